"""The letters that name groups."""

import itertools
import string


def group_letters(count: int) -> list[str]:
    """a to z; past 26 groups all are aa, ab, ...; past 676 all are aaa, aab, ..."""
    width = 1
    while 26**width < count:
        width += 1
    words = itertools.product(string.ascii_lowercase, repeat=width)
    return list(map("".join, itertools.islice(words, count)))
