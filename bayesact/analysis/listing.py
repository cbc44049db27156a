"""A model file for a listing of claims that has none."""

import os
import re
from pathlib import Path
from typing import Any

import tomli_w

from bayesact.analysis.estimates import default_estimates
from bayesact.errors import InputError
from bayesact.tables import Table, load_table

_IDENTIFIER = re.compile(r"(^|[^a-z])(id|no|nr|num|number|ref|index|row|code|unnamed)($|[^a-z])|#|^policy$", re.I)


def _only(candidates: list[str], what: str, flag: str, table: Table) -> str:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"{table.name} has several columns that could be the {what}: {', '.join(candidates)}. Name one with {flag}."
        )
    raise InputError(
        f"{table.name} has no column that looks like the {what}. Name one of {', '.join(table.columns)} with {flag}."
    )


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
    serial = {name: _serial(table, name) for name in named}
    return sorted((name for name in named if serial[name] < 2), key=serial.__getitem__)


def dated_columns(table: Table) -> list[str]:
    return [name for name in table.columns if table.kind(name) in ("date", "year")]


def path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _amount_column(table: Table, date: str | None) -> str:
    return _only([name for name in amount_columns(table) if name != date], "amounts", "--amount", table)


def _date_column(table: Table, amount: str) -> str:
    dated = [name for name in dated_columns(table) if name != amount]
    if not dated:
        raise InputError(
            f"{table.name} has no column of dates or years, so the number of claims a year is unknown. Name the "
            "column with --date, or give the time that the listing covers with --years."
        )
    return _only(dated, "dates", "--date", table)


def _present(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def listing_model(
    file: Path,
    folder: Path,
    reading: dict[str, Any],
    severity: dict[str, Any],
    arrivals: dict[str, Any],
    cover: dict[str, Any],
    seed: int | None,
) -> str:
    """The text of a model file that is to lie in `folder`. Keys that are None are found or left out."""
    table = load_table(file, **reading)
    date = table.find(arrivals["date"]) if arrivals["date"] else None
    amount = table.find(severity["column"]) if severity["column"] else _amount_column(table, date)
    if date is None and arrivals["years"] is None:
        date = _date_column(table, amount)
    content = {
        **_present(title=f"{amount} in {file.name}", model="collective", seed=seed),
        "data": _present(file=path_from(folder, file), **reading),
        "severity": _present(**severity | {"column": amount, "family": "auto"}),
        "arrivals": _present(**arrivals | {"date": date, "process": "auto"}),
        **_present(cover=_present(**cover) or None),
    }
    estimates = [
        f"{name} = {{ {', '.join(tomli_w.dumps(terms).splitlines())} }}" for name, terms in default_estimates().items()
    ]
    example = '# ruin = { measure = "ruin", capital = 1000, loading = 0.2, years = 1 }'
    return "\n".join([tomli_w.dumps(content), "[estimates]", *estimates, example, ""])
