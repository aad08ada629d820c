"""What the field's programs call the columns that we know. Each list is in order of preference."""

from __future__ import annotations

import re
from collections.abc import Iterable

TIME = (
    "time", "event_time", "gpstime", "gps_time", "time_gps", "peak_gps", "peakgps", "gps", "gps_seconds",
    "trigger_time", "peak_time", "tpeak", "peak", "end_time", "central_time", "t",
)  # fmt: skip
#: Columns that get our name as well as their own.
RENAMED = {
    "frequency": (
        "frequency", "peak_frequency", "peak_freq", "peakfreq", "freq", "central_freq", "central_frequency",
        "centralfreq",
    ),
    "snr": ("snr", "rho", "signal_to_noise", "signal_to_noise_ratio"),
}  # fmt: skip
DETECTOR = ("ifo", "detector", "instrument", "channel")
START = (
    "start",
    "start_time",
    "gps_start",
    "start_gps",
    "gpsstart",
    "tstart",
    "starting_time",
    "begin",
    "t_start",
)
END = (
    "end",
    "stop",
    "end_time",
    "stop_time",
    "gps_end",
    "gps_stop",
    "end_gps",
    "gpsend",
    "tend",
    "tstop",
    "t_end",
)
DURATION = ("duration", "dur", "length")
#: Units that say no more than we assume. Any other stays in the name, so "time [ms]" is not taken for time.
PLAIN_UNITS = ("", "-", "s", "sec", "secs", "seconds", "gps", "gps s", "gps seconds", "hz", "rad")

_KNOWN = {*TIME, *START, *END, *(name for names in RENAMED.values() for name in names)}
_WITH_UNIT = re.compile(r"(.+)[\[(]([^\[(]*)[\])]")


def plain(name: str) -> str:
    """A name without regard to case, spacing, punctuation or a plain unit."""
    name = name.strip().lower()
    if (match := _WITH_UNIT.fullmatch(name[:200])) and match[2].strip() in PLAIN_UNITS:
        name = match[1]
    return re.sub(r"\W+", "_", name).strip("_")


def count_known(names: Iterable[str]) -> int:
    return sum(plain(name) in _KNOWN for name in names)
