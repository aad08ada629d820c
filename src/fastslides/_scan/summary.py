"""What is said about a scan, on a terminal or on a page."""

from __future__ import annotations

import collections
import math
from typing import TYPE_CHECKING

import numpy as np

from .._output.summary import Lines, duration
from .._util.types import Table
from ..errors import wording

if TYPE_CHECKING:
    from ..scan_result import Scan

SIGNIFICANT = 0.05
LEGEND = (
    "expected: the mean and standard deviation of the count by chance. p-values are corrected for all trials;"
    " * marks one beyond the slides' reach, which is extrapolated."
)


def verdict(scan: Scan) -> str:
    table = scan.to_table()
    found, scanned = np.count_nonzero(table["p_value"] < SIGNIFICANT), np.count_nonzero(table["status"] == "ok")
    return f"{found} of {scanned} channel{'s' * bool(scanned != 1)} with p < {SIGNIFICANT}"


def settings_lines(scan: Scan) -> Lines:
    settings = scan.settings
    statuses = collections.Counter(scan.to_table()["status"].tolist())
    lines = [
        ("primary", f"{settings['triggers']} live triggers in {duration(settings['livetime'])}"),
        ("channels", ", ".join(f"{count} {'scanned' if own == 'ok' else own}" for own, count in statuses.items())),
        ("windows", ", ".join(f"{window:.9g}" for window in settings["windows"]) + " s to either side"),
        ("thresholds", ", ".join(f"{threshold:g}" for threshold in settings["thresholds"] or ())),
        ("slides", settings["slides"]),
        ("trials", str(scan.trial_count)),
    ]
    return [(label, text) for label, text in lines if text]


def ranking(scan: Scan, most: int | None = None) -> Table:
    """The most significant channels, as people want to read them."""
    table = scan.to_table()
    rows = {name: column[table["status"] == "ok"][:most] for name, column in table.items()}
    chance = zip(rows["expected"], rows["expected_error"], strict=True)
    p_values = zip(rows["log10_p"], rows["extrapolated"], strict=True)
    names = ["channel", "window", *["threshold"] * (scan.settings["thresholds"] is not None), "count"]
    return {
        **{name: rows[name] for name in names},
        "expected": np.array(
            [f"{mean:.{_decimals(error)}f} +/- {error:.{_decimals(error)}f}" for mean, error in chance]
        ),
        "p-value": np.array([power_of_ten(log10_p) + ("*" if far else " ") for log10_p, far in p_values]),
        **{
            name: np.array([f"{100 * share:#.3g}".rstrip(".") + "%" for share in rows[name]])
            for name in ("efficiency", "deadtime")
        },
    }


def not_scanned(scan: Scan) -> Lines:
    """The unreadable channels first."""
    table = scan.to_table()
    rows = sorted(np.flatnonzero(table["status"] != "ok"), key=lambda row: table["status"][row] != "unreadable")
    return [
        (str(table["channel"][row]), f"{table['status'][row]}: {wording.get()(table['note'][row])}") for row in rows
    ]


def power_of_ten(exponent: float) -> str:
    """Also where a float would underflow."""
    if exponent > -3:
        return f"{10**exponent:.2g}"
    whole = math.floor(exponent + 0.02)  # 9.55 and more round to 10
    return f"{10 ** (exponent - whole):.0f}e{whole}"


def _decimals(error: float) -> int:
    return max(1 - math.floor(math.log10(error)), 0)
