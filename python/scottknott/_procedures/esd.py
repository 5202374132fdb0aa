"""The effect-size variant of the Scott-Knott procedure."""

import math
from typing import Any

import numpy as np

from scottknott import _core
from scottknott._arrays import Floats, Ints
from scottknott._errors import DesignError, listing
from scottknott._means.samples import wide_means
from scottknott._results.groupings import EffectSizeResult, EffectSizeRun

NEGLIGIBLE = 0.2


def esd(wide: Any) -> EffectSizeResult:
    """Rank treatments into groups whose differences are not negligible.

    A run of ranked means is cut where Scott-Knott would cut it, if Cohen's d between its first
    and last treatments, on their pooled standard deviation, is at least 0.2. There is no test of
    significance. The groups are those of R's ScottKnottESD 2.0.3.

    Parameters
    ----------
    wide : DataFrame, dict or array
        A column of observations for each treatment. Missing values are left out. Group 1 has the
        highest means, so negate a loss or an error to rank its best first.

    Examples
    --------
    >>> auc = {"forest": [0.81, 0.85, 0.83], "boost": [0.80, 0.86, 0.84], "tree": [0.7, 0.74, 0.72]}
    >>> esd(auc).table["group"].to_dict()
    {'boost': 1, 'forest': 1, 'tree': 2}
    """
    means = wide_means(wide)
    if (means.reps < 2).any():
        raise DesignError(
            "An effect size needs at least two observations of each treatment; "
            f"there is only one of {listing(means.labels[means.reps < 2])}."
        )
    order, ranked = means._rank()
    variances = means._sample_variances
    assert variances is not None
    runs = _split(ranked, variances[order], means.reps[order] - 1, means._origin.resolution)
    starts_group = np.zeros(len(means), dtype=np.int32)
    starts_group[[0, *(run.cut for run in runs if run.cut is not None)]] = 1
    return EffectSizeResult(means, order, ranked, starts_group.cumsum(dtype=np.int32), runs)


def _split(ranked: Floats, variances: Floats, dfs: Ints, resolution: float) -> list[EffectSizeRun]:
    """The runs of two or more means, in pre-order with the higher side first."""
    runs = []
    pending = [(0, len(ranked))]
    while pending:
        start, stop = pending.pop()
        if stop - start < 2:
            continue
        ends = [start, stop - 1]
        gap = float(ranked[start] - ranked[stop - 1])
        sd = math.sqrt(variances[ends] @ dfs[ends] / dfs[ends].sum())
        d = 0.0 if gap <= resolution else gap / sd if sd else math.inf
        cut = None
        # An effect of exactly 0.2 splits, whichever way the means were rounded.
        if d > 0 and gap + resolution >= NEGLIGIBLE * sd:
            cut = start + _core.best_cut(ranked[start:stop], resolution)
            pending += [(cut, stop), (start, cut)]
        runs.append(EffectSizeRun(start, stop, d, cut))
    return runs
