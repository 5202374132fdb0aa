"""The result of assigning a new population to clusters."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pandas as pd

from scottknott._arrays import Ints
from scottknott._frozen import lazy
from scottknott._results.base import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Assignment(Result):
    """Where a new population belongs. Only the first `n_scores` scores decide that."""

    n_scores: int
    sig_level: float
    _digits = 4
    _clusters: pd.DataFrame
    _members: list[Ints]
    _frames: dict[str, Any]
    _notes: tuple[str, ...]

    def __init__(
        self,
        clusters: pd.DataFrame,
        *,
        members: list[Ints],
        n_scores: int,
        sig_level: float,
        notes: tuple[str, ...],
        **frames: pd.DataFrame | pd.Series,
    ) -> None:
        self._set(_clusters=clusters, _members=members, _frames=frames, _notes=notes)
        self._set(n_scores=n_scores, sig_level=sig_level)

    @lazy
    def table(self) -> pd.DataFrame:
        """`size`, `distance`, `L`, `T2`, `pvalue` and `accepted` by cluster, in the given order."""
        return self._clusters.assign(accepted=self._clusters["pvalue"] >= self.sig_level)

    @property
    def cluster(self) -> Hashable:
        """The cluster with the largest L-function."""
        # That is the nearest cluster, and distances keep their digits when the scores are large.
        names: list[Hashable] = self._clusters.index.tolist()
        return names[int(self._clusters["distance"].argmin())]

    @property
    def accepted(self) -> tuple[Hashable, ...]:
        """The clusters that the T2 test accepts: one, several or none."""
        return tuple(self.table.index[self.table["accepted"]].tolist())

    @lazy
    def scores(self) -> pd.DataFrame:
        """The discriminant scores of the known populations, a column for each score."""
        return self._frames["scores"]

    @lazy
    def new_scores(self) -> pd.Series:
        """The discriminant scores of the new population."""
        return self._frames["new_scores"]

    @lazy
    def coefficients(self) -> pd.DataFrame:
        """By trait and score, so that ``means @ coefficients`` gives the scores."""
        return self._frames["coefficients"]

    @lazy
    def score_tests(self) -> pd.DataFrame:
        """By score: `between_ss`, and Bartlett's `chisq`, `df` and `pvalue` from that score on."""
        return self._frames["score_tests"]

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings and remarks that belong with the numbers."""
        return self._notes

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the populations, the clusters and the new population on the first two scores."""
        from scottknott._plots.scores import plot_scores

        return plot_scores(self, ax, **options)

    def _heading(self) -> str:
        return (
            f"Assignment of {str(self.new_scores.name)!r} on {self.n_scores} of "
            f"{len(self.new_scores)} discriminant scores"
        )

    def _footing(self) -> list[str]:
        accepted = ", ".join(map(str, self.accepted)) or "none"
        return [
            f"Largest L-function: {self.cluster}",
            f"Accepted by the T2 test at sig_level {self.sig_level:g}: {accepted}",
        ]
