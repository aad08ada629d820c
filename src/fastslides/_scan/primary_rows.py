"""Finds the primary among the channels. A glob, or a file of many channels, may well hold it too."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping

import numpy as np

from .._util.types import Ints
from ..errors import listed, warn, worded
from ..io.detectors.labels import Label
from ..triggers import Triggers, places_in_files, provenance_of


class PrimaryRows:
    """Which files the primary was read from, and by what name."""

    def __init__(self, primary: Triggers) -> None:
        self._primary = primary
        self.name = provenance_of(primary).steps.get("channel")
        self._identities = {path: _identity(path) for path in provenance_of(primary).files if os.path.isfile(path)}
        self._files = set(self._identities.values())

    def was_sought_in(self, file: object) -> bool:
        """By whatever path."""
        return bool(self._files) and isinstance(file, str) and _identity(file) in self._files

    def has_triggers_from(self, file: str) -> bool:
        return _identity(file) in self._ticks_by_file

    def is_called(self, channel: str) -> bool:
        return self.name is not None and Label.of(channel).is_called(self.name)

    def is_called_in_full(self, channel: str) -> bool:
        """A name with a site means one channel in every file. One like "0" may be another's in another file."""
        if ":" not in (self.name or ""):
            return False
        label = Label.of(channel)
        return bool(label.site and label.channel) and self.is_called(channel)

    def by_triggers(self, file: str, ticks_by_channel: Mapping[str, Ints]) -> set[str]:
        """Which of the channels in a file that gave it triggers it is, where no name says so.

        It may be none of them, if they are from another table or column.
        """
        primary = self._ticks_by_file[_identity(file)]
        shared = {name: np.count_nonzero(np.isin(primary, ticks)) for name, ticks in ticks_by_channel.items()}
        # Where times lie on a grid, other channels have some of the primary's too.
        suspects = {name for name, count in shared.items() if count == len(primary)}
        suspects = suspects or {name for name, count in shared.items() if count}
        if len(suspects) > 1:
            remedy = worded(python="read it with `detector`", command=f"give it as NAME={file}")
            warn(
                f"in {file}, {listed(sorted(suspects))} have triggers of the primary, and so were all left out:"
                f" if the primary is one of them, {remedy}"
            )
        return suspects

    @functools.cached_property
    def _ticks_by_file(self) -> dict[object, Ints]:
        paths = places_in_files(self._primary, np.arange(len(self._primary)))["file"]
        order = np.argsort(paths, kind="stable")
        distinct, starts = np.unique(paths[order], return_index=True)
        parts = np.split(self._primary.ticks[order], starts[1:])
        return {self._identities.get(path): ticks for path, ticks in zip(distinct, parts, strict=True)}


def _identity(path: str) -> object:
    """The same for every path or link to one file."""
    try:
        status = os.stat(path)
    except OSError:
        return path
    return status.st_dev, status.st_ino
