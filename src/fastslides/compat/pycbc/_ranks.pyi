from ..._util.types import Floats, Ints

def log_densities(
    snrs: Floats,
    delays: Floats,
    turns: Floats,
    amplitudes: Floats,
    sensitivities: Floats,
    widths: Floats,
    reach: Ints,
    keys: Ints,
    logs: Floats,
    log_floor: float,
) -> Floats: ...
