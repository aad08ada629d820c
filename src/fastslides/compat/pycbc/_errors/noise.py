"""What the error depends on and no statmap file records: bunches, the cluster window, and the slides' livetimes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .... import Network, Segments, Slides
from ...._bunches.detect import Survey, find_bunches
from ...._util.ticks import NANOSECOND, scalar_to_ticks, to_seconds
from ...._util.types import Floats
from ....errors import collecting_warnings
from ....segments import is_inside
from .sample import Sample
from .statmap_file import StatmapFile

#: The seconds within which a glitch rings the templates of a bank. Errors are counted by bunches this long even if the
#: test finds none, since it is much weaker on a file's triggers, which have no SNRs, than on a detector's.
BANK_BUNCH = 0.5

#: With so many pairs of neighbours, the closest tells the cluster window well enough: at most 1% too much crowding.
_ENOUGH_NEIGHBOURS = 200
#: To sort more events in search of neighbours would only take longer.
_PLENTY_OF_EVENTS = 1 << 18
#: Decimation has a weight for each of a few thresholds. A file with more is of another kind.
_MOST_WEIGHTS = 32


class BunchLength(NamedTuple):
    """How long the longest bunch is taken to be, and why."""

    seconds: float
    given: bool
    found_in: list[str]  # the detectors, if the test found bunches longer than `BANK_BUNCH`


def bunch_length(sample: Sample, file: StatmapFile, live: Segments, given: float | None) -> BunchLength:
    """Put the library's test to the triggers of the events, unless the length is `given`."""
    if given is not None:
        return BunchLength(given, True, [])
    surveys = {}
    for number, (detector, ticks) in enumerate(zip(file.detectors, sample.ticks, strict=True)):
        # A louder trigger is in more of the events that survive.
        loudness = np.bincount(sample.events[f"trigger_{number}"]).astype(np.float64)
        is_live = is_inside(live, ticks)
        surveys[detector] = Survey(live.ticks, file.segments.ticks, NANOSECOND)
        surveys[detector].add(ticks[is_live], loudness[is_live])
    found = find_bunches(surveys, NANOSECOND, None)
    if found.length > BANK_BUNCH:
        return BunchLength(found.length, False, found.found_in)
    return BunchLength(BANK_BUNCH, False, [])


def cluster_window(sample: Sample) -> float:
    """The seconds between the closest two events of one slide. It is 0 if too few events share a slide to tell."""
    slides, fixed = sample.events["slide"], sample.events["trigger_1"]
    if len(slides) > _PLENTY_OF_EVENTS:  # the shortest shifts have the most livetime, and so the most neighbours
        is_short = np.abs(slides) <= np.partition(np.abs(slides), _PLENTY_OF_EVENTS)[_PLENTY_OF_EVENTS]
        slides, fixed = slides[is_short], fixed[is_short]
    ticks = sample.ticks[1][fixed]
    order = np.lexsort([ticks, slides])
    gaps = np.diff(ticks[order])[np.diff(slides[order]) == 0]
    return to_seconds(int(gaps.min()), NANOSECOND) if len(gaps) >= _ENOUGH_NEIGHBOURS else 0.0


def weight_corrections(file: StatmapFile, weights: Floats) -> Floats:
    """The factor that would make each event's weight right.

    PyCBC gives the weight w to the events of every w-th slide. But those slides have less than 1 / w of the livetime,
    as the longest of them, zero lag, is left out. A weight that is no whole number is a ratio of livetimes already.
    """
    corrections = np.ones(len(weights))
    decimations = [int(weight) for weight in np.unique(weights) if weight > 1 and weight.is_integer()]
    if not 0 < len(decimations) <= _MOST_WEIGHTS:
        return corrections
    whole = _livetime(file, 1)
    for every in decimations:
        if livetime := _livetime(file, every):
            corrections[weights == every] = whole / (every * livetime)
    return corrections


def _livetime(file: StatmapFile, every: int) -> float:
    """That of the slides whose number is a multiple of `every`."""
    step = to_seconds(every * scalar_to_ticks(file.step, NANOSECOND, "timeslide_interval"), NANOSECOND)
    with collecting_warnings():  # that there are no triggers
        network = Network({"pivot": (), "fixed": ()}, window=0, segments=file.segments, bunch=0)
        return network.background(Slides.regular(step, circular=False)).livetime
