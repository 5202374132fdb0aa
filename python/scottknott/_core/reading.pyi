from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from scottknott._arrays import Codes, Floats, Ints

class Texts:
    def __init__(self, after_blank: Sequence[str], /) -> None: ...
    def __len__(self) -> int: ...
    def take(self, codes: Ints, /) -> list[str]: ...
    def numerals(
        self, decimal_mark: str, /
    ) -> tuple[Floats, NDArray[np.uint8], NDArray[np.uint8]]: ...

class _SplitText(TypedDict):
    columns: list[tuple[Texts, Codes, NDArray[np.uint8]]]
    row_numbers: Codes
    field_counts: Codes
    swallowing_row: int
    open_quote_row: int
    too_large: bool

def split_text(data: bytes, separator: str, max_columns: int, max_cells: int, /) -> _SplitText: ...
def trim(text: str, /) -> str: ...
