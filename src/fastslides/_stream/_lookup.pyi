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
def rows_with_tags(tags: NDArray[np.uint16], starts: Ints, stops: Ints, is_wanted: NDArray[np.uint8]) -> Ints: ...
