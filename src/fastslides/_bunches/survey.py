"""Gathers the triggers that the test for bunches looks at."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np

from .._engine.prepare.inputs import Source
from .._engine.prepare.prepared import PreparedNetwork
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming
from .._records.schema import Bunches
from .._util import parallel
from .._util.columns import group_keys
from .._util.compiled import core
from .._util.types import Bools, Floats, Ints
from ..errors import InputError, collecting_warnings
from ..sources import GroupTest
from ..triggers import Triggers
from .detect import Survey, find_bunches

MOST_SURVEYED = 30_000_000  # triggers in one detector's files; of more, a pass of its own reads only some groups


def checked_bunch(bunch: object, tick: float) -> float | str:
    if isinstance(bunch, str) and bunch == "auto":
        return "auto"
    if isinstance(bunch, bool) or not isinstance(bunch, numbers.Real) or not 0 <= float(bunch) / tick < 2**58:
        raise InputError(f"bunch is {bunch!r}: give 'auto', the seconds that the longest bunch lasts, or 0 for none")
    return float(bunch)


def survey_prepared(prepared: PreparedNetwork, during: tuple[int, int] | None = None) -> dict[str, Survey]:
    """Of the live triggers that are in memory; or only of those from one tick up to another."""
    timing = prepared.slide_table.timing
    surveys = _empty_surveys(timing)

    def survey_detector(d: int) -> None:
        name, live = timing.names[d], prepared.ordered[d]
        if during is not None:
            live = live.keep((live.times >= during[0]) & (live.times < during[1]))
        loudness = live.terms
        if loudness is None and (loudness := loudness_of(prepared.ranking, name, prepared.detectors[name])) is not None:
            loudness = loudness if live.rows is None else loudness.take(live.rows)
        surveys[name].add(live.times, loudness)

    threads = parallel.usable_threads(sum(len(live.times) for live in prepared.ordered), prepared.threads)
    with parallel.quietly():
        parallel.map(survey_detector, range(len(surveys)), threads)
    return surveys


def bunches_in_files(
    sources: Mapping[str, Source],
    timing: NetworkTiming,
    ranking: Ranking,
    equal: Sequence[str],
    given: float | None,
    threads: int | None,
) -> Bunches:
    """From one pass over the files, which holds none of their triggers."""
    surveys = _empty_surveys(timing)
    longest = max(source._rough_length() for source in sources.values() if not isinstance(source, Triggers))
    one_group_in = math.ceil(longest / MOST_SURVEYED) if len(equal) == 1 else 1
    groups = None
    if one_group_in > 1:
        groups = GroupTest(equal[0], lambda values: group_keys([values]) % one_group_in == 0)

    def look_at(name: str, live_edges: Ints, triggers: Triggers) -> Bools:
        wanted = core.mark_inside(triggers.ticks, live_edges)
        if groups and len(triggers):
            wanted &= groups.wanted(triggers[groups.column])
        loudness = loudness_of(ranking, name, triggers)
        surveys[name].add(triggers.ticks[wanted], None if loudness is None else loudness[wanted])
        return np.zeros(len(triggers), bool)

    with parallel.limited_to(threads), collecting_warnings():  # the run itself will give the warnings
        for (name, source), live in zip(sources.items(), timing.live, strict=True):
            look = functools.partial(look_at, name, live.ticks.ravel())
            if isinstance(source, Triggers):
                look(source)
            else:
                source._read_part(look, groups)
    found = find_bunches(surveys, timing.tick, given)
    # A bunch spreads over all the groups, so only that share of its triggers was seen.
    return dataclasses.replace(found, size=found.size * one_group_in) if found.length else found


def _empty_surveys(timing: NetworkTiming) -> dict[str, Survey]:
    return {
        name: Survey(live.ticks, segments.ticks, timing.tick)
        for name, live, segments in zip(timing.names, timing.live, timing.segments, strict=True)
    }


def loudness_of(ranking: Ranking, name: str, triggers: Triggers) -> Floats | None:
    """The terms of the rank. A user's function has none, and is taken to grow with the SNR."""
    if ranking:
        with contextlib.suppress(InputError):
            return (ranking if ranking.column else Ranking("snr")).terms_of(name, triggers)
    return None
