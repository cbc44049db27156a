"""Conditions on rows. They borrow Python's syntax, but are only ever parsed, never run."""

import ast
import re
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from operator import and_, or_

import pandas as pd

from bayesact.errors import InputError
from bayesact.tables.cells import Mask
from bayesact.tables.column import Column
from bayesact.tables.comparisons import compare
from bayesact.tables.messages import quote

type Condition = str | Mapping[str, object]

_SIGNS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_SIGNS |= {ast.Is: "==", ast.IsNot: "!="}
_WORDS = {"true": True, "false": False}
_STRING_OR_BACKTICKS = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`([^`]*)`""")
_HOW = (
    'Write it like Paid > 0 and (Line == "fire" or Year in [1985, 1986]), with == for equality, quotes '
    "around text and dates, and `backticks` around a header with spaces."
)


def describe(condition: Condition) -> str:
    if isinstance(condition, str):
        return condition.strip()
    return " and ".join(
        f"{name} in [{', '.join(map(_literal, _options(value)))}]"
        if pd.api.types.is_list_like(value)
        else f"{name} == {_literal(value)}"
        for name, value in condition.items()
    )


def evaluate(condition: Condition, find: Callable[[str], Column], used: Mask) -> Mask:
    """Which of the rows in `used` meet the condition. One that a missing value leaves open does not."""
    if isinstance(condition, str):
        verdict = _Expression(condition, find, used).verdict()
    elif isinstance(condition, Mapping) and condition:
        verdict = reduce(and_, (_among(find(name), _options(v), used) for name, v in condition.items()))
    else:
        raise InputError(f"where must be a condition, or columns with their values, not {condition!r}. {_HOW}")
    return verdict.to_numpy(dtype=bool, na_value=False)


def _literal(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else str(value)


def _options(value: object) -> list[object]:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return list(value) if pd.api.types.is_list_like(value) else [value]  # type: ignore[call-overload]


def _among(column: object, options: list[object], used: Mask) -> pd.Series:
    if not options:
        raise InputError("A list of values in where is empty. Give at least one value.")
    return reduce(or_, (compare(column, "==", option, used) for option in options))


class _Expression:
    def __init__(self, text: str, find: Callable[[str], Column], used: Mask) -> None:
        self.text, self.find, self.used = text.strip(), find, used
        self.headers: dict[str, str] = {}

    def verdict(self) -> pd.Series:
        source = _STRING_OR_BACKTICKS.sub(self._name_header, self.text.replace("\n", " "))
        try:
            return self._truth(ast.parse(source.strip(), mode="eval").body)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._not_understood() from None

    def _name_header(self, found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        name = f"_backticks_{len(self.headers)}"
        self.headers[name] = found[1]
        return f" {name} "

    def _not_understood(self) -> InputError:
        return InputError(f"The condition {quote(self.text)} is not understood. {_HOW}")

    def _truth(self, node: ast.expr) -> pd.Series:
        match node:
            case ast.BoolOp(op, values):
                return reduce(and_ if isinstance(op, ast.And) else or_, map(self._truth, values))
            case ast.UnaryOp(ast.Not(), operand):
                return ~self._truth(operand)
            case ast.Compare(left, ops, comparators):
                links = zip(ops, pairwise([left, *comparators]), strict=True)
                return reduce(and_, (self._link(first, op, second) for op, (first, second) in links))
            case ast.Name():
                return compare(self._operand(node), "==", True, self.used)
        raise self._not_understood()

    def _link(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> pd.Series:
        if type(op) in _SIGNS:
            return compare(self._operand(left), _SIGNS[type(op)], self._operand(right), self.used)
        if not isinstance(right, ast.List | ast.Tuple | ast.Set):
            raise self._not_understood()
        among = _among(self._operand(left), [self._operand(option) for option in right.elts], self.used)
        return ~among if isinstance(op, ast.NotIn) else among

    def _operand(self, node: ast.expr) -> object:
        match node:
            case ast.Name(name) if name in _WORDS:
                return _WORDS[name]
            case ast.Name(name):
                return self.find(self.headers.get(name, name))
            case ast.Constant(str() | int() | float() | None as value):
                return value
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, ast.Constant(int() | float() as value)):
                return -value if isinstance(sign, ast.USub) else value
        raise self._not_understood()
