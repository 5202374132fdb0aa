"""Means and errors as the papers print them."""

import statistics
from collections.abc import Callable

import pandas as pd

from scottknott._means.means import Means


def _numbered(means: list[float], *, variance_of_mean: float, reps: int, df: int) -> Means:
    return Means(dict(enumerate(means, start=1)), reps=reps, mse=variance_of_mean * reps, df=df)


def _barley() -> Means:
    means = [49.6, 58.1, 61.0, 61.5, 67.6, 71.2, 71.3]
    # The paper gives the error only through F = 4.61.
    return _numbered(means, variance_of_mean=statistics.variance(means) / 4.61, reps=6, df=30)


def _potato6() -> Means:
    means = [345.0, 405.2, 426.4, 477.8, 502.2, 601.8]
    return _numbered(means, variance_of_mean=254.4, reps=6, df=20)


def _potato7() -> Means:
    # 360.4 is restored: the text at hand lists six means, and it gives the printed groups.
    means = [341.9, 360.4, 360.6, 363.1, 379.9, 386.3, 387.1]
    return _numbered(means, variance_of_mean=90.63, reps=7, df=30)


def _heights() -> Means:
    means = [136.21, 134.09, 134.16, 134.78, 132.51, 133.91, 133.10, 133.20, 134.23, 133.90, 133.30]
    variances = [35.32, 37.38, 34.41, 32.38, 32.98, 35.88, 30.99, 36.86, 33.72, 34.64, 33.48]
    boys = [272, 480, 297, 237, 354, 426, 224, 516, 330, 766, 186]
    years = pd.Index(list(range(1980, 1991)), name="year")
    return Means.from_summary(pd.Series(means, index=years), variances, boys)


def _clover() -> Means:
    strains = ["3DOK1", "3DOK5", "3DOK7", "COMP", "3DOK4", "3DOK13"]
    means = [28.82, 23.98, 19.92, 18.70, 14.74, 13.26]
    # The letter omits the error; this one gives its printed statistic, 4.702.
    return Means(pd.Series(means, index=strains), reps=5, mse=11.7887, df=24)


PUBLISHED: dict[str, Callable[[], Means]] = {
    "barley_1974": _barley,
    "potato6_1974": _potato6,
    "potato7_1974": _potato7,
    "heights_1998": _heights,
    "clover_2001": _clover,
}
