"""A fitted model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scottknott._checks import check_flag
from scottknott._errors import warn
from scottknott._formula.syntax import label
from scottknott._formula.terms import Formula
from scottknott._frozen import Frozen, lazy
from scottknott._means.means import Means
from scottknott._model.anova import mixed_table, sequential_table, stratum_table
from scottknott._model.comparison import Comparison
from scottknott._model.estimator import Estimates, Estimator
from scottknott._model.model import Kind, Model
from scottknott._model.reml import NOT_CONVERGED, MixedFit
from scottknott._model.solver import Responses
from scottknott._model.spelling import which_variables
from scottknott._model.trial import Plots

Which = str | Sequence[str] | None


class Fit(Frozen):
    """What `aov`, `lm` and `lmer` return. It holds its own copy of the columns it uses."""

    _model: Model
    _responses: Responses
    _mixed: MixedFit | None

    def __init__(
        self,
        formula: Formula,
        plots: Plots,
        responses: Responses,
        kind: Kind,
        as_factors: list[str],
    ) -> None:
        model = Model(formula, plots, kind, as_factors)
        mixed = model.reml(responses) if kind == "mixed" else None
        self._set(_model=model, _responses=responses, _mixed=mixed)

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._model.design.formula.text

    @property
    def nobs(self) -> int:
        """Rows used in the fit."""
        return self._model.design.rows

    @property
    def dropped(self) -> int:
        """Rows left out for a missing value."""
        return self._model.plots.dropped

    @property
    def df_residual(self) -> int:
        """Degrees of freedom of the residual; with `Error()`, of the stratum `Within`."""
        return self._model.df_residual

    @lazy
    def residuals(self) -> pd.Series:
        """Observed less fitted values, by row label; blocks and plots count as fitted."""
        solver = self._mixed.solver if self._mixed else self._model.solver
        residuals = solver.solve(self._responses, residuals=True).residuals[0]
        return pd.Series(residuals, index=self._model.plots.used.index, name="residual")

    @lazy
    def fitted(self) -> pd.Series:
        """Fitted values, by row label."""
        return (self._responses.values[0] - self.residuals).rename("fitted")

    @property
    def variances(self) -> pd.Series:
        """The variance of each random term of an `lmer` fit, then of the residual."""
        mixed = self._only_mixed("variances")
        names = [*(term.name for term in self._model.design.random), "Residual"]
        return pd.Series(np.append(mixed.ratios, 1.0) * mixed.variance, names, name="variance")

    @property
    def reml(self) -> float:
        """The REML criterion of an `lmer` fit: -2 times its restricted log-likelihood."""
        return self._only_mixed("reml").criterion

    def anova(self) -> pd.DataFrame:
        """Sequential (type I) sums of squares: `df`, `sum_sq`, `mean_sq`, `F` and `pvalue` by term.

        With `Error()`, rows are by stratum and term. For `lmer`, as in lme4, `pvalue` is NaN.
        """
        for doubt in self._doubts():
            warn(doubt)
        return self._anova

    def means(
        self,
        which: Which = None,
        *,
        fl1: int | str | None = None,
        fl2: int | str | None = None,
        error: str | None = None,
        adjusted: bool | None = None,
    ) -> Means:
        """The means of a factor, with the error to compare them against.

        Parameters
        ----------
        which : str
            A factor, or several joined by ":" for their cells. Numeric columns named here are
            fitted as factors. The default is the first variable after the ~.
        fl1, fl2 : int or str
            Keep to one level of the first and second factor in `which`: a position counted from
            1, or a label.
        error : str
            A term, terms pooled as in "Within/blk:P", or "auto" to derive the error from `Error()`
            or the random terms. The default is the residual.
        adjusted : bool
            Least-squares means, or plain ones. As in R, the default is plain means for an `aov`
            fit with `Error()`, and least-squares means otherwise.
        """
        return self._means(which, fl1, fl2, error, adjusted, plain_by_default=False)

    def _means(
        self, which: Which, fl1: Any, fl2: Any, error: Any, adjusted: Any, *, plain_by_default: bool
    ) -> Means:
        fit, variables = self._with_factors(which)
        comparison = Comparison.of(fit._model.design, variables, fl1, fl2)
        estimator, estimates, doubts = fit._estimate(comparison, error, adjusted, plain_by_default)
        for doubt in doubts:
            warn(doubt)
        return estimator.means(estimates, self._response, doubts)

    def _with_factors(self, which: Which) -> tuple["Fit", list[str]]:
        """This fit, or a new one if `which` names a column that was fitted as a covariate."""
        model, formula = self._model, self._model.design.formula
        variables = which_variables(which, formula)
        if not any(name in model.design.covariates for name in variables):
            return self, variables
        factors = [name for name in formula.variables if name not in model.design.covariates]
        return Fit(
            formula, model.plots, self._responses, model.kind, factors + variables
        ), variables

    def _estimate(
        self, comparison: Comparison, error: Any, adjusted: Any, plain_by_default: bool
    ) -> tuple[Estimator, Estimates, list[str]]:
        defaults_to_plain = adjusted is None and (
            plain_by_default or self._model.kind == "stratified"
        )
        adjusted = not defaults_to_plain if adjusted is None else check_flag("adjusted", adjusted)
        estimator = Estimator(self._model, comparison, error, adjusted)
        estimates = estimator.estimate(self._responses, self._mixed)
        doubts = [*estimator.doubts, *estimator.own_doubts(estimates).get(0, [])]
        if defaults_to_plain and estimator.plain_means_are_biased(estimates):
            doubts.append(
                "The design is not orthogonal, so these plain means, which R gives for this call, "
                "carry the effects of other terms. Use adjusted=True for least-squares means."
            )
        return estimator, estimates, doubts

    @property
    def _response(self) -> str:
        response = self._model.design.formula.response
        assert response is not None
        return label(response)

    @lazy
    def _anova(self) -> pd.DataFrame:
        if self._mixed:
            return mixed_table(self._model, self._responses, self._mixed)
        table = stratum_table if self._model.kind == "stratified" else sequential_table
        return table(self._model, self._responses)

    def _doubts(self) -> list[str]:
        if self._mixed is None or self._mixed.converged:
            return self._model.doubts
        return [*self._model.doubts, NOT_CONVERGED]

    def _only_mixed(self, name: str) -> MixedFit:
        if self._mixed is None:
            raise AttributeError(f"Only an lmer fit has {name}")
        return self._mixed

    def __repr__(self) -> str:
        dropped = f" ({self.dropped:,} left out for a missing value)" if self.dropped else ""
        lines = [self.formula, f"{self.nobs:,} observations{dropped}", ""]
        lines.append(self._anova.to_string(na_rep="", float_format="{:.5g}".format))
        if self._mixed:
            lines += ["", self.variances.to_frame().to_string(float_format="{:.5g}".format)]
        return "\n".join([*lines, *(f"Note: {doubt}" for doubt in self._doubts())])
