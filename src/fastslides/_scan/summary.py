"""What is said about a scan, on a terminal, in JSON or on a page."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._output.parts import Data, Facts, Note, Part, Rows
from .._output.summary import duration
from .._util.types import Floats, Table
from ..errors import counted, listed, wording

if TYPE_CHECKING:
    from ..scan_result import Scan

SIGNIFICANT = 0.05
_LEGEND = (
    "expected: the mean and standard deviation of the count by chance. p-values are corrected for all trials;"
    " * marks one beyond the slides' reach, which is extrapolated."
)
_NAMES_SHOWN = 5
#: The logarithm of 10 / 9.55. From 9.55 up, one digit rounds to the next power of ten.
_ROUNDING_UP = 0.02


def has_rounds(scan: Scan) -> bool:
    return "max_rounds" in scan.settings


def headline(scan: Scan) -> tuple[str, str]:
    if has_rounds(scan):
        return "Rounds of vetoes", _outcome_of_rounds(scan)
    return "Channels that go with the primary", _found(scan)


def settings(scan: Scan) -> Iterator[Part]:
    given = scan.settings
    statuses = collections.Counter(scan.to_table()["status"].tolist())
    by_status = (f"{count} {'scanned' if status == 'ok' else status}" for status, count in statuses.items())
    yield Facts(
        [
            ("primary", f"{given['triggers']} live triggers in {duration(given['livetime'])}"),
            ("channels", ", ".join(by_status)),
            ("windows", ", ".join(f"{window:.9g}" for window in given["windows"]) + " s to either side"),
            ("thresholds", ", ".join(f"{threshold:g}" for threshold in given["thresholds"] or ())),
            ("slides", given["slides"]),
            ("trials", str(scan.trial_count)),
            ("found", _found(scan)),
            ("vetoes", _outcome_of_rounds(scan) if has_rounds(scan) else ""),
        ]
    )
    yield Data({**given, "trial_count": scan.trial_count})


def rounds(scan: Scan) -> Iterator[Part]:
    table = scan.rounds()
    numbers = table["round"].tolist()
    fallen = [fallen_with_winner(scan, number) for number in numbers]
    rows = [row | {"fell_with_it": names} for row, names in zip(_records(table), fallen, strict=True)]
    yield Data({"rounds": rows, "still_significant": scan.still_significant})
    if numbers:
        so_far = {
            "total efficiency": _percentages(table["cumulative_efficiency"]),
            "total deadtime": _percentages(table["cumulative_deadtime"]),
        }
        yield Rows({"round": table["round"], **_readable(scan, table), **so_far})
        yield Note("Each round is judged on what the earlier ones left. The totals are shares of the whole.")
    lines = [
        (f"fell with round {number}", listed(names, _NAMES_SHOWN))
        for number, names in zip(numbers, fallen, strict=True)
    ]
    yield Facts([*lines, ("stopped", _why_stopped(scan))])


def fallen_with_winner(scan: Scan, round: int) -> list[str]:
    """The other channels that were significant before this round's vetoes, and no longer are."""
    drops = scan.drops(round)
    has_fallen = 10 ** drops["log10_p_after"][1:] > scan.settings["stop_p"]
    return list(drops["channel"][1:][has_fallen].tolist())


def ranking(scan: Scan, most: int | None) -> Iterator[Part]:
    table = scan.to_table()
    scanned = np.flatnonzero(table["status"] == "ok")
    shown = scanned[:most]
    if len(shown):
        yield Rows({"": shown + 1, **_readable(scan, {name: column[shown] for name, column in table.items()})})
        yield Note(f"The first {len(shown)} of {len(scanned)}. {_LEGEND}" if len(shown) < len(scanned) else _LEGEND)


def every_channel(scan: Scan) -> Iterator[Part]:
    yield Data({"channels": _records(scan.to_table())})


def not_scanned(scan: Scan, most: int | None) -> Iterator[Part]:
    """The unreadable channels first."""
    table = scan.to_table()
    rows = sorted(np.flatnonzero(table["status"] != "ok"), key=lambda row: table["status"][row] != "unreadable")
    shown = rows[:most]
    yield Facts(
        [(str(table["channel"][row]), f"{table['status'][row]}: {wording.get()(table['note'][row])}") for row in shown]
    )
    if len(shown) < len(rows):
        yield Note(f"and {len(rows) - len(shown)} more")


def power_of_ten(exponent: float) -> str:
    """Also where a float would underflow."""
    if exponent > -3:
        return f"{10**exponent:.2g}"
    whole = math.floor(exponent + _ROUNDING_UP)
    return f"{10 ** (exponent - whole):.0f}e{whole}"


def _found(scan: Scan) -> str:
    table = scan.to_table()
    found, scanned = np.count_nonzero(table["p_value"] < SIGNIFICANT), np.count_nonzero(table["status"] == "ok")
    return f"{found} of {counted(int(scanned), 'channel')} with p < {SIGNIFICANT}"


def _outcome_of_rounds(scan: Scan) -> str:
    table = scan.rounds()
    if not len(table["round"]):
        return f"none, as no channel wins a round at p <= {scan.settings['stop_p']:g}"
    efficiency, deadtime = (_percentages(table[f"cumulative_{name}"])[-1] for name in ("efficiency", "deadtime"))
    return f"{efficiency} of the triggers in {deadtime} of the time, by {counted(len(table['round']), 'round')}"


def _why_stopped(scan: Scan) -> str:
    if scan.still_significant:
        left = listed(scan.still_significant, _NAMES_SHOWN)
        return f"at the limit of {counted(scan.settings['max_rounds'], 'round')}; still significant: {left}"
    return f"no channel is left that wins at p <= {scan.settings['stop_p']:g}"


def _readable(scan: Scan, rows: Table) -> Table:
    """Rows like those of `Scan.to_table`, as people want to read them."""
    trial = ["window"] if scan.settings["thresholds"] is None else ["window", "threshold"]
    p_values = zip(rows["log10_p"], rows["extrapolated"], strict=True)
    return {
        **{name: rows[name] for name in ("channel", *trial, "count")},
        "expected": np.array(list(map(_with_error, rows["expected"], rows["expected_error"]))),
        "p-value": np.array([power_of_ten(log10_p) + ("*" if is_far else " ") for log10_p, is_far in p_values]),
        "efficiency": _percentages(rows["efficiency"]),
        "deadtime": _percentages(rows["deadtime"]),
    }


def _with_error(mean: float, error: float) -> str:
    """To the second digit of the error."""
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{mean:.{decimals}f} +/- {error:.{decimals}f}"


def _percentages(shares: Floats) -> Any:
    return np.array([f"{100 * share:#.3g}".rstrip(".") + "%" for share in shares])


def _records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
