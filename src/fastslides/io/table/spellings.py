"""What programs call the columns that we know, and what a name says of its unit. Lists are in order of preference."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from .units import CLOCK_WORDS, JULIAN_WORDS, TIME_SUFFIXES, hertz_in, time_unit, with_julian_abbreviated

TIME = (
    "time", "event_time", "gpstime", "gps_time", "time_gps", "peak_gps", "peakgps", "gps", "gps_seconds",
    "trigger_time", "peak_time", "tpeak", "end_time", "central_time",
)  # fmt: skip
CLOCKS = ("mjd", "jd", "utc", "unix")
#: These may as well be a temperature or a pulse's height, and never win over a name that contains "time".
WEAK_TIME = ("t", "date", "peak")
#: Columns that get our name as well as their own.
RENAMED = {
    "frequency": (
        "frequency", "peak_frequency", "peak_freq", "peakfreq", "freq", "central_freq", "central_frequency",
        "centralfreq",
    ),
    "snr": ("snr", "rho", "signal_to_noise", "signal_to_noise_ratio"),
}  # fmt: skip
SITE = ("ifo", "detector", "instrument")
CHANNEL = ("channel", "channel_name")
#: Units that say no more than we assume, and are no part of a column's name.
PLAIN_UNITS = ("", "-", "s", "sec", "secs", "seconds", "gps", "gps s", "gps seconds", "hz", "rad")

#: A name has a role if it is one of these words, with nothing but `_QUALIFIERS` around it.
_ROLES = {
    word: role
    for role, words in {
        "start": "start starts starting begin gpsstart tstart starttime onset from t0",
        "end": "end ends ending stop stops gpsend gpsstop tend tstop endtime stoptime finish to until",
        "duration": "duration durations dur length len width dt span livetime",
    }.items()
    for word in words.split()
}
_QUALIFIERS = {"time", "times", "timestamp", "gps", "t", "date", "datetime", "seg", "segment", "veto", "epoch"}
#: The same for the time of a trigger. Any other word may make it a rise time or a dead time.
_TIME_WORD = re.compile(r"(gps|unix|utc|event|trigger|arrival|peak|date)?time(stamp|tag)?s?|toa")
_OF_A_TRIGGER = re.compile(
    r"gps|epoch|date|stamp|tag|of|abs|absolute|event|evt|trig|trigger|arrival|detection|hit|click|photon|pulse|spike"
    r"|peak|glitch|burst|origin|merger|coalescence|geocent|obs|observation|central|centre|center|iso"
)
_WITH_UNIT = re.compile(r"(.+)[\[(]([^\[(]*)[\])]")
_WITH_ANY_UNIT = re.compile(r"(.+?)\s*(?:[\[({](.*)[\])}]|(?:/|\sin\s|_in_|,)\s*(\w+))")
#: Names run these into other words, as in EVENTMJD and JDUTC. In the middle of a word, "jd" is chance.
_JULIAN_INSIDE = re.compile(r"(?i)(.*?)((?:^[bh])?mjd|^[bh]?jd|jd$)(.*)")
_DAYS_TAKEN = re.compile(r"(?i)(?<=jd)(?:\s*-|_?minus)[\s_]*(\d{4,7}(?:\.\d)?)")
#: In brackets after "MJD", these would change its meaning: an offset, a place or a time zone. Other words are remarks.
_MORE_THAN_A_REMARK = re.compile(r"(?i:\d{3}|[-+]\s*\d|bary|helio|ssb|since|after|from|zone)|\b[A-Z]{1,2}[SDE]T\b")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z](?!Hz|z))")


class Heading(NamedTuple):
    #: The plain name, less its unit.
    stem: str
    unit: str
    #: "time", "start", "end", "duration" or "".
    role: str
    #: Whether the unit is set apart, as in "width [ms]". The end of "spin_d" may be no unit at all.
    is_bracketed: bool


@functools.lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """A name without regard to case, spacing, punctuation or a plain unit."""
    name = name.strip().lower()
    if (match := _WITH_UNIT.fullmatch(name[:200])) and match[2].strip() in PLAIN_UNITS:
        name = match[1]
    return re.sub(r"\W+", "_", name).strip("_")


@functools.lru_cache(maxsize=1024)
def heading(name: str) -> Heading:
    name, units = with_julian_abbreviated(name[:200]).strip(), []
    match = _WITH_ANY_UNIT.fullmatch(name)
    is_bracketed = bool(match and (match[2] is not None or time_unit(match[3]) or hertz_in(match[3])))
    if match and is_bracketed:
        name, units = match[1], [(match[2] or match[3] or "").strip()]
    days_taken = _DAYS_TAKEN.search(name)
    words = _words(_DAYS_TAKEN.sub(" ", name))
    clocks = [word for word in words if word.lower() in CLOCK_WORDS]
    if units and JULIAN_WORDS.intersection(map(str.lower, clocks)):
        units = [_without_remarks(units[0])]
    words = [word for word in words if word not in clocks]
    if len(words + clocks) > 1 and words and (words[-1].lower() in TIME_SUFFIXES or words[-1].lower().endswith("hz")):
        last = words.pop()
        units.append(last.lower() if last.lower() in TIME_SUFFIXES else last)
    elif len(words) == 1 < len(words[0]) and words[0].lower() in TIME_SUFFIXES:
        units.append(words[0].lower())
    words = [word.lower() for word in words or clocks[:1]]
    rest = [word for word in words if word not in _QUALIFIERS]
    role = _ROLES.get(rest[0], "") if len(rest) == 1 else ""
    nouns = [word for word in words if _TIME_WORD.fullmatch(word)]
    if nouns and all(word in nouns or _OF_A_TRIGGER.fullmatch(word) for word in words):
        role = "time"
    unit = " ".join(units + clocks).strip() + (f" - {days_taken[1]}" if days_taken else "")
    return Heading("_".join(words), unit, role, is_bracketed)


def _words(name: str) -> list[str]:
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", _HUMP.sub("_", name).replace("\u00b5", "u").replace("\u03bc", "u")):
        parts = None if word.lower() in JULIAN_WORDS else _JULIAN_INSIDE.fullmatch(word)
        words += filter(None, parts.groups()) if parts else [word]
    return words


def _without_remarks(bracketed: str) -> str:
    """Of what follows a name such as "MJD", the words that say how it counts: none of "(T0)", one of "(peak, TT)"."""
    if time_unit(bracketed) or _MORE_THAN_A_REMARK.search(bracketed):
        return bracketed
    return " ".join(word for word in _words(bracketed) if word.lower() in {*CLOCK_WORDS, *TIME_SUFFIXES, "gps"})


def is_julian(name: str) -> bool:
    """Whether a name says that it holds Julian dates of some kind, and not the edges of a stretch or an error."""
    stem, unit, role, _ = heading(name)
    is_other = (role not in ("", "time") and stem != "t0") or re.search(
        r"err|sig|unc|delta|diff|offset|ref|min|max", stem
    )
    return not is_other and bool(JULIAN_WORDS.intersection(re.findall(r"[a-z]+", unit.lower())))


def is_time(name: str) -> bool:
    """Whether this may name the time of a trigger."""
    is_listed = {plain(name), heading(name).stem} & {*TIME, *CLOCKS, *WEAK_TIME}
    return heading(name).role == "time" or bool(is_listed) or is_julian(name)


def count_known(names: Iterable[str]) -> int:
    """How many of these are surely names of columns, and not words of a title."""
    return sum(map(_is_known, names))


def _is_known(name: str) -> bool:
    stem, unit, role, is_bracketed = heading(name)
    if stem in ("from", "to", "until", "date", "times") or re.search(r"[,;|\t]", name):
        return False
    has_time_unit = is_bracketed and " " not in name.strip() and getattr(time_unit(unit), "seconds", None)
    return bool(role or has_time_unit) or is_time(name) or any(stem in known for known in RENAMED.values())
