"""What can be told of a run cheaply: the paper's prediction, and its size."""

from __future__ import annotations

import dataclasses
import math

from ..errors import InputError, collecting_warnings
from ..network import Network
from ..planning import Planner
from ..results import Background
from ..significance import Significance, record_of
from ..slides import Slides
from ..triggers import Triggers

_TRIAL_SLIDES = 8
#: A size that refuses a run must not be too high by chance, so it is taken this many errors below the trial's count.
_SIGMAS_BELOW = 3


def in_memory(network: Network | None) -> Network | None:
    """The network, unless its triggers were left in their files."""
    if network is None or not all(isinstance(source, Triggers) for source in network.detectors.values()):
        return None
    return network


def planner_for(result: Background | Significance, network: Network | None, slides: Slides | None) -> Planner | None:
    """The paper's formulas, matched to the measured rate.

    None where they do not apply, or where it would take reading all the files.
    """
    settings = record_of(result).run.settings
    if (network := in_memory(network)) is None or settings.cluster is not None or settings.exclude:
        return None
    background = result if isinstance(result, Background) else result.background
    try:
        with collecting_warnings():
            planner = Planner(network, slides, pass_chance=1.0).matched(background.rate, background.slide_count)
    except InputError:
        return None
    return None if background.thinned else planner


def predicted_error(planner: Planner | None, background: Background) -> float | None:
    """In hertz."""
    with collecting_warnings():
        return None if planner is None else planner.forecast(background.slide_count).relative_error * background.rate


def rough_size(network: Network, slides: Slides, threshold: float | None) -> tuple[int, float]:
    """The number of slides, and a low estimate of their coincidences, from a trial of the first few."""
    offsets, count = slides.offsets, slides.count
    with collecting_warnings():
        if offsets:
            trial = network.background(
                Slides.from_offsets(offsets[:_TRIAL_SLIDES], slides.circular, slides.block), threshold
            )
            return len(offsets), _low_count(trial) * len(offsets) / trial.slide_count
        trial = network.background(
            dataclasses.replace(slides, count=min(count or _TRIAL_SLIDES, _TRIAL_SLIDES)), threshold
        )
        try:
            whole = Planner(network, slides, pass_chance=1.0).forecast(count)
        except InputError:
            return trial.slide_count, _low_count(trial)
    return whole.slide_count, _low_count(trial) * whole.livetime / (trial.livetime or 1)


def _low_count(trial: Background) -> float:
    return max(trial.count - _SIGMAS_BELOW * math.sqrt(trial.count_variance), 0)
