"""The one order of means: from high to low, ties in level order."""

from scottknott import _core
from scottknott._arrays import Codes, Floats


def rank_rows(values: Floats, resolution: Floats) -> tuple[Codes, Floats]:
    """Return each row's order and ranked values; values within its resolution count as ties."""
    keys = _core.pack_keys(values)
    keys.sort(axis=1)
    return _core.unpack_keys(values, keys, resolution)
