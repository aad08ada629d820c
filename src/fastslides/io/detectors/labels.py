"""The names of detectors and channels, and whether a name that the user gives means one that a file gives."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import InputError

#: OBSERVATORY-DESCRIPTION-START-DURATION.extension
_STANDARD_NAME = re.compile(r"([A-Z][A-Z\d]*)-(.+)-(\d+(?:\.\d+)?)-(\d+(?:\.\d+)?)\.[A-Za-z][\w.]*")
#: The words in a file's description that name a program or a kind of file, and no channel.
_NO_CHANNEL = (
    r"(?:omicron|kw|kleinewelle|snax|sgnax|pycbc|gstlal|hveto|live|inspiral|hdf|merged?|triggers?|trigs|events"
    r"|features|timeseries|raw|winner|round|clustered|full|data|segments?|segs|[a-z]\d)"
)
_AROUND_CHANNEL = re.compile(rf"^(?:{_NO_CHANNEL}(?:_|$))+|(?:(?:^|_){_NO_CHANNEL}(?:_\d+)*)+$|^\d+$")
#: SNAX and KleineWelle end a channel's name with its band.
_BAND = re.compile(r"(_(\d+([.p]\d+)?|inf)){2}$")
_OBSERVATORIES = ("lho", "llo", "geo", "virgo", "kagra", "ligo")


def checked_detector(detector: Any) -> str | None:
    if detector is not None and (not isinstance(detector, str) or not detector):
        raise InputError(f"detector is {detector!r}: give a name such as 'H1', or None")
    return detector


def is_site_code(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\d", name))


def is_site(name: str) -> bool:
    """A site code, or a prefix of two capitals; but "HL" is a network."""
    return is_site_code(name) or bool(re.fullmatch(r"[A-Z]{2}", name) and name.strip("HLVKG"))


def detectors_named(text: str) -> list[str]:
    """The detectors in "H1,L1", "H1L1" or "QX"; none in other words, such as "state"."""
    found = re.findall(r"[A-Z][A-Z\d]", text) if re.fullmatch(r"([A-Z][A-Z\d][,+ ]*)+", text.strip()) else []
    return found if all(map(is_site_code, found)) or all(map(is_site, re.split(r"[,+ ]+", text.strip()))) else []


def key(name: str) -> str:
    """File names write a channel's colon and hyphen as underscores."""
    return re.sub(r"[-:_ ]", "_", name.casefold())


def without_band(name: str) -> str:
    """`name` is a `key`."""
    return _BAND.sub("", name)


@dataclass(frozen=True)
class Label:
    """Whose some rows are, as far as their file says."""

    site: str = ""
    channel: str = ""
    text: str = field(default="", compare=False)
    #: Whether the channel is a remark beside the detector, so that a mix of several is only doubtful.
    is_remark: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, text: str, site: str = "", is_remark: bool = False) -> Label:
        """From "H1", "H1:NAME", "H1_NAME" or "NAME". `site` serves where the text has none."""
        if match := re.fullmatch(r"([A-Za-z]\d)(?:[:_](.*))?|([A-Za-z][A-Za-z\d]*):(.+)", text):
            return cls((match[1] or "").upper() or match[3], match[2] or match[4] or "", text, is_remark)
        site = site.upper() if is_site_code(site) else site
        return cls(site, text, ":".join(filter(None, [site, text])), is_remark)

    def is_called(self, name: str, described: str = "") -> bool:
        """`described` is the channel that the file's name suggests, which counts if there is no other."""
        if key(name) in (key(self.site), key(self.text)):
            return True
        asked = Label.of(name)
        if not asked.channel or (asked.site and self.site and key(asked.site) != key(self.site)):
            return False
        if not self.channel and (not described or ":" not in name) and asked.site:
            return True  # a file that knows only its site serves any channel there
        channel = key(self.channel or described)
        return key(asked.channel) in (channel, without_band(channel))


def may_be_renamed(labels: Collection[Label], name: str) -> bool:
    """Whether `name`, which no label has, is the user's own for the one thing here, and not another thing's."""
    sites = {label.site for label in labels}
    channels = {label.channel for label in labels if not (label.is_remark and label.site and label.channel.isdigit())}
    if ":" in name or len(sites) != 1 or len(channels - {""}) > 1:
        return False
    (site,), channel = sites, max(channels, default="")
    asked = Label(name) if is_site(name) else Label.of(name)
    if site and (key(asked.site) != key(site) if asked.site else not (channel or is_site(site))):
        return False
    return (
        not channel or not asked.channel or name.lower() in _OBSERVATORIES or _style(asked.channel) != _style(channel)
    )


def _style(name: str) -> tuple[bool, ...]:
    """Names that are written alike are of one kind: MAIN is not another name for AUX, nor 2 for 1."""
    return (True,) if name.isdigit() else (name.isupper(), name.islower(), len(name) == 1)


def site_of(name: str) -> str:
    """The detector of a channel such as "H1:GDS-CALIB_STRAIN"; any other name as it is."""
    return Label.of(name).site or name


def shortest_names(labels: Iterable[Label], remarks: bool = False) -> list[str]:
    """For each label, the name that picks it: its detector, unless other channels share that."""
    by_site: dict[str, dict[str, str]] = {}
    for label in labels:
        channels = by_site.setdefault(label.site, {})
        if label.channel and (not label.is_remark or (remarks and not (label.site and label.channel.isdigit()))):
            channels[key(label.channel)] = label.text
    names = (
        name for site, texts in by_site.items() for name in (texts.values() if len(texts) > 1 or not site else [site])
    )
    return sorted(names)


class FileName(NamedTuple):
    """What a name that follows the field's convention says."""

    sites: list[str]
    description: str
    start: str
    duration: str

    @classmethod
    def of(cls, path: str) -> FileName | None:
        if not (match := _STANDARD_NAME.fullmatch(os.path.basename(path))):
            return None
        name = cls(detectors_named(match[1]), match[2], match[3], match[4])
        return name._replace(sites=name.sites or [match[1]]) if name.is_omicrons and len(match[1]) > 1 else name

    @property
    def channel(self) -> str:
        """The description, less the words that name no channel. Only Omicron's is sure to be one."""
        if self.is_omicrons:
            return self.description[: -len("_OMICRON")]
        return _AROUND_CHANNEL.sub("", key(self.description))

    @property
    def is_omicrons(self) -> bool:
        return self.description.upper().endswith("_OMICRON")
