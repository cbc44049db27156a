"""The factors of a rating formula. Their text is read as arithmetic on columns, and is never run as Python."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from bayesact.errors import InputError, suggest
from bayesact.numerics.arrays import Array

_FUNCTIONS: dict[str, np.ufunc] = {"log": np.log, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_FUNCTIONS |= {"min": np.minimum, "max": np.maximum, "I": np.positive}
_OPERATORS: dict[type, np.ufunc] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
_OPERATORS |= {ast.Div: np.divide, ast.Pow: np.power, ast.BitXor: np.power, ast.USub: np.negative}
_KINDS = {"factor": "factor", "C": "factor", "pooled": "pooled", "smooth": "smooth", "bands": "bands"}
LONGEST = 2_000

type Formula = Sequence[tuple[Expression, ...]]  # each term's factors; the intercept is always there, and is not listed


class Columns(Protocol):
    """What a formula reads: the rows of a table, or made-up policies."""

    def __len__(self) -> int: ...

    def numbers(self, name: str) -> pd.Series: ...

    def labels(self, name: str) -> pd.Series: ...


@dataclass(frozen=True)
class Expression:
    text: str
    kind: str  # one of _KINDS, or "plain" where the column decides
    tree: ast.expr
    options: tuple[str | float, ...]  # a factor's base level, or the edges of bands
    names: dict[str, str]  # the columns, by their names in the tree

    @property
    def column(self) -> str | None:
        """Where it is a column as it stands."""
        return self.names[self.tree.id] if isinstance(self.tree, ast.Name) else None

    @property
    def edges(self) -> list[float]:
        """Of bands; any other factor has none."""
        return [edge for edge in self.options if self.kind == "bands" and not isinstance(edge, str)]

    def numbers(self, rows: Columns) -> Array:
        def value(node: ast.expr) -> Array | np.float64:
            match node:
                case ast.Name():
                    return rows.numbers(self.names[node.id]).to_numpy()
                case ast.BinOp():
                    return _OPERATORS[type(node.op)](value(node.left), value(node.right))
                case ast.UnaryOp():
                    return _OPERATORS[type(node.op)](value(node.operand))
                case ast.Call(func=ast.Name(id=name)):
                    return _FUNCTIONS[name](*map(value, node.args))
            return np.float64(ast.literal_eval(node))

        with np.errstate(all="ignore"):
            return np.broadcast_to(value(self.tree), len(rows))


def _columns_in(node: ast.AST, text: str) -> list[str]:
    match node:
        case ast.Name():
            return [node.id]
        case ast.Constant(value=int() | float()):
            return []
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _columns_in(node.left, text) + _columns_in(node.right, text)
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return _columns_in(node.operand, text)
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
            if len(node.args) == _FUNCTIONS[name].nin:
                return [column for argument in node.args for column in _columns_in(argument, text)]
        case ast.Call(func=ast.Name(id=name)) if name not in (*_FUNCTIONS, *_KINDS):
            raise InputError(f"The formula has no function '{name}'. {suggest(name, [*_KINDS, *_FUNCTIONS])}")
    raise InputError(
        f"'{text}' cannot be used in a formula. Write arithmetic on columns, such as log(value / 1000), inside at most "
        "one of factor(), pooled(), smooth() and bands(). Put a name with spaces or dots in `back quotes`."
    )


def checked_tree(arithmetic: str) -> ast.expr:
    tree = ast.parse(arithmetic[:LONGEST], mode="eval").body
    _columns_in(tree, arithmetic)
    return tree


def _expression(text: str, is_name: bool) -> Expression:
    quoted: dict[str, str] = {}

    def alias(found: re.Match[str]) -> str:
        quoted[name := f"_column{len(quoted)}_"] = found[1]
        return name

    try:
        tree = ast.parse(re.sub(r"`([^`]*)`", alias, f"`{text}`" if is_name else text), mode="eval").body
        match tree:
            case ast.Call(func=ast.Name(id=name), args=[inner, *rest], keywords=[]) if name in _KINDS:
                kind, options, tree = _KINDS[name], tuple(map(ast.literal_eval, rest)), inner
            case _:
                kind, options = "plain", ()
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise InputError(
            f"'{text}' cannot be read. Check its brackets; only numbers or a level follow the column."
        ) from None
    names = {name: quoted.get(name, name) for name in _columns_in(tree, text)}
    rising = all(isinstance(edge, int | float) for edge in options) and len(options) and (np.diff(options) > 0).all()
    if not names or not (rising if kind == "bands" else len(options) <= (kind == "factor")):
        raise InputError(
            f"'{text}' needs a column. After it, bands() takes rising edges, factor() may take its base level, and the "
            "others take nothing."
        )
    return Expression(text.replace("`", ""), kind, tree, options, names)


def expressions_in(formula: Formula) -> list[Expression]:
    """Each one once."""
    return list({one.text: one for term in formula for one in term}.values())


def parse_formula(formula: object) -> Formula:
    import formulaic

    if not isinstance(formula, str) or len(formula) > LONGEST or re.search(r"[~|]", re.sub(r"`[^`]*`", "", formula)):
        raise InputError(
            "A formula is text that lists only the rating factors, such as 'area + factor(age) + log(value)'. For "
            "(1 | region), write pooled(region)."
        )
    try:
        terms = list(formulaic.Formula(formula.strip() or "1"))
    except Exception as error:  # the library passes on errors of several kinds
        raise InputError(f"The formula {formula!r} cannot be read: {str(error).splitlines()[0]}") from None
    constant = [[factor.eval_method.name == "LITERAL" for factor in term.factors] for term in terms]
    if [True] not in constant or sum(map(sum, constant)) > 1:
        raise InputError("A tariff always has its base rate, and no other constant. Remove the '- 1', '0' or number.")
    return [
        tuple(_expression(factor.expr, factor.eval_method.name == "LOOKUP") for factor in term.factors)
        for term, literal in zip(terms, constant, strict=True)
        if not any(literal)
    ]
