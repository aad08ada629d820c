from collections.abc import Sequence

from ..._util.types import Column

def place(
    chunks: Sequence[bytes | bytearray], rows: int, width: int, is_shuffled: bool, skipped: int, values: Column
) -> None: ...
