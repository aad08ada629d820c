"""What PyCBC's input files hold besides triggers: detector names, gates, vetoes and the bank."""

from __future__ import annotations

import contextlib
import hashlib
import os
import pathlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ... import Segments, Triggers, read_segments
from ..._util.types import Bools, Floats
from ...errors import InputError, NoSuchFlagError, import_extra, warn

Path: TypeAlias = "str | os.PathLike[str]"


@contextlib.contextmanager
def opened(path: Path, kind: str) -> Iterator[Any]:
    """An HDF5 file, with whatever is amiss in it reported by its name."""
    with open(path, "rb"):  # for the usual error, where h5py's would bury the cause
        pass
    try:
        with import_extra("h5py", "hdf5", "reading PyCBC's files").File(path, "r") as file:
            yield file
    except (KeyError, OSError) as error:
        raise InputError(f"{os.fspath(path)} is not {kind}: {error.args[-1]}") from None


def text(value: str | bytes) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def as_list(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | os.PathLike) else [] if values is None else list(values)


def digests(paths: Iterable[Path]) -> list[str]:
    return [hashlib.sha256(pathlib.Path(path).read_bytes()).hexdigest()[:12] for path in paths]


def by_detector(trigger_files: Iterable[Path], templates: int | None) -> dict[str, Path]:
    """The merged trigger file of each detector, checked against the size of the bank."""
    found: dict[str, Path] = {}
    for path in trigger_files:
        with opened(path, "a merged PyCBC trigger file") as file:
            if len(file) != 1 or "search" not in file[name := next(iter(file))]:
                raise KeyError("it should have one group, named for the detector, with its search segments")
            if name in found:
                raise InputError(f"{found[name]} and {path} both hold {name}: give one merged file for each detector")
            size = len(file[name]["template_boundaries"]) if "template_boundaries" in file[name] else templates
            if templates not in (None, size):
                raise InputError(f"{path} is of a bank of {size} templates, not {templates}: give that `template_bank`")
            found[name], templates = path, size
    if len(found) < 2:
        raise InputError(f"the trigger files hold {', '.join(found) or 'nothing'}: give two detectors or more")
    return found


def chirp_masses(template_bank: Path) -> Floats:
    with opened(template_bank, "a template bank") as file:
        first, second = (file[name][()].astype(np.float64) for name in ("mass1", "mass2"))
    return np.asarray((first * second) ** 0.6 / (first + second) ** 0.2)


def around(times: Iterable[float], before: float, after: float) -> Segments:
    return Segments(np.add.outer(np.fromiter(times, np.float64), [before, after]))


def inside(triggers: Triggers, segments: Segments) -> Bools:
    return np.asarray(segments.ticks.ravel().searchsorted(triggers.ticks, "right") % 2 == 1)


def gating_vetoes(files: Mapping[str, Path], windows: Mapping[str, tuple[float, float]]) -> dict[str, Segments]:
    """The time around each gate, whether the search set it by itself or took it from a file."""
    vetoes = {}
    for name, (before, after) in windows.items():
        if before > 0 or after < 0:
            raise InputError(f"gating_veto_windows is {before},{after} for {name}: give a start <= 0 and an end >= 0")
        if (before or after) and name in files:
            with opened(files[name], "a trigger file with gates") as file:
                gating = file[name]["gating"]
                times = [time for kind in ("auto", "file") if kind in gating for time in gating[kind]["time"][()]]
            vetoes[name] = around(times, before, after)
    return vetoes


def file_vetoes(detectors: Sequence[str], veto_files: Sequence[Path], names: Sequence[str]) -> dict[str, Segments]:
    """Each detector's segments of the given name in each file. One name may serve for all the files."""
    if len(names) not in (0, 1, len(veto_files)) or (names and not veto_files):
        raise InputError(f"segment_name has {len(names)} names for {len(veto_files)} `veto_files`: give one for each")
    vetoes: dict[str, Segments] = {}
    for number, path in enumerate(veto_files):
        name = names[number % len(names)] if names else None
        for detector, segments in _vetoes_in(path, name, detectors).items():
            vetoes[detector] = segments | vetoes.get(detector, ())
    if veto_files and (spared := [detector for detector in detectors if detector not in vetoes]):
        warn(f"none of `veto_files` has vetoes for {', '.join(spared)}")
    return vetoes


def _vetoes_in(path: Path, name: str | None, detectors: Sequence[str]) -> dict[str, Segments]:
    """A file may well be about some of the detectors only, or about others. But a name must be someone's."""
    vetoes = {}
    for detector in detectors:
        with contextlib.suppress(NoSuchFlagError):
            vetoes[detector] = read_segments(path, name and f"{detector}:{name}", detector=detector)
    if not vetoes:
        try:
            read_segments(path, name)
        except NoSuchFlagError:
            raise
        except InputError:  # several other detectors have it
            pass
    return vetoes
