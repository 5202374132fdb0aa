"""What a screening run stores for each batch of traits, and the tables made from that."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scottknott._arrays import Floats, Ints
from scottknott._errors import ScottKnottError
from scottknott._means.ranking import rank_rows
from scottknott._results.letters import group_letters, letter_width


@dataclass(frozen=True)
class Grouped:
    """Traits of one environment that have the same levels; arrays have a row for each."""

    environment: int
    traits: Ints
    labels: pd.Index
    reps: Ints
    values: Floats
    membership: Ints
    mse: Floats
    df: Floats
    resolution: Floats
    dropped: int
    doubts: tuple[str, ...]
    own_doubts: dict[int, list[str]]


@dataclass(frozen=True)
class Failure:
    environment: int
    traits: Ints
    kind: type[ScottKnottError]
    message: str

    @classmethod
    def of(cls, environment: int, traits: Ints, error: ScottKnottError) -> "Failure":
        # The error itself would keep its traceback's arrays alive.
        return cls(environment, traits, type(error), str(error))


@dataclass(frozen=True)
class Tables:
    """Rows run by environment, then by trait as given. Repeated labels are held as categories."""

    traits: pd.Index
    by: list[Hashable]
    levels: list[tuple[Any, ...]]

    def long(self, parts: Sequence[Grouped]) -> pd.DataFrame:
        environments, traits, order = _analyses(parts)
        sizes = _each(parts, lambda part: len(part.labels))
        starts = np.empty(len(order), np.int64)
        starts[order] = np.cumsum(sizes[order]) - sizes[order]
        labels, letters = _all_labels(parts), _Letters()
        rows = int(sizes.sum())
        means = np.empty(rows)
        levels, letter_codes = np.empty((2, rows), np.int32)
        reps, groups = np.empty(rows, np.int64), np.empty(rows, np.int64)
        done = 0
        for part in parts:
            ranks, ranked = rank_rows(part.values, part.resolution)
            codes = labels.get_indexer(part.labels)
            for row, start in enumerate(starts[done : done + len(ranks)].tolist()):
                span = slice(start, start + len(codes))
                rank = ranks[row].astype(np.intp)
                means[span], levels[span], reps[span] = ranked[row], codes[rank], part.reps[rank]
                groups[span] = part.membership[row][rank]
                letter_codes[span] = groups[span] + letters.offset(int(groups[span.stop - 1]))
            done += len(ranks)
        keys = [
            (name, key.repeat(sizes[order]))
            for name, key in self._keys(environments[order], traits[order])
        ]
        keys.append((labels.name or "level", pd.Categorical.from_codes(levels, labels)))
        letter = pd.Categorical.from_codes(letter_codes, letters.all)
        return _frame(keys, {"mean": means, "reps": reps, "group": groups, "letter": letter})

    def overview(self, parts: Sequence[Grouped]) -> pd.DataFrame:
        return self._by_analysis(
            parts,
            levels=lambda part: len(part.labels),
            groups=lambda part: part.membership.max(axis=1).astype(np.int64),
            mse=lambda part: part.mse,
            df=lambda part: part.df,
            dropped=lambda part: part.dropped,
        )

    def failures(self, parts: Sequence[Failure]) -> pd.DataFrame:
        return self._by_analysis(parts, error=lambda part: np.array(part.message, object))

    def _by_analysis(self, parts: Sequence[Any], **columns: Callable[[Any], Any]) -> pd.DataFrame:
        environments, traits, order = _analyses(parts)
        values = {name: _each(parts, column)[order] for name, column in columns.items()}
        return _frame(self._keys(environments[order], traits[order]), values)

    def _keys(self, environments: Ints, traits: Ints) -> list[tuple[Hashable, pd.Categorical]]:
        keys = []
        for number, name in enumerate(self.by):
            codes, levels = pd.factorize(pd.Index([levels[number] for levels in self.levels]))
            keys.append((name, pd.Categorical.from_codes(codes[environments], levels)))
        return [*keys, ("trait", pd.Categorical.from_codes(traits, self.traits))]


class _Letters:
    """Every letter in use. A trait's letters are as wide as its own number of groups needs."""

    def __init__(self) -> None:
        self.all: list[str] = []
        self._width = 0

    def offset(self, groups: int) -> int:
        """What to add to a group number for the position of its letter."""
        width = letter_width(groups)
        while self._width < width:
            self._width += 1
            self.all += group_letters(26**self._width)
        return sum(26**narrower for narrower in range(1, width)) - 1


def _each(parts: Sequence[Any], value: Callable[[Any], Any]) -> NDArray[Any]:
    """A value for each analysis, from one for each part or for each of its traits."""
    values = [np.broadcast_to(value(part), len(part.traits)) for part in parts]
    return np.concatenate(values) if values else np.empty(0, np.int64)


def _analyses(parts: Sequence[Any]) -> tuple[Ints, Ints, Ints]:
    environments = _each(parts, lambda part: part.environment)
    traits = _each(parts, lambda part: part.traits)
    return environments, traits, np.lexsort((traits, environments))


def _all_labels(parts: Sequence[Grouped]) -> pd.Index:
    labels = max((part.labels for part in parts), key=len, default=pd.Index([]))
    for part in parts:
        if not part.labels.equals(labels):
            labels = labels.union(part.labels, sort=False)
    return labels


def _frame(keys: Sequence[tuple[Hashable, Any]], values: dict[str, Any]) -> pd.DataFrame:
    """A key column whose name is taken, as by a factor called `group`, gets an underscore."""
    columns: dict[Hashable, Any] = {}
    for name, key in keys:
        while name in columns or name in values:
            name = f"{name}_"
        columns[name] = key
    columns.update(values.items())
    return pd.DataFrame(columns, copy=False)
