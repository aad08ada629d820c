"""Units of time and of frequency, as files and users spell them."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..._util.ticks import NANOSECOND
from ...errors import InputError

PICOSECOND = 1e-12
DAY = 86400
UNIT_NAMES = "ps, ns, us, ms, s, min, h, d, mjd or jd"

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
_CALENDARS = {
    "mjd": (Fraction(DAY), Fraction(44244)),
    "jd": (Fraction(DAY), Fraction("2444244.5")),
    "unixdate": (Fraction(1), Fraction(315964800)),  # Astropy's Time in the format "unix"
}
_SCALES = ("utc", "gmt", "gps", "tai", "tt", "tdb", "tcb", "tcg", "ut1", "local")
_BARYCENTRIC = {"bjd": "jd tdb", "hjd": "jd tdb", "bmjd": "mjd tdb"}
_FILLERS = ("unix", "posix", "epoch", "iso", "iso8601", "8601", "date", "time", "in", "int", "float")
#: Words that end a name as its unit, among them some that we cannot convert.
TIME_SUFFIXES = {*_SECONDS, *"fs ticks samples cycles weeks months yr years".split()}  # noqa: SIM905
#: Words that say, anywhere in a name, how its times are counted.
CLOCK_WORDS = {"mjd", "jd", "unix", *_BARYCENTRIC, *_SCALES} - {"gps"}
_HERTZ = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "MHz": 1e6, "MHZ": 1e6, "ghz": 1e9, "thz": 1e12, "mHz": 1e-3}
_HERTZ |= {"uhz": 1e-6, "nhz": 1e-9}
_FACTOR = re.compile(r"\s*(\d{1,12}(?:\.\d{1,12})?(?:e[-+]?\d\d?)?)\s*(?=[a-z])")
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
    def is_seconds(self) -> bool:
        return self.length == 1 and self.epoch is None

    @property
    def tick(self) -> float:
        return NANOSECOND if (self.length * 10**9).denominator == 1 else PICOSECOND

    def ticks_in_one(self, tick: float) -> int:
        return int(self.length * round(1 / tick))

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


@functools.lru_cache(maxsize=256)
def time_unit(text: str) -> Unit | None:
    """The unit in text such as "ms", "GPS s", "81 ps" or "MJD (TT)"; None if it is not one of time that we know."""
    if re.search(r"\bMs\b|/|\^|-1\b", text):  # megaseconds or milliseconds; a rate
        return None
    rest = _PLAIN_START.sub("", text.translate(_MICRO).lower())
    factor = _FACTOR.match(rest)
    lengths, epoch, scale = set(), None, "utc"
    words = re.findall(r"[^\W_]+", rest[factor.end() if factor else 0 :])
    for word in " ".join(_BARYCENTRIC.get(word, word) for word in words).split():
        if word in _CALENDARS:
            length, epoch = _CALENDARS[word]
            lengths.add(length)
        elif word in _SECONDS:
            lengths.add(_SECONDS[word] * Fraction(factor[1] if factor else 1))
        elif word in _SCALES:
            scale = word.replace("gmt", "utc")
        elif word not in _FILLERS:
            return None
    seconds = next(iter(lengths), None)
    if len(lengths) > 1 or (factor and not seconds):
        return None
    if seconds and (seconds > 10 * DAY or (seconds * 10**12).denominator != 1):
        return None
    return Unit(text.strip() if seconds else "s", seconds, epoch, scale)


def hertz_in(text: str) -> float | None:
    """The hertz in one of this unit; None if it is not one of frequency that we know."""
    text = text.translate(_MICRO).replace(" ", "")
    if (inverse := re.fullmatch(r"1/(\w+)|(\w+)\^?-1", text)) and (seconds := _SECONDS.get(inverse[1] or inverse[2])):
        return float(1 / seconds)
    return _HERTZ.get(text) or _HERTZ.get(text.lower())


def checked_unit(unit: Any) -> Unit | None:
    """The argument `unit`: text, or an Astropy unit."""
    if unit is None:
        return None
    found = time_unit(str(unit)) if isinstance(unit, str) or hasattr(unit, "is_equivalent") else None
    if found is None or (found.seconds is None and str(unit).lower() not in ("gps", "unix", "utc", "tai", "tt")):
        raise InputError(f"unit is {unit!r}: give one of {UNIT_NAMES}")
    return found
