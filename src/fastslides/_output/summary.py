"""What is said about a result, on a terminal or on a page."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._util.ticks import YEAR
from .._util.types import Table
from ..errors import InputError, collecting_warnings
from ..network import Network
from ..planning import Planner
from ..results import Background
from ..significance import Significance
from ..slides import Slides

Lines = list[tuple[str, str]]

_CANDIDATE_COLUMNS = (
    "time",
    "rank",
    "far",
    "far_low",
    "far_high",
    "ifar_years",
    "p_value",
    "effective_count",
)


def duration(seconds: float) -> str:
    text = f"{seconds:.15g} s"
    if seconds >= YEAR:
        return f"{text} ({seconds / YEAR:.4g} years)"
    return f"{text} ({seconds / 86400:.3g} days)" if seconds >= 86400 else text


def planner_for(network: Network | None, slides: Slides | None) -> Planner | None:
    """None where the paper has no prediction, or where making one would read all the files."""
    if network is None or network._in_files:
        return None
    try:
        with collecting_warnings():
            return Planner(network, slides, pass_chance=1.0)
    except InputError:
        return None


def settings_lines(settings: dict[str, Any]) -> Lines:
    names, needed = settings["detectors"], settings["min_detectors"]
    windows = settings["windows"]
    same = len(set(windows.values())) == 1
    kind = "circular" if settings["circular"] else "linear"
    slides = f"{kind}, explicit offsets" if settings["offsets"] else f"{kind}, step {settings['step']:g} s"
    if settings["multipliers"] not in (None, list(range(len(names)))):
        slides += f", multipliers {', '.join(map(str, settings['multipliers']))}"
    lines = [
        ("detectors", ", ".join(names) + ("" if len(names) == 2 else f" (at least {needed})")),
        (
            "window",
            f"{max(windows.values()):.9g} s" if same else "; ".join(f"{p} {w:.9g} s" for p, w in windows.items()),
        ),
        ("cuts", ", ".join(settings["cuts"])),
        (
            "rank",
            (settings["rank"] or "") + ("" if settings["threshold"] is None else f" >= {settings['threshold']:g}"),
        ),
        ("clustering", "" if settings.get("cluster") is None else f"{settings['cluster']:g} s"),
        ("slides", slides + (f", blocks of at most {settings['block']:g} s" if settings["block"] else "")),
    ]
    return [(label, text) for label, text in lines if text]


def background_lines(background: Background, level: float, planner: Planner | None = None) -> Lines:
    rate, error = background.rate, background.rate_error
    low, high = background.interval(level)
    measured = f"{rate:.5g} +/- {error:.2g} Hz ({rate * YEAR:.4g} per year)"
    errors = []
    if rate > 0:
        errors.append(f"{error / rate:.2%} measured")
        if planner is not None and background.settings.get("cluster") is None:
            with collecting_warnings():
                predicted = planner.predicted_error(rate, background.slide_count)
            errors.append(f"{predicted / rate:.2%} by the paper's formula")
        errors.append(f"{background.count**-0.5:.2%} if it were Poisson")
    lines = [
        ("slide count", str(background.slide_count)),
        ("count", f"{background.count} (worth {background.effective_count:.4g} independent events)"),
        ("livetime", duration(background.livetime)),
        ("rate", measured if rate else f"0, or below {high:.3g} Hz ({high * YEAR:.4g} per year)"),
        (f"{100 * level:g}% interval", f"{low:.4g} to {high:.4g} Hz"),
        ("relative error", "; ".join(errors)),
        (
            "expected",
            f"{background.expected_zero_lag:.4g} accidentals in the unshifted {duration(background.zero_lag_livetime)}",
        ),
    ]
    return [(label, text) for label, text in lines if text]


def significance_lines(significance: Significance) -> Lines:
    if not significance.livetime:
        return []
    everywhere = significance.exact_from == -math.inf
    return [
        ("lowest FAR", f"{1 / significance.livetime:.4g} Hz (1 in {significance.livetime / YEAR:.4g} years)"),
        (
            "exact",
            "at every rank" if everywhere else f"from rank {significance.exact_from:.6g}, and on a grid below",
        ),
    ]


def curve_digest(significance: Significance, level: float) -> Table:
    """One row of the curve for each factor of ten."""
    curve = significance.curve(level)
    rows = np.unique(np.floor(np.log10(curve["louder"][::-1])), return_index=True)[1]
    return {name: column[::-1][rows] for name, column in curve.items()}


def candidate_digest(candidates: Table, most: int) -> Table:
    digest = {name: candidates[name][:most] for name in (*_CANDIDATE_COLUMNS, "removals") if name in candidates}
    flags = [candidates[name][:most] for name in ("none_louder", "interpolated")]
    return digest | {"note": np.select(flags, ["none louder", "interpolated"], "")}


def as_text(lines: Sequence[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in lines)
    return "\n".join(f"{label:{width}}  {text}" for label, text in lines)
