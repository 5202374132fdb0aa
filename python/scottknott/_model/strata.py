"""The analysis of variance within the strata of `Error()`, as R's `aov` makes it.

The response and the fixed terms are projected on each stratum and fitted there in order. The work
is done in the coordinates of the strata's units, so its size does not depend on the treatments.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from scottknott._arrays import Floats
from scottknott._errors import LimitError
from scottknott._model.design import INTERCEPT, Design, Term
from scottknott._model.layout import Block, blocks_of
from scottknott._model.sequential import Squares
from scottknott._model.solver import Responses

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_UNITS = 5_000
# A direction belongs to a term if it holds more than this share of one column's sum of squares.
_PRESENT = 1e-10


class Strata:
    """A basis is a matrix whose columns weigh the units so as to give orthonormal vectors."""

    def __init__(self, design: Design) -> None:
        from scipy import sparse

        self._design = design
        columns = {term: self._unit_columns(term) for term in (INTERCEPT, *design.strata)}
        self._units = sparse.hstack(list(columns.values()), format="csr")
        if self._units.shape[1] > MAX_UNITS:
            raise LimitError(
                f"The strata of Error() have {self._units.shape[1]:,} units; an analysis "
                f"by stratum is limited to {MAX_UNITS:,}. Pass the formula and the data to SK "
                "instead of an aov fit."
            )
        values, vectors = linalg.eigh((self._units.T @ self._units).toarray(), driver="evd")
        basis = vectors[:, values > _PRESENT] / np.sqrt(values[values > _PRESENT])
        self._bases: dict[Term, Floats] = {}
        for term, matrix in columns.items():
            self._bases[term], basis = self._divide(basis, matrix)
        self._rows: dict[Term, dict[str, Floats]] = {}

    def squares(self, stratum: Term, responses: Responses) -> dict[str, Squares]:
        """Each fixed term that has degrees of freedom in the stratum, then its residual, if any."""
        centred = responses.values - responses.centres[:, np.newaxis]
        totals = (self._units.T @ centred.T).T
        return {
            name: (basis.shape[1], responses.without_rounding(((totals @ basis) ** 2).sum(axis=1)))
            for name, basis in self._row_bases(stratum).items()
            if basis.shape[1]
        }

    def _row_bases(self, stratum: Term) -> dict[str, Floats]:
        if stratum not in self._rows:
            rows, basis = {}, self._bases[stratum]
            for term in self._design.fixed:
                rows[term.name], basis = self._divide(basis, self._unit_columns(term))
            self._rows[stratum] = rows | {"Residuals": basis}
        return self._rows[stratum]

    def _unit_columns(self, term: Term) -> "csr_array":
        """The term's columns, each of length one."""
        from scipy import sparse

        earlier = self._design.fixed[: self._design.fixed.index(term)] if term.covariates else ()
        factorial = [other for other in (INTERCEPT, *earlier) if not other.covariates]
        blocks = blocks_of(self._design, term, factorial)
        return sparse.hstack([_normalised(block) for block in blocks], format="csr")

    def _divide(self, basis: Floats, columns: "csr_array") -> tuple[Floats, Floats]:
        """Split a space into what the columns reach and the rest."""
        if not basis.shape[1]:
            return basis, basis
        overlap = self._units.T @ columns
        values, vectors = linalg.eigh(basis.T @ ((overlap @ overlap.T) @ basis), driver="evd")
        return basis @ vectors[:, values > _PRESENT], basis @ vectors[:, values <= _PRESENT]


def _normalised(block: Block) -> "csr_array":
    squares = block.squares()
    return block.matrix().multiply(1 / np.sqrt(np.where(squares > 0, squares, 1.0))).tocsr()
