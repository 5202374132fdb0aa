"""Time and memory of the search at ten times the size. From 1 to 10 million, n log n is 11.7x."""

import statistics
from functools import partial

import numpy as np
import pytest

import scottknott as sk
from benchmarks.conftest import peak_megabytes, seconds

SIZES = (1_000_000, 10_000_000)
# The means, and the variance of each.
CASES = {
    "normal": lambda rng, n: (rng.normal(50, 2, n), 1 / 3),
    "each_its_own_group": lambda rng, n: (rng.permutation(n).astype(float), 1e-9),
    "geometric": lambda rng, n: (rng.permutation(np.geomspace(1.0, 1e100, n)), 1e-30),
    "all_ties": lambda rng, n: (np.full(n, 7.0), 1.0),
}


def growth(jobs):
    rounds = [[seconds(job) for job in jobs] for _ in range(5)]
    small, large = map(statistics.median, zip(*rounds, strict=True))
    low, high = map(peak_megabytes, jobs)
    return f"{small:.3f} s, then {large / small:.1f}x; {low:,.0f} MB, then {high / low:.1f}x"


@pytest.mark.parametrize("case", CASES)
def test_ten_times_the_means(report, case):
    jobs = []
    for n in SIZES:
        values, variance = CASES[case](np.random.default_rng(0), n)
        jobs.append(partial(sk.scott_knott, sk.Means(values, reps=1, mse=variance, df=2 * n)))
    report(f"{jobs[0]().n_groups:,} groups; {growth(jobs)}")


def test_an_n_log_n_sort(report):
    """The control: the larger size leaves the processor's cache, which slows any method."""
    report(growth([np.random.default_rng(0).normal(size=n).argsort for n in SIZES]))
