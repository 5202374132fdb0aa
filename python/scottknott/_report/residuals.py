"""A fit's residuals on one scale, so that they can be checked and compared."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from scottknott._arrays import Flags, Floats, Ints
from scottknott._model.factors import Cells
from scottknott._model.fit import Fit
from scottknott._model.solver import Responses

# Up to this many rows, leverages are exact; finding them takes one solution for each row.
_MOST_EXACT_ROWS = 1_500
_NO_SHARE = 1e-8


class Residuals:
    """Arrays have an entry for each row of the fit.

    A residual's `share` is its variance over that of the errors: one less its leverage. It is 0
    where the model fits a row exactly, whatever its value, as it does an unreplicated treatment.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, self._design = fit, fit._model.design
        self._solver = fit._mixed.solver if fit._mixed else fit._model.solver
        self.observed: Floats = fit._responses.values[0]
        self.values: Floats = fit.residuals.to_numpy()
        self.resolution = float(fit._responses.resolution[0])
        self.shares = self._shares()
        self.free: Flags = self.shares > _NO_SHARE
        self.df = float(self.shares.sum())
        squares = fit._responses.without_rounding(np.array([self.values @ self.values]))[0]
        self.sd = math.sqrt(squares / self.df) if self.free.any() else 0.0

    @cached_property
    def standardised(self) -> Floats:
        """R's `rstandard`; 0 where a residual has no variance."""
        scales = self.sd * np.sqrt(self.shares)
        scaled: Floats = np.zeros(len(scales))
        return np.divide(self.values, scales, out=scaled, where=self.free & (self.sd > 0))

    @cached_property
    def mirrored(self) -> Flags:
        """Residuals sum to 0 in each cell, so the later row of a cell of two repeats the other."""
        later = np.zeros(len(self.values), bool)
        for cells in self._fixed_cells:
            if (pairs := cells.sizes == 2).any():
                last = np.zeros(cells.count, np.intp)
                np.maximum.at(last, cells.codes, np.arange(len(later)))
                later[last[pairs]] = True
                break
        return later

    def most_extreme(self, count: int) -> Ints:
        """Positions of the largest standardised residuals; of equal ones, the earlier first."""
        sizes = np.abs(self.standardised).round(9)
        count = min(count, int(np.count_nonzero(sizes)))
        if not count:
            return np.empty(0, np.intp)
        candidates = np.flatnonzero(sizes >= np.partition(sizes, -count)[-count])
        return candidates[np.argsort(-sizes[candidates], kind="stable")[:count]]

    def outlier_limit(self, level: float) -> float:
        """Bonferroni's limit: normal errors put any residual beyond it with at most this chance.

        A squared standardised residual over the degrees of freedom is beta(1/2, (df - 1) / 2).
        """
        if self.df < 1.5:
            return math.inf
        chance = level / np.count_nonzero(self.free & ~self.mirrored)
        return math.sqrt(self.df * special.betainccinv(0.5, (self.df - 1) / 2, chance))

    @cached_property
    def _fixed_cells(self) -> list[Cells]:
        """The cells of each fixed term of factors alone, the finest first."""
        terms = (term for term in self._fit._model.terms if not term.covariates)
        return sorted((self._design.cells(t.factors) for t in terms), key=lambda c: -c.count)

    def _shares(self) -> Floats:
        rows = len(self.values)
        if rows <= _MOST_EXACT_ROWS:
            # The residual that a response of 1 in one row, and 0 elsewhere, leaves in that row.
            units = Responses(np.eye(rows), np.zeros(rows), np.ones(rows))
            exact: Floats = self._solver.solve(units, residuals=True).residuals.diagonal().clip(0)
            return exact
        # Exact for one factor and for complete blocks, and close for other designs.
        shares = np.ones(rows)
        for place, cells in enumerate(self._fixed_cells):
            if cells.sizes.min() < cells.sizes.max() or cells.sizes[0] == 1:
                shares *= (cells.sizes > 1 if place else 1 - 1 / cells.sizes)[cells.codes]
        df: float = rows - self._solver.rank
        if (mixed := self._fit._mixed) is not None and mixed.variance > 0:
            df = float(self.values @ self.values) / mixed.variance
        scaled: Floats = shares * (df / (shares.sum() or 1.0))
        return scaled
