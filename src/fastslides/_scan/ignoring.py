"""Finds the channels that `ignore` stands for.

These are the unsafe channels, which the primary itself drives. Their vetoes would remove real signals, so a name is
matched generously, and one that matches nothing is never passed over in silence.
"""

from __future__ import annotations

import collections
import fnmatch
import os
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from ..errors import InputError, counted, listed, warn
from ..io.detectors.labels import Label, key, without_band
from ..io.files.file_bytes import FileBytes

Ignore: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

#: What hveto's configuration writes for the site.
_ANY_SITE = re.compile(r"^%\(IFO\)s[:_-]", re.IGNORECASE)
_SECTION = re.compile(r"^\s*\[[^\]\n]+\]\s*$", re.MULTILINE)
_NUMBER = re.compile(r"\d+(\.\d*)?")
_NAMES_SHOWN = 5


def as_entries(ignore: Ignore | None) -> list[str | os.PathLike[str]]:
    """Checked, before any file is read."""
    is_one = isinstance(ignore, str | os.PathLike) or not isinstance(ignore, Iterable)
    entries: list[object] = [] if ignore is None else [ignore] if is_one else list(ignore)  # type: ignore[arg-type]
    for entry in entries:
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"ignore holds {entry!r}: give names of channels as text, or a file of them")
    return entries  # type: ignore[return-value]


def ignored_among(names: Sequence[str], entries: Sequence[str | os.PathLike[str]]) -> set[str]:
    """Each entry is a name, a pattern or a file of those. Text that matches a channel is taken for no file."""
    if not entries:
        return set()
    index, ignored = _Index(names), set()
    for entry in entries:
        if isinstance(entry, str) and (found := index.matching(entry)):
            ignored |= found
        elif os.path.exists(path := os.path.expanduser(entry)):
            ignored |= _named_in_file(path, index)
        else:
            raise InputError(
                f"ignore has {os.fspath(entry)!r}, which is no file and matches no channel: correct it, or the vetoes"
                f" of an unsafe channel may remove real signals{index.hint(os.fspath(entry))}"
            )
    return ignored


class _Index:
    """Channels, by every way to write them: with or without their site, and with or without their band."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._by_spelling: dict[str, set[str]] = collections.defaultdict(set)
        self._without_site: set[str] = set()
        for name in names:
            label = Label.of(name)
            for spelling in filter(None, (key(name), key(label.channel))):
                self._by_spelling[spelling].add(name)
                self._by_spelling[without_band(spelling)].add(name)
            if not label.site:
                self._without_site.add(name)

    def matching(self, pattern: str) -> set[str]:
        pattern = _ANY_SITE.sub("", pattern.strip())
        found = self._spelt_as(pattern)
        if (label := Label.of(pattern)).site and label.channel.strip("*"):  # the files may leave the site out
            found |= self._spelt_as(label.channel) & self._without_site
        return found

    def hint(self, text: str) -> str:
        import difflib

        spellings = difflib.get_close_matches(key(text), self._by_spelling, 1)
        return f". The nearest name is {min(self._by_spelling[spellings[0]])}" if spellings else ""

    def _spelt_as(self, pattern: str) -> set[str]:
        spellings = [key(pattern)]
        if re.search(r"[*?\[]", pattern):
            spellings += fnmatch.filter(self._by_spelling, key(pattern))
        return {name for spelling in spellings for name in self._by_spelling.get(spelling, ())}


def _named_in_file(path: str, index: _Index) -> set[str]:
    """A site's list names many channels that one scan does not have. So only a file that matches none is refused."""
    ignored: set[str] = set()
    unmatched: list[str] = []
    for line in _lines_of(path):
        for place, name in enumerate(_names_on(line, index)):
            if place and _NUMBER.fullmatch(name) and not _NUMBER.match(line):
                continue  # a sample rate, after a name that is no number
            if found := index.matching(name):
                ignored |= found
            else:
                unmatched.append(name)
    if not ignored:
        holds = f"it has {listed(unmatched, _NAMES_SHOWN)}{index.hint(unmatched[0])}" if unmatched else "it is empty"
        raise InputError(f"ignore has the file {path}, which names no channel of the scan: {holds}")
    if unmatched:
        warn(
            f"no channel matches {counted(len(unmatched), 'name')} in {path}: {listed(unmatched, len(unmatched))}."
            " Check the spelling, or the vetoes of an unsafe channel may remove real signals"
        )
    return ignored


def _lines_of(path: str) -> list[str]:
    """Without comments. Of hveto's configuration, only the unsafe channels: it lists the others too."""
    if os.path.isdir(path):
        raise InputError(f"ignore has {path}, which is a folder: give names of channels, or a file of them")
    text = FileBytes(path).text.decode()
    if _SECTION.search(text):
        import configparser

        configuration = configparser.ConfigParser(interpolation=None, strict=False)
        try:
            configuration.read_string(text, path)
            text = configuration.get("safety", "unsafe-channels")
        except configparser.Error as error:
            raise InputError(
                f"ignore has the file {path}, which has sections, but no unsafe-channels under [safety] can be read"
                f" from it ({error.message}): give a file with one name on each line"
            ) from error
    return [re.sub(r"(^|\s)#.*", "", line).strip() for line in text.split("\n")]


def _names_on(line: str, index: _Index) -> list[str]:
    """Spaces part names too, unless they are within the name of a channel."""
    cells = [cell.strip(" \"'") for cell in re.split(r"[,;\t|]", line)]
    words = [word for cell in cells for word in ([cell] if index.matching(cell) else cell.split())]
    return [name for word in words if (name := word.strip("\"'"))]
