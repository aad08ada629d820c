"""Joins what results know of their noise."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from .._bunches.error_model import survey_from, with_verdict
from .._drift import swings
from .._records.run import Settings
from .._records.schema import Bunches, ErrorModel, Partners
from .._util.types import Floats, Ints
from ..segments import Segments


def joined_model(
    parts: Sequence[ErrorModel], places: Sequence[Ints], rings: int, tick: float, of_one_run: bool
) -> ErrorModel:
    """That of the union of some results, whose rings stand at `places` among all. What one lacks, the union lacks."""
    bunches = Bunches(
        length=max(part.bunches.length for part in parts),
        found_in=list(dict.fromkeys(name for part in parts for name in part.bunches.found_in)),
        size=max(part.bunches.size for part in parts),
    )
    group_parts = np.zeros(rings, np.int64)
    for part, its_rings in zip(parts, places, strict=True):
        group_parts[its_rings] += 1 if part.group_parts is None else part.group_parts
    partners = live = room_factor = samples = None
    if len(known_partners := [part.partners for part in parts if part.partners]) == len(parts):
        partners = _joined_partners(known_partners, places, rings)
    if len(lives := [part.live for part in parts if part.live]) == len(parts):
        live = [_union(of_detector, tick) for of_detector in zip(*lives, strict=True)]
    if len(room_factors := [part.room_factor for part in parts if part.room_factor]) == len(parts):
        room_factor = max(room_factors)
    if len(waiting := [part.samples for part in parts if part.samples]) == len(parts):
        samples = [survey_from(of_detector, tick).sample() for of_detector in zip(*waiting, strict=True)]
    model = ErrorModel(
        bunches, partners, room_factor, live, group_parts if group_parts.max(initial=0) > 1 else None, samples
    )
    if of_one_run and len(binned := [part.binned for part in parts if part.binned]) == len(parts):
        return dataclasses.replace(model, binned=functools.reduce(swings.added, binned))
    return dataclasses.replace(model, swings=swings.joined([_with_swings(part).swings for part in parts]))


def with_tests_done(model: ErrorModel, settings: Settings) -> ErrorModel:
    """For a run of which all the pieces are in."""
    return _with_swings(with_verdict(model, settings))


def _with_swings(model: ErrorModel) -> ErrorModel:
    if model.binned is None:
        return model
    return dataclasses.replace(model, swings=swings.find_swings(model.binned), binned=None)


def _joined_partners(parts: Sequence[Partners], places: Sequence[Ints], rings: int) -> Partners:
    counts, livetimes = np.zeros((2, len(parts[0].counts), rings), np.int64)
    slides = np.zeros(rings, np.int64)
    for part, its_rings in zip(parts, places, strict=True):
        counts[:, its_rings] = np.maximum(counts[:, its_rings], part.counts)
        livetimes[:, its_rings], slides[its_rings] = part.livetimes, part.slides
    return Partners(counts, livetimes, slides)


def _union(lists: Sequence[Ints], tick: float) -> Ints:
    if all(np.array_equal(edges, lists[0]) for edges in lists):  # as in the pieces of one run
        return lists[0]
    return functools.reduce(Segments.__or__, (Segments.from_ticks(edges, tick=tick) for edges in lists)).ticks


def shares_of_groups(part: ErrorModel, joined: ErrorModel, places: Ints) -> Floats:
    """By ring, the share of all the groups that a part has.

    It sees about that share of the pairs that each of its events is in, if bunches spread over the groups at random.
    """
    if joined.group_parts is None or not joined.bunches.length:
        return np.ones(len(places))
    return np.asarray((1 if part.group_parts is None else part.group_parts) / joined.group_parts[places])
