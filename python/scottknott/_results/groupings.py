"""The results of the groupings that make no test: Ward's, and by effect size."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scottknott._arrays import Codes, Floats
from scottknott._errors import counted
from scottknott._frozen import lazy
from scottknott._means.means import Means
from scottknott._results.ranked import Grouping


class _Untested(Grouping):
    def __init__(self, means: Means, order: Codes, ranked: Floats, ranked_groups: Codes) -> None:
        membership = np.empty_like(ranked_groups)
        membership[order] = ranked_groups
        self._set(means=means, _order=order, _ranked=ranked, membership=membership)

    def _tally(self) -> str:
        groups = counted(self.n_groups, "group")
        return f"{len(self.means):,} means in {groups}"

    def _footing(self) -> list[str]:
        return []


class WardResult(_Untested):
    """Ward's groups, with the tree that they were cut from."""

    _linkage: Floats
    method: str

    def __init__(
        self,
        means: Means,
        order: Codes,
        ranked: Floats,
        groups: Codes,
        linkage: Floats,
        method: str,
    ) -> None:
        super().__init__(means, order, ranked, groups)
        self._set(_linkage=linkage, method=method)

    @property
    def linkage(self) -> Floats:
        """SciPy's matrix of joins; its leaves are the rows of `table`."""
        # SciPy's compiled routines refuse an array that is read-only.
        return self._linkage.copy()

    def _heading(self) -> str:
        return f"Ward groups ({self.method}): {self._tally()}"


class EffectSizeRun(NamedTuple):
    """Ranks from `start` up to `stop`; if they split, `cut` is the first of the lower side."""

    start: int
    stop: int
    d: float
    cut: int | None


class EffectSizeResult(_Untested):
    """Scott-Knott effect size groups, with the effect size behind every split."""

    _digits = 4
    _runs: list[EffectSizeRun]

    def __init__(
        self, means: Means, order: Codes, ranked: Floats, groups: Codes, runs: list[EffectSizeRun]
    ) -> None:
        super().__init__(means, order, ranked, groups)
        self._set(_runs=runs)

    @lazy
    def stat(self) -> pd.DataFrame:
        """One row for each run: its `first` and `last` treatments, their `d`, and `split`."""
        columns = {
            "first": self._levels.take([run.start for run in self._runs]),
            "last": self._levels.take([run.stop - 1 for run in self._runs]),
            "d": [run.d for run in self._runs],
            "split": [run.cut is not None for run in self._runs],
        }
        return pd.DataFrame(columns)

    def _heading(self) -> str:
        return f"Scott-Knott effect size groups: {self._tally()}"
