"""Dates as GPS time. The leap seconds are listed here, so that nothing is fetched."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..._util.ticks import TICK_LIMIT
from ..._util.types import Column, Ints
from ...errors import import_extra, warn
from .units import DAY, JD_OF_GPS_START

#: The months that followed a leap second, from the IERS's Bulletin C.
LEAPS = (
    "1972-07", "1973-01", "1974-01", "1975-01", "1976-01", "1977-01", "1978-01", "1979-01", "1980-01",
    "1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01", "1992-07", "1993-07",
    "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01",
)  # fmt: skip
#: No other leap second comes before this day.
KNOWN_UNTIL = "2027-06-28"
ISO_DATE = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)(?:[T _](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?"
    r" ?(?:(Z|UTC|GMT)?(?:(?<=[\w ])([-+])(\d\d)(?::?(\d\d))?)?)",
    re.ASCII | re.IGNORECASE,
)
SECOND = 10**9
_GPS_START = np.datetime64("1980-01-06", "s")
_LEAPS_BEFORE_GPS = 9
#: How many nanoseconds these clocks are ahead of GPS time.
_AHEAD = {"gps": 0, "tai": 19 * SECOND, "tt": 51_184_000_000}
#: Scales whose lead over TT varies, and the seconds between the dates at which that lead is worked out. It curves so
#: little that a straight line between them is good to 0.01 ns.
_RELATIVISTIC = ("tdb", "tcb", "tcg")
_BETWEEN_LEADS = 1000
_LEAP_TICKS = (np.array(LEAPS, "M8[s]") - _GPS_START).astype(np.int64) * SECOND


class DateError(Exception):
    """A date that cannot be converted. The column, which knows its file, makes an `InputError` of it."""

    def __init__(self, row: int, remedy: str) -> None:
        super().__init__(row, remedy)
        self.row, self.remedy = row, remedy


def to_gps(ticks: Ints, scale: str, by_day: bool = False) -> Ints:
    """GPS nanoseconds, from those since 1980-01-06 on a calendar whose days all have 86400 s.

    A count `by_day`, such as MJD, spreads a leap second over its day, as in SOFA and Astropy.
    """
    if scale in _AHEAD:
        return ticks - _AHEAD[scale]
    if not len(ticks):
        return ticks
    if scale in _RELATIVISTIC:
        return ticks - _lead_over_tt(ticks, scale) - _AHEAD["tt"]
    if scale != "utc":
        raise DateError(0, f"its time scale is {scale}: convert it to UTC, TAI, TT or GPS time")
    if ticks.max() >= (np.datetime64(KNOWN_UNTIL, "s") - _GPS_START).astype(np.int64) * SECOND:
        warn(
            f"leap seconds are known only until {KNOWN_UNTIL}, and later dates are taken to have no new one:"
            " if there has been one, upgrade fastslides or give GPS seconds"
        )
    passed = _LEAP_TICKS.searchsorted(ticks, "right")
    gps: Ints = ticks + (passed - _LEAPS_BEFORE_GPS) * SECOND
    if by_day:
        leap_day = np.flatnonzero(_LEAP_TICKS.searchsorted(ticks + DAY * SECOND, "right") > passed)
        gps[leap_day] += (ticks[leap_day] % (DAY * SECOND) + DAY // 2) // DAY
    return gps


def _lead_over_tt(ticks: Ints, scale: str) -> Ints:
    """In nanoseconds, at the Earth's centre. ERFA, which comes with Astropy, has the series and fetches nothing."""
    erfa = import_extra("erfa", "fits", f"the time scale {scale.upper()}")
    steps = np.unique(ticks // (_BETWEEN_LEADS * SECOND))
    nodes = np.union1d(steps, steps + 1) * _BETWEEN_LEADS
    whole, part = float(JD_OF_GPS_START) + nodes // DAY, nodes % DAY / DAY
    lead = np.zeros(len(nodes))
    if scale != "tdb":
        converted = (erfa.tcgtt if scale == "tcg" else erfa.tcbtdb)(whole, part)
        lead += ((whole - converted[0]) + (part - converted[1])) * DAY
        whole, part = converted
    if scale != "tcg":
        lead += erfa.dtdb(whole, part, 0.0, 0.0, 0.0, 0.0)
    return np.asarray(np.rint(np.interp(ticks / SECOND, nodes, lead) * SECOND), np.int64)


def calendar_ticks(dates: Column) -> Ints:
    """The nanoseconds since 1980-01-06 in datetime64 of any resolution."""
    whole = dates.astype("M8[s]")
    seconds = (whole - _GPS_START).astype(np.int64)
    if (bad := np.abs(seconds.astype(float)) >= TICK_LIMIT // SECOND - 100).any():
        raise DateError(int(bad.argmax()), "give every row a date, between the years 1834 and 2126")
    return np.asarray(seconds * SECOND + (dates - whole).astype("m8[ns]").astype(np.int64))


def from_text(texts: Sequence[str], scale: str) -> tuple[Ints, float]:
    """GPS nanoseconds from ISO dates, and the seconds to which the finest of them is written."""
    stamps, spacing = [], float(DAY)
    rests, zones, leaps = np.zeros((3, len(texts)), np.int64)
    for row, text in enumerate(texts):
        if not (match := ISO_DATE.fullmatch(text)):
            raise DateError(row, "give every row a date such as 2021-03-04T05:06:07.25Z, or every row a number")
        year, month, day, clock, second, digits, zone, sign, hours, minutes = match.groups()
        if second == "60":
            leaps[row], second = SECOND, "59"
        stamps.append(f"{year}-{month}-{day}T{clock or '00:00'}:{second or '00'}")
        if digits:
            rests[row] = (int(digits[:10].ljust(10, "0")) + 5) // 10
        if sign:
            zones[row] = int(sign + "60") * (60 * int(hours) + int(minutes or 0)) * SECOND
        if scale == "local" and (zone or sign) and row == 0:
            scale = "utc"
        spacing = min(spacing, 10.0 ** -len(digits or "") if second else 60 if clock else DAY)
    try:
        ticks = calendar_ticks(np.array(stamps, "M8[s]")) - zones
    except ValueError:
        raise DateError(next(filter(lambda row: not _exists(stamps[row]), range(len(stamps)))), _NO_SUCH) from None
    if (false := (leaps > 0) & ~np.isin(ticks + SECOND, _LEAP_TICKS)).any():
        raise DateError(int(false.argmax()), _NO_SUCH)
    return to_gps(ticks, scale) + leaps + rests, spacing


_NO_SUCH = "there was no such time; write the year, the month and the day, in that order"


def _exists(stamp: str) -> bool:
    try:
        np.datetime64(stamp)
    except ValueError:
        return False
    return True
