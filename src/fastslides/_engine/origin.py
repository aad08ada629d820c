"""Where a result came from: what `merge` must know, and what is saved with it."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._model.slide_table import NetworkTiming, SlideTable
from .._util.columns import group_keys
from .._util.ticks import scalar_to_ticks
from .._util.types import Ints
from ..cuts import Cut, Equal, Overlap, Ratio, Within
from ..ranks import Quadrature, Rank, Sum
from ..slides import Slides
from ..sources import TriggerSource
from ..triggers import Triggers
from .prepared import Prepared


class Coverage(NamedTuple):
    """The triggers of `groups` in the rings that begin at `ring_starts`."""

    ring_starts: Ints
    groups: Ints | None  # hashes of the Equal columns' values; None without such a cut


class Shard(NamedTuple):
    run: str  # a digest of the inputs and the live time
    number: int  # from 1
    of: int


@dataclasses.dataclass(frozen=True)
class Record:
    settings: dict[str, Any]
    inputs: list[dict[str, Any]]  # for each network behind the result, its detectors' identity
    coverage: list[Coverage]
    ring_digests: list[str]  # of each ring's live segments, so that shared rings can be told to be the same
    shards: list[Shard] = dataclasses.field(default_factory=list)  # of runs that are not yet whole


class Origin:
    """A Record, made when first needed: hashing the inputs would take longer than counting."""

    def __init__(self, source: Record | Callable[[], Record]) -> None:
        self._source = source

    def settle(self) -> Record:
        """Make the Record now, and so let go of the triggers."""
        source = self._source
        if not isinstance(source, Record):
            self._source = source = source()
        return source

    @property
    def record(self) -> Record:
        return self.settle()

    def __reduce__(self) -> tuple[type[Origin], tuple[Record]]:
        return Origin, (self.record,)


def equal_columns(cuts: Sequence[Cut]) -> list[str]:
    return sorted({cut.column for cut in cuts if isinstance(cut, Equal)})


def describe_settings(timing: NetworkTiming, cuts: Sequence[Cut], rank: Rank | None, slides: Slides) -> dict[str, Any]:
    def seconds(value: float | None) -> float | None:
        return None if value is None else timing.seconds(scalar_to_ticks(value, timing.tick, "slides"))

    names, given = timing.names, slides.multipliers
    multipliers = [given[name] for name in names] if isinstance(given, dict) else given or range(len(names))
    return {
        "detectors": list(names),
        "tick": timing.tick,
        "windows": {
            f"{a},{b}": timing.seconds(timing.windows[i, j])
            for (i, a), (j, b) in itertools.combinations(enumerate(names), 2)
        },
        "min_detectors": timing.min_detectors,
        "cuts": sorted(map(_describe, cuts)),
        "rank": None if rank is None else _describe(rank),
        "circular": slides.circular,
        "step": seconds(slides.step),
        "count": slides.count,
        "multipliers": None if slides.offsets else list(multipliers),
        "block": seconds(slides.block),
        "offsets": slides.offsets and [[seconds(each.get(name, 0)) for name in names] for each in slides.offsets],
    }


def _describe(rule: object) -> str:
    if isinstance(rule, Within | Ratio | Overlap | Equal | Sum | Quadrature):
        values = (repr(str(v) if isinstance(v, str) else float(v)) for v in dataclasses.astuple(rule))
        return f"{type(rule).__name__}({', '.join(values)})"
    if isinstance(rule, functools.partial):
        return f"{_describe(rule.func)} with {_plain([*rule.args, *rule.keywords.values()])}"
    if not inspect.isfunction(rule):
        return f"{type(rule).__qualname__} with {_plain(list(getattr(rule, '__dict__', {}).values()))}"
    # Names and constants tell most functions apart, and unlike bytecode they outlast a Python version.
    code = rule.__code__
    bound = [*(rule.__defaults__ or ()), *(cell.cell_contents for cell in rule.__closure__ or ())]
    body = ascii([code.co_names, _plain([*code.co_consts, *bound])]).encode()
    return f"function {rule.__name__} {hashlib.sha256(body).hexdigest()[:8]}"


def _plain(values: Sequence[object]) -> list[object]:
    return [value for value in values if isinstance(value, int | float | str)]


def identify(detectors: Mapping[str, Triggers | TriggerSource]) -> dict[str, Any]:
    return {
        name: _identify(source) if isinstance(source, Triggers) else source._identity()
        for name, source in detectors.items()
    }


def _identify(triggers: Triggers) -> dict[str, Any]:
    digest = hashlib.sha256(triggers.ticks.data)
    for name, column in sorted(triggers.columns.items()):
        digest.update(ascii(name).encode())
        digest.update(column.tobytes() if column.dtype.kind in "fiub" else ascii(column.tolist()).encode())
    return {"rows": len(triggers), "sha256": digest.hexdigest()}


def coverage_of(prepared: Prepared, columns: Sequence[str]) -> Coverage:
    if not columns:
        return Coverage(prepared.slide_table.rings.starts, None)
    keys = []
    for triggers, own in zip(prepared.detectors.values(), prepared.ordered, strict=True):
        firsts = own.starts[:-1][np.diff(own.starts) > 0]
        rows = firsts if own.rows is None else own.rows[firsts]
        keys.append(group_keys([triggers[name][rows] for name in columns]))
    return Coverage(prepared.slide_table.rings.starts, np.unique(np.concatenate(keys)))


def ring_digests(slide_table: SlideTable) -> list[str]:
    digests = []
    for start, length, members in zip(*slide_table.rings, strict=True):
        digest = hashlib.sha256(members.tobytes())
        for live in slide_table.timing.live:
            edges = live.ticks.ravel()
            first, last = edges.searchsorted([start + 1, start + length])
            digest.update(np.array([first % 2, last - first, *edges[first:last]], "<i8").tobytes())
        digests.append(digest.hexdigest()[:16])
    return digests
