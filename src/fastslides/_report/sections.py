"""The document about a result, and those of its sections that the terminal, JSON and the page all have."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from .._output import digests, forecasts, summary
from .._output.cells import number
from .._output.document import Document, Section
from .._output.parts import Data, Facts, Note, Part, Rows
from ..errors import counted, wording
from ..significance import Significance
from .page_sections import PageSections
from .subject import Subject

_CANDIDATES_ON_PAGE, _CANDIDATES_ON_TERMINAL = 25, 10
_DRIFT = "Short shifts against long ones"


def document_of(subject: Subject, open_box: bool, first: Sequence[Section] = ()) -> Document:
    """A command may put sections of its own `first`."""
    page = PageSections(subject)
    if isinstance(subject.result, Significance):
        zero_lag = Section("Candidates", functools.partial(_candidates, subject), zero_lag=True)
    else:
        zero_lag = Section("The unshifted data", functools.partial(_zero_lag_coincidences, subject), zero_lag=True)
    if subject.drift is None:
        drift = Section(_DRIFT, page.measured_drift, only="page")
    else:
        drift = Section(_DRIFT, functools.partial(_drift, subject))
    dominant = "Triggers that dominate the background"
    sections = [
        *first,
        Section("Inputs", page.inputs, only="page"),
        Section("Settings", lambda: [Facts(summary.settings_lines(subject.result))]),
        Section("Background", functools.partial(_totals, subject), only="people"),
        Section("Background", functools.partial(_totals_as_data, subject), only="json"),
        drift,
        Section("False-alarm rate (far, per year) against rank", functools.partial(_curve, subject)),
        Section("Plots", page.plots, only="page"),
        Section(dominant, page.contributors if open_box else page.blind_contributors, zero_lag=open_box, only="page"),
        zero_lag,
        Section("", page.zero_lag_plots, zero_lag=True, only="page"),
    ]
    title = f"Time-slide background of {', '.join(subject.settings.detectors)}"
    return Document(title, sections, open_box, summary.headline(subject.result, subject.level))


def _totals(subject: Subject) -> Iterator[Part]:
    predicted_error = forecasts.predicted_error(subject.planner, subject.totals)
    yield Facts(summary.result_lines(subject.result, subject.level, predicted_error))


def _totals_as_data(subject: Subject) -> Iterator[Part]:
    result, totals = subject.result, subject.totals
    yield Data({**totals.to_dict(), "threshold": totals.threshold, "interval": totals.interval(subject.level)})
    yield Data({"bunch": totals.bunch, "findings": result.findings})
    if limit := summary.limit_if_few(totals, subject.level):
        yield Data({"upper_limit": limit})
    if isinstance(result, Significance):
        yield Data({"thinned": totals.thinned, "total_livetime": result.livetime, "weighting": result.weighting})
        yield Data({"rings_differ": result.rings_differ, "exact_from": result.exact_from})
    if weighted := summary.weighted_total(result):
        yield Data({"weighted_rate": weighted.rate, "weighted_rate_error": weighted.rate_error})


def _drift(subject: Subject) -> Iterator[Part]:
    drift = subject.drift
    assert drift is not None
    yield Facts([("drift", wording.get()(summary.drift_text(subject.result, drift)))])
    verdict = {"sigma": drift.sigma, "p_value": drift.p_value, "drifting": drift.drifting}
    yield Data({"drift": verdict | drift.to_table()})


def _curve(subject: Subject) -> Iterator[Part]:
    if not isinstance(subject.result, Significance):
        return
    yield Data({"curve": subject.curve})
    if len(subject.curve["rank"]):
        yield from digests.curve_digest(subject.curve, subject.level)


def _candidates(subject: Subject) -> Iterator[Part]:
    assert isinstance(subject.result, Significance)
    candidates = subject.candidates
    yield Data({"candidates": candidates})
    lines = [("zero lag", counted(len(candidates["rank"]), "candidate"))]
    if subject.removed is not None:
        yield Data({"removed": subject.removed})
        lines.append(("removed", ", ".join(f"{time:.4f}" for time in subject.removed) or "none"))
    yield Facts(lines)
    if len(candidates["rank"]):
        yield from digests.candidate_digest(
            subject.result, candidates, subject.level, _CANDIDATES_ON_PAGE, _CANDIDATES_ON_TERMINAL
        )


def _zero_lag_coincidences(subject: Subject) -> Iterator[Part]:
    if subject.network is None:
        yield Note("A saved background holds no zero lag.")
        return
    totals = subject.totals
    found = subject.network.zero_lag(totals.threshold)
    yield Data({"zero_lag": len(found)})
    yield Facts(
        [("zero lag", f"{counted(len(found), 'coincidence')}, against {number(totals.expected_zero_lag)} expected")]
    )
    if len(found):
        table = found.to_table()
        order = np.argsort(-table["rank"] if "rank" in table else table["time"])[:_CANDIDATES_ON_PAGE]
        yield Rows({name: column[order] for name, column in table.items() if name != "slide"}, _CANDIDATES_ON_TERMINAL)
