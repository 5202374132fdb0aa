from collections.abc import Sequence

from scottknott._arrays import Codes, Floats

def reduced_gram(
    groups: Codes, weights: Floats, blocks: Sequence[tuple[Codes, int, Floats | None]], /
) -> Floats: ...
def solve(
    groups: Codes,
    weights: Floats,
    blocks: Sequence[tuple[Codes, int, Floats | None]],
    lower: Floats,
    kept: Codes,
    scale: Floats,
    penalty: Floats,
    passes: int,
    responses: Floats,
    centres: Floats,
    keep_residuals: bool,
    /,
) -> tuple[Floats, Floats, Floats]: ...
def extents(responses: Floats, /) -> tuple[Floats, Floats]: ...
def marginal_means(
    rows: Codes,
    columns: Codes,
    weights: Floats,
    share_count: int,
    summands: Codes,
    coefficients: Floats,
    centres: Floats,
    /,
) -> Floats: ...
