"""The null distribution of lambda."""

import math
from dataclasses import dataclass

from scipy import special

from scottknott._arrays import Floats, Ints
from scottknott._checks import check_choice
from scottknott._results.scott_knott import NullDistribution


@dataclass(frozen=True)
class ChiSquareNull:
    """Chi-square on k / (pi - 2) degrees of freedom (Scott and Knott 1974, section 2)."""

    sig_level: float
    name = "chisq"

    def critical(self, count: int) -> float:
        return float(special.chdtri(count / (math.pi - 2), self.sig_level))

    def pvalues(self, counts: Ints, statistics: Floats) -> Floats:
        tail: Floats = special.chdtrc(counts / (math.pi - 2), statistics)
        return tail


def null_distribution(null: str, df: float, sig_level: float, seed: int | None) -> NullDistribution:
    """The distribution that the `null` argument names."""
    check_choice("null", null, ("chisq",))
    return ChiSquareNull(sig_level)
