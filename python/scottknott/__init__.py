"""Scott-Knott grouping of ANOVA treatment means, with the interface of R's ScottKnott.

>>> import scottknott as sk
>>> means = sk.Means({"A": 49.6, "B": 58.1, "C": 71.2, "D": 71.3}, reps=6, mse=79.6, df=30)
>>> sk.scott_knott(means).table["letter"].to_dict()
{'D': 'a', 'C': 'a', 'B': 'b', 'A': 'b'}
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from scottknott import datasets as datasets
    from scottknott._errors import ScottKnottError as ScottKnottError
    from scottknott._errors import ScottKnottWarning as ScottKnottWarning
    from scottknott._means.means import Means as Means
    from scottknott._model.fitting import aov as aov
    from scottknott._model.fitting import lm as lm
    from scottknott._model.fitting import lmer as lmer
    from scottknott._procedures.assign import assign as assign
    from scottknott._procedures.compare import compare as compare
    from scottknott._procedures.esd import esd as esd
    from scottknott._procedures.fisher import fisher as fisher
    from scottknott._procedures.mixture import mixture as mixture
    from scottknott._procedures.mixture import mixture_test as mixture_test
    from scottknott._procedures.null import lambda_critical as lambda_critical
    from scottknott._procedures.paired import compare_paired as compare_paired
    from scottknott._procedures.scott_knott import scott_knott as scott_knott
    from scottknott._procedures.simulation.simulate import simulate as simulate
    from scottknott._procedures.ward import ward as ward
    from scottknott._r_interface.sk import SK as SK
    from scottknott._reading import read_table as read_table
    from scottknott._screening.screen import screen as screen

# Names load on first use, so that `scottknott --help` does not wait for pandas and SciPy.
_HOMES = {
    "Means": "_means.means",
    "SK": "_r_interface.sk",
    "ScottKnottError": "_errors",
    "ScottKnottWarning": "_errors",
    "aov": "_model.fitting",
    "assign": "_procedures.assign",
    "compare": "_procedures.compare",
    "compare_paired": "_procedures.paired",
    "esd": "_procedures.esd",
    "fisher": "_procedures.fisher",
    "lambda_critical": "_procedures.null",
    "lm": "_model.fitting",
    "lmer": "_model.fitting",
    "mixture": "_procedures.mixture",
    "mixture_test": "_procedures.mixture",
    "read_table": "_reading",
    "scott_knott": "_procedures.scott_knott",
    "screen": "_screening.screen",
    "simulate": "_procedures.simulation.simulate",
    "ward": "_procedures.ward",
}

__all__ = [*_HOMES, "datasets"]


def __getattr__(name: str) -> _typing.Any:
    if name == "datasets":
        return _importlib.import_module(f"{__name__}.datasets")
    if name == "__version__":
        return _importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
