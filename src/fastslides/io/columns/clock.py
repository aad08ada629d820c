"""What a table's metadata say of the zero of its times, in the keywords of FITS.

    time = MJDREF + TIMEZERO + the column's number,    on the time scale TIMESYS

The keywords mean the same in whatever format or object carries them.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..._util.ticks import NANOSECOND, exact_seconds, scalar_to_ticks, shifted_ticks
from ...errors import InputError, warn
from ..table import dates
from ..table.raw_column import RawColumn, Times
from ..table.units import DAY, JD_OF_GPS_START, MJD_OF_GPS_START, Unit, time_unit

#: The keywords in each group are ways to give one number.
KEYWORD_GROUPS = (
    ("mjdref", "mjdrefi", "mjdreff", "jdref", "jdrefi", "jdreff", "dateref"),
    ("timezero", "timezeri", "timezerf", "timeoffs"),
)
_OLD_NAMES = {"tdt": "tt", "et": "tt", "iat": "tai", "gmt": "utc"}
_SCALES = ("utc", "tai", "tt", "gps", "tdb", "tcb", "tcg")
#: In seconds since the start of GPS time. Before 1972, UTC had no leap seconds to count.
_FIRST_OF_1972 = (41317 - MJD_OF_GPS_START) * DAY
#: References of zero, which say that the numbers are whole dates already, or that nobody set one.
_ZEROS = (-MJD_OF_GPS_START * DAY, -JD_OF_GPS_START * DAY)


@dataclass(frozen=True)
class Clock:
    #: Seconds to add to every time.
    zero: Fraction = Fraction(0)
    #: The date that times count from, in seconds since 1980-01-06 on a calendar without leap seconds.
    reference: Fraction | None = None
    scale: str = "utc"

    def times(self, column: RawColumn, unit: Unit, tick: float, last_use: bool) -> Times:
        """The column's times on this clock. Dates need none, and are left alone."""
        if self.reference is None:
            times = column.times(unit, tick, last_use)
            if times.from_dates and not unit.is_dated:
                return times
            return times._replace(ticks=shifted_ticks(times.ticks, scalar_to_ticks(self.zero, tick, "TIMEZERO"), tick))
        times = column.times(unit, NANOSECOND, last_use)
        if times.from_dates:
            return column.in_ticks_of(times, tick)
        start = scalar_to_ticks(self.reference, NANOSECOND, "MJDREF")
        elapsed = shifted_ticks(times.ticks, scalar_to_ticks(self.zero, NANOSECOND, "TIMEZERO"), NANOSECOND)
        if self.scale == "utc" and unit.length < DAY and self.reference >= _FIRST_OF_1972:
            # Seconds go on through leap seconds, which days of UTC do not.
            ticks = shifted_ticks(elapsed, dates.to_gps(np.array([start]), "utc", by_day=True).item(), NANOSECOND)
        else:
            ticks = dates.to_gps(shifted_ticks(elapsed, start, NANOSECOND), self.scale, by_day=unit.length >= DAY)
        return column.in_ticks_of(Times(ticks, times.rounding, from_dates=True), tick)


def time_systems(metadata: Mapping[str, Any]) -> list[str]:
    """What the metadata say of the time scale, as in "TT" for "TT(TAI)"."""
    texts = (str(metadata[key]) for key in ("timesys", "time_scale", "time_system") if key in metadata)
    names = (re.sub(r"(?<=\w)\(\w+\)$", "", text.strip()) for text in texts)
    return [_OLD_NAMES.get(name.lower(), name) for name in names]


def zero_of(metadata: Mapping[str, Any], unit: Unit, origin: str) -> Fraction:
    """The seconds to add to times in this unit."""
    parts = _sum_of(metadata, origin, "timezeri", "timezerf") or _sum_of(metadata, origin, "timezero")
    count = parts or _sum_of(metadata, origin, "timeoffs") or 0
    stated = time_unit(str(metadata.get("timeunit", "")))
    return count * (stated.length if stated and stated.seconds else unit.length)


def clock_of(metadata: Mapping[str, Any], unit: Unit, origin: str) -> tuple[Clock | None, Unit]:
    """The clock of times in this unit, if the metadata give one; and the unit, which may turn out to be MJD."""
    zero, reference = zero_of(metadata, unit, origin), None if unit.is_dated else _reference(metadata, origin)
    scale = next(iter(time_systems(metadata)), "utc").lower() or "utc"
    if reference is not None and scale not in _SCALES:
        warn(f"{origin} has the time scale {scale.upper()}, which gives no dates, so its MJDREF was left out")
        reference = None
    if reference in _ZEROS:
        if unit.length == DAY:
            unit = Unit(unit.name, unit.seconds, -reference / DAY, scale)
        reference = None
    if reference is None:
        return Clock(zero) if zero else None, unit
    if scale == "utc" and unit.length < DAY and reference < _FIRST_OF_1972:
        warn(f"{origin} counts UTC from before 1972, so it was taken to leave out leap seconds, as Unix time does")
    if re.match(r"(?i)solar|bary|helio", str(metadata.get("trefpos", metadata.get("timeref", "")))):
        warn(
            f"{origin} has times of arrival at the centre of the Solar System, which are up to 500 s from those on"
            " Earth: compare them only with times that were corrected alike"
        )
    return Clock(zero, reference, scale), replace(unit, scale=unit.scale if scale == "utc" else scale)


def _reference(metadata: Mapping[str, Any], origin: str) -> Fraction | None:
    """The keywords are in the standard's order of precedence."""
    for name, start in (("mjdref", MJD_OF_GPS_START), ("jdref", JD_OF_GPS_START)):
        days = _sum_of(metadata, origin, f"{name}i", f"{name}f") if f"{name}i" in metadata else None
        days = _sum_of(metadata, origin, name) if days is None else days
        if days is not None:
            return (days - start) * DAY
    if "dateref" not in metadata:
        return None
    try:
        ticks, _ = dates.from_text([str(metadata["dateref"]).strip()], "gps")  # which counts no leap seconds
    except dates.DateError:
        raise InputError(f"{origin} has the DATEREF {metadata['dateref']!r}: give one like 2014-01-01") from None
    return Fraction(ticks.item(), dates.SECOND)


def _sum_of(metadata: Mapping[str, Any], origin: str, *keys: str) -> Fraction | None:
    """None if none of the keywords is there."""
    texts = {key: str(metadata[key]).strip().lower().replace("d", "e") for key in keys if key in metadata}
    parts = [exact_seconds(text, f"{origin}: {key.upper()}") for key, text in texts.items() if text]
    return sum(parts, Fraction(0)) if parts else None
