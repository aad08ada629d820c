"""Turns paths, globs and LAL caches into a list of files."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from ...errors import InputError
from ..detectors.labels import detectors_named, is_site_code
from .file_bytes import FileBytes

_CACHE_ENTRY = re.compile(r"(\S+)\s+\S+\s+(?:[\d.]+|-)\s+(?:[\d.]+|-)\s+(\S*/\S.*?|\S+\.[A-Za-z]\w*)\s*")


def is_path(source: Any) -> bool:
    return isinstance(source, str | bytes | os.PathLike)


def expand(source: Any, detector: str | None = None, *, missing_ok: bool = False) -> list[Any]:
    """The files that `source` stands for, as text; and its in-memory tables, as they are.

    With `missing_ok`, a file that a cache lists need not exist.
    """
    if is_path(source):
        return list(_files(os.path.expanduser(os.fsdecode(source)), detector, missing_ok))
    if isinstance(source, set | frozenset) and all(map(is_path, source)):
        source = sorted(source, key=os.fsdecode)
    elif isinstance(source, Iterator):
        source = list(source)
    if type(source) in (list, tuple) and source and all(is_path(item) or is_table(item) for item in source):
        return [each for item in source for each in expand(item, detector, missing_ok=missing_ok)]
    return [source]


def is_table(source: Any) -> bool:
    has_fields = getattr(getattr(source, "dtype", None), "names", None)
    is_fits_file = hasattr(source, "index_of")
    return bool(has_fields) or hasattr(source, "columns") or isinstance(source, dict) or is_fits_file


def is_cache(content: FileBytes) -> bool:
    lines = (line for line in content.opening.splitlines() if line.strip() and not line.startswith("#"))
    entry = _CACHE_ENTRY.fullmatch(next(lines, "").strip())
    return entry is not None and bool(re.fullmatch(r"-|[A-Z][A-Z\d,+]*", entry[1]))


def _files(pattern: str, detector: str | None, missing_ok: bool) -> Iterator[str]:
    if "\0" in pattern or re.match(r"\w+://", pattern):
        raise InputError(f"{pattern!r} is not a local path: download the file, and give its path")
    paths = [pattern]
    if not os.path.exists(pattern) and re.search(r"[*?\[]", pattern):
        paths = sorted(path for path in glob.glob(pattern, recursive=True) if not os.path.isdir(path))
        if not paths:
            raise InputError(f"no file matches {pattern}: check the pattern")
    for path in paths:
        if os.path.isfile(path) and is_cache(content := FileBytes(path, unpack=False)):
            yield from _cached_files(content, detector, missing_ok)
        elif os.path.isdir(path):
            yield from _parquet_files(path) or [path]
        else:
            yield path


def _parquet_files(folder: str) -> list[str]:
    """The files of a Parquet data set, whose folders are named like ifo=H1; none if the folder holds anything else."""
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if name[0] not in "._")
        here = [os.path.join(parent, name) for name in sorted(names) if name[0] not in "._"]
        files += here
        if not all("=" in name for name in folders):
            return []
        if not all(os.path.isfile(file) and FileBytes(file, unpack=False).head.startswith(b"PAR1") for file in here):
            return []
    return files


def _cached_files(cache: FileBytes, detector: str | None, missing_ok: bool) -> list[str]:
    paths = []
    for number, line in enumerate(cache.text.decode().split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        place = f"{cache.path}, line {number}"
        entry = _CACHE_ENTRY.fullmatch(line.strip())
        if entry is None:
            raise InputError(f"{place} is {line[:80]!r}: give observatory, description, start, duration and URL")
        named = detectors_named(entry[1])
        if detector and is_site_code(detector) and named and detector.upper() not in named:
            continue
        path = _local_path(entry[2], place)
        beside = os.path.join(os.path.dirname(cache.path), path)
        if not (missing_ok or os.path.exists(beside) or os.path.exists(path)):
            raise InputError(f"{place} names {path}, which does not exist: mend the cache")
        paths.append(beside if os.path.exists(beside) else path)
    if not paths:
        raise InputError(f"{cache.path} lists no file of {detector}: check the detector's name")
    return paths


def _local_path(url: str, place: str) -> str:
    if not re.match(r"\w+:/", url):
        return url
    if not url.startswith("file:"):
        raise InputError(f"{place} names {url}: download it, and list it with a file:// URL")
    return unquote(re.sub(r"^file:(//[^/]*)?", "", url))
