"""One self-contained web page about a result."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import plot
from ._output import digests, forecasts, page, summary
from ._output.closed_box import blind_contributors
from ._scan.report import write_scan_report
from ._util.atomic import check_writable
from ._util.ticks import YEAR
from ._util.types import Table
from .drift import Drift
from .errors import InputError, check_kind, collecting_warnings, import_extra, warn, wording
from .network import Network
from .results import Background
from .scan_result import Scan
from .segments import is_inside
from .significance import Significance, record_of, warn_if_doubtful
from .slides import Slides
from .sources import files_of
from .triggers import Triggers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SLIDES_PLOTTED = 2_000_000
_MOST_EVENTS_VISITED = 1_000_000_000
_MOST_PAIRS_PLOTTED = 6
_CANDIDATES_SHOWN = 25
_FILES_SHOWN = 5
_LOUD_EVENTS = 1000

_COLUMNS_EXPLAINED = (
    f"far is the false-alarm rate. {digests.LIMIT_EXPLAINED} Thinned values come from some of the slides, and crowded"
    " ones from events that compete in the clustering; their bounds allow for that."
)
_RINGS_TILT = (
    "Long shifts come only from long rings, so rings that differ in rate tilt the plot against shift. The drift"
    " check compares shifts within each ring, and is not misled."
)


def write_report(
    path: str | os.PathLike[str],
    result: Background | Significance | Scan,
    network: Network | None = None,
    slides: Slides | None = None,
    *,
    open_box: bool = False,
    level: float = 0.9,
    warnings: Sequence[str] = (),
    inclusive: Significance | None = None,
    drift: Drift | None = None,
    inputs: Mapping[str, str] | None = None,
) -> None:
    """Write an HTML page with the rate, the inputs, the settings, plots and the triggers behind the background.

    Parameters
    ----------
    path
        An existing file is replaced whole, or not at all.
    result
        For a `Hierarchy`, give its `significance`. A `Scan` has a page of its own, and needs no `network`.
    network, slides
        Those that gave the result. With them the page also has the live times, the drift check and more plots.
    open_box
        Whether to show zero lag. Without it, the page shows no trigger that is in a zero-lag coincidence.
    level
        The confidence level of intervals and upper limits.
    warnings
        Listed at the top, with any that the result itself gives.
    inclusive
        If `result` excludes zero lag, the same run without that. Candidates then show both rates.
    drift
        From `Network.drift`. By default it is measured, unless that would take long.
    inputs
        More to say about the inputs, by label, such as the names of the segment files.

    Examples
    --------
    >>> network = Network({"A": [0.5], "B": [9.5]}, window=0.1, segments=[(0, 10)])
    >>> slides = Slides.regular(step=1)
    >>> write_report(os.devnull, network.background(slides), network, slides)
    """
    check_kind(path, "path", str, os.PathLike)
    check_kind(result, "result", Background, Significance, Scan)
    optional = {"network": Network, "slides": Slides, "inclusive": Significance, "drift": Drift, "inputs": Mapping}
    for (name, kind), value in zip(optional.items(), (network, slides, inclusive, drift, inputs), strict=True):
        if value is not None:
            check_kind(value, name, kind)
    messages = list(warnings) if isinstance(warnings, Iterable) and not isinstance(warnings, str) else [warnings]
    for message in messages:
        check_kind(message, "an item of warnings", str)
    check_kind(level, "level", numbers.Real)
    import_extra("matplotlib", "plot", "the report")
    check_writable(path)
    if isinstance(result, Scan):
        write_scan_report(path, result, level, list(map(str, messages)), inputs or {})
        return
    names = record_of(result).run.settings.detectors
    if network is not None and list(network.detectors) != names:
        raise InputError(f"network has {', '.join(network.detectors)}: give the result's own, of {', '.join(names)}")

    report = _Report(result, network if slides else None, slides, bool(open_box), level, inclusive, drift)
    with collecting_warnings() as own:
        warn_if_doubtful(result)
        headline = report.headline()
        sections = [report.background(), report.inputs(inputs or {}), report.curve(), report.plots()]
        sections += [report.contributors(), report.zero_lag()]
    notices = page.warnings([*map(str, messages), *map(wording.get(), own)])
    page.write(path, f"Time-slide background of {', '.join(names)}", [headline, notices, *sections])


@contextlib.contextmanager
def _optional(part: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        warn(f"{part} is left out, as {error}")


@dataclasses.dataclass
class _Report:
    """Each method gives a section of the page."""

    result: Background | Significance
    network: Network | None
    slides: Slides | None
    open_box: bool
    level: float
    inclusive: Significance | None
    drift: Drift | None

    def __post_init__(self) -> None:
        self.totals = summary.background_of(self.result)
        self.settings = record_of(self.result).run.settings
        self.planner = forecasts.planner_for(self.result, self.network, self.slides)
        self.loaded = forecasts.in_memory(self.network)

    @functools.cached_property
    def affordable(self) -> bool:
        """Whether every pair can be visited again in a few seconds."""
        if not (self.loaded and self.slides and self.result.livetime):
            return False
        return forecasts.rough_size(self.loaded, self.slides, self.totals.threshold)[1] <= _MOST_EVENTS_VISITED

    def headline(self) -> str:
        label = "Rate of accidental coincidences"
        label += "" if self.settings.threshold is None else f" of rank {self.settings.threshold:g} or more"
        label += " of any rank" * isinstance(self.result, Significance)
        label += ", after clustering" * (self.settings.cluster is not None) + " (thinned)" * self.totals.thinned
        return page.headline(label, summary.rate_text(self.totals, self.level))

    def background(self) -> str:
        verdict = "not checked: it needs the triggers in memory, regular slides and at most about 10^9 coincidences"
        if self.drift is None and self.loaded and self.slides and self.slides.step and self.affordable:
            try:
                self.drift = self.loaded.drift(self.slides, self.totals.threshold)
            except InputError as error:
                verdict = f"not checked, as {error}"
        lines = summary.result_lines(self.result, self.level, forecasts.predicted_error(self.planner, self.totals))
        if self.drift is not None:
            verdict = "before clustering, " * (self.settings.cluster is not None) + str(self.drift)
        lines.append(("drift", wording.get()(verdict)))
        return page.section("Background", page.facts(lines))

    def inputs(self, more: Mapping[str, str]) -> str:
        lines: summary.Lines = []
        if self.network is None:
            for identity in self.result.inputs:
                lines += [(name, _described(own)) for name, own in identity.items() if isinstance(own, Mapping)]
        else:
            for name, source in self.network.detectors.items():
                lines.append((name, _listed(files_of(source)) or "triggers from memory"))
            if edges := [edge for live in self.network.live.values() if live for edge in live.extent]:
                lines.append(("span", f"{min(edges):.15g} to {max(edges):.15g} s"))
        lines += [(str(label), str(text)) for label, text in more.items()]
        counts = "" if self.network is None else page.table(_detector_table(self.network))
        settings = page.section("Settings", page.facts(summary.settings_lines(self.result)))
        return page.section("Inputs", page.facts(lines), counts) + settings

    def curve(self) -> str:
        if not isinstance(self.result, Significance) or not self.result.livetime:
            return ""
        digest = digests.curve_digest(self.result.curve(self.level), self.level, YEAR)
        return page.section("False-alarm rate against rank", page.note(_COLUMNS_EXPLAINED), _yearly(digest))

    def plots(self) -> str:
        result, threshold = self.result, self.totals.threshold
        drawings: dict[str, page.Drawing] = {}
        if isinstance(result, Significance):
            drawings["False-alarm rate against rank"] = functools.partial(
                plot.far_against_rank, result, level=self.level, open_box=self.open_box
            )
            if self.open_box:
                drawings["Candidates against noise"] = functools.partial(plot.cumulative_zero_lag, result)
        if self.loaded and self.slides and self.affordable and self.totals.slide_count <= _MOST_SLIDES_PLOTTED:
            with _optional("the plot of counts by slide"):
                title = "Counts by slide" + ", before clustering" * (self.settings.cluster is not None)
                drawings[title] = functools.partial(plot.counts_by_slide, self.loaded.per_slide(self.slides, threshold))
        if self.planner is not None:
            drawings["Error against the number of slides"] = functools.partial(
                plot.error_against_slides, self.planner, measured=[self.totals]
            )
        if self.drift is not None:
            drawings["Rate against the size of the shift"] = functools.partial(plot.rate_against_shift, self.drift)
        if self.open_box and self.loaded:
            for pair in list(self.loaded.windows)[:_MOST_PAIRS_PLOTTED]:
                drawings[f"Delays between {' and '.join(pair)}"] = functools.partial(self._draw_delays, pair)
        tilted = self.drift is not None and len(record_of(result).rings.starts) > 1
        return page.section("Plots", page.pictures(drawings), page.note(_RINGS_TILT) * tilted)

    def _draw_delays(self, pair: tuple[str, str], ax: Axes) -> None:
        assert self.loaded is not None
        # With more detectors, a threshold is on a rank that a pair alone does not have.
        threshold = self.totals.threshold if len(self.settings.detectors) == 2 else None
        with _optional(f"the histogram of delays between {' and '.join(pair)}"):
            plot.delay_histogram(self.loaded, self.slides, pair, ax, threshold=threshold, level=self.level)

    def contributors(self) -> str:
        result, threshold, scope = self.result, self.totals.threshold, ""
        if isinstance(result, Significance) and result.livetime:
            curve = result.curve(self.level)
            loud = curve["rank"][(curve["louder"] <= _LOUD_EVENTS) & (curve["rank"] >= result.exact_from)]
            threshold = float(loud.min(initial=max(result.exact_from, curve["rank"].max(initial=0))))
            scope = f"In the background from rank {threshold:.4g} up. "
        parts = [page.note("They are shown where the box is open, or where the triggers are in memory.")]
        with _optional("the list of triggers that dominate the background"):
            if self.open_box and isinstance(result, Significance):
                parts = [page.note(scope), page.table(result.contributors(threshold))]
            elif self.open_box and self.loaded and self.slides:
                parts = [page.table(self.loaded.contributors(self.slides, threshold))]
            elif self.loaded and self.slides:
                scope += "Counts are before any clustering or exclusion. " * isinstance(result, Significance)
                scope += "Since the box is closed, any trigger that could have a partner at zero lag is left out."
                parts = [page.note(scope), page.table(blind_contributors(self.loaded, self.slides, threshold))]
            elif isinstance(result, Background):
                parts = [page.note("A background that was run in pieces or saved does not keep its triggers.")]
        return page.section("Triggers that dominate the background", *parts)

    def zero_lag(self) -> str:
        parts = [page.note("A saved background holds no zero lag.")]
        if not self.open_box:
            parts = [page.note("The box is closed: nothing is shown of the unshifted coincidences.")]
        elif isinstance(self.result, Significance):
            table = digests.with_inclusive(self.result.candidates(self.level), self.inclusive, self.level)
            digest = digests.candidate_digest(self.result, table, _CANDIDATES_SHOWN, self.level, YEAR)
            parts = [
                page.note(f"{len(table['rank'])} candidates, loudest first."),
                _yearly(digest),
            ]
        elif self.network is not None:
            table = self.network.zero_lag(self.totals.threshold).to_table()
            order = np.argsort(-table["rank"] if "rank" in table else table["time"])[:_CANDIDATES_SHOWN]
            parts = [
                page.note(f"{len(table['time'])} coincidences, against {self.totals.expected_zero_lag:.4g} expected."),
                page.table({name: column[order] for name, column in table.items() if name != "slide"}),
            ]
        return page.section("Zero lag", *parts)


def _yearly(digest: Table) -> str:
    rates = [name for name in digest if name in ("far", "far_inclusive") or name.endswith("% bounds")]
    return page.table({name + " (per year)" * (name in rates): column for name, column in digest.items()})


def _detector_table(network: Network) -> Table:
    rows = []
    for (name, source), live in zip(network.detectors.items(), network.live.values(), strict=True):
        counts = ("-", "-")
        if isinstance(source, Triggers):
            counts = (
                str(len(source)),
                str(np.count_nonzero(is_inside(live, source.ticks))),
            )
        vetoes = source.vetoes & [live.extent] if live else source.vetoes
        vetoed = vetoes if source.segments is None else vetoes & source.segments
        rows.append(
            (name, *counts, f"{live.duration:.15g}", str(len(live)), f"{vetoed.duration:.15g}", str(len(vetoed)))
        )
    header = ("detector", "triggers", "live triggers", "live (s)", "live segments", "vetoed (s)", "vetoes")
    return dict(zip(header, np.array(rows).T, strict=True))


def _described(identity: Mapping[str, object]) -> str:
    files = identity.get("files")
    return f"{identity.get('rows')} rows" + (f" in {_listed(files)}" if isinstance(files, list) else "")


def _listed(files: Sequence[str]) -> str:
    return ", ".join(files[:_FILES_SHOWN]) + f" and {len(files) - _FILES_SHOWN} more" * (len(files) > _FILES_SHOWN)
