from pathlib import Path

import pandas as pd
import pytest

import scottknott as sk
from compat_fixtures import bundled

EXAMPLES = Path(__file__).parents[2] / "examples"
SIMULATED = bundled.simulate()


@pytest.mark.parametrize("name", SIMULATED)
def test_trial_is_what_its_seed_gives(name):
    pd.testing.assert_frame_equal(sk.datasets.load(name), SIMULATED[name], check_dtype=False)


def test_every_other_name_is_a_set_of_means():
    published = [name for name in sk.datasets.names() if name not in SIMULATED]
    assert [type(sk.datasets.load(name)) for name in published] == [sk.Means] * 5


def test_example_files_hold_the_block_trial():
    trial = sk.datasets.load("rcbd")
    pd.testing.assert_frame_equal(pd.read_csv(EXAMPLES / "trial.csv"), trial)
    pd.testing.assert_frame_equal(pd.read_excel(EXAMPLES / "trial.xlsx", engine="openpyxl"), trial)


def test_each_load_is_a_fresh_copy():
    changed = sk.datasets.load("crd")
    changed["yield"] = 0.0
    assert (sk.datasets.load("crd")["yield"] > 0).all()


@pytest.mark.parametrize(
    ("name", "variance_of_mean", "df", "statistic", "membership"),
    [
        ("barley_1974", 13.27, 30, 17.78, [2, 2, 2, 2, 1, 1, 1]),
        ("potato6_1974", 254.4, 20, 21.93, [4, 3, 3, 2, 2, 1]),
        ("potato7_1974", 90.63, 30, 15.56, [2, 2, 2, 2, 1, 1, 1]),
    ],
)
def test_examples_of_1974_give_the_printed_groups(
    name, variance_of_mean, df, statistic, membership
):
    means = sk.datasets.load(name)
    result = sk.scott_knott(means)
    assert (means.se[0] ** 2, means.df) == (pytest.approx(variance_of_mean, abs=0.005), df)
    assert result.stat["lambda"].iloc[0] == pytest.approx(statistic, abs=0.005)
    assert result.membership.tolist() == membership


def test_heights_pool_to_the_sum_of_squares_of_the_paper():
    # The paper's F uses 141895.957 on 4077 df, which is 34.80; its table misprints 35.41.
    means = sk.datasets.load("heights_1998")
    assert means.df == 4077
    assert means.mse == pytest.approx(141895.957 / 4077, abs=0.005)
    # The yearly means and the grand mean are each rounded by up to 0.005.
    assert means.values @ means.reps / 4088 == pytest.approx(133.90, abs=0.01)


@pytest.mark.parametrize("name", ["rbcd", "RCBD", "../rcbd", ["rcbd"]])
def test_unknown_name_gets_the_nearest(name):
    with pytest.raises(sk.ScottKnottError, match=r"Did you mean 'rcbd'\?.*'clover_2001'"):
        sk.datasets.load(name)
