"""Factors as integer codes, and the cells that several factors form."""

import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scottknott._arrays import Codes, Flags, Ints
from scottknott._collation import sort_order
from scottknott._errors import DataError, listing

_GLANCE = 512


class Cells:
    """A partition of the rows: `codes` runs from 0 to `count` - 1, and no cell is empty."""

    def __init__(self, codes: Codes, count: int) -> None:
        self.codes, self.count = codes, count

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=self.count)

    @cached_property
    def rows(self) -> Ints:
        """One row from each cell."""
        rows = np.empty(self.count, np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    def lies_within(self, other: "Cells") -> bool:
        """Whether each of these cells lies in a single cell of `other`."""
        if other is self or other.count == 1:
            return True
        if self.count < other.count:
            return False
        # Crossed factors nearly always show it in the cells of the first few rows.
        parents = other.codes[self.rows[self.codes[:_GLANCE]]]
        if (parents != other.codes[:_GLANCE]).any():
            return False
        return bool((other.codes[self.rows][self.codes] == other.codes).all())


class Factor(Cells):
    """Cells with labels. Until `take` has run, a level may be unused and -1 marks a gap."""

    def __init__(self, codes: Codes, levels: pd.Index) -> None:
        super().__init__(codes, len(levels))
        self.levels = levels
        self.unused: pd.Index | None = None

    def take(self, rows: Flags | Ints | slice) -> "Factor":
        """The factor on some rows, none of them missing, without the levels that they lack."""
        taken = Factor(self.codes[rows], self.levels)
        if taken.sizes.all():
            return taken
        used = taken.sizes > 0
        compact = Factor(_renumbered(taken.codes, used), self.levels[used])
        compact.sizes, compact.unused = taken.sizes[used], self.levels[~used]
        return compact


def encode(values: Any, name: str) -> Factor:
    """A Categorical keeps its order, numbers sort as numbers, and text sorts as in R."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        categorical = values.array
        return Factor(categorical.codes.astype(np.int32), _whole(categorical.categories))
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:
        raise DataError(f"Column {name!r} holds values that cannot be labels.") from None
    levels = pd.Index(distinct, tupleize_cols=False)
    if levels.dtype.kind in "biufMm":
        order = levels.argsort()
    else:
        order = np.array(_label_order(levels, name), dtype=np.intp)
    # The spare last place sends a missing value's -1 to -1.
    ranks = np.full(len(order) + 1, -1, np.int32)
    ranks[order] = np.arange(len(order))
    return Factor(ranks[codes], _whole(levels.take(order)))


def cross(factors: Sequence[Cells], rows: int) -> Cells:
    """The observed combinations, ordered by the first factor, then the second, and so on."""
    cells = factors[0] if factors else Cells(np.zeros(rows, np.int32), 1)
    for factor in factors[1:]:
        combined = cells.codes.astype(np.int64) * factor.count + factor.codes
        if cells.count * factor.count <= 8 * rows:
            used = np.bincount(combined) > 0
            cells = Cells(_renumbered(combined, used), int(used.sum()))
        else:
            distinct, codes = np.unique(combined, return_inverse=True)
            cells = Cells(codes.astype(np.int32), len(distinct))
    return cells


def cell_labels(factors: Sequence[Factor], rows: Ints, separator: str) -> pd.Index:
    """Join the factors' labels on the given rows."""
    parts = [factor.levels.astype(str).to_numpy(object)[factor.codes[rows]] for factor in factors]
    return pd.Index([separator.join(labels) for labels in zip(*parts, strict=True)])


def _renumbered(codes: Ints, used: Flags) -> Codes:
    return (np.cumsum(used, dtype=np.int32) - np.int32(1))[codes]


def _label_order(levels: pd.Index, name: str) -> list[int]:
    labels = levels.tolist()
    if levels.inferred_type == "string":
        return sort_order(labels)
    if all(isinstance(value, numbers.Real) for value in labels):
        return sorted(range(len(labels)), key=labels.__getitem__)
    texts = pd.Index([str(value) for value in labels])
    if texts.has_duplicates:
        raise DataError(
            f"Column {name!r} has {listing(texts[texts.duplicated()])} both as text and as a "
            f"number. If they are the same level, convert the column with .astype(str)."
        )
    return sort_order(texts.tolist())


def _whole(levels: pd.Index) -> pd.Index:
    """A missing value turns whole-number labels into floats; 1.0 is still level 1."""
    if levels.dtype.kind == "f":
        values = levels.to_numpy(float)
        if (np.abs(values) < 2**53).all() and (values == np.round(values)).all():
            return pd.Index(values.astype(np.int64))
    return levels
