"""Puts cuts and ranks into words, so that saved results can be compared."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import inspect
import numbers
import os
import types
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..cuts import Equal, Overlap, Ratio, Within
from ..ranks import Bounded, Quadrature, Sum

_BUILT_IN = (Within, Ratio, Overlap, Equal, Sum, Quadrature)
_MOST_BYTES = 1 << 27
_MOST_OBJECTS = 100_000

#: In place of the digest of functions that hold something which cannot be compared.
UNKNOWN = "unknown"


def describe(rule: object) -> str:
    """The name and the plain values. Rules that differ in these are different."""
    if isinstance(rule, _BUILT_IN):
        values = (getattr(rule, field.name) for field in dataclasses.fields(rule))
        return f"{type(rule).__name__}({', '.join(repr(str(v) if isinstance(v, str) else float(v)) for v in values)})"
    if isinstance(rule, Bounded):
        return f"Bounded({describe(rule.function)}, {describe(rule.bound)})"
    if isinstance(rule, functools.partial):
        keywords = "".join(f", {name}={_plain([value])}" for name, value in sorted(rule.keywords.items()))
        return f"{describe(rule.func)} with {_plain(rule.args)}{keywords}"
    if inspect.ismethod(rule):
        return f"{describe(rule.__func__)} of {describe(rule.__self__)}"
    if not inspect.isfunction(rule):
        if type(rule).__repr__ is not object.__repr__ and " at 0x" not in (text := repr(rule)) and len(text) < 1000:
            return text
        name = getattr(rule, "__name__", type(rule).__qualname__)
        return f"{name} with {_plain(getattr(rule, '__dict__', {}).values())}"
    # Names and constants tell most functions apart, and unlike bytecode they outlast a Python version.
    code = rule.__code__
    body = ascii([code.co_names, _plain([*code.co_consts, *(rule.__defaults__ or ()), *_closure(rule)])]).encode()
    return f"function {rule.__name__} {hashlib.sha256(body).hexdigest()[:8]}"


def _plain(values: Iterable[object]) -> list[object]:
    return [value for value in values if isinstance(value, int | float | str)]


def _closure(function: types.FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet set
            continue


def digest_of_functions(rules: Sequence[object]) -> str:
    """Of all the code and the values that the users' functions among these can reach; empty if there is none."""
    functions = sorted((rule for rule in rules if rule is not None and not isinstance(rule, _BUILT_IN)), key=describe)
    if not functions:
        return ""
    digest, size, waiting = hashlib.sha256(), 0, list(functions)
    seen: dict[int, object] = {}
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        if (parts := _parts(value)) is None:
            return UNKNOWN
        content, inside = parts
        if inside:
            seen[id(value)] = value
        size += len(content)
        if size > _MOST_BYTES or len(seen) + len(waiting) + len(inside) > _MOST_OBJECTS:
            return UNKNOWN
        digest.update(f"{type(value).__name__} {len(content)} {len(inside)} ".encode())
        digest.update(content)
        waiting += inside
    return digest.hexdigest()[:16]


def _parts(value: object) -> tuple[bytes, list[object]] | None:
    """What a value is by itself, and the values that it holds; None if that cannot be told."""
    if value is None or value is ... or isinstance(value, numbers.Number | str | bytes | os.PathLike | range | slice):
        return ascii(value).encode(), []
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.hasobject:
            return b"", [value.tolist()]
        return (value.tobytes(), [str(value.dtype), value.shape]) if value.nbytes <= _MOST_BYTES else None
    if isinstance(value, Mapping):
        return b"", [item for pair in value.items() for item in pair]
    if isinstance(value, list | tuple | set | frozenset):
        return b"", list(value) if isinstance(value, Sequence) else sorted(value, key=repr)
    if isinstance(value, functools.partial):
        return b"", [value.func, value.args, sorted(value.keywords.items())]
    if inspect.ismethod(value):
        return b"", [value.__func__, value.__self__]
    if inspect.iscode(value):
        return value.co_code, [value.co_names, value.co_consts]
    if inspect.isfunction(value):
        # Follow helpers and constants of the user's module, but not into libraries.
        used = [value.__globals__.get(name) for name in value.__code__.co_names]
        used = [
            found for found in used if not callable(found) or getattr(found, "__module__", None) == value.__module__
        ]
        return b"", [value.__code__, value.__defaults__, value.__kwdefaults__, *_closure(value), *used]
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        return value.__name__.encode(), []
    if hasattr(value, "__dict__"):
        return type(value).__qualname__.encode(), [vars(value)]
    return None
