"""The curve and the candidates, cut down to what a person reads."""

from __future__ import annotations

import os

import numpy as np

from .._statistics.intervals import TRUSTED_EFFECTIVE_COUNT
from .._util.types import Table
from ..significance import Significance, record_of

LIMIT_EXPLAINED = (
    f"Under {TRUSTED_EFFECTIVE_COUNT} effective events, the bound is an upper limit, which allows for one more glitch"
    " of any loudness."
)

_FLAGS = ("none_louder", "thinned", "interpolated", "crowded")
_OF_A_BACKGROUND = ("louder", "effective_count", "far", "far_low", "far_high", "far_limit", "ifar_years", "p_value")


def with_inclusive(candidates: Table, inclusive: Significance | None, level: float) -> Table:
    """Add what the inclusive background says of the same candidates, in columns that end in ``_inclusive``."""
    if inclusive is None:
        return candidates
    other = inclusive.candidates(level)
    return candidates | {f"{name}_inclusive": other[name] for name in (*_OF_A_BACKGROUND, *_FLAGS) if name in other}


def curve_digest(curve: Table, level: float, seconds: float = 1.0) -> Table:
    """The quietest row, and one for each factor of ten in the rate, loudest first. Rates are per `seconds`."""
    decades = np.floor(np.log10(curve["far"] / curve["far"].min(initial=np.inf)))[::-1]
    decades[-1:] = np.inf
    rows = np.sort(len(decades) - 1 - np.unique(decades, return_index=True)[1])[::-1]
    curve = {name: column[rows] for name, column in curve.items()}
    return {"rank": curve["rank"], "louder": curve["louder"]} | _rates(curve, level, seconds) | _notes(curve)


def candidate_digest(result: Significance, candidates: Table, most: int, level: float, seconds: float = 1.0) -> Table:
    """The `most` loudest. Rates are per `seconds`."""
    settings = record_of(result).run.settings
    top = {name: column[:most] for name, column in candidates.items()}
    digest = {name: top[name] for name in top if name in ("time", "rank") or f"Equal({name!r})" in settings.cuts}
    digest |= _rates(top, level, seconds) | {name: top[name] for name in ("ifar_years", "p_value")}
    if "far_inclusive" in top:
        digest["far_inclusive"] = top["far_inclusive"] * seconds
    if "removals" in top:
        digest["removals"] = top["removals"]
    for name in settings.detectors:
        if len(set(candidates.get(f"file_{name}", ())) - {""}) > 1:
            digest[f"file_{name}"] = np.array([os.path.basename(path) for path in top[f"file_{name}"]])
        if f"row_{name}" in top:
            digest[f"row_{name}"] = top[f"row_{name}"]
    return digest | _notes(top)


def _rates(table: Table, level: float, seconds: float) -> Table:
    few = (table["effective_count"] < TRUSTED_EFFECTIVE_COUNT) & ("far_limit" in table)  # format 1 has no limits
    low, high = table["far_low"] * seconds, table["far_high"] * seconds
    bounds = [
        f"below {table['far_limit'][row] * seconds:.3g}" if few[row] else f"{low[row]:.3g} to {high[row]:.3g}"
        for row in range(len(few))
    ]
    return {
        "far": table["far"] * seconds,
        f"{100 * level:g}% bounds": np.array(bounds),
        "effective_count": table["effective_count"],
    }


def _notes(table: Table) -> Table:
    flags = {name: table[name] for name in _FLAGS if name in table}
    for name in ("thinned", "interpolated") if "far_inclusive" in table else ():
        flags[f"inclusive {name}"] = table[f"{name}_inclusive"] & ~table[name]
    notes = [
        ", ".join(name.replace("_", " ") for name in flags if flags[name][row]) for row in range(len(table["rank"]))
    ]
    return {"note": np.array(notes)} if any(notes) else {}
