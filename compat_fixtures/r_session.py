"""Starts R through rpy2 and hands it DataFrames."""

import os
import warnings

import pandas as pd

CURRENT = "1.4-0"

_ATTACH = """function(release, libraries) {
  if (isNamespaceLoaded("ScottKnott")) {
    if (package_version(getNamespaceVersion("ScottKnott")) == release) return(character())
    unloadNamespace("ScottKnott")
  }
  .libPaths(c(.libPaths(), libraries))
  for (folder in c(libraries, .libPaths())) {
    found <- suppressWarnings(packageDescription("ScottKnott", folder, "Version"))
    if (identical(found, release)) {
      suppressMessages(library("ScottKnott", lib.loc = folder))
      return(character())
    }
  }
  .libPaths()
}"""


class RUnavailableError(Exception):
    """R, rpy2 or a package of R is missing."""


def start_r(release=CURRENT, libraries=()):
    """Return rpy2's `r` with that release of ScottKnott attached.

    The release is looked for in `libraries`, then in R's own libraries, which R_LIBS extends.
    """
    home = os.environ.get("R_HOME")
    if home and not os.path.isdir(os.path.join(home, "library", "base")):
        # R would end the whole process.
        raise RUnavailableError(f"R_HOME is {home}, which holds no R.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from rpy2 import robjects
        searched = robjects.r(_ATTACH)(release, robjects.StrVector([str(f) for f in libraries]))
    # Without a working R, rpy2 raises whatever its loader meets first.
    except Exception as error:
        raise RUnavailableError(f"R cannot be started through rpy2: {error}") from error
    if len(searched):
        raise RUnavailableError(f"ScottKnott {release} is in none of: {', '.join(searched)}")
    return robjects.r


def to_r(frame):
    """Convert a DataFrame. Text becomes a factor in R's own order; a Categorical keeps its own."""
    from rpy2 import robjects

    def text(values):
        vector = robjects.StrVector([str(value) for value in values])
        missing = robjects.BoolVector(pd.isna(values).tolist())
        return robjects.r["is.na<-"](vector, missing)

    def convert(column):
        if isinstance(column.dtype, pd.CategoricalDtype):
            return robjects.r["factor"](text(column), levels=text(column.cat.categories))
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            return robjects.FloatVector(column.astype(float))
        return robjects.r["factor"](text(column))

    columns = robjects.ListVector({str(name): convert(frame[name]) for name in frame})
    return robjects.r["data.frame"](columns, **{"check.names": False})
