from ..._util.types import Column, Floats, Ints, Rows

def combine(index: list[Rows], columns: list[Column], least: bool) -> Floats: ...
def log_densities(
    index: list[Rows],
    delays: list[Floats],
    columns: list[tuple[Column, ...]],
    sensitivities: Floats,
    widths: Floats,
    reach: Ints,
    keys: Ints,
    logs: Floats,
    log_floor: float,
) -> Floats: ...
