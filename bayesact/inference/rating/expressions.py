"""The factors of a rating formula. Their text is read as arithmetic on columns, and is never run as Python."""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, suggest

_FUNCTIONS: dict[str, Any] = {"log": np.log, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_FUNCTIONS |= {"min": np.minimum, "max": np.maximum, "I": np.positive}
_OPERATORS: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_OPERATORS |= {ast.Div: np.divide, ast.Pow: np.power, ast.BitXor: np.power, ast.USub: operator.neg}
_KINDS = {"factor": "factor", "C": "factor", "pooled": "pooled", "smooth": "smooth", "bands": "bands"}
LONGEST = 2_000


@dataclass(frozen=True)
class Expression:
    text: str
    kind: str  # one of _KINDS, or "plain" where the column decides
    tree: ast.expr
    options: tuple[Any, ...]  # a factor's base level, or the edges of bands
    names: dict[str, str]  # the columns, by their names in the tree

    @property
    def column(self) -> str | None:
        """Where it is a column as it stands."""
        return self.names[self.tree.id] if isinstance(self.tree, ast.Name) else None

    def numbers(self, read: Callable[[str], pd.Series], size: int) -> Any:
        def value(node: ast.AST) -> Any:
            match node:
                case ast.Name():
                    return read(self.names[node.id]).to_numpy()
                case ast.BinOp():
                    return _OPERATORS[type(node.op)](value(node.left), value(node.right))
                case ast.UnaryOp():
                    return _OPERATORS[type(node.op)](value(node.operand))
                case ast.Call(func=ast.Name()):
                    return _FUNCTIONS[node.func.id](*map(value, node.args))  # type: ignore[attr-defined]
            return np.float64(node.value)  # type: ignore[attr-defined]

        with np.errstate(all="ignore"):
            return np.broadcast_to(value(self.tree), size)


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
        kind, options = "plain", tuple[Any, ...]()
        if isinstance(tree, ast.Call) and getattr(tree.func, "id", "") in _KINDS and tree.args and not tree.keywords:
            kind, options, tree = _KINDS[tree.func.id], tuple(map(ast.literal_eval, tree.args[1:])), tree.args[0]  # type: ignore[attr-defined]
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


def parse_formula(formula: Any) -> list[tuple[Expression, ...]]:
    """Each term's factors. The intercept is always there, and is not listed."""
    import formulaic

    if not isinstance(formula, str) or len(formula) > LONGEST or re.search(r"[~|]", re.sub(r"`[^`]*`", "", formula)):
        raise InputError(
            "A formula is text that lists only the rating factors, such as 'area + factor(age) + log(value)'. For "
            "(1 | region), write pooled(region)."
        )
    try:
        terms: Any = list(formulaic.Formula(formula.strip() or "1"))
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
