"""The sections that only the page has. Most go through the triggers again, so they are left out where that is slow."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .. import plot
from .._output import closed_box, forecasts, summary
from .._output.parts import Drawing, Facts, Lines, Note, Part, Plots, Rows
from .._util.types import Table
from ..errors import InputError, listed, warn, wording
from ..network import Network
from ..results import Background
from ..segments import is_inside
from ..significance import Significance, record_of
from ..sources import files_of
from ..triggers import Triggers
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SLIDES_PLOTTED = 2_000_000
#: So many can be visited again in a few seconds.
_MOST_EVENTS_VISITED = 1_000_000_000
_MOST_PAIRS_PLOTTED = 6
_FILES_SHOWN = 5
#: The triggers that dominate a significance are sought among about this many of its loudest events.
_LOUD_EVENTS = 1000

_RINGS_TILT = (
    "Long shifts come only from long rings, so rings that differ in rate tilt the plot against shift. The drift"
    " check compares shifts within each ring, and is not misled."
)
_CONTRIBUTORS = "the list of triggers that dominate the background"


class PageSections:
    """Each public method builds a section."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._drift = subject.drift

    def inputs(self) -> Iterator[Part]:
        subject = self._subject
        lines = _saved_inputs(subject.result) if subject.network is None else _network_inputs(subject.network)
        yield Facts([*lines, *((str(label), str(text)) for label, text in subject.inputs.items())])
        if subject.network is not None:
            yield Rows(_detector_table(subject.network))

    def measured_drift(self) -> Iterator[Part]:
        """It comes before `plots`, which draws what it finds."""
        subject = self._subject
        verdict = "not checked: it needs the triggers in memory, regular slides and at most about 10^9 coincidences"
        if subject.loaded and subject.slides and subject.slides.step and self._is_small:
            try:
                self._drift = subject.loaded.drift(subject.slides, subject.totals.threshold)
                verdict = summary.drift_text(subject.result, self._drift)
            except InputError as error:
                verdict = f"not checked, as {error}"
        yield Facts([("drift", wording.get()(verdict))])

    def plots(self) -> Iterator[Part]:
        subject = self._subject
        result, totals = subject.result, subject.totals
        drawings: dict[str, Drawing] = {}
        if isinstance(result, Significance):
            drawings["False-alarm rate against rank"] = functools.partial(
                plot.far_against_rank, result, level=subject.level
            )
        if subject.loaded and subject.slides and self._is_small and totals.slide_count <= _MOST_SLIDES_PLOTTED:
            title = "Counts by slide" if subject.settings.cluster is None else "Counts by slide, before clustering"
            with _optional("the plot of counts by slide"):
                counts = subject.loaded.per_slide(subject.slides, totals.threshold)
                drawings[title] = functools.partial(plot.counts_by_slide, counts)
        if subject.planner is not None:
            drawings["Error against the number of slides"] = functools.partial(
                plot.error_against_slides, subject.planner, measured=[totals]
            )
        if self._drift is not None:
            drawings["Rate against the size of the shift"] = functools.partial(plot.rate_against_shift, self._drift)
        yield Plots(drawings)
        if self._drift is not None and len(record_of(result).rings.starts) > 1:
            yield Note(_RINGS_TILT)

    def zero_lag_plots(self) -> Iterator[Part]:
        subject = self._subject
        drawings: dict[str, Drawing] = {}
        if isinstance(subject.result, Significance):
            drawings["Candidates on the background"] = functools.partial(
                plot.far_against_rank, subject.result, level=subject.level, open_box=True
            )
            drawings["Candidates against noise"] = functools.partial(plot.cumulative_zero_lag, subject.result)
        if subject.loaded:
            for pair in list(subject.loaded.windows)[:_MOST_PAIRS_PLOTTED]:
                drawings[f"Delays between {' and '.join(pair)}"] = functools.partial(self._draw_delays, pair)
        yield Plots(drawings)

    def contributors(self) -> Iterator[Part]:
        """With the triggers of zero lag among them."""
        subject = self._subject
        threshold, scope = self._loud_background()
        with _optional(_CONTRIBUTORS):
            if isinstance(subject.result, Significance):
                yield from (Note(scope), Rows(subject.result.contributors(threshold)))
            elif subject.loaded and subject.slides:
                yield Rows(subject.loaded.contributors(subject.slides, threshold))
            else:
                yield Note("A background that was run in pieces or saved does not keep its triggers.")

    def blind_contributors(self) -> Iterator[Part]:
        subject = self._subject
        if not (subject.loaded and subject.slides):
            yield Note("With the box closed, they can be listed only while the triggers are in memory.")
            return
        threshold, scope = self._loud_background()
        if isinstance(subject.result, Significance):
            scope += " Counts are before any clustering or exclusion."
        scope += " Since the box is closed, any trigger that could have a partner at zero lag is left out."
        with _optional(_CONTRIBUTORS):
            table = closed_box.blind_contributors(subject.loaded, subject.slides, threshold)
            yield from (Note(scope.strip()), Rows(table))

    def _loud_background(self) -> tuple[float | None, str]:
        """The least rank at which contributors are sought, and a sentence that says so."""
        subject = self._subject
        result = subject.result
        if not isinstance(result, Significance) or not result.livetime:
            return subject.totals.threshold, ""
        ranks, louder = subject.curve["rank"], subject.curve["louder"]
        loud = ranks[(louder <= _LOUD_EVENTS) & (ranks >= result.exact_from)]
        threshold = float(loud.min(initial=max(result.exact_from, ranks.max(initial=0))))
        return threshold, f"In the background from rank {threshold:.4g} up."

    @functools.cached_property
    def _is_small(self) -> bool:
        subject = self._subject
        if not (subject.loaded and subject.slides and subject.result.livetime):
            return False
        _, coincidences = forecasts.rough_size(subject.loaded, subject.slides, subject.totals.threshold)
        return coincidences <= _MOST_EVENTS_VISITED

    def _draw_delays(self, pair: tuple[str, str], ax: Axes) -> None:
        subject = self._subject
        assert subject.loaded is not None
        # With more detectors, a threshold is on a rank that a pair alone does not have.
        threshold = subject.totals.threshold if len(subject.settings.detectors) == 2 else None
        with _optional(f"the histogram of delays between {' and '.join(pair)}"):
            plot.delay_histogram(subject.loaded, subject.slides, pair, ax, threshold=threshold, level=subject.level)


@contextlib.contextmanager
def _optional(part: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        warn(f"{part} is left out, as {error}")


def _network_inputs(network: Network) -> Lines:
    lines = [
        (name, listed(files_of(source), _FILES_SHOWN) or "triggers from memory")
        for name, source in network.detectors.items()
    ]
    if edges := [edge for live in network.live.values() if live for edge in live.extent]:
        lines.append(("span", f"{min(edges):.15g} to {max(edges):.15g} s"))
    return lines


def _saved_inputs(result: Background | Significance) -> Lines:
    lines = []
    for network in result.inputs:
        for name, identity in network.items():
            if isinstance(identity, Mapping):
                rows, files = f"{identity.get('rows')} rows", identity.get("files")
                lines.append(
                    (name, f"{rows} in {listed(files, _FILES_SHOWN)}" if files and isinstance(files, list) else rows)
                )
    return lines


def _detector_table(network: Network) -> Table:
    rows = []
    for (name, source), live in zip(network.detectors.items(), network.live.values(), strict=True):
        counts = ("-", "-")
        if isinstance(source, Triggers):
            counts = (str(len(source)), str(np.count_nonzero(is_inside(live, source.ticks))))
        vetoes = source.vetoes & [live.extent] if live else source.vetoes
        vetoed = vetoes if source.segments is None else vetoes & source.segments
        rows.append(
            (name, *counts, f"{live.duration:.15g}", str(len(live)), f"{vetoed.duration:.15g}", str(len(vetoed)))
        )
    header = ("detector", "triggers", "live triggers", "live (s)", "live segments", "vetoed (s)", "vetoes")
    return dict(zip(header, np.array(rows).T, strict=True))
