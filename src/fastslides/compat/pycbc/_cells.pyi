from ..._util.types import Floats, Ints

def find_cells(
    columns: list[tuple[Floats, ...]],
    sensitivities: Floats,
    widths: Floats,
    reach: Ints,
    keys: Ints,
    reference_priors: Floats,
) -> None: ...
