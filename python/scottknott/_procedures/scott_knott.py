"""The Scott-Knott procedure."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scottknott import _core
from scottknott._arrays import Codes, Floats
from scottknott._checks import check_sig_level
from scottknott._means.means import Means
from scottknott._means.ranking import rank_rows
from scottknott._procedures.inputs import check_means
from scottknott._procedures.null import null_distribution
from scottknott._results.scott_knott import ScottKnottResult


def scott_knott(
    means: Means, *, sig_level: float = 0.05, null: str = "chisq", seed: int | None = None
) -> ScottKnottResult:
    """Split means into groups that do not overlap.

    The ranked means are cut where the between-group sum of squares is largest, and each side is
    cut again while a likelihood ratio test rejects its homogeneity. The test takes the means as
    independent and normal, with the average of ``mse / reps`` in the run as their variance.

    Parameters
    ----------
    means : Means
    sig_level : float
        The level of each test, not of the whole procedure.
    null : {"chisq", "exact"}
        The null distribution of the statistic: R's chi-square approximation, or the distribution
        for the actual number of means and degrees of freedom.
    seed : int, optional
        Seeds the simulation behind ``null="exact"``.

    References
    ----------
    Scott and Knott (1974), Biometrics 30, 507-512.

    Examples
    --------
    >>> barley = Means([49.6, 58.1, 61.0, 61.5, 67.6, 71.2, 71.3], reps=6, mse=79.6, df=30)
    >>> scott_knott(barley).membership.tolist()
    [2, 2, 2, 2, 1, 1, 1]
    """
    means = check_means(means, "scott_knott")
    sig_level = check_sig_level(sig_level)
    distribution = null_distribution(null, means.df, sig_level, seed)
    order, ranked, membership, nodes = split_rows(
        means.values[np.newaxis],
        means.reps,
        np.array([means.mse]),
        means.df,
        np.array([means._origin.resolution]),
        _core.Thresholds(distribution.critical),
    )
    return ScottKnottResult(
        means, order[0], ranked[0], membership[0], nodes, distribution, sig_level
    )


def split_rows(
    values: Floats,
    reps: NDArray[Any],
    mse: Floats,
    df: float,
    resolution: Floats,
    thresholds: _core.Thresholds,
    *,
    by_rank: bool = False,
) -> tuple[Codes, Floats, Codes, NDArray[np.void]]:
    """Group each row of means, with one `mse` and `resolution` a row.

    Returns the order, ranked values and membership by row and, for a single row, its tested runs.
    With `by_rank`, membership follows the ranked values instead of the input.
    """
    order, ranked = rank_rows(values, resolution)
    if reps.strides == (0,) or reps.min() == reps.max():
        unequal_reps, mse = None, mse / reps[0]
    else:
        unequal_reps = reps
    membership, nodes = _core.split(
        ranked, order, unequal_reps, mse, df, resolution, thresholds, by_rank
    )
    return order, ranked, membership, nodes
