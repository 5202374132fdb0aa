"""Groups every slice of a two-factor interaction."""

from typing import Any

import numpy as np

from scottknott._errors import ArgumentError, warn
from scottknott._means.means import Means
from scottknott._model.comparison import Comparison
from scottknott._model.fit import Fit, Which
from scottknott._procedures.scott_knott import scott_knott
from scottknott._results.two_way import Slices, TwoWayResult


def two_way(
    fit: Fit, which: Which, error: Any, adjusted: Any, digits: int, grouping: dict[str, Any]
) -> TwoWayResult:
    fit, variables = fit._with_factors(which)
    if len(variables) != 2:
        raise ArgumentError(f"which must name two factors, as in 'rows:columns'; got {which!r}.")
    errors = error if isinstance(error, tuple | list) else (error, error)
    if len(errors) != 2:
        raise ArgumentError(f"error must be one error, or one for each factor; got {error!r}.")
    doubts: list[str] = []

    def slices(given: str, compared: str, error: Any) -> Slices:
        comparison = Comparison.of(fit._model.design, [given, compared], None, None, given=1)
        estimator, estimates, new_doubts = fit._estimate(comparison, error, adjusted, False)
        # Both directions leave out the same cells, so the second need not name them again.
        doubts.extend(
            d for d in new_doubts if given == variables[0] or not d.startswith("Left out")
        )
        outer, inner = (f.codes[comparison.cells.rows[estimator.cells]] for f in comparison.factors)
        parts = np.split(np.arange(len(outer)), np.flatnonzero(np.diff(outer)) + 1)
        every = estimator.means(estimates, fit._response, list(dict.fromkeys(doubts)))
        results = {}
        for part in parts:
            if len(part) > 1:
                means: Means = estimator.means(estimates, fit._response, new_doubts, part)
                result = scott_knott(means, **grouping)
                result._set(_digits=digits)
                results[int(outer[part[0]])] = result
        levels = comparison.factors[0].levels.rename(comparison.targets[0])
        return Slices(levels, every, outer, inner, results)

    rows, columns = variables
    along_rows, down_columns = slices(rows, columns, errors[1]), slices(columns, rows, errors[0])
    for doubt in dict.fromkeys(doubts):
        warn(doubt)
    return TwoWayResult(along_rows, down_columns, grouping["sig_level"], digits)
