"""Checks what is pushed, and cuts it into blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._engine.prepare.inputs import check_rounding
from .._util import parallel
from .._util.columns import refuse_rows
from .._util.compiled import core
from .._util.types import Column, Table
from ..cuts import sort_cuts
from ..errors import InputError, warn
from ..segments import Segments
from ..triggers import Triggers
from . import blocks
from .blocks import Block, Blocks, TriggerRows, count_ties
from .look_back import Arrival, LookBack, since, start_of_newest
from .rules import Rules

#: Within each of these families of NumPy's kinds, a column may change its type from push to push.
_FAMILIES = {"numbers": "biufc", "text": "UO", "bytes": "S", "dates": "M", "durations": "m"}


def arrivals_of(pushed: Mapping[str, Triggers], look_backs: Sequence[LookBack], rules: Rules) -> list[Arrival]:
    """For each of the stream's detectors, whether or not it is in the push."""
    if not isinstance(pushed, Mapping):
        raise InputError(f"push was given a {type(pushed).__name__}: give Triggers by name, as in {{'H1': h1}}")
    for name in pushed:
        if name not in rules.names:
            raise InputError(f"there is no detector {name!r}: this stream's are {' and '.join(rules.names)}")

    arrivals = [
        _arrival(name, pushed[name], look_back, rules) if name in pushed else look_back.no_arrival()
        for name, look_back in zip(rules.names, look_backs, strict=True)
    ]
    first, second = (arrival.triggers.types for arrival in arrivals)
    for column in rules.equal:
        families = {_family(types[column]) for types in (first, second) if column in types}
        if len(families) > 1 and families != {"text", "bytes"}:
            raise InputError(
                f"column {column!r} holds {_family(first[column])} in {rules.names[0]} and {_family(second[column])}"
                f" in {rules.names[1]}: give it one type in both"
            )
    return arrivals


def _arrival(name: str, triggers: Triggers, look_back: LookBack, rules: Rules) -> Arrival:
    given = _checked_segments(name, triggers, look_back, rules)
    segments = since(given, start_of_newest(look_back.segments | given, rules.lookback))
    if segments != given:
        warn(
            f"{(given - segments).duration:.15g} s of the data pushed for {name}, from {given.extent[0]:.15g} on, are"
            f" older than its look-back of {rules.seconds(rules.lookback):.15g} s, and are passed over"
        )
    if not len(triggers):  # such a table often has no columns
        return look_back.no_arrival(triggers.vetoes)._replace(segments=segments)

    sort_cuts(rules.cuts, {name: triggers})
    rules.ranking.terms_of(name, triggers)
    columns = {column: _storable(name, column, values) for column, values in triggers.columns.items()}
    types = _common_types(name, columns, look_back.triggers.types, rules)
    if outside := len(triggers) - np.count_nonzero(core.mark_inside(triggers.ticks, given.ticks.ravel())):
        warn(
            f"{outside} of the {len(triggers)} triggers pushed for {name} lie outside the segments that came with them,"
            " and are passed over: push each trigger with the segment that holds it"
        )

    order = np.flatnonzero(core.mark_inside(triggers.ticks, segments.ticks.ravel()))
    order = order[core.stable_order(triggers.ticks[order], parallel.poll)]
    ticks, parts = triggers.ticks[order], []
    for start in range(0, len(order), blocks.BLOCK_ROWS):
        part = slice(start, start + blocks.BLOCK_ROWS)
        picked = {column: values[order[part]] for column, values in columns.items()}
        parts.append(Block.of(TriggerRows(ticks[part].copy(), count_ties(ticks[part], ticks[:start]), picked), rules))
    return Arrival(segments, triggers.vetoes, Blocks(tuple(parts), types))


def _checked_segments(name: str, triggers: Triggers, look_back: LookBack, rules: Rules) -> Segments:
    if not isinstance(triggers, Triggers):
        raise InputError(f"{name} was given a {type(triggers).__name__}: give Triggers, with their segments")
    if triggers.segments is None:
        raise InputError(f"the triggers of {name} have no segments: give the time that this push covers")
    if triggers.tick != rules.tick:
        raise InputError(
            f"the triggers of {name} have ticks of {triggers.tick:g} s, and the stream of {rules.tick:g} s:"
            f" make the stream with tick={triggers.tick!r}"
        )
    check_rounding({name: triggers}, rules.timing([], []))
    if len(twice := triggers.segments & look_back.segments):
        start, end = twice.extent
        raise InputError(
            f"{twice.duration:.15g} s of {name}, between {start:.15g} and {end:.15g}, were pushed before:"
            " give each stretch of time once"
        )
    return triggers.segments


def _storable(detector: str, name: str, column: Column) -> Column:
    """Python objects as plain text or numbers, since the stream could not be saved otherwise."""
    if column.dtype.kind == "O":
        is_text = np.array([isinstance(value, str) for value in column])
        if is_text.any():
            refuse_rows(~is_text, column, detector, name, "the other rows are text; give the column one type")
            return column
        if all(np.isscalar(value) for value in column):
            column = np.array(column.tolist())
    if column.dtype.kind not in "biufcSUMm":
        raise InputError(f"column {name!r} of {detector} holds neither numbers nor text: leave it out")
    return column


def _family(column: Column) -> str:
    return next(family for family, kinds in _FAMILIES.items() if column.dtype.kind in kinds)


def _common_types(detector: str, columns: Table, known: Table, rules: Rules) -> Table:
    """Empty columns that can hold both these values and the earlier ones."""
    if not known:
        return {name: column[:0].copy() for name, column in columns.items()}
    if set(columns) != set(known):
        raise InputError(
            f"the triggers of {detector} have the columns {sorted(columns)}, and those pushed before had"
            f" {sorted(known)}: give the same ones in every push"
        )
    types = {}
    for name, earlier in known.items():
        fits = _family(columns[name]) == _family(earlier)
        if fits:
            types[name] = np.concatenate([earlier, columns[name][:0]])
            # Wide integers would be rounded as floats, and so change their groups.
            kinds = {column.dtype.kind for column in (earlier, columns[name], types[name])}
            fits = name not in rules.equal or len(kinds) == 1 or kinds <= set("biu") or kinds <= set("UO")
        if not fits:
            raise InputError(
                f"column {name!r} of {detector} has the type {columns[name].dtype}, and had {earlier.dtype} before:"
                " give it the same type in every push"
            )
    return types
