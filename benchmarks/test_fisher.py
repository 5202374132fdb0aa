"""`fisher` beside ckmeans, ckwrap and kmeans1d, and at ten times the size."""

import math

import ckmeans
import ckwrap
import kmeans1d
import numpy as np
import pytest

import scottknott as sk

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "heavy_tails": lambda rng, n: rng.standard_cauchy(n),
    "like_clusters": lambda rng, n: rng.normal(size=n) + 1e3 * rng.integers(0, 7, n),
    "even": lambda rng, n: rng.permutation(n).astype(float),
    "geometric": lambda rng, n: rng.permutation(np.geomspace(1e-50, 1e50, n)),
    "ties": lambda rng, n: rng.integers(0, 200, n).astype(float),
    "all_ties": lambda rng, n: np.ones(n),
}
TARGETS = [(1_000_000, 10), (100_000, 100)]


def sample(shape, n):
    return SHAPES[shape](np.random.default_rng(0), n)


def within_ss(groups):
    return math.fsum(((group - group.mean()) ** 2).sum() for group in groups)


def by_label(values, labels, k):
    labels = np.asarray(labels)
    return [values[labels == label] for label in range(k)]


@pytest.mark.parametrize(("n", "k"), TARGETS)
def test_beside_peers(side_by_side, n, k):
    values = sample("normal", n)
    peers = {
        "ckmeans": lambda: ckmeans.ckmeans(values, k),
        "ckwrap": lambda: ckwrap.ckmeans(values, k),
        "kmeans1d": lambda: kmeans1d.cluster(values, k),
    }
    side_by_side(lambda: sk.fisher(values, k), peers, peer_rounds=3, peer_memory=True)
    optima = [
        within_ss(peers["ckmeans"]()),
        within_ss(by_label(values, peers["ckwrap"]().labels, k)),
        within_ss(by_label(values, peers["kmeans1d"]()[0], k)),
    ]
    assert optima == pytest.approx([sk.fisher(values, k).within_ss] * 3, rel=1e-10)


@pytest.mark.parametrize(("n", "k"), TARGETS)
@pytest.mark.parametrize("shape", ["heavy_tails", "like_clusters", "even", "geometric", "ties"])
def test_hard_shapes_beside_ckmeans(side_by_side, shape, n, k):
    values = sample(shape, n)
    peers = {"ckmeans": lambda: ckmeans.ckmeans(values, k)}
    side_by_side(lambda: sk.fisher(values, k), peers, rounds=3, peer_rounds=1)
    # On these shapes the peer's rounding can miss the optimum, so it is only an upper bound.
    assert sk.fisher(values, k).within_ss <= within_ss(peers["ckmeans"]()) * (1 + 1e-12)


@pytest.mark.parametrize(
    ("shape", "groups"),
    [
        *((shape, "ten") for shape in SHAPES if shape != "all_ties"),
        ("all_ties", "one"),
        *((shape, "a_third") for shape in ("normal", "even", "geometric")),
        ("normal", "all"),
    ],
)
def test_ten_times_the_size(side_by_side, shape, groups):
    """n log n allows 12 times the time."""

    def job(n):
        values, k = sample(shape, n), {"one": 1, "ten": 10, "a_third": n // 3, "all": n}[groups]
        return lambda: sk.fisher(values, k)

    side_by_side(job(1_000_000), {"100,000 values": job(100_000)}, rounds=5, peer_memory=True)


def test_choice_of_k(side_by_side):
    values = sample("normal", 1_000_000)
    peers = {"ckwrap": lambda: ckwrap.ckmeans(values, (1, 9))}
    side_by_side(lambda: sk.fisher(values, "bic"), peers, rounds=3, peer_rounds=1, peer_memory=True)
