"""Saves results as HDF5, and loads them. docs/saving.md describes the layout."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._engine.contributors import TriggerNotes
from ._engine.loudest import Loudest
from ._engine.origin import Coverage, Origin, Record, Shard
from ._statistics.curve import Curve, Point
from ._util.atomic import replacing
from ._util.types import Column, Table
from ._version import __version__
from .errors import InputError, import_extra
from .results import Background, RingTotals
from .significance import Significance, ZeroLag

FORMAT = "fastslides"
FORMAT_VERSION = 1


def save(result: Background | Significance, path: str | os.PathLike[str]) -> None:
    background = result if isinstance(result, Background) else result.background
    record = background._origin.record
    # JSON holds the integers that can pass 64 bits.
    summary = {
        "count_variance": background.count_variance,
        "largest": background._largest,
        "slide_count": background.slide_count,
        "threshold": background.threshold,
        "tick": background._tick,
        "shards": record.shards,
    }
    arrays: Table = {}
    for name, values in background._rings._asdict().items():
        arrays[f"rings/{name}"] = np.array(values, "S40" if name == "livetimes" else np.int64)
    arrays["rings/digests"] = np.array(record.ring_digests, "S16")
    for number, block in enumerate(record.coverage):
        arrays |= {f"coverage/{number}/{name}": own for name, own in block._asdict().items() if own is not None}
    documents = {"settings": record.settings, "inputs": record.inputs, "summary": summary}
    if isinstance(result, Significance):
        curve, table = result._curve, result._zero_lag.table
        documents["curve"] = {
            "boundary": curve.loudest.boundary,
            "exact_from": curve.loudest.exact_from,
            "grid": curve.grid,
            "least_terms": result._least_terms,
            "candidate_columns": list(table),
            "candidates_withheld": result._zero_lag.withheld,
        }
        arrays["rings/candidate_livetimes"] = np.array(result._zero_lag.livetimes, np.int64)
        arrays |= {"loudest/ranks": curve.loudest.ranks, "loudest/index": curve.loudest.rows}
        # By number, since a detector's name may hold a slash.
        arrays |= {f"candidates/{number}": column for number, column in enumerate(table.values())}
        for number, notes in enumerate(result._notes.values()):
            arrays |= {f"triggers/{number}/{name}": own for name, own in notes._asdict().items()}
    arrays |= {name: np.frombuffer(json.dumps(value).encode(), np.uint8) for name, value in documents.items()}
    attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": type(result).__name__}
    totals = {name: float(value) for name, value in background.to_dict().items()}
    write_hdf5(path, arrays, attributes | totals)


def write_hdf5(path: str | os.PathLike[str], arrays: Mapping[str, Column], attributes: Mapping[str, Any]) -> None:
    h5py = import_extra("h5py", "hdf5", "writing HDF5")
    # Built in memory: HDF5 recovers badly from a full disk, and a plain write does not.
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update({**attributes, "library_version": __version__})
        for name, array in arrays.items():
            stored = np.char.encode(array, "utf-8") if array.dtype.kind == "U" else array
            file.create_dataset(name, data=stored, fletcher32=stored.size > 0)
    with replacing(path) as stream:
        stream.write(image.getbuffer())


def load(path: str | os.PathLike[str]) -> Background | Significance:
    """Read a result that `Background.save` or `Significance.save` wrote, with this or any earlier release."""
    h5py = import_extra("h5py", "hdf5", "loading a result")
    name = os.fspath(path)
    if not os.path.isfile(name):
        raise InputError(f"{name}: there is no such file")
    try:
        with h5py.File(name, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{name} is not a result saved by fastslides")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{name} has format version {file.attrs['format_version']}, from fastslides"
                    f" {file.attrs['library_version']}, and this release reads up to {FORMAT_VERSION}: upgrade"
                )
            background = _load_background(file)
            return background if file.attrs["kind"] == "Background" else _load_significance(file, background)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is damaged, or is not a result saved by fastslides ({error})") from error


def _document(file: Any, name: str) -> Any:
    return json.loads(file[name][()].tobytes())


def _load_background(file: Any) -> Background:
    summary = _document(file, "summary")
    rings = RingTotals(*(list(map(int, file["rings"][name][()].tolist())) for name in RingTotals._fields))
    coverage = [
        Coverage(block["ring_starts"][()], block["groups"][()] if "groups" in block else None)
        for block in file["coverage"].values()
    ]
    digests = [digest.decode() for digest in file["rings/digests"][()]]
    shards = [Shard(*shard) for shard in summary["shards"]]
    origin = Origin(Record(_document(file, "settings"), _document(file, "inputs"), coverage, digests, shards))
    values = (summary[name] for name in ("count_variance", "largest", "slide_count", "threshold", "tick"))
    variance, largest, slide_count, threshold, tick = values
    return Background._of(rings, variance, largest, slide_count, threshold, tick, origin)


def _load_significance(file: Any, background: Background) -> Significance:
    curve = _document(file, "curve")
    loudest = Loudest(file["loudest/ranks"][()], file["loudest/index"][()], curve["boundary"], curve["exact_from"])
    table = {name: file[f"candidates/{number}"][()] for number, name in enumerate(curve["candidate_columns"])}
    notes = {
        name: TriggerNotes(*(file[f"triggers/{number}/{field}"][()] for field in TriggerNotes._fields))
        for number, name in enumerate(background.settings["detectors"])
    }
    return Significance(
        background,
        Curve.of(loudest, [Point(*point) for point in curve["grid"]]),
        ZeroLag(table, file["rings/candidate_livetimes"][()].tolist(), curve["candidates_withheld"]),
        notes,
        curve["least_terms"],
    )
