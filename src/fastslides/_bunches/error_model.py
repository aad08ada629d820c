"""Makes and reads the `ErrorModel` of a result."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._engine.prepare.prepared import PreparedNetwork
from .._records.run import Settings
from .._records.schema import ErrorModel, Partners, TriggerSample
from .._util.compiled import core
from .._util.ticks import scalar_to_ticks
from .._util.types import Ints
from .detect import Survey, find_bunches
from .variance import BunchCounter


def partners_of(prepared: PreparedNetwork) -> Partners:
    table = prepared.slide_table
    starts, lengths, _ = table.rings
    counts, livetimes = (np.empty((len(prepared.ordered), len(starts)), np.int64) for _ in range(2))
    for d, (triggers, live) in enumerate(zip(prepared.ordered, table.timing.live, strict=True)):
        edges = live.ticks.ravel()
        core.busiest_groups(triggers.times, triggers.starts, edges, starts, lengths, counts[d], livetimes[d])
    passes_zero_lag = not table.circular and table.strides is not None
    return Partners(counts, livetimes, table.last - table.first + (0 if passes_zero_lag else 1))


def with_verdict(model: ErrorModel, settings: Settings) -> ErrorModel:
    """With the test for bunches done, if it was waiting for more samples."""
    if model.samples is None:
        return model
    surveys = {
        name: survey_from([sample], settings.tick)
        for name, sample in zip(settings.detectors, model.samples, strict=True)
    }
    return dataclasses.replace(model, bunches=find_bunches(surveys, settings.tick, settings.given_bunch), samples=None)


def survey_from(samples: Sequence[TriggerSample], tick: float) -> Survey:
    survey = Survey(samples[0].live, samples[0].segments, tick)
    for sample in samples:
        survey.add_sample(sample)
    return survey


def bunch_counter(length: float, settings: Settings, starts: Ints, lengths: Ints, live: Sequence[Ints]) -> BunchCounter:
    ticks = max(scalar_to_ticks(length, settings.tick, "bunch"), 1)
    return BunchCounter(ticks, starts, lengths, live, settings.min_detectors, strides_of(settings))


def strides_of(settings: Settings) -> list[int] | list[tuple[float, ...]]:
    """By detector, the ticks that one step adds; or else each explicit slide's offset."""
    if settings.multipliers is None:
        return list(zip(*settings.offsets or (), strict=True))
    step = scalar_to_ticks(settings.step, settings.tick, "step")
    return [step * multiplier for multiplier in settings.multipliers]
