from ..._util.types import Floats, Ints, Rows

def combine(index: list[Rows], columns: list[Floats], least: bool) -> Floats: ...
def screen_pairs(
    index: list[Ints],
    columns: list[tuple[Floats, ...]],
    sensitivities: Floats,
    widths: Floats,
    shortfalls: Floats,
    squared: bool,
    least_sum: float,
) -> Ints: ...
def log_densities(
    index: list[Rows],
    delays: list[Floats],
    columns: list[tuple[Floats, ...]],
    sensitivities: Floats,
    widths: Floats,
    reach: Ints,
    keys: Ints,
    logs: Floats,
    log_floor: float,
) -> Floats: ...
