"""The `where` filter. Python's parser gives its tree, of which only comparisons and logic are accepted."""

from __future__ import annotations

import ast
import functools
import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..._util.ticks import exact_seconds, scalar_to_ticks
from ..._util.types import Bools
from ...errors import InputError
from ..table.raw_column import Values

#: Takes the columns, and the tick of the column ``time``.
Test = Callable[[Mapping[str, Values], float], Bools]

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


def unknown_in(values: Values) -> Bools | None:
    """The rows with a missing number. Missing text is "", which compares as any other."""
    array, missing = values
    if array.dtype.kind == "f":
        return np.isnan(array) if missing is None else np.isnan(array) | missing
    return missing if array.dtype.kind in "iub" else None


class RowFilter:
    """A test of rows, such as ``snr >= 6 and 30 < frequency < 500``. The column ``time`` is in ticks.

    A comparison with a missing number is neither true nor false, so ``not`` does not make it pass.
    """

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
            self.passes = self._test(tree.body, False)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal() from None

    def __reduce__(self) -> tuple[Any, ...]:
        return RowFilter, (self.text,)

    def _test(self, node: ast.expr, negated: bool) -> Test:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return self._test(node.operand, not negated)
        if isinstance(node, ast.BoolOp):
            tests = [self._test(value, negated) for value in node.values]
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            tests = [self._comparison(*each, negated) for each in zip(sides, node.ops, sides[1:], strict=False)]
        else:
            raise self._refusal()
        is_or = isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or)
        join = operator.or_ if is_or != negated else operator.and_
        return lambda columns, tick: functools.reduce(join, (test(columns, tick) for test in tests))

    def _comparison(self, left: ast.expr, symbol: ast.cmpop, right: ast.expr, negated: bool) -> Test:
        names = [side.id for side in (left, right) if isinstance(side, ast.Name)]
        compare = _COMPARISONS.get(type(symbol))
        if compare is None or not names:
            raise self._refusal()
        if len(names) == 2 and "time" in names:
            raise self._refusal("compare time with a number of seconds")
        self.names += [name for name in dict.fromkeys(names) if name not in self.names]
        constants = [None if isinstance(side, ast.Name) else self._constant(side, names[0]) for side in (left, right)]

        def test(columns: Mapping[str, Values], tick: float) -> Bools:
            named = (columns[name].array for name in names)

            def operand(constant: float | str | Fraction | None) -> Any:
                if constant is None:
                    return next(named)
                return scalar_to_ticks(constant, tick, "the time in `where`") if names == ["time"] else constant

            a, b = map(operand, constants)
            if not len(columns[names[0]].array):
                return np.zeros(0, bool)
            if len({np.asarray(side).dtype.kind in "fiub" or type(side) is int for side in (a, b)}) > 1:
                raise self._refusal(f"it compares {names[0]} across text and numbers; quote text only")
            try:
                verdict = np.asarray(compare(a, b), bool) != negated
            except (TypeError, OverflowError):
                raise self._refusal(f"the values of {names[0]} cannot be compared so") from None
            for name in names:
                if (unknown := unknown_in(columns[name])) is not None:
                    verdict &= ~unknown
            return np.asarray(verdict)

        return test

    def _constant(self, node: ast.expr, name: str) -> float | str | Fraction:
        sign = 1
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            sign, node = -1 if isinstance(node.op, ast.USub) else 1, node.operand
        if not isinstance(node, ast.Constant) or not isinstance(node.value, int | float | str):
            raise self._refusal()
        if name == "time":
            digits = node.value if isinstance(node.value, str) else ast.get_source_segment(self.canonical, node)
            return sign * exact_seconds(digits, "the time in `where`")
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
