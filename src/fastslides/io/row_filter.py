"""The `where` filter. Python's parser gives its tree, of which only comparisons and logic are accepted."""

from __future__ import annotations

import ast
import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._util.ticks import NANOSECOND, scalar_to_ticks
from .._util.types import Bools, Column
from ..errors import InputError

Test = Callable[[Mapping[str, Column]], Bools]

_LONGEST = 1000
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
# In Python & and | bind tighter than a comparison, which nobody means here.
_LOGIC = {"&": "and", "&&": "and", "|": "or", "||": "or"}
_WORD = re.compile(
    r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|0x[\da-fA-F]+|[\d.][\d._]*(?:[eE][-+]?\d+)?|\w+|[<>=!]=|&&|\|\||\S"""
)
_ESCAPE = re.compile(r"\\(.)")


def _valid_escape(match: re.Match[str]) -> str:
    return match[0] if match[1] in "\\'\"ntxuU" else "\\" + match[0]


class RowFilter:
    """A test of rows, such as ``snr >= 6 and 30 < frequency < 500``. The column ``time`` is in ticks."""

    def __init__(self, where: str) -> None:
        self.text = where
        #: The columns that the test reads, and those of them that it compares with numbers.
        self.names: list[str] = []
        self.numeric: set[str] = set()
        if not isinstance(where, str) or len(where) > _LONGEST:
            raise self._refusal(f"give text of at most {_LONGEST} characters")
        #: The same for filters that differ only in spacing. Python's parser has nothing to warn of in it.
        self.canonical = " ".join(_LOGIC.get(word) or _ESCAPE.sub(_valid_escape, word) for word in _WORD.findall(where))
        try:
            tree = ast.parse(self.canonical, mode="eval")
            self.passes = self._test(tree.body)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal() from None

    def _test(self, node: ast.expr) -> Test:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            inner = self._test(node.operand)
            return lambda columns: ~inner(columns)
        if isinstance(node, ast.BoolOp):
            tests = [self._test(value) for value in node.values]
            join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            tests = [self._comparison(*each) for each in zip(sides, node.ops, sides[1:], strict=False)]
            join = operator.and_
        else:
            raise self._refusal()
        return lambda columns: functools.reduce(join, (test(columns) for test in tests))

    def _comparison(self, left: ast.expr, symbol: ast.cmpop, right: ast.expr) -> Test:
        names = [side.id for side in (left, right) if isinstance(side, ast.Name)]
        compare = _COMPARISONS.get(type(symbol))
        if compare is None or not names:
            raise self._refusal()
        if len(names) == 2 and "time" in names:
            raise self._refusal("compare time with a number of seconds")
        self.names += [name for name in dict.fromkeys(names) if name not in self.names]
        constants = [None if isinstance(side, ast.Name) else self._constant(side, names[0]) for side in (left, right)]

        def test(columns: Mapping[str, Column]) -> Bools:
            named = (columns[name] for name in names)
            a, b = (next(named) if constant is None else constant for constant in constants)
            if not len(columns[names[0]]):
                return np.zeros(0, bool)
            if len({np.asarray(side).dtype.kind in "fiub" or type(side) is int for side in (a, b)}) > 1:
                raise self._refusal(f"it compares {names[0]} across text and numbers; quote text only")
            try:
                return np.asarray(compare(a, b), bool)
            except (TypeError, OverflowError):
                raise self._refusal(f"the values of {names[0]} cannot be compared so") from None

        return test

    def _constant(self, node: ast.expr, name: str) -> float | str:
        sign = 1
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            sign, node = -1 if isinstance(node.op, ast.USub) else 1, node.operand
        if not isinstance(node, ast.Constant) or not isinstance(node.value, int | float | str):
            raise self._refusal()
        if name == "time":
            digits = node.value if isinstance(node.value, str) else ast.get_source_segment(self.canonical, node)
            return sign * scalar_to_ticks(digits, NANOSECOND, "the time in `where`")
        if isinstance(node.value, str):
            return node.value
        self.numeric.add(name)
        return sign * node.value

    def _refusal(self, remedy: str = "") -> InputError:
        remedy = remedy or (
            "compare columns with numbers or quoted text by < <= == != >= >, and join with and, or, not,"
            " as in \"snr >= 6 and label == 'Blip'\""
        )
        return InputError(f"where is {repr(self.text)[:200]}: {remedy}")
