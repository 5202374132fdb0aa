"""The analysis of variance of a fit, and the coefficient of variation of each of its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scottknott._means.means import Means
from scottknott._model.anova import _table
from scottknott._model.design import Design
from scottknott._model.fit import Fit
from scottknott._model.fitting import fit_to_compare
from scottknott._model.sequential import sequence

RESIDUALS = "Residuals"
# The time to project on the strata grows as the cube of their units; this many take seconds.
MAX_UNITS = 1_000


@dataclass(frozen=True)
class Variation:
    """`cv` is in percent, by error. It is empty where the response is not a positive quantity."""

    anova: pd.DataFrame
    grand_mean: float
    cv: dict[str, float]
    remarks: list[str]


def variation(fit: Fit, data: pd.DataFrame, factors: list[str], means: list[Means]) -> Variation:
    if fit._mixed is not None:
        anova, errors = fit._anova, {RESIDUALS: fit._mixed.variance}
        remarks = ["As in R's lme4, the fixed terms of a mixed model have no p-values."]
    elif fit._model.design.formula.strata:
        anova, errors, remarks = _by_stratum(fit, data, factors)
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


def _by_stratum(
    fit: Fit, data: pd.DataFrame, factors: list[str]
) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
    design = fit._model.design
    if _is_balanced(design):
        anova = _balanced_strata(fit)
    elif sum(design.cells(stratum.factors).count for stratum in design.strata) <= MAX_UNITS:
        anova = fit_to_compare(fit.formula, data, factors, by_stratum=True)._anova
    else:
        return _in_sequence(fit)
    squares = anova["mean_sq"].items()
    return anova, {name: square for (name, term), square in squares if term == RESIDUALS}, []


def _is_balanced(design: Design) -> bool:
    """Whether every combination occurs equally often, and each term is a single effect."""
    cells = design.cells(design.factors)
    effects = {term.factors for term in (*design.base, *design.fixed)}
    return (
        not design.covariates
        and cells.count == math.prod(factor.count for factor in design.factors.values())
        and cells.sizes.min() == cells.sizes.max()
        and all(effect - {name} in effects for effect in effects for name in effect)
    )


def _balanced_strata(fit: Fit) -> pd.DataFrame:
    """Each effect then lies in the first stratum that has its factors, and needs no projection."""
    design = fit._model.design
    before, tables = list(design.base), {}
    for stratum in design.strata:
        terms = [term for term in design.fixed if term.lies_in(stratum) and term not in before]
        units = replace(stratum, name=RESIDUALS)
        # The last row is what this stratum leaves to the smaller ones.
        tables[stratum.name] = list(sequence(design, before, [*terms, units], fit._responses))[:-1]
        before += [*terms, units]
    terms = [term for term in design.fixed if term not in before]
    last = design.residual_aliases[0].name if design.residual_aliases else "Within"
    tables[last] = list(sequence(design, before, terms, fit._responses))
    return pd.concat(
        {name: _table(rows) for name, rows in tables.items() if rows}, names=["stratum"]
    )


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
