"""Named sets of segments, and the choice of one among those in a file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..segments import Segments
from .detectors import detectors_named, is_site_code, site_of
from .raw_table import listed


@dataclass(frozen=True)
class Flag:
    detectors: str
    name: str
    version: str
    #: Called only for the flag that is chosen, so that the faults of others do no harm.
    active: Callable[[], Segments]
    #: Whether active time is bad time, where the file says.
    marks_bad_time: bool | None = None

    def __str__(self) -> str:
        return ":".join(filter(None, (self.detectors, self.name, self.version)))

    def is_called(self, name: str) -> bool:
        owners = ["", *(f"{each}:" for each in [self.detectors, *detectors_named(self.detectors)])]
        forms = [f"{owner}{self.name}{version}" for owner in owners for version in ("", f":{self.version}")]
        return name.casefold() in [form.casefold() for form in forms]

    def applies_to(self, detector: str) -> bool:
        named = detectors_named(self.detectors)
        return not named or site_of(detector) in named


def choose_flags(origin: str, flags: Sequence[Flag], name: str | None, detector: str | None) -> list[Flag]:
    """The definitions of the one flag that is meant. Joined files repeat a definition."""
    fitting = [flag for flag in flags if name is None or flag.is_called(name)]
    if detector is not None and is_site_code(site_of(detector)):
        own = [flag for flag in fitting if flag.applies_to(detector)]
        # A flag asked for by name may be another detector's.
        fitting = own or (fitting if name else [])
    if not fitting:
        asked = f"named {name!r}" if name else f"for {detector}"
        raise InputError(f"{origin} has no flag {asked}: set `flag` to one of {_names(flags)}")
    # A segment query files its answer under RESULT, and leaves the flags that it asked about empty.
    results = [flag for flag in flags if flag.name == "RESULT" and flag.detectors in {f.detectors for f in fitting}]
    if results and not any(flag.active() for flag in fitting if flag not in results):
        if name is None:
            fitting = results
        elif fitting[0] not in results and any(flag.active() for flag in results):
            raise InputError(
                f"{origin} answers a segment query, so {fitting[0]} has no active segments of its own:"
                f" set `flag` to {_names(results)}"
            )
    if len(set(map(str, fitting))) > 1:
        raise InputError(f"{origin} has several flags that could be meant: set `flag` to one of {_names(fitting)}")
    return fitting


def _names(flags: Sequence[Flag]) -> str:
    return listed(sorted(set(map(str, flags))))
