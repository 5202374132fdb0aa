"""The results of multiple comparisons: of one method, and of several side by side."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from scottknott._arrays import Codes, Flags, Floats, Ints
from scottknott._checks import check_choice
from scottknott._frozen import lazy
from scottknott._means.means import Means
from scottknott._results.base import Result
from scottknott._results.ranges import Ranges
from scottknott._results.ranked import RankedMeans
from scottknott._results.shared_letters import shared_letters

AVERAGED_ERROR = (
    "These means span strata, and every pair is given their average error: too large within a "
    "whole plot, too small between two. Compare within a level (fl1), or fit with lmer."
)


class FTest(NamedTuple):
    """The test that all the means are equal."""

    statistic: float
    df: tuple[int, float]
    pvalue: float


class BartlettTest(NamedTuple):
    """The test that all the samples have one variance."""

    statistic: float
    df: int
    pvalue: float


class Evidence(Protocol):
    """The tests behind a comparison. Pairs are given by rank, 0 for the highest mean."""

    @property
    def title(self) -> str: ...

    def differs(self) -> Flags: ...

    def pair_columns(self, high: Ints, low: Ints) -> dict[str, Floats]: ...

    def f_test(self) -> FTest | None: ...

    def bartlett(self) -> BartlettTest | None: ...

    def footing(self) -> list[str]: ...


class Comparison(RankedMeans):
    """Means with letters: two share a letter if and only if they do not differ."""

    method: str
    sig_level: float
    _evidence: Evidence
    _differs: Flags
    _control: int | None

    def __init__(
        self,
        means: Means,
        order: Codes,
        ranked: Floats,
        evidence: Evidence,
        *,
        method: str,
        sig_level: float,
        control: int | None,
    ) -> None:
        self._set(means=means, _order=order, _ranked=ranked, _evidence=evidence)
        self._set(method=method, sig_level=sig_level, _control=control)
        self._set(_differs=evidence.differs() & self._tested())

    @lazy
    def table(self) -> pd.DataFrame:
        """`mean`, `reps` and `letter` by level, highest mean first."""
        return self._ranked_table(letter=shared_letters(self._differs))

    @lazy
    def pairs(self) -> pd.DataFrame:
        """One row for each tested pair: the `high` mean minus the `low` one.

        The columns are `high`, `low`, `difference`, `se`, `lower`, `upper`, `pvalue`, `differs`.
        """
        high, low = np.nonzero(self._tested())
        levels = {"high": self._levels.take(high), "low": self._levels.take(low)}
        numbers = self._evidence.pair_columns(high, low)
        return pd.DataFrame({**levels, **numbers, "differs": self._differs[high, low]}, copy=False)

    @lazy
    def ranges(self) -> Ranges:
        """The longest runs whose ends do not differ, from low to high; prints as underlines."""
        alike = self._tested() & ~self._differs
        return Ranges._find(tuple(self._levels[::-1].tolist()), alike.T[::-1, ::-1])

    @lazy
    def f_test(self) -> FTest | None:
        """The F test that all the means are equal: `statistic`, `df` and `pvalue`."""
        return self._evidence.f_test()

    @lazy
    def bartlett(self) -> BartlettTest | None:
        """Bartlett's test of equal variances; None where there are no samples to compare."""
        return self._evidence.bartlett()

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings and remarks that belong with the numbers."""
        notes = list(self.means.notes)
        if self.means._origin.averaged_error:
            notes.append(AVERAGED_ERROR)
        if self._control is not None:
            notes.append(
                f"Only the comparisons with {str(self._levels[self._control])!r} were tested, so "
                "any two other means share a letter."
            )
        # The highest mean holds the first letter, which is "a" unless all are words.
        if self.table["letter"].iloc[0].startswith("aa"):
            notes.append("There are more than 26 letters, so each is a word; spaces part them.")
        return tuple(notes)

    def _tested(self) -> Flags:
        count = len(self.means)
        tested = ~np.tri(count, dtype=bool)
        if self._control is not None:
            is_control = np.arange(count) == self._control
            tested &= is_control | is_control[:, np.newaxis]
        return tested

    def _heading(self) -> str:
        return (
            f"{self._evidence.title}{self.means._of_response} at sig_level {self.sig_level:g}: "
            f"{np.count_nonzero(self._differs):,} of {np.count_nonzero(self._tested()):,} "
            "pairs differ"
        )

    def _footing(self) -> list[str]:
        return ["Means that share a letter do not differ.", *self._evidence.footing()]


class SideBySide(Result):
    """The letters of several methods for one set of means; `result["tukey"]` is one method's."""

    means: Means
    sig_level: float | None
    _results: dict[str, RankedMeans]

    def __init__(self, results: Mapping[str, RankedMeans]) -> None:
        first = next(iter(results.values()))
        self._set(_results=dict(results), means=first.means, sig_level=first.sig_level)

    @lazy
    def table(self) -> pd.DataFrame:
        """`mean`, `reps` and a column of letters for each method, highest mean first."""
        letters = {name: result.table["letter"].array for name, result in self._results.items()}
        return next(iter(self._results.values()))._ranked_table(**letters)

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings and remarks that belong with the numbers."""
        own = (
            f"{name}: {note}"
            for name, result in self._results.items()
            for note in result.notes
            if note not in self.means.notes
        )
        return (*self.means.notes, *own)

    def __getitem__(self, method: str) -> RankedMeans:
        return self._results[check_choice("method", method, self._results)]

    def _heading(self) -> str:
        return f"Letters{self.means._of_response} by method at sig_level {self.sig_level:g}"

    def _footing(self) -> list[str]:
        return ["Compare letters within a column only.", self.means._describe_error()]
