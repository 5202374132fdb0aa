"""The results of a normal mixture and of its bootstrap test."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scottknott._arrays import Codes, Floats
from scottknott._errors import counted
from scottknott._frozen import lazy
from scottknott._means.means import Means
from scottknott._results.base import Result
from scottknott._results.ranked import Grouping

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Statistics closer than this differ only by where EM stopped.
_SAME_STATISTIC = 1e-7


class MixtureResult(Grouping):
    """Means grouped by their likeliest component of a normal mixture with `g` components.

    `loglik` is McLachlan's log L, and `variance` the fitted variance of one observation.
    Component i is group i; components that win no mean are numbered after the others.
    """

    g: int
    loglik: float
    variance: float
    _centres: Floats
    _proportions: Floats
    _posterior: Floats
    _notes: tuple[str, ...]

    def __init__(
        self,
        means: Means,
        order: Codes,
        ranked: Floats,
        g: int,
        centres: Floats,
        proportions: Floats,
        posterior: Floats,
        variance: float,
        loglik: float,
        notes: Sequence[str],
    ) -> None:
        winners = posterior.argmax(axis=1)
        idle = np.bincount(winners, minlength=len(centres)) == 0
        listed = np.lexsort((-centres, idle))
        unused = (0, g - len(centres))
        self._set(means=means, _order=order, _ranked=ranked, g=g, loglik=loglik, variance=variance)
        self._set(
            membership=(np.argsort(listed) + 1).astype(np.int32)[winners],
            _centres=np.pad(centres[listed], unused, constant_values=np.nan),
            _proportions=np.pad(proportions[listed], unused),
            _posterior=np.pad(posterior[:, listed], ((0, 0), unused)),
            _notes=tuple(notes),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings and remarks that belong with the numbers."""
        notes = [*self.means.notes, *self._notes]
        used = np.count_nonzero(~np.isnan(self._centres))
        if used < self.g:
            notes.append(f"No fit with g={self.g} was likelier than this one with g={used}.")
        if self.n_groups < used:
            notes.append(
                f"No mean is likeliest to belong to {used - self.n_groups} of the {used} "
                "components, so there are fewer groups."
            )
        return tuple(notes)

    @lazy
    def table(self) -> pd.DataFrame:
        """`mean`, `reps`, `probability`, `group` and `letter` by level, highest mean first."""
        table = super().table
        table.insert(2, "probability", self._posterior.max(axis=1)[self._order])
        return table

    @lazy
    def posterior(self) -> pd.DataFrame:
        """The probability of each component, for each level in the order of the input."""
        return pd.DataFrame(self._posterior, self.means.labels, self._numbers, copy=True)

    @lazy
    def components(self) -> pd.DataFrame:
        """Each component's `mean` and `proportion`, and the `size` of its group."""
        sizes = np.bincount(self.membership, minlength=self.g + 1)[1:]
        columns = {"mean": self._centres, "proportion": self._proportions, "size": sizes}
        return pd.DataFrame(columns, index=self._numbers)

    @property
    def _numbers(self) -> pd.Index:
        return pd.RangeIndex(1, self.g + 1, name="component")

    def _heading(self) -> str:
        groups = counted(self.n_groups, "group")
        return (
            f"Normal mixture{self.means._of_response} with g={self.g}: "
            f"{len(self.means):,} means in {groups}"
        )

    def _footing(self) -> list[str]:
        fit = f"Log likelihood: {self.loglik:.3f}; fitted variance: {self.variance:.6g}"
        return [fit, *super()._footing()]


class MixtureTestResult(Result):
    """The bootstrap test of the fit `null`, with g components, against `alternative`, with g + 1.

    `statistic` is twice the rise in log likelihood, and `bootstrap` has its value in each sample.
    """

    null: MixtureResult
    alternative: MixtureResult
    statistic: float
    bootstrap: Floats
    _digits = 3

    def __init__(
        self, null: MixtureResult, alternative: MixtureResult, statistic: float, bootstrap: Floats
    ) -> None:
        self._set(null=null, alternative=alternative, statistic=statistic, bootstrap=bootstrap)

    @property
    def pvalue(self) -> float:
        """The share of the samples, counting the data as one, that reach the statistic."""
        reached = np.count_nonzero(self.bootstrap >= self.statistic - _SAME_STATISTIC)
        return float((reached + 1) / (len(self.bootstrap) + 1))

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings and remarks that belong with the numbers."""
        return (*self.null.means.notes, *self.null._notes, *self.alternative._notes)

    @lazy
    def table(self) -> pd.DataFrame:
        """`loglik`, `variance` and the number of `groups` of the two fits, by g."""
        fits = (self.null, self.alternative)
        return pd.DataFrame(
            [(fit.loglik, fit.variance, fit.n_groups) for fit in fits],
            index=pd.Index([fit.g for fit in fits], name="g"),
            columns=["loglik", "variance", "groups"],
        )

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the bootstrap statistics with the observed one."""
        from scottknott._plots.bootstrap import plot_bootstrap

        return plot_bootstrap(self, ax, **options)

    def _heading(self) -> str:
        return (
            f"Normal mixture{self.null.means._of_response}: bootstrap test of g={self.null.g} "
            f"against g={self.alternative.g}"
        )

    def _footing(self) -> list[str]:
        return [
            f"Likelihood ratio statistic: {self.statistic:.3f}; p = {self.pvalue:.3g} "
            f"with n_boot={len(self.bootstrap)}",
            *Grouping._footing(self.null),
        ]
