"""R's model-fitting functions."""

from typing import Any

import pandas as pd

from scottknott._errors import FormulaError
from scottknott._formula.terms import Formula, read_formula
from scottknott._model.columns import as_frame, column_names
from scottknott._model.fit import Fit, Which
from scottknott._model.model import Kind, kind_of
from scottknott._model.spelling import which_variables
from scottknott._model.trial import read_trial


def aov(formula: str, data: Any) -> Fit:
    """Fit an analysis of variance, with error strata if the formula has `Error()`.

    Errors are taken as independent and normal, with one variance in each stratum. Rows with a
    missing value are left out and counted.

    Examples
    --------
    >>> fit = aov("y ~ blk + P*SP + Error(blk/P)", sk.datasets.load("split_plot"))
    >>> fit.anova().loc["blk:P"].index.tolist()
    ['P', 'Residuals']
    """
    parsed, frame = _read(formula, data)
    if parsed.random:
        raise FormulaError(f"{formula!r} has random terms; fit it with lmer.")
    return _fit(parsed, frame, "stratified" if parsed.strata else "linear", [])


def lm(formula: str, data: Any) -> Fit:
    """Fit a linear model with fixed effects, by least squares.

    Examples
    --------
    >>> lm("yield ~ block + gen", sk.datasets.load("rcbd")).anova()["df"].to_dict()
    {'block': 3, 'gen': 15, 'Residuals': 45}
    """
    parsed, frame = _read(formula, data)
    if parsed.strata or parsed.random:
        found, function = ("Error()", "aov") if parsed.strata else ("random terms", "lmer")
        raise FormulaError(f"{formula!r} has {found}; fit it with {function}.")
    return _fit(parsed, frame, "linear", [])


def lmer(formula: str, data: Any) -> Fit:
    """Fit a linear model with nested or crossed random intercepts, by REML.

    References
    ----------
    Bates, Maechler, Bolker and Walker (2015), Journal of Statistical Software 67(1).

    Examples
    --------
    >>> fit = lmer("yield ~ rep + gen + (1|rep:block)", sk.datasets.load("lattice"))
    >>> fit.variances.index.tolist()
    ['rep:block', 'Residual']
    """
    parsed, frame = _read(formula, data)
    if not parsed.random:
        raise FormulaError(f"{formula!r} has no random term such as (1|block); fit it with aov.")
    return _fit(parsed, frame, "mixed", [])


def fit_to_compare(formula: Any, data: Any, which: Which, *, by_stratum: bool = False) -> Fit:
    """Fit any formula, with the variables in `which` as factors from the start."""
    parsed, frame = _read(formula, data)
    kind = "stratified" if by_stratum and parsed.strata else kind_of(parsed)
    return _fit(parsed, frame, kind, which_variables(which, parsed))


def _read(formula: Any, data: Any) -> tuple[Formula, pd.DataFrame]:
    frame = as_frame(data)
    return read_formula(formula, column_names(frame)), frame


def _fit(formula: Formula, data: pd.DataFrame, kind: Kind, as_factors: list[str]) -> Fit:
    return Fit(formula, *read_trial(formula, data), kind, as_factors)
