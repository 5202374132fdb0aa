"""The check that every procedure makes of its first argument."""

from scottknott._errors import ArgumentError
from scottknott._means.means import Means


def check_means(means: object, procedure: str) -> Means:
    if not isinstance(means, Means):
        raise ArgumentError(
            f"{procedure} takes a Means, not a {type(means).__name__}. Use fit.means('treatment') "
            "or Means(values, reps=..., mse=..., df=...)."
        )
    return means
