"""Takes plain values out of the pickles that PyTables writes, without running any code of the file's choice."""

from __future__ import annotations

import datetime
import decimal
import functools
import io
import pickle
import re
from typing import Any

import numpy as np

#: The unit of a pandas Timestamp, by NumPy's number for it.
_RESOLUTIONS = {7: "s", 8: "ms", 9: "us", 10: "ns"}


class Unbuilt:
    """Stands for every class and function that a pickle names and that we do not know, and for what they would give."""

    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self, *arguments: Any) -> Unbuilt:
        return self

    def __setstate__(self, state: Any) -> None:
        self.state = state


@functools.lru_cache(maxsize=64)
def _unbuilt_class(name: str) -> type[Unbuilt]:
    return type("Unbuilt", (Unbuilt,), {"name": name})


def _numpy_scalar(dtype: Unbuilt, data: bytes | str = b"") -> Any:
    """The type is made anew from its code, since a pickled one could claim that bytes are pointers."""
    code, order = dtype.arguments[0], dtype.state[1]
    if code in ("M8", "m8"):
        unit, count = dtype.state[-1][1][:2]
        code = f"{code}[{count}{unit.decode() if isinstance(unit, bytes) else unit}]"
    elif not re.fullmatch(r"[USfiub]\d+", code):
        return _unbuilt_class(f"NumPy's {code}")()
    stored = data.encode("latin-1") if isinstance(data, str) else data
    if not stored:
        return ""
    value = np.frombuffer(stored, order + code)[0]
    return value if code[0] in "Mm" else value.item()


def _timestamp(count: int, _frequency: Any = None, _zone: Any = None, resolution: int = 10) -> np.datetime64:
    """The count is in UTC, whatever the zone."""
    return np.datetime64(count, _RESOLUTIONS[resolution])  # type: ignore[call-overload, no-any-return]


def _datetime(state: Any, zone: Any = None) -> Any:
    return zone if isinstance(zone, Unbuilt) else datetime.datetime(state, zone)  # type: ignore[call-arg]


#: By package and name. Each is a plain value, or makes one and does nothing else.
_KNOWN: dict[tuple[str, str], Any] = {
    ("numpy", "scalar"): _numpy_scalar,
    ("pandas", "NA"): None,
    ("pandas", "_nat_unpickle"): lambda *_: None,
    ("pandas", "__nat_unpickle"): lambda *_: None,
    ("pandas", "_unpickle_timestamp"): _timestamp,
    ("decimal", "Decimal"): decimal.Decimal,
    ("datetime", "datetime"): _datetime,
    ("datetime", "date"): datetime.date,
    ("datetime", "timedelta"): datetime.timedelta,
    ("datetime", "timezone"): datetime.timezone,
    ("_codecs", "encode"): lambda text, _: text.encode("latin-1"),  # how old protocols hold bytes
}


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        key = module.partition(".")[0], name
        return _KNOWN[key] if key in _KNOWN else _unbuilt_class(f"{module}.{name}")


def unpickled(data: bytes) -> Any:
    return _PlainUnpickler(io.BytesIO(data), encoding="latin-1").load()
