"""Named sets of segments, and the choice of one among those in a file."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import InputError, NoSuchFlagError, listed, warn
from ...segments import Segments
from ..columns.segment_table import segments_in
from ..table.raw_table import RawTable
from ..table.units import Unit
from .labels import detectors_named, is_site, key, site_of


@dataclass(frozen=True)
class Flag:
    detectors: str
    name: str
    version: str
    #: Called only for the flag that is chosen, so that the faults of others do no harm.
    active: Callable[[], RawTable | Segments]
    #: When the flag's state is known. A flag that gives no such time is known throughout.
    known: Callable[[], RawTable | Segments] = Segments
    #: Whether active time is bad time, where the file says.
    marks_bad_time: bool | None = None

    @classmethod
    def named(cls, text: str, *segments: Any) -> Flag:
        """From "H1:NAME:1", or any part of that. Alone, a label such as O3 or DQ is no detector."""
        owner, colon, rest = text.partition(":")
        if not (detectors_named(owner.upper()) and colon and not rest.isdigit()) and not re.fullmatch(
            r"([HLVKG]\d)+", text
        ):
            owner, rest = "", text
        name, _, version = rest.rpartition(":")
        return cls(owner, *((name, version) if name and version.isdigit() else (rest, "")), *segments)

    def __str__(self) -> str:
        return ":".join(filter(None, (self.detectors, self.name, self.version)))

    def segments(self, origin: str, unit: Unit | None = None, tick: float | None = None) -> Segments:
        """The time that is both active and known."""
        active, known = segments_in(self.active(), unit, tick), segments_in(self.known(), unit, tick)
        if not known or not (unknown := active - known):
            return active
        place = f" in {self}" if str(self) else ""
        warn(
            f"{origin} has {unknown.duration:.15g} s that are active but not known{place},"
            " which were left out: query the flag again if they should count"
        )
        return active & known

    def is_called(self, name: str) -> bool:
        owners = ["", *(f"{each}:" for each in [self.detectors, *detectors_named(self.detectors)])]
        forms = [f"{owner}{self.name}{version}" for owner in owners for version in ("", f":{self.version}")]
        return key(name) in map(key, [*forms, str(self)])

    def applies_to(self, detector: str) -> bool:
        named = detectors_named(self.detectors)
        return not named or site_of(detector) in named


def flags_for(origin: str, flags: Sequence[Flag], name: str | None, detector: str | None) -> list[Flag]:
    """Those that have this name and are this detector's."""
    fitting = [flag for flag in flags if name is None or flag.is_called(name)]
    if detector is not None:
        site = site_of(detector)
        of_site = [flag for flag in fitting if key(site) in (key(flag.detectors), key(str(flag)))]
        if is_site(site):
            of_site = [flag for flag in fitting if flag in of_site or flag.applies_to(site)]
        # A flag may be another detector's if its name was given with that detector.
        if of_site or (is_site(site) and not Flag.named(name or "", Segments).detectors):
            fitting = of_site
    if not fitting:
        asked = " ".join(filter(None, [name and f"named {name!r}", detector and f"for {detector}"]))
        raise NoSuchFlagError(f"{origin} has no flag {asked}: set `flag` to one of {_names(flags)}")
    return fitting


def choose_flags(origin: str, flags: Sequence[Flag], name: str | None, detector: str | None) -> list[Flag]:
    """The definitions of the one flag that is meant. Joined files repeat a definition."""
    fitting = flags_for(origin, flags, name, detector)
    # A segment query files its answer under RESULT, and leaves the flags that it asked about empty.
    results = [flag for flag in flags if flag.name == "RESULT" and flag.detectors in {f.detectors for f in fitting}]
    if results and not any(segments_in(flag.active()) for flag in fitting if flag not in results):
        if name is None:
            fitting = results
        elif fitting[0] not in results and any(segments_in(flag.active()) for flag in results):
            raise InputError(
                f"{origin} answers a segment query, so {fitting[0]} has no active segments of its own:"
                f" set `flag` to {_names(results)}"
            )
    if len(set(map(str, fitting))) > 1:
        raise InputError(f"{origin} has several flags that could be meant: set `flag` to one of {_names(fitting)}")
    return fitting


def _names(flags: Sequence[Flag]) -> str:
    return listed(sorted(set(map(str, flags))))
