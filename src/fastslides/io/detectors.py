"""The names of detectors and channels."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from ..errors import InputError


def checked_detector(detector: Any) -> str | None:
    if detector is not None and (not isinstance(detector, str) or not detector):
        raise InputError(f"detector is {detector!r}: give a name such as 'H1', or None")
    return detector


def is_site_code(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\d", name))


def detectors_named(text: str) -> list[str]:
    """The detectors in "H1,L1" or "H1L1"; none in other words, such as "state"."""
    return re.findall(r"[A-Z]\d", text) if re.fullmatch(r"([A-Z]\d[,+ ]*)+", text.strip()) else []


def site_of(label: str) -> str:
    """The detector of a channel such as "H1:GDS-CALIB_STRAIN"; any other label as it is."""
    return label[:2].upper() if re.match(r"[A-Za-z]\d([:_]|$)", label) else label


def answers_to(label: str, detector: str) -> bool:
    return detector.casefold() in (label.casefold(), site_of(label).casefold())


def shortest_names(labels: Iterable[str]) -> list[str]:
    """For each label, the name that picks it: its detector, unless other channels share that."""
    by_site: dict[str, set[str]] = {}
    for label in labels:
        channels = by_site.setdefault(site := site_of(label), set())
        if label.upper() != site.upper():
            channels.add(label)
    return sorted(name for site, channels in by_site.items() for name in (channels if len(channels) > 1 else [site]))
