"""Computes the error mean square that was chosen, and its degrees of freedom."""

import math
from collections.abc import Callable

import numpy as np

from scottknott._arrays import Floats
from scottknott._errors import DesignError
from scottknott._model.design import Term
from scottknott._model.error_choice import RESIDUAL, ErrorChoice
from scottknott._model.model import Model
from scottknott._model.reml import MixedFit
from scottknott._model.sequential import Squares, solver_for, term_squares
from scottknott._model.solver import Responses, Solution


class ErrorSquares:
    """Holds the factorisations that the error needs, for any number of responses."""

    def __init__(self, model: Model, choice: ErrorChoice) -> None:
        self._model, self._choice = model, choice
        self._from_variances = model.kind == "mixed" and not choice.derived
        terms = () if self._from_variances else choice.weights
        self._sources = {
            term: self._source(term)
            for term in terms
            if term is not RESIDUAL or model.design.random
        }

    def compute(
        self, responses: Responses, solution: Solution, mixed: MixedFit | None
    ) -> tuple[Floats, Floats]:
        """A pooled error has Satterthwaite's degrees of freedom."""
        parts = [
            (weight, *self._mean_square(term, responses, solution, mixed))
            for term, weight in self._choice.weights.items()
        ]
        if len(parts) == 1:
            _, df, mean_square = parts[0]
            return mean_square, np.full(len(mean_square), float(df))
        pooled: Floats = np.sum([weight * mean_square for weight, _, mean_square in parts], axis=0)
        if (pooled < 0).any():
            raise DesignError(
                f"The error {self._choice.name!r} comes out negative. Leave the smallest variance "
                "out of the model, or name one error term."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            degrees = 1 / np.sum(
                [(w * square / pooled) ** 2 / df for w, df, square in parts], axis=0
            )
        return pooled, np.where(np.isnan(degrees), sum(df for _, df, _ in parts), degrees)

    def _mean_square(
        self, term: Term, responses: Responses, solution: Solution, mixed: MixedFit | None
    ) -> tuple[int, Floats]:
        model = self._model
        if term in self._sources:
            df, squares = self._sources[term](responses)
        elif mixed is not None and term is not RESIDUAL:
            counts = [model.design.factors[name].count for name in term.factors]
            ratio = mixed.ratios[model.design.random.index(term)]
            df = math.prod(counts) - sum(count - 1 for count in counts) - 1
            return df, np.array([ratio * mixed.variance])
        else:
            df = model.df_residual
            squares = (
                solution.residual_squares if mixed is None else np.array([df * mixed.variance])
            )
        if df > 0:
            return df, squares / df
        if term is RESIDUAL:
            raise model.no_residual_error()
        raise DesignError(
            f"The error term {term.name!r} has no residual degrees of freedom in this design."
        )

    def _source(self, term: Term) -> Callable[[Responses], Squares]:
        model, design = self._model, self._model.design
        if term is RESIDUAL:
            solver = solver_for(design, [*design.base, *design.flattened])
            return lambda y: (design.rows - solver.rank, solver.solve(y).residual_squares)
        if model.kind == "stratified":
            return lambda y: model.strata.squares(term, y).get("Residuals", (0, y.spreads))
        before = list(design.flattened[: design.flattened.index(term)])
        if self._choice.derived:
            before += design.terms_around(term)
        return term_squares(design, [*design.base, *before], term)
