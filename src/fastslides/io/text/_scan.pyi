from collections.abc import Sequence
from typing import BinaryIO

from ..._util.types import Floats, Ints

class SplitError(Exception):
    offset: int
    cells: int

def read_rest(file: BinaryIO, size: int) -> bytes: ...
def offset_of(cell: int) -> int: ...
def bytes_of(text: bytes, cell: int) -> bytes: ...
def split_lines(
    text: bytes,
    start: int,
    stop: int,
    delimiter: int,
    width: int,
    wanted: Sequence[int],
    header: bytes,
    may_be_short: bool,
    may_be_long: bool,
) -> tuple[int, list[Ints], list[int]]: ...
def split_stream(text: bytes, delimiter: int, width: int, wanted: Sequence[int]) -> tuple[int, list[Ints]]: ...
def to_ticks(
    text: bytes, cells: Ints, point: int, ticks: Ints, factor: int, power: int, divisor: int, halves: int
) -> tuple[int, int, int, int]: ...
def to_integers(text: bytes, cells: Ints, values: Ints, after_colon: bool) -> int: ...
def to_floats(text: bytes, cells: Ints, point: int, values: Floats, words: dict[bytes, float]) -> int: ...
def to_codes(text: bytes, cells: Ints, codes: Ints) -> list[tuple[bytes, int]]: ...
