import numpy as np
from numpy.typing import NDArray

from .._util.types import Ints

def find_ranges(
    keys: NDArray[np.uint64],
    page_starts: NDArray[np.int32],
    page_shift: int,
    firsts: NDArray[np.uint64],
    stops: NDArray[np.uint64],
) -> tuple[Ints, Ints]: ...
def page_starts_of(keys: NDArray[np.uint64], page_shift: int) -> NDArray[np.int32]: ...
def rows_in_ranges(keys: NDArray[np.uint64], starts: Ints, lengths: Ints, row_mask: np.uint64) -> Ints: ...
def rows_in_buckets(
    low_bits: NDArray[np.uint16],
    high_bits: NDArray[np.uint8],
    starts: Ints,
    stops: Ints,
    wanted_low: NDArray[np.uint8],
    wanted_high: NDArray[np.uint8],
    high_shift: int,
) -> Ints: ...
def added_sizes(groups: Ints, sizes: NDArray[np.int32], came: Ints, went: Ints) -> tuple[Ints, NDArray[np.int32]]: ...
