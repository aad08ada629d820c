"""A stream's saved form: its settings and its look-backs. The pairs are found again.

The quoted names here are in users' files. Never change one.

A user's functions are not saved, as reading them back would run code from a file. They must be given again. So that
they can be checked, the file holds a probe: a few of the triggers, and the ranks of the pairs that they make.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._engine.count.listing import coincidences_of
from .._model.slide_table import NetworkTiming
from .._records.describe import describe, digest_of_functions
from .._records.hdf5 import Tree, write_document
from .._util.types import Floats, Table
from ..cuts import Cut, Equal, Overlap, Ratio, Within
from ..errors import InputError, warn
from ..ranks import Bounded, Quadrature, Rank, Sum, ranking_of
from ..segments import Segments
from . import index
from .blocks import Block, Blocks, TriggerRows
from .listing import prepared_from
from .look_back import Arrival, LookBack
from .rules import Rules, as_cuts
from .state import State

KIND = "Stream"

_SETTINGS = ("tick", "window", "step", "lookback", "cluster", "keep", "bunch")
_ANNOUNCED = ("time", "rank", "ticks_0", "ticks_1")
_BUILT_IN: dict[str, Any] = {
    "Within": Within,
    "Ratio": Ratio,
    "Overlap": Overlap,
    "Equal": Equal,
    "Sum": Sum,
    "Quadrature": Quadrature,
}
_FUNCTION = ["function"]
_PROBE_TRIGGERS = 300  # in each detector
_PROBE_TOLERANCE = 1e-6  # of the largest rank; float32 arithmetic may round differently on another machine


def save_state(state: State, path: str | os.PathLike[str]) -> None:
    rules = state.rules
    tree = {
        "settings": {"detectors": list(rules.names)} | {name: getattr(rules, name) for name in _SETTINGS},
        "cuts": [_plain_rule(cut) for cut in rules.cuts],
        "rank": _plain_rule(rules.rank),
        "look_backs": [_plain_look_back(look_back) for look_back in state.look_backs],
        "announced": {name: state.announced[name] for name in _ANNOUNCED},
        "functions": _plain_functions(state) if rules.has_functions else None,
    }
    write_document(path, KIND, tree, {})


def state_from(tree: Tree, file: str, cuts: Iterable[Cut] | None, rank: Rank | None) -> State:
    rules = Rules(
        names=tuple(tree["settings"]["detectors"]),
        cuts=_cuts_from(tree, file, as_cuts(cuts)),
        rank=_rank_from(tree, file, rank),
        **{name: tree["settings"][name] for name in _SETTINGS},
    )
    arrivals = [_arrival_from(look_back, rules) for look_back in tree["look_backs"]]
    if tree["functions"] is not None:
        _check_functions(tree["functions"], file, arrivals, rules)
    return dataclasses.replace(State.empty(rules).after(arrivals), announced=tree["announced"])


def _plain_rule(rule: object) -> list[Any]:
    """The kind of a cut or a rank, and then its arguments."""
    if isinstance(rule, Bounded):
        return ["Bounded", _plain_rule(rule.bound)]
    for kind, built_in in _BUILT_IN.items():
        if isinstance(rule, built_in):
            arguments = (getattr(rule, field.name) for field in dataclasses.fields(built_in))
            return [kind, *(str(value) if isinstance(value, str) else float(value) for value in arguments)]
    return _FUNCTION


def _cuts_from(tree: Tree, file: str, given: Sequence[Cut]) -> tuple[Cut, ...]:
    """The built-in ones may be given again too, but need not be."""
    functions = [cut for cut in given if _plain_rule(cut) == _FUNCTION]
    for cut in given:
        if _plain_rule(cut) not in tree["cuts"] or (cut in functions and not callable(cut)):
            raise InputError(f"the stream in {file} has no such cut as {describe(cut)}: give the cuts that it had")
    if len(functions) != tree["cuts"].count(_FUNCTION):
        raise InputError(
            f"the stream in {file} was cut by {' and '.join(tree['functions']['cuts'])}, and functions are not saved:"
            " give the same again, as in fastslides.load(path, cuts=[...])"
        )
    return tuple(functions.pop(0) if kind == "function" else _BUILT_IN[kind](*rest) for kind, *rest in tree["cuts"])


def _rank_from(tree: Tree, file: str, given: Rank | None) -> Rank:
    kind, *arguments = tree["rank"]
    saved: Rank | None = _BUILT_IN[kind](*arguments) if kind in _BUILT_IN else None
    if given is None and saved is not None:
        return saved
    name = tree["functions"]["rank"] if saved is None else describe(saved)
    if given is None:
        raise InputError(
            f"the stream in {file} was ranked by {name}, and functions are not saved: give the same again, as in"
            " fastslides.load(path, rank=...)"
        )
    ranking_of(given)  # refuses what is no rank
    if _plain_rule(given) != tree["rank"]:
        raise InputError(f"the stream in {file} was ranked by {name}, not {describe(given)}: give the rank that it had")
    return given


def _plain_look_back(look_back: LookBack) -> Tree:
    """The triggers are saved in the parts that they are held in, which takes no copy."""
    types = look_back.triggers.types
    return {
        "segments": look_back.segments.ticks,
        "vetoes": look_back.vetoes.ticks,
        "columns": {name: empty.dtype.str for name, empty in types.items()},
        "triggers": [_plain_rows(rows, types) for rows in look_back.triggers.each_during(look_back.extent)],
    }


def _arrival_from(tree: Tree, rules: Rules) -> Arrival:
    types = {name: np.zeros(0, dtype) for name, dtype in tree["columns"].items()}
    blocks = tuple(Block.of(_rows_from(rows, types), rules) for rows in tree["triggers"])
    segments, vetoes = (Segments.from_ticks(tree[name], tick=rules.tick) for name in ("segments", "vetoes"))
    return Arrival(segments, vetoes, Blocks(blocks, types))


def _plain_rows(rows: TriggerRows, types: Table) -> Tree:
    columns = [rows.columns[name].astype(empty.dtype, copy=False) for name, empty in types.items()]
    # HDF5 has no dates or durations.
    columns = [column.view(np.int64) if column.dtype.kind in "mM" else column for column in columns]
    return {"ticks": rows.ticks, "ties": rows.ties, "columns": columns}


def _rows_from(tree: Tree, types: Table) -> TriggerRows:
    columns = zip(types.items(), tree["columns"], strict=True)
    typed = {name: column.astype(empty.dtype, copy=False) for (name, empty), column in columns}
    return TriggerRows(tree["ticks"], tree["ties"], typed)


def _plain_functions(state: State) -> Tree:
    stores = [look_back.triggers for look_back in state.look_backs]
    probe = [_first_groups(blocks) for blocks in stores]
    return _identity(state.rules) | {
        "probe": [_plain_rows(rows, blocks.types) for rows, blocks in zip(probe, stores, strict=True)],
        "probe_ranks": _ranks_among(probe, state.timing, state.rules),
    }


def _identity(rules: Rules) -> Tree:
    return {
        "cuts": [describe(cut) for cut in rules.cuts if _plain_rule(cut) == _FUNCTION],
        "rank": describe(rules.rank),
        "digest": digest_of_functions([*rules.cuts, rules.rank]),
    }


def _first_groups(blocks: Blocks) -> TriggerRows:
    """The triggers that come first in the index. Those of the two detectors are in the same groups, and so pair."""
    keys = [block.index.keys[:_PROBE_TRIGGERS] for block in blocks]
    parts = [block.rows.pick(index.rows_of(first)) for block, first in zip(blocks, keys, strict=True)]
    order = np.argsort(np.concatenate([np.zeros(0, np.uint64), *keys]))
    return blocks.joined(parts, None).pick(order[:_PROBE_TRIGGERS])


def _ranks_among(probe: Sequence[TriggerRows], timing: NetworkTiming, rules: Rules) -> Floats:
    prepared = prepared_from(probe, timing, rules).with_slides(rules.slide_table(timing))
    return np.sort(coincidences_of(prepared, None).rank)


def _check_functions(saved: Tree, file: str, arrivals: Sequence[Arrival], rules: Rules) -> None:
    """It is an error if they act otherwise. Other code that acts alike may be harmless, as after a change of name."""
    timing = rules.timing([each.segments for each in arrivals], [each.segments - each.vetoes for each in arrivals])
    probe = [_rows_from(rows, each.triggers.types) for rows, each in zip(saved["probe"], arrivals, strict=True)]
    ranks, before = _ranks_among(probe, timing, rules), saved["probe_ranks"]
    remedy = "give the functions that it had, or push the triggers of its `network()` into a new Stream"
    if len(ranks) != len(before):
        raise InputError(
            f"among some triggers in {file}, these cuts pass {len(ranks)} pairs, and the stream's passed"
            f" {len(before)}: {remedy}"
        )
    if np.abs(ranks - before).max(initial=0) > _PROBE_TOLERANCE * np.abs(before).max(initial=0):
        raise InputError(
            f"the cuts and the rank give other ranks to some pairs in {file} than the stream's did: {remedy}"
        )
    if any(value != saved[name] for name, value in _identity(rules).items()):
        warn(
            f"the functions given for {file} agree with the stream's on {len(ranks)} pairs, but their code or their"
            " data are not the same: if they differ elsewhere, so will the readings"
        )
