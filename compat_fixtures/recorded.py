"""R's stored answers: a file for each release, with its versions and then a case a line."""

import json
import math
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).with_name("answers")
DIGITS = 11


def write(release, versions, answers):
    lines = [versions, *([name, _encode(answer)] for name, answer in answers.items())]
    text = "".join(
        json.dumps(line, ensure_ascii=False, separators=(",", ":")) + "\n" for line in lines
    )
    (FOLDER / f"{release}.jsonl").write_text(text, "utf-8", newline="\n")


def read():
    """Every answer, by the name of its case."""
    return {
        name: {part: _decode(table) for part, table in answer.items()}
        for path in sorted(FOLDER.glob("*.jsonl"))
        for name, answer in map(json.loads, path.read_text("utf-8").splitlines()[1:])
    }


def _encode(answer):
    return {
        part: {name: list(map(_short, column)) for name, column in table.reset_index().items()}
        for part, table in answer.items()
    }


def _short(value):
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return None
    rounded = float(f"{value:.{DIGITS}g}")
    return int(rounded) if rounded.is_integer() else rounded


def _decode(table):
    columns = {
        name: [math.nan if value is None else value for value in column]
        for name, column in table.items()
    }
    return pd.DataFrame(columns, index=columns.pop("row"))
