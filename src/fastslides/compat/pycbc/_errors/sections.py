"""What is shown of a statmap file's errors. Only the exclusive background is outside the box."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...._output.cells import interval_text, number
from ...._output.document import Document, Section
from ...._output.parts import Data, Facts, Note, Part, Plots, Rows
from ...._statistics.intervals import TRUSTED_EFFECTIVE_COUNT
from ...._util.rows import pick_rows
from ...._util.ticks import YEAR
from ...._util.types import Column
from ....errors import counted, listed
from .background import BackgroundErrors
from .candidates import not_counted
from .plots import draw_candidates, draw_curve, draw_effective_counts
from .search_errors import SIGNAL_SPREAD, SearchErrors
from .statmap_file import EXCLUSIVE

_GLITCHES_SHOWN, _DURATION_DECIMALS = 10, 3
_CANDIDATES_ON_TERMINAL, _CANDIDATES_DRAWN, _CANDIDATES_ON_PAGE = 10, 20, 50
#: A fault of the weights that is smaller than this is allowed for without a word.
_NOTABLE_CORRECTION = 1.01


def document_of(errors: SearchErrors, open_box: bool) -> Document:
    def section(title: str, build: Callable[..., Iterator[Part]], *more: object, **options: Any) -> Section:
        return Section(title, functools.partial(build, errors, *more), **options)

    inclusive = errors.last_inclusive
    sections = [
        section("", _search),
        section("Loudest candidates (IFARs in years)", _candidates, zero_lag=True),
        section("Plots", _plots, open_box, only="page"),
        section("Exclusive background (IFARs in years)", _background, EXCLUSIVE, "exclusive"),
        section("Glitches in the exclusive background", _glitches, EXCLUSIVE, "exclusive", not open_box),
        section("Inclusive background (IFARs in years)", _background, inclusive, "inclusive", zero_lag=True),
        section("Glitches in the inclusive background", _glitches, inclusive, "inclusive", False, zero_lag=True),
    ]
    return Document(f"The errors of the {errors.file.combination} search", sections, open_box)


def _search(errors: SearchErrors) -> Iterator[Part]:
    file = errors.file
    slides = f"{file.detectors[0]} against {' and '.join(file.detectors[1:])}, in steps of {file.step:g} s"
    yield Facts([("file", file.path), ("slides", slides)])
    yield Data({"file": file.path, "detectors": file.detectors, "level": errors.level})


def _background(errors: SearchErrors, group: str, key: str) -> Iterator[Part]:
    background, curve = errors.background(group), errors.curve(group)
    findings = _findings(background)
    removed = ""
    if group != EXCLUSIVE and errors.file.removals:
        removed = f"this is what is left after taking out {counted(errors.file.removals, 'candidate')}"
    events = f"{number(curve['louder'].max(initial=0))} in {number(background.livetime / YEAR)} years of slides"
    yield Facts([("events", events), ("removal", removed), *findings.items()])
    facts = {"livetime": background.livetime, "bunch": background.bunch.seconds}
    facts |= {"cluster_window": background.cluster_window}
    yield Data({key: {**facts, "findings": list(findings.values()), "curve": curve}})
    if not len(curve["stat"]):
        return

    # Loudest first: a row for each factor of ten, and the quietest.
    descending = pick_rows(curve, slice(None, None, -1))
    firsts = np.unique(np.floor(np.log10(descending["louder"])), return_index=True)[1]
    rows = pick_rows(descending, np.union1d(firsts, [len(curve["stat"]) - 1]))
    table = {"stat": rows["stat"], "louder": rows["louder"].round().astype(np.int64), "ifar": rows["ifar"]}
    table[f"{100 * errors.level:g}% interval"] = _intervals(rows["ifar_low"], rows["ifar_high"])
    table |= {"effective_count": rows["effective_count"], "error/sqrt(louder)": rows["widening"]}
    yield Rows(table | {"note": np.where(rows["effective_count"] < TRUSTED_EFFECTIVE_COUNT, "few", "")})
    if group == EXCLUSIVE:
        yield Note(
            "The effective count is the number of independent events that would give the same relative error."
            f" Where it is under {TRUSTED_EFFECTIVE_COUNT} ('few'), the interval may be too narrow."
        )


def _findings(background: BackgroundErrors) -> dict[str, str]:
    """What was found of the noise, and what was done about it, by label."""
    bunch, lines = background.bunch, {}
    lines["bunches"] = f"errors are counted by bunches of up to {bunch.seconds:.3g} s"
    if bunch.found_in:
        lines["bunches"] += f", which were found in {listed(bunch.found_in)}"
    elif not bunch.given:
        lines["bunches"] += "; no longer ones were found"
    elif not bunch.seconds:
        lines["bunches"] = "not allowed for: errors are counted by trigger"
    if (rank := background.crowded_below) is not None:
        lines["clustering"] = (
            f"a slide's events are at least {background.cluster_window:.3g} s apart;"
            f" below the statistic {rank:.4g} they compete, and errors are narrowed for it"
        )
    if not 1 / _NOTABLE_CORRECTION < (correction := background.correction) < _NOTABLE_CORRECTION:
        lines["decimation"] = (
            f"the kept slides have {1 / correction:.1%} of the livetime that their weights assume;"
            " the intervals allow for it"
        )
    if np.isfinite(rank := background.sample.sampled_below):
        lines["sampling"] = f"below the statistic {rank:.4g}, errors come from a random sample of the events"
    return lines


def _glitches(errors: SearchErrors, group: str, key: str, blind: bool) -> Iterator[Part]:
    table, threshold = errors.glitches(group, _GLITCHES_SHOWN, blind=blind), errors.threshold(group)
    yield Data({f"{key}_glitches": {"threshold": threshold, **table}})
    if not len(errors.curve(group)["stat"]):
        return
    about = f"Shares are of the events from the statistic {threshold:.4g} up; each detector's add up to 100%."
    if blind:
        about += f" Events within {SIGNAL_SPREAD:g} s of any candidate are left out, as the box is closed."
        if unlisted := [name for name in errors.file.detectors if name not in errors.blind_detectors]:
            about += f" So are the glitches of {listed(unlisted)}, which are zero-lag coincidences of those detectors."
    yield Rows(table | {"duration": table["duration"].round(_DURATION_DECIMALS)})
    yield Note(
        about if len(table["time"]) else f"None to show from the statistic {threshold:.4g} up: lower --threshold."
    )


def _candidates(errors: SearchErrors) -> Iterator[Part]:
    candidates = errors.candidates
    yield Data({"candidates": candidates})
    top = pick_rows(candidates, slice(_CANDIDATES_ON_PAGE))
    table = {"time": top["time"], "stat": top["stat"]}
    for suffix in ("", "_exc"):
        table[f"ifar{suffix}"] = top[f"ifar{suffix}"]
        table[f"{100 * errors.level:g}% interval{suffix}"] = _intervals(
            top[f"ifar{suffix}_low"], top[f"ifar{suffix}_high"]
        )
        table[f"effective{suffix}"] = top[f"effective_count{suffix}"]
    if "removals" in top:
        table["removals"] = top["removals"]
    uncounted = np.zeros(len(candidates["stat"]), bool)
    for name in ("ifar", "ifar_exc"):
        uncounted |= not_counted(candidates[name], candidates.get(f"{name}_counted", candidates[name]))
    if uncounted[:_CANDIDATES_ON_PAGE].any():
        table["note"] = np.where(uncounted[:_CANDIDATES_ON_PAGE], "not counted", "")
    yield Rows(table, _CANDIDATES_ON_TERMINAL)
    yield Note(
        f"Candidates in all: {len(uncounted)}. With an effective count under {TRUSTED_EFFECTIVE_COUNT}, the interval"
        " may be too narrow; at 0, no background event is as loud."
    )
    if uncounted.any():
        yield Note(
            f"For {uncounted.sum()} of them the file's IFAR is not the count of its background events, as where it is"
            " fitted or capped. The interval is always that of the count, so such an IFAR can lie outside it."
        )


def _intervals(lows: Column, highs: Column) -> Column:
    def interval(low: float, high: float) -> str:
        if high == np.inf:
            return f"above {number(low, 3)}"
        return interval_text(low, high) if low else f"below {number(high, 3)}"

    return np.array([interval(low, high) for low, high in zip(lows.tolist(), highs.tolist(), strict=True)], str)


def _plots(errors: SearchErrors, open_box: bool) -> Iterator[Part]:
    curves = {"exclusive": errors.curve(EXCLUSIVE)}
    drawings = {}
    if open_box:
        after = " after removal" if errors.file.removals else ""
        curves[f"inclusive{after}"] = errors.curve(errors.last_inclusive)
        top = pick_rows(errors.candidates, slice(_CANDIDATES_DRAWN))
        drawings["Loudest candidates"] = functools.partial(draw_candidates, top, errors.level)
    drawings["Background"] = functools.partial(draw_curve, curves, errors.level)
    drawings["How many independent events it is worth"] = functools.partial(draw_effective_counts, curves)
    yield Plots(drawings)
