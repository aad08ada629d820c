"""Checked access to the columns that cuts and ranks read."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from ..errors import InputError
from .types import Bools, Column, Floats, Ints


class HasColumns(Protocol):
    @property
    def columns(self) -> Mapping[str, Column]: ...
    def __contains__(self, name: object) -> bool: ...
    def __getitem__(self, name: str) -> Column: ...


def column_of(triggers: HasColumns, detector: str, name: str) -> Column:
    if name not in triggers:
        raise InputError(
            f"{detector} has no column {name!r}, only {['time', *triggers.columns]}: add it through `columns`"
        )
    return triggers[name]


def refuse_rows(bad: Bools, values: Column, detector: str, name: str, remedy: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"column {name!r} of {detector} is {values[row]} in row {row}: {remedy}")


def numbers_of(triggers: HasColumns, detector: str, name: str, largest: float = sys.float_info.max) -> Floats:
    """A column as finite float64, of at most the `largest` size."""
    column = column_of(triggers, detector, name)
    try:
        if column.dtype.kind not in "fiubO" and len(column):
            raise TypeError
        values = np.asarray(column, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"column {name!r} of {detector} has the type {column.dtype}: give numbers") from None
    if not -largest <= values.min(initial=0) <= values.max(initial=0) <= largest:
        refuse_rows(~np.isfinite(values), column, detector, name, "mend or remove that trigger")
        refuse_rows(np.abs(values) > largest, values, detector, name, "the rank would overflow; rescale it")
    if column.dtype.kind in "iu" and column.itemsize == 8:
        refuse_rows(np.abs(values) >= 2**53, column, detector, name, "float64 cannot hold it; subtract an offset")
    return values


def group_codes(detectors: Mapping[str, HasColumns], names: Sequence[str]) -> list[Ints]:
    """For each detector, integers that are equal exactly where all the named columns are."""
    codes = _codes(detectors, names[0])
    for name in names[1:]:
        first, second = _dense(codes), _dense(_codes(detectors, name))
        radix = sum(map(len, second))
        codes = [high * radix + low for high, low in zip(first, second, strict=True)]
    return codes


def group_keys(columns: Sequence[Column]) -> Ints:
    """A well-mixed hash of each row. Unlike a code, it is the same in every run, whatever the type."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        if np.can_cast(column.dtype, np.int64):
            values = column.astype(np.int64)
        else:
            distinct, which = np.unique(column, return_inverse=True)
            values = np.array([_stable_hash(value) for value in distinct.tolist()], np.int64)[which]
        keys += values.view(np.uint64)
        for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
            keys *= np.uint64(multiplier)
            keys ^= keys >> np.uint64(32)
    return keys.view(np.int64)


def _stable_hash(value: object) -> int:
    if isinstance(value, int | float) and abs(value) < 2**63 and value == int(value):
        return int(value)
    digest = hashlib.sha256(ascii(_text_if_bytes(value)).encode()).digest()
    return int.from_bytes(digest[:8], "little", signed=True)


def _codes(detectors: Mapping[str, HasColumns], name: str) -> list[Ints]:
    columns = {detector: column_of(triggers, detector, name) for detector, triggers in detectors.items()}
    filled = [column for column in columns.values() if len(column)]
    if all(np.can_cast(column.dtype, np.int64) for column in filled):
        return [np.ascontiguousarray(column, np.int64) for column in columns.values()]
    for detector, column in columns.items():
        refuse_rows(column != column, column, detector, name, "it would equal nothing; mend or remove it")
    if len({column.dtype.kind for column in filled}) == 1 and filled[0].dtype.kind != "O":
        return _dense([column if len(column) else filled[0][:0] for column in columns.values()])
    # NumPy would round wide integers to floats here, or turn numbers into text.
    known: dict[object, int] = {}
    codes = [
        np.array([known.setdefault(_text_if_bytes(value), len(known)) for value in column.tolist()], np.int64)
        for column in columns.values()
    ]
    if len({isinstance(value, str) for value in known}) > 1:
        raise InputError(f"column {name!r} mixes text and numbers: give it one type in every detector")
    return codes


def _text_if_bytes(value: object) -> object:
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else value


def _dense(columns: Sequence[Column]) -> list[Ints]:
    codes = np.unique(np.concatenate(columns), return_inverse=True)[1].astype(np.int64, copy=False)
    return np.split(codes, np.cumsum([len(column) for column in columns])[:-1])
