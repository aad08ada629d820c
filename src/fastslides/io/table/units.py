"""Units of time and of frequency, as files and users spell them."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..._util.ticks import LARGEST_FACTOR, NANOSECOND, common_tick, exact_tick
from ...errors import InputError

PICOSECOND = 1e-12
DAY = 86400
UNIT_NAMES = "ps, ns, us, ms, s, min, h, d, mjd or jd, or a length such as '25 ns' or '1/30000 s'"
#: The dates that Julian dates and modified ones count from, as days before the start of GPS time.
MJD_OF_GPS_START = Fraction(44244)
JD_OF_GPS_START = Fraction("2444244.5")
#: Shorter and longer units are surely mistakes.
_SHORTEST, _LONGEST = Fraction(1, 10**15), 10 * DAY

_SECONDS = {
    word: Fraction(seconds)
    for seconds, words in {
        "1e-12": "ps psec picosec picosecond picoseconds picos",
        "1e-9": "ns nsec nsecs nanosec nanosecond nanoseconds nano nanos",
        "1e-6": "us usec usecs microsec microsecond microseconds micros",
        "1e-3": "ms msec msecs millisec millisecond milliseconds millis",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "1000": "ks ksec",
        "3600": "h hr hrs hour hours",
        "86400": "d day days",
    }.items()
    for word in words.split()
}
#: Counts that stand for dates: the length of their unit, and their value at the start of GPS time.
_CALENDARS = {"mjd": (Fraction(DAY), MJD_OF_GPS_START), "jd": (Fraction(DAY), JD_OF_GPS_START)}
#: The time scale that each word names. A column that is called TDB or TCB holds times at the Solar System's centre.
_SCALES = {scale: scale for scale in ("utc", "gps", "tai", "tt", "tcg", "ut1", "local")} | {"gmt": "utc", "ut": "utc"}
_SCALES |= {scale: f"{scale}, at the barycentre" for scale in ("tdb", "tcb")}
_BARYCENTRIC = {"bjd": "jd tdb", "hjd": "jd tdb", "bmjd": "mjd tdb", "hmjd": "mjd tdb"}
#: Julian dates less a constant that differs from mission to mission.
_SHORTENED = ("tjd", "rjd", "btjd", "bkjd", "ijd")
_FILLERS = ("unix", "posix", "epoch", "iso", "iso8601", "8601", "date", "time", "in", "int", "float")
#: Words that end a name as its unit, among them some that we cannot convert.
TIME_SUFFIXES = {*_SECONDS, *"fs ticks samples cycles weeks months yr years".split()}  # noqa: SIM905
#: Words that say, anywhere in a name, how its times are counted.
JULIAN_WORDS = {*_CALENDARS, *_BARYCENTRIC, *_SHORTENED}
CLOCK_WORDS = {"unix", *JULIAN_WORDS, *_SCALES} - {"gps"}
_HERTZ = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "MHz": 1e6, "MHZ": 1e6, "ghz": 1e9, "thz": 1e12, "mHz": 1e-3}
_HERTZ |= {"uhz": 1e-6, "nhz": 1e-9}
_NUMBER = r"\d{1,12}(?:\.\d{0,24})?(?:e[-+]?\d\d?)?"
_FACTOR = re.compile(rf"\s*({_NUMBER})\s*(?:/\s*({_NUMBER})\s*)?(?=[a-z])")
#: As in "s/30000" and "1/(30 kHz)".
_DIVIDED = re.compile(rf"\s*([a-z]+)\s*/\s*({_NUMBER})\s*")
_PERIOD = re.compile(rf"\s*1\s*/\s*\(?\s*({_NUMBER})\s*([a-z]?hz)\s*\)?\s*", re.IGNORECASE)
#: As in "MJD - 50000".
_LESS_DAYS = re.compile(r"(.*jd\b.*?)\s*-\s*(\d{4,7}(?:\.\d)?)\b(.*)")
_JULIAN = re.compile(
    r"(?:(?P<b>bary[a-z]*?)[\W_]*|(?P<h>helio[a-z]*?)[\W_]*)?(?:(?P<m>mod(?:ified)?)[\W_]*)?"
    r"(?:(?P<t>truncated|reduced)[\W_]*)?julian(?![\W_]*(?:year|epoch|centur))(?:[\W_]*(?:date|day)s?)?",
    re.IGNORECASE,
)
_PLAIN_START = re.compile(r"\b(since|from|after) (\D*|1970-01-01[ t0:.z]*(utc)?|1980-01-06[ t0:.z]*(utc)?)$")
_MICRO = str.maketrans("\u00b5\u03bc", "uu")


@dataclass(frozen=True)
class Unit:
    """What the numbers in a column of times count."""

    name: str = "s"
    #: The length of one; None where nothing says, and it is taken as a second.
    seconds: Fraction | None = None
    #: For a count that stands for dates, its value at the start of GPS time.
    epoch: Fraction | None = None
    #: The time scale of dates.
    scale: str = "utc"

    @property
    def length(self) -> Fraction:
        return self.seconds or Fraction(1)

    @property
    def is_dated(self) -> bool:
        return self.epoch is not None

    @property
    def is_seconds(self) -> bool:
        return self.length == 1 and not self.is_dated

    @property
    def tick(self) -> float:
        """The tick that holds whole counts exactly, and whole nanoseconds too: so 1/3e9 for 1/30000 s.

        If none of a picosecond or more does, one that is at most a thousandth of the unit.
        """
        for tick in (NANOSECOND, PICOSECOND):
            if (self.length / exact_tick(tick)).denominator == 1:
                return tick
        if (exact := common_tick([float(self.length), NANOSECOND])) >= PICOSECOND:
            return exact
        return NANOSECOND if self.length >= 1000 * NANOSECOND else PICOSECOND

    def ticks_in_one(self, tick: float) -> Fraction:
        return _ticks_in(self.length, tick)

    def contradicts(self, other: Unit) -> bool:
        """Days do not contradict MJD, which says more."""
        epochs = {self.epoch, other.epoch} - {None}
        return len({self.seconds, other.seconds} - {None}) > 1 or len(epochs) > 1

    def with_more(self, other: Unit) -> Unit:
        """This unit, and whatever only the other says."""
        fuller = other if other.epoch is not None or self.seconds is None else self
        return Unit(fuller.name, fuller.seconds, fuller.epoch, other.scale if self.scale == "utc" else self.scale)


SECONDS = Unit("s", Fraction(1))
NANOSECONDS = Unit("ns", Fraction(1, 10**9))


@functools.lru_cache(maxsize=64)
def _ticks_in(length: Fraction, tick: float) -> Fraction:
    ticks = length / exact_tick(tick)
    if ticks.denominator > 1 and max(ticks.as_integer_ratio()) > LARGEST_FACTOR:  # it has all the digits of a float
        return ticks.limit_denominator(max(int(LARGEST_FACTOR / max(ticks, Fraction(1))), 1))
    return ticks


def unit_of_length(seconds: float) -> Unit | None:
    """The unit whose length a file gives as a float; None if that is absurd."""
    if not _SHORTEST <= seconds <= _LONGEST:
        return None
    return Unit(f"{seconds:.15g} s", _as_meant(Fraction(repr(float(seconds)))))


def _as_meant(length: Fraction) -> Fraction:
    """Undo the rounding of floats: 1.2499999999999999e-08 is 1.25e-08, and 3.3333333333333335e-05 is 1/30000."""
    for simple in (Fraction(f"{float(length):.12g}"), Fraction(1, max(round(1 / length), 1))):
        if abs(simple / length - 1) < 1e-14:
            return simple
    return length


def with_julian_abbreviated(text: str) -> str:
    """With "MJD" for "modified Julian date", and so on."""
    return _JULIAN.sub(lambda found: f" {''.join(key for key in 'bhmt' if found[key]).upper()}JD ", text)


@functools.lru_cache(maxsize=256)
def time_unit(text: str) -> Unit | None:
    """The unit in text such as "ms", "GPS s", "81 ps", "1/30000 s" or "MJD (TT)"; None if it is none that we know."""
    rest = _PLAIN_START.sub("", with_julian_abbreviated(text).translate(_MICRO).lower())
    if (period := _PERIOD.fullmatch(text)) and (hertz := hertz_in(period[2])):
        rest = f"{1 / hertz}/{period[1]} s"
    rest = _DIVIDED.sub(r"1/\2 \1", rest) if _DIVIDED.fullmatch(rest) else rest
    days_taken = Fraction(0)
    if less := _LESS_DAYS.fullmatch(rest):
        rest, days_taken = f"{less[1]} {less[3]}", Fraction(less[2])
    multiple = Fraction(1)
    if factor := _FACTOR.match(rest):
        above, below = Fraction(factor[1]), Fraction(factor[2] or 1)
        if not above or not below:
            return None
        rest, multiple = rest[factor.end() :], above / below if factor[2] else _as_meant(above)
    if re.search(r"\bMs\b", text) or re.search(r"/|\^|-1\b", rest):  # megaseconds or milliseconds; a rate
        return None
    lengths, epoch, scale = set(), None, "utc"
    for word in " ".join(_BARYCENTRIC.get(word, word) for word in re.findall(r"[^\W_]+", rest)).split():
        if word in _CALENDARS:
            length, epoch = _CALENDARS[word]
            lengths.add(length)
            epoch -= days_taken
        elif word in _SECONDS:
            lengths.add(_SECONDS[word] * multiple)
        elif word in _SCALES:
            scale = scale if scale.endswith("barycentre") else _SCALES[word]
        elif word not in _FILLERS:
            return None
    seconds = next(iter(lengths), None)
    if len(lengths) > 1 or (factor and not seconds) or (seconds and not _SHORTEST <= seconds <= _LONGEST):
        return None
    if epoch is not None and (2 * epoch).denominator != 1:
        return None
    return Unit(text.strip() if seconds else "s", seconds, epoch, scale)


def hertz_in(text: str) -> float | None:
    """The hertz in one of this unit; None if it is not one of frequency that we know."""
    text = text.translate(_MICRO).replace(" ", "")
    if (inverse := re.fullmatch(r"1/(\w+)|(\w+)\^?-1", text)) and (seconds := _SECONDS.get(inverse[1] or inverse[2])):
        return float(1 / seconds)
    return _HERTZ.get(text) or _HERTZ.get(text.lower())


def checked_unit(unit: Any) -> Unit | None:
    """The argument `unit`: text, or an Astropy unit or quantity."""
    if unit is None:
        return None
    found = time_unit(unit) if isinstance(unit, str) else None
    if hasattr(unit, "decompose") and getattr(unit, "unit", unit).is_equivalent("s"):
        # Astropy prints a multiple with six digits only.
        found = time_unit(str(unit)) if hasattr(unit, "names") else unit_of_length(float((1 * unit).to_value("s")))
    if found is None or (found.seconds is None and str(unit).lower() not in ("gps", "unix", "utc", "tai", "tt")):
        raise InputError(f"unit is {unit!r}: give one of {UNIT_NAMES}")
    return found
