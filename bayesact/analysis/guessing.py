"""Guessing what a data file's columns hold, as lines of a model file, for `init` and `price`."""

import re
from collections.abc import Sequence

import tomli_w

from bayesact.errors import InputError
from bayesact.risks.core.capping import largest_possible
from bayesact.tables import Table

ORIGIN = r"origin|accident|underwriting|occurr|^(ay|uy|uwy)$|loss.?(date|year)"
AMOUNT = r"paid|amount|loss|incurred|cost|total|severity|claim|value"
ASSUMED_LINE = "assumed_limit = true  # Remove this once the limit under [cover] is the true one."
_IDENTIFIER = re.compile(r"(^|[^a-z])(id|no|nr|num|number|ref|index|row|code|unnamed)($|[^a-z])|#|^policy$", re.I)


type Starter = tuple[list[str], list[str]]  # the lines of a model file's top-level keys, and those of its tables


def _serial(table: Table, name: str) -> int:
    """By its values, in any language: 2 for a column that numbers the rows, 1 for one that may, and otherwise 0."""
    try:
        values = table.numbers(name).dropna()
    except InputError:  # it is said when the column is used
        return 0
    if len(values) < 10 or (values % 1).any() or not values.is_unique:
        return 0
    return 2 if values.max() - values.min() < 1.25 * len(values) else int(values.is_monotonic_increasing)


def amount_columns(table: Table) -> list[str]:
    """Those that may only number the rows come last."""
    spaced = {name: re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in table.columns}
    named = [name for name in table.columns if table.kind(name) == "number" and not _IDENTIFIER.search(spaced[name])]
    named = [name for name in named if not table.holds_periods(name)]
    serial = {name: _serial(table, name) for name in named}
    return sorted((name for name in named if serial[name] < 2), key=serial.__getitem__)


def dated_columns(table: Table) -> list[str]:
    return [name for name in table.columns if table.kind(name) in ("date", "year") or table.holds_periods(name)]


def named(pattern: str, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if re.search(pattern, name, re.IGNORECASE)]


def ranked(pattern: str, columns: Sequence[str]) -> list[str]:
    """With those so named first."""
    return list(dict.fromkeys([*named(pattern, columns), *columns]))


def as_toml(value: object) -> str:
    return tomli_w.dumps({"a": value})[4:].strip()


def chosen(key: str, columns: list[str]) -> str:
    """The line that names the first, with a word on any others."""
    others = f"  # A guess. It could also be {', '.join(map(as_toml, columns[1:6]))}." * (len(columns) > 1)
    return f"{key} = {as_toml(columns[0])}{others}"


def assumed_limit(table: Table, amount: str) -> float | None:
    """The largest possible claim, from the column alone."""
    try:
        seen = float(table.numbers(amount).max())
    except InputError:  # it is said when the column is used
        return None
    return largest_possible(seen) if 0 < seen < 1e300 else None


def limit_line(limit: float) -> str:
    return f"limit = {limit!r}  # The most that one claim pays. Assumed: ten times the largest claim in the file."
