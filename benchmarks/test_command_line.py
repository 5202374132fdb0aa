"""The whole command, imports included, beside a script that only reads the file with pandas."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

ROWS = 1_000_000


def python(*arguments):
    return lambda: subprocess.run(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True
    )


@pytest.fixture(
    scope="module",
    params=[(50, 10), (2_000, 500), (100_000, 10), (250_000, 4)],
    ids="{0[0]}_in_{0[1]}_blocks".format,
)
def field_book(request, tmp_path_factory):
    """A simulated trial in complete blocks."""
    (count, blocks), random = request.param, np.random.default_rng(1)
    treatment, block = np.arange(ROWS) % count, np.arange(ROWS) // count % blocks
    values = 50 + random.normal(0, 3, count)[treatment] + block + random.normal(0, 2, ROWS)
    columns = {
        "block": pd.Series(block).map("B{}".format),
        "gen": pd.Series(treatment).map("G{:06}".format),
        "yield": values.round(2),
    }
    path = tmp_path_factory.mktemp("books") / "trial.csv"
    pd.DataFrame(columns).to_csv(path, index=False)
    return str(path)


@pytest.mark.parametrize("kind", ["text", "csv"])
def test_million_rows(side_by_side, field_book, kind):
    options = ["yield ~ block + gen", "--which", "gen", "--format", kind]
    reading = python("-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", field_book)
    command = python("-m", "scottknott", field_book, *options)
    side_by_side(command, {"pandas.read_csv": reading}, rounds=5)


def test_help(side_by_side):
    side_by_side(python("-m", "scottknott", "--help"), {"an empty script": python("-c", "")})
