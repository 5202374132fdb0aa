"""Large trials, each beside the least that NumPy, pandas or LAPACK would need for such a job."""

import numpy as np
import pytest
from scipy import linalg

import scottknott as sk
from benchmarks import trials


@pytest.mark.parametrize("reps", ["equal", "unequal"])
def test_million_means(side_by_side, reps):
    rng = np.random.default_rng(0)
    values = rng.normal(50, 2, 1_000_000)
    sizes = 3 if reps == "equal" else rng.integers(2, 5, len(values))
    side_by_side(
        lambda: sk.scott_knott(sk.Means(values, reps=sizes, mse=1.0, df=2_000_000)).membership,
        {"numpy.argsort": lambda: np.argsort(values)},
        rounds=15,
    )


def test_100_000_genotypes(side_by_side):
    trial = trials.complete_blocks(100_000, lost=0.05)
    side_by_side(
        lambda: sk.SK("y ~ block + gen", trial, which="gen").table,
        {
            "groupby mean": lambda: trial.groupby("gen", observed=True)["y"].mean(),
            "the same, observed=False": lambda: trial.groupby("gen", observed=False)["y"].mean(),
        },
        rounds=21,
    )


def test_1_500_incomplete_blocks(side_by_side):
    trial = trials.incomplete_blocks(10_000, replicates=3, block_size=20)
    square = np.random.default_rng(0).normal(size=(1_500, 1_500))
    matrix = square @ square.T + 1_500 * np.eye(1_500)
    side_by_side(
        lambda: sk.SK("y ~ rep/block + gen", trial, which="gen").table,
        {"Cholesky": lambda: linalg.cholesky(matrix, check_finite=False)},
    )


def test_genotype_by_environment(side_by_side):
    trial = trials.environments(2_000, 10)
    side_by_side(
        lambda: sk.SK("y ~ env/block + env*gen", trial, which="gen").table,
        {"groupby mean": lambda: trial.groupby(["env", "gen"], observed=True)["y"].mean()},
    )


@pytest.fixture(scope="module")
def traits():
    return trials.many_traits(5_000, 1_000)


def screen(frame, names):
    return sk.screen(frame, names, model="block + gen", which="gen", progress=False)


@pytest.mark.parametrize("part", ["overview", "table"])
def test_screen_beside_numpy(side_by_side, report, traits, part):
    frame, names, values = traits
    report(f"input {values.nbytes / 1e6:,.0f} MB")
    side_by_side(
        lambda: getattr(screen(frame, names), part),
        {"NumPy's means and argsort": lambda: values.mean(axis=1).argsort(axis=1)},
    )


def test_screen_beside_loop(side_by_side, traits):
    frame, names, _ = traits

    def loop():
        for name in names:
            sk.SK(f"{name} ~ block + gen", frame, which="gen")

    side_by_side(lambda: screen(frame, names).table, {"a loop over SK": loop}, rounds=3)
