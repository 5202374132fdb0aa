from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from scottknott._arrays import Codes, Floats

class Thresholds:
    def __init__(self, critical: Callable[[int], float], /) -> None: ...

def pack_keys(values: Floats, /) -> NDArray[np.uint64]: ...
def unpack_keys(
    values: Floats, sorted_keys: NDArray[np.uint64], resolution: Floats, /
) -> tuple[Codes, Floats]: ...
def split(
    ranked: Floats,
    order: Codes,
    reps: Floats | None,
    mse: Floats,
    df: float,
    resolution: Floats,
    thresholds: Thresholds,
    by_rank: bool,
    /,
) -> tuple[Codes, NDArray[np.void]]: ...
