"""What is said about a result, on a terminal or on a page."""

from __future__ import annotations

import contextlib
import math

from .._records.run import Settings
from .._statistics.intervals import TRUSTED_EFFECTIVE_COUNT
from .._util.ticks import YEAR
from ..drift import Drift
from ..errors import InputError, wording
from ..results import Background, Estimate
from ..significance import Significance, record_of
from .cells import interval_text, number
from .parts import Lines

PAPER = "Was et al., arXiv:0906.2120"
#: A measured and a predicted error that differ by more than this factor are explained.
_MUCH = 1.5
#: Rates that differ by less than this share read alike, so only one of them is shown.
_UNSEEN = 1e-4
#: From so many seconds up, a duration is shown only to the millisecond.
_LONG = 1000
_WEIGHTED = "with each ring weighted by its zero-lag livetime"


def background_of(result: Background | Significance) -> Background:
    return result if isinstance(result, Background) else result.background


def duration(seconds: float) -> str:
    text = f"{round(seconds, 3) if seconds >= _LONG else seconds:.15g} s"
    if seconds >= YEAR:
        return f"{text} ({number(seconds / YEAR)} years)"
    return f"{text} ({seconds / 86400:.3g} days)" if seconds >= 86400 else text


def settings_lines(result: Background | Significance) -> Lines:
    settings = record_of(result).run.settings
    detectors = ", ".join(settings.detectors)
    if len(settings.detectors) > 2:
        detectors += f" (at least {settings.min_detectors})"
    if settings.coincident_time:
        detectors += ", cut to the time that they share"
    windows = settings.windows
    window = "; ".join(f"{pair} {seconds:.9g} s" for pair, seconds in windows.items())
    excluded = "every zero-lag coincidence" if settings.exclude == "zero_lag" else "the times given"
    if isinstance(result, Significance) and record_of(result).zero_lag.removals:
        excluded = "the removed candidates"
    return [
        ("detectors", detectors),
        *_preparation_lines(settings.preparation or {}),
        ("window", f"{max(windows.values()):.9g} s" if len(set(windows.values())) == 1 else window),
        ("cuts", ", ".join(settings.cuts)),
        ("rank", (settings.rank or "") + ("" if settings.threshold is None else f" >= {settings.threshold:g}")),
        ("clustering", "" if settings.cluster is None else f"{settings.cluster:g} s"),
        ("slides", _slides_text(settings)),
        ("excluded", f"{settings.padding:g} s on each side of {excluded}" if settings.exclude else ""),
    ]


def _slides_text(settings: Settings) -> str:
    words = ["circular" if settings.circular else "linear"]
    words.append("explicit offsets" if settings.offsets else f"step {settings.step:g} s")
    if settings.multipliers and settings.multipliers != list(range(len(settings.detectors))):
        words.append(f"multipliers {', '.join(map(str, settings.multipliers))}")
    if settings.block:
        words.append(f"blocks of at most {settings.block:g} s")
    return ", ".join(words)


def _preparation_lines(preparation: dict[str, dict[str, str]]) -> Lines:
    lines = []
    for step, label in (("where", "filter"), ("unit", "time unit"), ("shift", "shifted"), ("clustering", "triggers")):
        values = {name: steps[step] for name, steps in preparation.items() if step in steps}
        alike = len(values) == len(preparation) and len(set(values.values())) == 1
        text = min(values.values()) if alike else "; ".join(f"{name}: {value}" for name, value in values.items())
        lines.append((label, f"clustered over {text}" if text and step == "clustering" else text))
    return lines


def headline(result: Background | Significance, level: float) -> tuple[str, str]:
    """What the rate is the rate of, and the rate."""
    settings, totals = record_of(result).run.settings, background_of(result)
    label = "Rate of accidental coincidences"
    if isinstance(result, Significance):
        label += " of any rank"
    elif settings.threshold is not None:
        label += f" of rank {settings.threshold:g} or more"
    if settings.cluster is not None:
        label += ", after clustering"
    if weighted := weighted_total(result):
        label += f", {_WEIGHTED}"
    if totals.thinned:
        label += " (thinned)"
    return label, rate_text(weighted or totals, level)


def weighted_total(result: Background | Significance) -> Estimate | None:
    """The background of all ranks, weighted as the false-alarm rates are; None if that is the pooled one."""
    if not isinstance(result, Significance) or result.weighting == "pooled" or not result.background.count:
        return None
    weighted = result.louder(-math.inf)
    return None if math.isclose(weighted.rate, result.background.rate, rel_tol=_UNSEEN) else weighted


def in_both_units(hertz: float) -> str:
    return f"{hertz:.4g} Hz ({number(hertz * YEAR)} per year)"


def rate_text(estimate: Estimate, level: float) -> str:
    if not estimate.rate:
        return f"0, or below {in_both_units(limit_if_few(estimate, level) or estimate.interval(level)[1])}"
    return f"{estimate.rate:.5g} +/- {estimate.rate_error:.2g} Hz ({number(estimate.rate * YEAR)} per year)"


def drift_text(result: Background | Significance, drift: Drift) -> str:
    return str(drift) if record_of(result).run.settings.cluster is None else f"before clustering, {drift}"


def limit_if_few(background: Estimate, level: float) -> float | None:
    """The upper limit, where the events are so few that an interval could be too narrow."""
    with contextlib.suppress(InputError):  # a result saved in format 1 has none
        if background.effective_count < TRUSTED_EFFECTIVE_COUNT:
            return background.upper_limit(level)
    return None


def result_lines(result: Background | Significance, level: float, predicted_error: float | None = None) -> Lines:
    """`predicted_error` is the paper's, in hertz."""
    background = background_of(result)
    count = f"{background.count} (worth {number(background.effective_count)} independent events)"
    if background.thinned:
        count += f", thinned: counted in {background.livetime / result.livetime:.2g} of the livetime"
    unshifted = duration(background.zero_lag_livetime)
    return [
        ("slide count", str(background.slide_count)),
        ("count", count),
        ("livetime", duration(result.livetime)),
        *_rate_lines(result, level),
        *(_error_lines(background, predicted_error) if background.rate > 0 else ()),
        ("expected", f"{number(background.expected_zero_lag)} accidentals in the unshifted {unshifted}"),
        *(("noise", wording.get()(finding)) for finding in result.findings),
        *(_significance_lines(result) if isinstance(result, Significance) and result.livetime else ()),
    ]


def _rate_lines(result: Background | Significance, level: float) -> Lines:
    """The pooled rate is labelled wherever it stands beside weighted numbers that it does not agree with."""
    pooled = background_of(result)
    if weighted := weighted_total(result):
        return [
            ("rate", f"{rate_text(weighted, level)}, {_WEIGHTED}"),
            _bounds_line(weighted, level),
            ("pooled rate", f"{rate_text(pooled, level)}, in which long rings count for more"),
        ]
    text = rate_text(pooled, level)
    expected = pooled.rate * pooled.zero_lag_livetime
    if expected > 0 and not math.isclose(expected, pooled.expected_zero_lag, rel_tol=_UNSEEN):
        text += f", pooled over {len(record_of(result).rings.starts)} rings"
    return [("rate", text), _bounds_line(pooled, level)]


def _bounds_line(estimate: Estimate, level: float) -> tuple[str, str]:
    if limit := limit_if_few(estimate, level):
        return f"{100 * level:g}% limit", f"{in_both_units(limit)}: too few independent events for an interval"
    low, high = estimate.interval(level)
    return (
        f"{100 * level:g}% interval",
        f"{interval_text(low, high)} Hz ({interval_text(low * YEAR, high * YEAR)} per year)",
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
        ("lowest FAR", in_both_units(1 / significance.livetime)),
        ("exact", "at every rank" if significance.exact_from == -math.inf else exact),
    ]
