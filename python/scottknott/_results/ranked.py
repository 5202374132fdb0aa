"""Results that rank a set of means and give each one letters."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scottknott._arrays import Codes, Floats
from scottknott._frozen import lazy
from scottknott._means.means import Means
from scottknott._results.base import Result
from scottknott._results.letters import group_letters

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RankedMeans(Result):
    """A subclass's `table` is by level, highest mean first, with `mean`, `reps` and `letter`."""

    means: Means
    sig_level: float | None = None
    _order: Codes
    _ranked: Floats

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings and remarks that belong with the numbers."""
        return self.means.notes

    @property
    def dropped(self) -> int:
        """Rows of the data that were left out for a missing value."""
        return self.means.dropped

    @lazy
    def _levels(self) -> pd.Index:
        return self.means.labels.take(self._order)

    def _ranked_table(self, **columns: Any) -> pd.DataFrame:
        shared = {"mean": self._ranked.copy(), "reps": self.means.reps[self._order]}
        return pd.DataFrame(shared | columns, index=self._levels, copy=False)

    def _footing(self) -> list[str]:
        return [self.means._describe_error()] if self.means.df > 0 else []

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the means with their dispersion and letters."""
        from scottknott._plots.means import plot_means

        return plot_means(self, ax, **options)

    def boxplot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the observations behind each mean, with the letters."""
        from scottknott._plots.boxes import plot_boxes

        return plot_boxes(self, ax, **options)


class Grouping(RankedMeans):
    """Means in groups that do not overlap.

    `membership` has the group numbers in the order of the input; group 1 is the highest.
    """

    membership: Codes

    @lazy
    def n_groups(self) -> int:
        """The number of groups."""
        return int(self.membership.max())

    @lazy
    def _ranked_groups(self) -> Codes:
        return self.membership[self._order]

    @lazy
    def table(self) -> pd.DataFrame:
        """`mean`, `reps`, `group` and `letter` by level, highest mean first."""
        groups = self._ranked_groups.astype(np.int64)
        letters = pd.Index(group_letters(self.n_groups)).take(groups - 1)
        return self._ranked_table(group=groups, letter=letters)
