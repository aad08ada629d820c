"""The most events that one more trigger, or bunch, could be in. Upper limits allow for one that was never seen."""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._records.run import Settings
from .._records.schema import ErrorModel, Record
from .._statistics.weighting import ring_weights
from .._util.types import Floats
from .error_model import strides_of


def weight_of_one_more(record: Record, shares: list[int], counted: list[int]) -> float:
    """The most that one more trigger or bunch could add to a weighted count in the `counted` livetimes; or NaN."""
    most = most_on_one_more(record.error_model, record.run.settings)
    if most is None:
        return math.nan
    seen = np.array([part / max(whole, 1) for part, whole in zip(counted, record.rings.livetimes, strict=True)])
    return float((ring_weights(shares, counted) * np.maximum(most * seen, seen > 0)).max(initial=0))


def most_on_one_more(model: ErrorModel, settings: Settings) -> Floats | None:
    """By ring, the most events of all slides that one more trigger, or bunch, could be expected to be in."""
    if model.partners is None:
        return None
    known, detectors, strides = model.partners, len(settings.detectors), strides_of(settings)
    densities = (known.counts + 1) / np.where(known.livetimes, known.livetimes, math.inf)
    slides = known.slides.astype(np.float64)
    if settings.step is not None:  # long shifts take a trigger past the others' live time
        slides = np.minimum(slides, known.livetimes.max(axis=0) / np.diff(np.sort(list(set(strides)))).min() + 1)
    bunch_size, widths = model.bunches.size, np.zeros((detectors, detectors))
    for (a, b), window in zip(itertools.combinations(range(detectors), 2), settings.windows.values(), strict=True):
        widths[a, b] = widths[b, a] = 2 * window / settings.tick + 1
    most_in_a_slide = np.zeros(densities.shape[1])
    for detector in range(detectors):
        # By n, the sets of n partners that it meets in one slide. A detector that moves with it may always have one.
        sets = np.zeros((settings.min_detectors, len(most_in_a_slide)))
        sets[0] = bunch_size * (densities[detector] > 0)
        for other in {*range(detectors)} - {detector}:
            partners = densities[other] * widths[detector, other]
            if strides[other] == strides[detector]:
                partners = np.maximum(partners, bunch_size * (partners > 0))
            sets[1:] += sets[:-1] * partners
        np.maximum(most_in_a_slide, sets[-1], out=most_in_a_slide)
    if settings.cluster:
        clusters = 1 + math.floor((model.bunches.length + widths.max() * settings.tick) / settings.cluster)
        most_in_a_slide = np.minimum(most_in_a_slide, clusters)
    return np.asarray(most_in_a_slide * slides)
