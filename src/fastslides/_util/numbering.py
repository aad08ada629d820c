"""Numbers the distinct values among some integers."""

from __future__ import annotations

import numpy as np

from . import parallel
from .compiled import core
from .types import Ints, Rows

#: Up to so many possible values for each key, a bit for each is quicker than a sort.
_DENSE = 64


def numbered(keys: Ints) -> tuple[Ints, Rows]:
    """The distinct keys, ascending, and each key's place among them."""
    lowest = int(keys.min()) if len(keys) else 0
    width = int(keys.max(initial=lowest)) - lowest + 1
    if width < min(_DENSE * len(keys), 2**31):
        distinct, [places] = core.renumber_rows([(keys - lowest).astype(np.int32)], width)
        return distinct + lowest, places
    order = core.stable_order(np.ascontiguousarray(keys, np.int64), parallel.poll)
    ordered = keys[order]
    is_new = np.ones(len(keys), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    places = np.empty(len(keys), np.int32)
    places[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return ordered[is_new], places
