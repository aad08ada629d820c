"""What is said about a result, on a terminal or on a page."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

from .._statistics.intervals import TRUSTED_EFFECTIVE_COUNT
from .._util.ticks import YEAR
from ..errors import InputError, wording
from ..results import Background
from ..significance import Significance, record_of

Lines = list[tuple[str, str]]

PAPER = "Was et al., arXiv:0906.2120"
#: A measured and a predicted error that differ by more than this factor are explained.
_MUCH = 1.5


def background_of(result: Background | Significance) -> Background:
    return result if isinstance(result, Background) else result.background


def duration(seconds: float) -> str:
    text = f"{seconds:.15g} s"
    if seconds >= YEAR:
        return f"{text} ({seconds / YEAR:.4g} years)"
    return f"{text} ({seconds / 86400:.3g} days)" if seconds >= 86400 else text


def settings_lines(result: Background | Significance) -> Lines:
    own = record_of(result).run.settings
    names, windows = own.detectors, own.windows
    detectors = ", ".join(names) + ("" if len(names) == 2 else f" (at least {own.min_detectors})")
    window = "; ".join(f"{pair} {seconds:.9g} s" for pair, seconds in windows.items())
    slides = ["circular" if own.circular else "linear", "explicit offsets" if own.offsets else f"step {own.step:g} s"]
    if own.multipliers and own.multipliers != list(range(len(names))):
        slides.append(f"multipliers {', '.join(map(str, own.multipliers))}")
    if own.block:
        slides.append(f"blocks of at most {own.block:g} s")
    excluded = "every zero-lag coincidence" if own.exclude == "zero_lag" else "the times given"
    if isinstance(result, Significance) and record_of(result).zero_lag.removals:
        excluded = "the removed candidates"
    return _said(
        ("detectors", detectors + ", cut to the time that they share" * own.coincident_time),
        *_preparation_lines(own.preparation or {}),
        ("window", f"{max(windows.values()):.9g} s" if len(set(windows.values())) == 1 else window),
        ("cuts", ", ".join(own.cuts)),
        ("rank", (own.rank or "") + ("" if own.threshold is None else f" >= {own.threshold:g}")),
        ("clustering", "" if own.cluster is None else f"{own.cluster:g} s"),
        ("slides", ", ".join(slides)),
        ("excluded", f"{own.padding:g} s on each side of {excluded}" if own.exclude else ""),
    )


def _preparation_lines(preparation: dict[str, dict[str, str]]) -> Lines:
    lines = []
    for step, label in (("where", "filter"), ("unit", "time unit"), ("shift", "shifted"), ("clustering", "triggers")):
        values = {name: own[step] for name, own in preparation.items() if step in own}
        alike = len(values) == len(preparation) and len(set(values.values())) == 1
        text = min(values.values()) if alike else "; ".join(f"{name}: {value}" for name, value in values.items())
        lines.append((label, f"clustered over {text}" if text and step == "clustering" else text))
    return lines


def rate_text(background: Background, level: float) -> str:
    if not background.rate:
        limit = limit_if_few(background, level) or background.interval(level)[1]
        return f"0, or below {limit:.3g} Hz ({limit * YEAR:.4g} per year)"
    return f"{background.rate:.5g} +/- {background.rate_error:.2g} Hz ({background.rate * YEAR:.4g} per year)"


def limit_if_few(background: Background, level: float) -> float | None:
    """The upper limit, where the events are so few that an interval could be too narrow."""
    with contextlib.suppress(InputError):  # a result saved in format 1 has none
        if background.effective_count < TRUSTED_EFFECTIVE_COUNT:
            return background.upper_limit(level)
    return None


def result_lines(result: Background | Significance, level: float, predicted_error: float | None = None) -> Lines:
    """`predicted_error` is the paper's, in hertz."""
    background = background_of(result)
    count = f"{background.count} (worth {background.effective_count:.4g} independent events)"
    if background.thinned:
        count += f", thinned: counted in {background.livetime / result.livetime:.2g} of the livetime"
    if limit := limit_if_few(background, level):
        bounds = (f"{100 * level:g}% limit", f"{limit:.4g} Hz (too few independent events for an interval)")
    else:
        bounds = (f"{100 * level:g}% interval", "{:.4g} to {:.4g} Hz".format(*background.interval(level)))
    unshifted = duration(background.zero_lag_livetime)
    return _said(
        ("slide count", str(background.slide_count)),
        ("count", count),
        ("livetime", duration(result.livetime)),
        ("rate", rate_text(background, level)),
        bounds,
        *(_error_lines(background, predicted_error) if background.rate > 0 else ()),
        ("expected", f"{background.expected_zero_lag:.4g} accidentals in the unshifted {unshifted}"),
        *(("noise", wording.get()(finding)) for finding in result.findings),
        *(_significance_lines(result) if isinstance(result, Significance) and result.livetime else ()),
    )


def _error_lines(background: Background, predicted: float | None) -> Lines:
    errors = [f"{background.rate_error / background.rate:.2%} measured"]
    if predicted:
        errors.append(f"{predicted / background.rate:.2%} by the paper's formula ({PAPER})")
    errors.append(f"{background.count**-0.5:.2%} if it were Poisson")
    return [("relative error", "; ".join(errors)), ("why they differ", _why_unlike_paper(background, predicted))]


def _why_unlike_paper(background: Background, predicted: float | None) -> str:
    if not predicted or 1 / _MUCH <= background.rate_error / predicted <= _MUCH:
        return ""
    settings = record_of(background).run.settings
    if background.rate_error < predicted:
        if background.effective_count < TRUSTED_EFFECTIVE_COUNT:
            return "so few events measure their own error badly: go by the upper limit"
        return "the formula spreads each detector's triggers evenly over the rings, and these are not: go by the data"
    if background.bunch:
        cause = "independent triggers, and these come in bunches"
    elif settings.threshold is not None:
        cause = "that all triggers count alike, and above a threshold a few loud ones make most coincidences"
    elif settings.cuts:
        cause = "that all triggers count alike, and under cuts some find many more partners than others"
    else:
        cause = "steady rates, and here some triggers meet many more partners than others, as when rates change"
    return f"the formula assumes {cause}: go by the measured error"


def _significance_lines(significance: Significance) -> Lines:
    exact = f"from rank {significance.exact_from:.6g}, and on a grid below"
    if significance.background.thinned:
        precision = record_of(significance).run.settings.precision
        exact = f"from rank {significance.exact_from:.6g}; below it, thinned to a precision of {precision:g}"
    return [
        ("lowest FAR", f"{1 / significance.livetime:.4g} Hz (1 in {significance.livetime / YEAR:.4g} years)"),
        ("exact", "at every rank" if significance.exact_from == -math.inf else exact),
    ]


def _said(*lines: tuple[str, str]) -> Lines:
    return [(label, text) for label, text in lines if text]


def as_text(lines: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines)
