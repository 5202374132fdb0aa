"""The tests of all the means at once: equal means (F) and equal variances (Bartlett)."""

import math

import numpy as np
from scipy import special

from scottknott._means.means import Means
from scottknott._procedures.pair_tests import f_pvalue
from scottknott._results.comparison import BartlettTest, FTest


def f_test(means: Means) -> FTest:
    """Wald's F, which for independent means is that of the one-way analysis of variance."""
    gaps = means.values - means.values[0]
    rank = len(means) - 1
    if np.abs(gaps).max() <= means._origin.resolution:
        squares = 0.0
    elif means.mse == 0:
        squares = math.inf
    elif means._origin.precision is None:
        with np.errstate(over="ignore"):
            scores = (gaps - np.average(gaps, weights=means.reps)) / means.se
            squares = float(scores @ scores)
    else:
        from scipy import linalg

        full = means.covariance
        of_gaps = full[1:, 1:] - full[1:, :1] - full[:1, 1:] + full[0, 0]
        # Pivoting finds the rank: the cells of an additive model have fewer than k - 1 contrasts.
        factor, pivots, rank, _ = linalg.lapack.dpstrf(
            of_gaps, lower=True, tol=1e-11 * of_gaps.diagonal().max()
        )
        kept = gaps[pivots[:rank]]
        scores = linalg.solve_triangular(factor[:rank, :rank], kept, lower=True)
        squares = float(scores @ scores)
    statistic = squares / rank
    return FTest(statistic, (rank, means.df), float(f_pvalue(statistic, rank, means.df)))


def bartlett_test(means: Means) -> BartlettTest | None:
    """Compare the samples of two or more observations; None if their variances are unknown."""
    variances = means._sample_variances
    if variances is None:
        return None
    usable = ~np.isnan(variances)
    variances, dfs = variances[usable], means.reps[usable] - 1.0
    if len(dfs) < 2 or not variances.any():
        return None
    pooled = np.average(variances, weights=dfs)
    correction = 1 + ((1 / dfs).sum() - 1 / dfs.sum()) / (3 * (len(dfs) - 1))
    statistic = max(0.0, float(-special.xlogy(dfs, variances / pooled).sum() / correction))
    return BartlettTest(statistic, len(dfs) - 1, float(special.chdtrc(len(dfs) - 1, statistic)))
