import math

import numpy as np
import pandas as pd
import pytest

import scottknott as sk


def test_reps_are_matched_by_label():
    means = sk.Means({"A": 1.0, "B": 2.0}, reps={"B": 4, "A": 1}, mse=4, df=3)
    assert means.reps.tolist() == [1, 4]
    assert means.se.tolist() == [2.0, 1.0]
    assert means.covariance.tolist() == [[4.0, 0.0], [0.0, 1.0]]


def test_cells_of_a_groupby_get_joined_labels():
    values = pd.Series(
        [1.0, 2.0], pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["P", "Q"])
    )
    means = sk.Means(values, reps=values * 0 + 3, mse=1, df=3)
    assert (means.labels.name, means.labels.tolist()) == ("P:Q", ["a/1", "b/2"])


def test_summaries_pool_as_the_raw_data_do():
    trial = sk.datasets.load("crd").iloc[3:]
    by = trial.groupby("gen", observed=True)["yield"]
    pooled = sk.Means.from_summary(by.mean(), by.var().fillna(0), by.size())
    fitted = sk.aov("yield ~ gen", trial).means()
    assert (pooled.mse, pooled.df) == pytest.approx((fitted.mse, fitted.df))


def test_the_input_is_copied_and_the_copy_is_locked():
    values = np.array([1.0, 2.0])
    means = sk.Means(values, reps=2, mse=1, df=2)
    values[0] = 9
    assert means.values.tolist() == [1.0, 2.0]
    with pytest.raises(ValueError, match="read-only"):
        means.values[0] = 9
    with pytest.raises(AttributeError, match="immutable"):
        means.mse = 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": [1.0]}, "at least two treatments"),
        ({"values": {}}, "at least two treatments"),
        ({"values": {"A": 1, "B": math.nan}}, "finite; found nan at 'B'"),
        ({"values": np.ma.masked_array([1.0, 2.0], [0, 1])}, "finite; found nan at '1'"),
        ({"values": [1, math.inf]}, "finite"),
        ({"values": [1e308, -1e308]}, "rescale"),
        ({"values": ["a", "b"]}, "numbers only"),
        ({"values": [1j, 2]}, "numbers only"),
        ({"values": [[1, 2], [3, 4]]}, r"shape \(2, 2\)"),
        ({"values": pd.Series([1, 2], ["A", "A"])}, "repeated: 'A'"),
        ({"reps": 0}, "reps must be more than 0"),
        ({"reps": [1, 2, 3]}, "3 values for 2 means"),
        ({"reps": {"A": 2, "C": 2}}, "no value for 'B'"),
        ({"mse": -1}, "mse must be"),
        ({"mse": math.inf}, "mse must be"),
        ({"df": math.nan}, "df must be"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"values": {"A": 1, "B": 2}, "reps": 2, "mse": 1, "df": 2} | changes
    with pytest.raises(sk.ScottKnottError, match=message):
        sk.Means(**arguments)
