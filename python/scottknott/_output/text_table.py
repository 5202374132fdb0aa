"""Cells as aligned plain text."""

import re
import unicodedata
from collections.abc import Sequence

from scottknott._output.cells import Cells

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


def text_table(cells: Cells) -> str:
    columns = zip(cells.header, *cells.rows, strict=True)
    padded = (_padded(texts, side) for texts, side in zip(columns, cells.align, strict=True))
    return "\n".join(map(str.rstrip, map("  ".join, zip(*padded, strict=True))))


def printable(text: str) -> str:
    """A line break would spoil the layout, and an escape would command the terminal."""
    return _CONTROLS.sub(" ", text)


def _padded(texts: Sequence[str], side: str) -> list[str]:
    pad = str.rjust if side == "r" else str.ljust
    joined = "".join(texts)
    if not joined.isprintable():
        texts = list(map(printable, texts))
    extras = {} if joined.isascii() else {c: e for c in set(joined) if (e := _width(c) - 1)}
    if not extras:
        width = max(map(len, texts))
        return [pad(text, width) for text in texts]
    gains = [sum(extras.get(character, 0) for character in text) for text in texts]
    width = max(len(text) + gain for text, gain in zip(texts, gains, strict=True))
    return [pad(text, width - gain) for text, gain in zip(texts, gains, strict=True)]


def _width(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
