"""Picks the slides that are written whole, for ``pycbc_page_ifar``."""

from __future__ import annotations

import numpy as np

from ... import Network, Segments, TriggerSource
from ..._util import memory
from ..._util.checks import checked_count
from ...errors import TooLargeError
from ...network import ranked_request, runner_of
from ._search import Search, coincident_time, span_of

#: Each of these limits the slides that are written whole.
_MOST_SLIDES, _MOST_COINCIDENCES = 1000, 1_000_000
_FEWEST_SLIDES = 20  # however busy they are, or pycbc_page_ifar would have little to draw
_BYTES_PER_WHOLE_EVENT = 400  # at the peak, from listing an event of those slides to writing it


def decimation_factor(search: Search, network: Network, given: int | None) -> int:
    """The one that was given, if its slides fit in memory; or else a power of ten that leaves a few."""
    segments, per_slide = coincident_time(network), _coincidences_per_slide(search, network)
    slides = 2 * span_of(segments) / search.timeslide_interval
    most = min(_MOST_SLIDES, max(_FEWEST_SLIDES, _MOST_COINCIDENCES / max(per_slide, 1)))
    default = 1
    while slides / default > most:
        default *= 10
    if given is None:
        return default
    factor = checked_count(given, "decimation_factor")
    # All the slides together are live for T² / step, and zero lag for T.
    events = per_slide * segments.duration / search.timeslide_interval / factor
    if not memory.fits(size := events * _BYTES_PER_WHOLE_EVENT):
        raise TooLargeError(
            f"decimation_factor is {factor}, and the {events:.2g} events of its slides would take {size / 1e9:,.1f} GB"
            f" where {memory.available_bytes() / 1e9:.1f} GB is available: give a larger one, such as {default}."
            " It picks the slides that pycbc_page_ifar draws, and changes no rate"
        )
    return factor


def _coincidences_per_slide(search: Search, network: Network) -> float:
    """Those of zero lag; or, to spare a pass over files, as many as steady triggers in each template would make."""
    rates = []
    for source in network.detectors.values():
        index = source._group_sizes("template_id") if isinstance(source, TriggerSource) else None
        if index is None:
            request = ranked_request(network, search.slides(network), None, search.keep, None)
            return len(runner_of(network).zero_lag_ticks(request, search.executor))
        rates.append(np.bincount(*index, minlength=1) / Segments(source.segments or ()).duration)
    templates = min(map(len, rates))
    pivot, *others = network.detectors
    widths = np.prod([2 * network.windows[pivot, other] for other in others])
    by_template = np.prod([of_detector[:templates] for of_detector in rates], axis=0)
    return float(by_template.sum() * widths * coincident_time(network).duration)
