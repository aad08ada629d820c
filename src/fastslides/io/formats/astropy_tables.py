"""What Astropy adds to a table that it writes as ECSV, HDF5 or Parquet: units, masks and times of two floats."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._util.types import Bools
from ...errors import InputError
from ..table.raw_column import FLOAT_PAIR, ArrayColumn, RawColumn, Values
from ..table.raw_table import Block, RawTable, plain_metadata
from ..table.units import DAY, JD_OF_GPS_START, MJD_OF_GPS_START, SECONDS, Unit

_TEXT_FORMATS = ("iso", "isot", "fits", "datetime", "datetime64")
_UNIX_OF_GPS_START = Fraction(315964800)
#: The formats that count seconds from a date. Each has its own time scale, whatever that of the `Time` is.
_COUNTS = {
    "gps": Unit("gps", Fraction(1), Fraction(0), "gps"),
    "unix": Unit("unix", Fraction(1), _UNIX_OF_GPS_START, "utc"),
    "unix_tai": Unit("unix_tai", Fraction(1), _UNIX_OF_GPS_START, "tai"),
    "cxcsec": Unit("cxcsec", Fraction(1), Fraction(-567648000), "tt"),
}
DAYS = Unit("d", Fraction(DAY))


def unit_of_time(format: str, scale: str) -> Unit | str:
    """What the values of a `Time` count. Text, which is then refused, for a format that we do not convert."""
    if format in ("jd", "mjd"):
        return Unit(format, Fraction(DAY), JD_OF_GPS_START if format == "jd" else MJD_OF_GPS_START, scale)
    if format in _TEXT_FORMATS:
        return Unit("dates", Fraction(1), Fraction(0), scale)
    return _COUNTS.get(format, f"Astropy's format {format}")


class Header(NamedTuple):
    """Each by the name of a column, but the metadata."""

    types: Mapping[str, str] = {}
    units: Mapping[str, str | Unit] = {}
    #: The times that are held as two floats.
    pairs: Sequence[str] = ()
    metadata: Mapping[str, Any] = {}


def parse_header(text: str, origin: str) -> Header:
    import yaml

    try:
        # This loader makes only text, lists and mappings, whatever the tags ask for.
        return _header_of(yaml.load(text, yaml.BaseLoader))
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        reason = " ".join(str(error).split())[:100]
        raise InputError(
            f"{origin} has an Astropy header that cannot be read ({reason}): write the file again"
        ) from None


def _header_of(document: Any) -> Header:
    meta = document.get("meta", {})
    meta = {key: value for entry in meta for key, value in entry.items()} if isinstance(meta, list) else dict(meta)
    special = meta.pop("__serialized_columns__", {})
    types = {column["name"]: str(column.get("datatype", "")) for column in document["datatype"]}
    units: dict[str, str | Unit] = {column["name"]: str(column.get("unit", "")) for column in document["datatype"]}
    for name, column in special.items():
        kind = column.get("__class__", "").rpartition(".")[2]
        format = "jd" if "jd1" in column else column.get("format")
        if kind == "TimeDelta":
            units[name] = DAYS if format == "jd" else SECONDS if format == "sec" else f"Astropy's format {format}"
        elif kind == "Time":
            units[name] = unit_of_time(format, column["scale"])
    pairs = [name for name in special if {f"{name}.jd1", f"{name}.jd2"} <= types.keys()]
    return Header(
        types, units, pairs, plain_metadata({key: text for key, text in meta.items() if isinstance(text, str)})
    )


def decoded(raw: RawTable, header: str | Header | None) -> RawTable:
    """The table as it was before Astropy wrote it. HDF5 has the masks even if the header was left out."""
    _, units, pairs, metadata = parse_header(header, raw.origin) if isinstance(header, str) else header or Header()
    raw.metadata = {**metadata, **raw.metadata}
    stored_units = dict(
        zip(raw.names, (raw.units.get(position, "") for position in range(len(raw.names))), strict=True)
    )
    if any(name.endswith((".mask", ".jd1")) for name in raw.names):
        raw = _Folded(raw, [name for name in pairs if f"{name}.jd2" in raw.names])
    raw.units = {position: units.get(name) or stored_units.get(name, "") for position, name in enumerate(raw.names)}
    return raw


class _Folded(RawTable):
    """Joins ``x`` with ``x.mask``, and ``x.jd1`` with ``x.jd2``."""

    def __init__(self, inner: RawTable, pairs: Sequence[str]) -> None:
        self._inner, self.origin, self.format = inner, inner.origin, inner.format
        self.metadata, self.has_loose_names = inner.metadata, inner.has_loose_names
        stored = {name: position for position, name in enumerate(inner.names)}
        #: The positions of each column's one or two parts, and of their masks.
        self._parts: list[tuple[list[int], list[int]]] = []
        self.names = names = []
        for name in inner.names:
            base, _, suffix = name.rpartition(".")
            if (suffix == "mask" and base in stored) or (suffix == "jd2" and base in pairs):
                continue
            parts = [name, f"{base}.jd2"] if suffix == "jd1" and base in pairs else [name]
            names.append(base if len(parts) == 2 else name)
            masks = [f"{part}.mask" for part in parts if f"{part}.mask" in stored]
            self._parts.append(([stored[part] for part in parts], [stored[mask] for mask in masks]))

    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        stored = sorted({place for position in positions for part in self._parts[position] for place in part})
        for block in self._inner.blocks(stored, rows_at_once):
            yield {position: self._column(block, position) for position in positions}

    def _column(self, block: Block, position: int) -> RawColumn:
        parts, masks = ([block[place] for place in part] for part in self._parts[position])
        missing = np.any(list(map(_is_masked, masks)), axis=0) if masks else np.zeros(0, bool)
        if len(parts) == 1 and not missing.any():
            return parts[0]
        array = parts[0].values().array
        if len(parts) == 2:
            array = np.rec.fromarrays([array, parts[1].values().array], dtype=FLOAT_PAIR).view(FLOAT_PAIR, np.ndarray)
        values = Values(array, missing if missing.any() else None)
        return ArrayColumn(values, self.origin, self.names[position], getattr(parts[0], "first_row", 0))

    def count_rows(self) -> int:
        return self._inner.count_rows()


def _is_masked(mask: RawColumn) -> Bools:
    if (array := mask.values().array).dtype.kind in "biu":
        return array.astype(bool)
    words, codes = mask.texts()
    if others := [code for code, word in enumerate(words) if word not in ("True", "False")]:
        raise mask.refusal(int(np.argmax(codes == others[0])), "a mask is True or False: write the file again")
    return np.array([word == "True" for word in words], bool)[codes]
