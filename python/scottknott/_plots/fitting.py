"""Measuring text, so that labels are sized, turned or shortened and never overlap."""

from collections.abc import Sequence

import matplotlib as mpl
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

# Sizes are in points.
SMALLEST_FONT = 5.0
LINE_HEIGHT = 1.15


def tick_font() -> float:
    return FontProperties(size=mpl.rcParams["xtick.labelsize"]).get_size_in_points()


def one_line(label: object) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in str(label)).split())


def text_width(text: str, font: float) -> float:
    if not text:
        return 0.0
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=font), False)[0]


def widest(texts: Sequence[str], font: float) -> float:
    return max((text_width(text, font) for text in set(texts)), default=0.0)


def shortened(texts: Sequence[str], width: float, font: float) -> list[str]:
    """Cut the middle out of texts that are wider than `width`.

    Texts that would then look alike keep the part around their first difference instead.
    """
    cut = [_cut(text, _room(text, width, font), None) for text in texts]
    for short in {short for short in cut if cut.count(short) > 1}:
        alike = [place for place, other in enumerate(cut) if other == short]
        columns = zip(*(texts[place] for place in alike), strict=False)
        differs = next((at for at, chars in enumerate(columns) if len(set(chars)) > 1), None)
        for place in alike:
            cut[place] = _cut(texts[place], _room(texts[place], width, font), differs)
    return cut


def _room(text: str, width: float, font: float) -> int:
    """About how many of the text's characters fit."""
    sample = text[:200]
    return max(int(len(sample) * width / max(text_width(sample, font), 1.0)), 6)


def _cut(text: str, length: int, keep: int | None) -> str:
    if len(text) <= length:
        return text
    head = (length - 2) // 2
    tail = length - 2 - head
    if keep is None:
        return f"{text[:head]}…{text[-tail:]}"
    start = max(keep - tail // 2, head)
    return f"{text[:head]}…{text[start : start + tail]}…"
