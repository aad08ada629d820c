"""The curve and the candidates, cut down to what a person reads. Rates are per year."
legend += " The interval is on the rate of noise at that rank."""

from __future__ import annotations

import os

import numpy as np

from .._statistics.intervals import TRUSTED_EFFECTIVE_COUNT
from .._util.ticks import YEAR
from .._util.types import Bools, Table
from ..significance import Significance, record_of
from .cells import interval_text, number
from .parts import Note, Part, Rows

#: The flags of a row, and what each means to the reader.
_FLAGS = {
    "none_louder": "no background event is as loud, so far is the least that these slides can give",
    "ring_limited": "its ring has few slides, which at least doubles far; a shorter step gives it more",
    "thinned": "counted in only some of the slides, which the interval allows for",
    "interpolated": "between two ranks at which the background was counted",
    "crowded": "events compete in the clustering, which the interval allows for",
}
_OF_A_BACKGROUND = ("louder", "effective_count", "far", "far_low", "far_high", "far_limit", "ifar_years", "p_value")
_BOUND_DIGITS = 3

_TOO_FEW = f"Where the louder background is worth fewer than {TRUSTED_EFFECTIVE_COUNT} independent events"
_LIMIT_EXPLAINED = f"{_TOO_FEW}, the bound is an upper limit, which allows for one more glitch of any loudness."
_NO_INTERVAL_EXPLAINED = f"{_TOO_FEW}, no interval is given. far and p_value do not depend on one."


def with_inclusive(candidates: Table, inclusive: Significance | None, level: float) -> Table:
    """Add what the inclusive background says of the same candidates, in columns that end in ``_inclusive``."""
    if inclusive is None:
        return candidates
    other = inclusive.candidates(level)
    return candidates | {f"{name}_inclusive": other[name] for name in (*_OF_A_BACKGROUND, *_FLAGS) if name in other}


def curve_digest(curve: Table, level: float) -> list[Part]:
    """The quietest row, and one for each factor of ten in the rate, loudest first; and what explains them."""
    loudest_first = {name: column[::-1] for name, column in curve.items()}
    decades = np.floor(np.log10(loudest_first["far"] / curve["far"].min()))
    decades[-1] = np.inf  # so that the quietest row is the first of its kind
    _, rows = np.unique(decades, return_index=True)
    shown = {name: column[np.sort(rows)] for name, column in loudest_first.items()}

    bounds = _intervals(shown)
    limited = _rests_on_few(shown) & ("far_limit" in shown)  # format 1 has no limits
    for row in np.flatnonzero(limited):
        bounds[row] = f"below {number(shown['far_limit'][row] * YEAR, _BOUND_DIGITS)}"
    digest = {
        "rank": shown["rank"],
        "louder": shown["louder"],
        "far": shown["far"] * YEAR,
        f"{100 * level:g}% bounds": np.array(bounds),
        "effective_count": shown["effective_count"],
    }
    parts: list[Part] = [Rows(digest | _note_column(shown)), *_flags_explained(shown)]
    return [*parts, Note(_LIMIT_EXPLAINED)] if limited.any() else parts


def candidate_digest(
    result: Significance, candidates: Table, level: float, most: int, most_on_terminal: int
) -> list[Part]:
    """The `most` loudest, and what explains them. It has no ``far_limit``, which says nothing of a candidate."""
    settings = record_of(result).run.settings
    top = {name: column[:most] for name, column in candidates.items()}
    few = _rests_on_few(top)
    digest = {name: top[name] for name in top if name in ("time", "rank") or f"Equal({name!r})" in settings.cuts}
    digest |= {
        "far": top["far"] * YEAR,
        f"{100 * level:g}% interval": np.where(few, "-", _intervals(top)),
        **{name: top[name] for name in ("effective_count", "ifar_years", "p_value")},
    }
    if "far_inclusive" in top:
        digest["far_inclusive"] = top["far_inclusive"] * YEAR
    if "removals" in top:
        digest["removals"] = top["removals"]
    for name in settings.detectors:
        if len(set(candidates.get(f"file_{name}", ())) - {""}) > 1:
            digest[f"file_{name}"] = np.array([os.path.basename(path) for path in top[f"file_{name}"]])
        if f"row_{name}" in top:
            digest[f"row_{name}"] = top[f"row_{name}"]
    legend = "The loudest come first, and false-alarm rates (far) are per year."
    legend += " The interval is on the rate of noise at that rank."
    if few.any():
        legend += f" {_NO_INTERVAL_EXPLAINED}"
    return [Rows(digest | _note_column(top), most_on_terminal), Note(legend), *_flags_explained(top)]


def _rests_on_few(table: Table) -> Bools:
    return table["effective_count"] < TRUSTED_EFFECTIVE_COUNT


def _intervals(table: Table) -> list[str]:
    return [
        interval_text(low * YEAR, high * YEAR) for low, high in zip(table["far_low"], table["far_high"], strict=True)
    ]


def _note_column(table: Table) -> Table:
    flags = {name: table[name] for name in _FLAGS if name in table}
    if "far_inclusive" in table:
        for name in ("thinned", "interpolated"):
            flags[f"inclusive {name}"] = table[f"{name}_inclusive"] & ~table[name]
    notes = [
        ", ".join(name.replace("_", " ") for name in flags if flags[name][row]) for row in range(len(table["rank"]))
    ]
    return {"note": np.array(notes)} if any(notes) else {}


def _flags_explained(table: Table) -> list[Part]:
    raised = [name for name in _FLAGS if name in table and table[name].any()]
    return [Note(f"{name.replace('_', ' ')}: {_FLAGS[name]}.") for name in raised]
