"""A shard's file: its part of each background, as saved by `Significance.save`, and what it was asked for."""

from __future__ import annotations

import contextlib
import io
import json
import pathlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from ... import Significance
from ..._merge.joining import merge_records
from ..._records.hdf5 import read_document
from ..._records.layout import record_from
from ..._records.schema import SignificanceRecord
from ..._significance.sparing import Sparing
from ..._util.hdf5 import write_hdf5
from ..._util.types import Ints, Table
from ...errors import InputError
from ...significance import record_of, save_significance
from ._files import Path, opened
from ._weighted_events import Backgrounds

_KIND = "a shard of 'fastslides pycbc'"


def save_shard(path: Path, backgrounds: Mapping[str, Backgrounds], options: Mapping[str, Any]) -> None:
    datasets: Table = {}
    for name, background in backgrounds.items():
        assert background.sample is not None
        datasets[f"{name}/inclusive"] = _as_bytes(background.whole)
        datasets[f"{name}/sample"] = _as_bytes(background.sample)
        # Every combination's merge needs these before it begins.
        datasets[f"{name}/zero_lag_ticks"] = (record_of(background.whole).zero_lag.table or {})[".time"]
    # The parts have checksums of their own, and the ticks only say how long to keep the lists.
    write_hdf5(path, datasets, {"fastslides_shard_options": json.dumps(options)}, checksums=False)


def _as_bytes(part: Significance) -> np.typing.NDArray[np.uint8]:
    save_significance(part, image := io.BytesIO())
    return np.frombuffer(image.getbuffer(), np.uint8)


class ShardFiles:
    def __init__(self, paths: Sequence[Path], options: Mapping[str, Any]) -> None:
        """All of them must have run with these `options`."""
        self._paths, self._options = paths, json.loads(json.dumps(options))

    def every(self, combination: str) -> int:
        """The decimation factor with which they ran."""
        step = self._record(self._paths[0], combination, "sample").run.settings.step
        assert step is not None
        return round(step / float(self._options["timeslide_interval"]))

    def zero_lag_ticks(self, combinations: Sequence[str]) -> dict[str, Ints]:
        """Shards of the release 0.2 have none."""
        found: dict[str, list[Ints]] = {name: [np.zeros(0, np.int64)] for name in combinations}
        for path in self._paths:
            for name in combinations:
                with self._group(path, name) as group:
                    found[name] += [group[key][()] for key in group if key == "zero_lag_ticks"]
        return {name: np.concatenate(parts) for name, parts in found.items()}

    def merged(self, combination: str, sparing: Sparing) -> dict[str, SignificanceRecord]:
        """By kind, each still to be clustered."""
        kinds = {"inclusive", "sample", "exclusive"}
        for path in self._paths:
            with self._group(path, combination) as group:
                kinds &= set(group)
        merged = {}
        for kind in sorted(kinds):
            parts = (self._record(path, combination, kind) for path in self._paths)
            merged[kind] = cast(SignificanceRecord, merge_records(parts, partial=False, sparing=sparing))
        return merged

    @contextlib.contextmanager
    def _group(self, path: Path, combination: str) -> Iterator[Any]:
        with opened(path, _KIND) as file:
            theirs = json.loads(file.attrs["fastslides_shard_options"])
            for key, ours in self._options.items():
                if theirs.get(key) != ours:
                    raise InputError(f"{path} ran with another `{key}`: give the shards and the merge the same")
            if combination not in file:
                raise InputError(f"{path} has no part of {combination}: give the shards those `combinations`")
            yield file[combination]

    def _record(self, path: Path, combination: str, kind: str) -> SignificanceRecord:
        with self._group(path, combination) as group, tempfile.TemporaryDirectory() as folder:
            group[kind][()].tofile(part := pathlib.Path(folder, "part.h5"))
            try:
                return cast(SignificanceRecord, record_from(*read_document(part)))
            except InputError as error:
                raise InputError(str(error).replace(str(part), f"{path}: its part of {combination}")) from None
