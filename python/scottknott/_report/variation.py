"""The analysis of variance of a fit, and the coefficient of variation of each of its errors."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scottknott._means.means import Means
from scottknott._model.anova import stratum_table
from scottknott._model.fit import Fit
from scottknott._model.strata import count_units, is_balanced

RESIDUALS = "Residuals"
# Projecting an unbalanced design on more units would keep a report waiting.
MAX_UNITS = 1_000


@dataclass(frozen=True)
class Variation:
    """`cv` is in percent, by error. It is empty where the response is not a positive quantity."""

    anova: pd.DataFrame
    grand_mean: float
    cv: dict[str, float]
    remarks: list[str]


def variation(fit: Fit, means: list[Means]) -> Variation:
    if fit._mixed is not None:
        anova, errors = fit._anova, {RESIDUALS: fit._mixed.variance}
        remarks = ["As in R's lme4, the fixed terms of a mixed model have no p-values."]
    elif fit._model.design.formula.strata:
        anova, errors, remarks = _by_stratum(fit)
    else:
        anova, remarks = fit._anova, []
        errors = anova["mean_sq"][anova.index == RESIDUALS].to_dict()
    for compared in means:
        name = compared._origin.error
        if name not in (RESIDUALS, "Within", *errors):
            errors[str(name)] = compared.mse
    if len(errors) > 1 and not (fit._mixed or fit._model.design.formula.strata):
        remarks.append("Every F is against the residual, but the means are compared otherwise.")
    values = fit._responses.values[0]
    mean = float(values.mean())
    positive = mean > 0 and values.min() >= 0
    cv = {name: 100 * math.sqrt(square) / mean for name, square in errors.items() if positive}
    return Variation(anova, mean, cv, remarks)


def _by_stratum(fit: Fit) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
    design = fit._model.design
    if count_units(design) > MAX_UNITS and not is_balanced(design):
        return _in_sequence(fit)
    anova = stratum_table(fit._model, fit._responses)
    squares = anova["mean_sq"].items()
    return anova, {name: square for (name, term), square in squares if term == RESIDUALS}, []


def _in_sequence(fit: Fit) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
    """The residual is the wrong error for a term that is constant within larger units."""
    design, anova = fit._model.design, fit._anova.copy()
    between = [term.name for s in design.strata for term in (s, *design.terms_around(s))]
    anova.loc[anova.index.isin(between), ["F", "pvalue"]] = np.nan
    strata = [stratum.name for stratum in design.strata if stratum not in design.fixed]
    remark = (
        f"The design is unbalanced and Error() has more than {MAX_UNITS:,} units, so the table is "
        "sequential, not by stratum, and only the terms within the smallest units are tested."
    )
    return anova, anova["mean_sq"][anova.index.isin([*strata, RESIDUALS])].to_dict(), [remark]
