import io
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

import scottknott as sk
from scottknott._cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        return pd.read_csv(io.StringIO(self.out), converters={"mean": float})

    def mistake(self):
        """The message of a run that failed as a mistake should."""
        assert self.status in (1, 2)
        assert self.out == ""
        (line,) = self.err.splitlines()
        assert line.startswith("scottknott: error: ")
        assert "A fault in scottknott" not in line
        return line


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in ("trial.csv", "trial.xlsx"):
        shutil.copy(EXAMPLES / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    def command(line):
        status = main(shlex.split(line))
        return Outcome(status, *capsys.readouterr())

    return command


@pytest.fixture
def saved():
    """Writes a bundled data set, or any frame, to data.csv."""

    def save(data):
        frame = sk.datasets.load(data) if isinstance(data, str) else data
        frame.to_csv("data.csv", index=False)
        return frame

    return save


@pytest.fixture
def trial():
    return pd.read_csv("trial.csv")
