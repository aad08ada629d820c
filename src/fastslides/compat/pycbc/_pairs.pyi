from ..._util.types import Column, Floats

class Pairs:
    count: float
    tick: float
    finite: bool
    resolved: bool
    def __init__(self, first: Floats, second: Floats, window: float, step: float) -> None: ...
    def write(self, idx1: Column, idx2: Column, slide: Column, part: int, parts: int) -> None: ...
