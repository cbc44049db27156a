"""A model file for a listing of claims that has none."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import tomli_w

from bayesact.analysis.assumed_limit import wants_a_limit
from bayesact.analysis.model_file import parse_model
from bayesact.analysis.result import Result
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.runner import analyse_in
from bayesact.analysis.sections.estimates import default_estimates
from bayesact.errors import BayesactWarning, InputError, located
from bayesact.risks.core.capping import largest_possible
from bayesact.tables import Table, load_table

ASSUMED_LINE = "assumed_limit = true  # Remove this once the limit under [cover] is the true one."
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
    named = [name for name in named if not table.holds_periods(name)]
    serial = {name: _serial(table, name) for name in named}
    return sorted((name for name in named if serial[name] < 2), key=serial.__getitem__)


def dated_columns(table: Table) -> list[str]:
    return [name for name in table.columns if table.kind(name) in ("date", "year") or table.holds_periods(name)]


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


def assumed_limit(table: Table, amount: str) -> float | None:
    """The largest possible claim, from the column alone."""
    try:
        seen = float(table.numbers(amount).max())
    except InputError:  # it is said when the column is used
        return None
    return largest_possible(seen) if 0 < seen < 1e300 else None


def limit_line(limit: float) -> str:
    return f"limit = {limit!r}  # The most that one claim pays. Assumed: ten times the largest claim in the file."


def listing_model(
    file: Path,
    folder: Path,
    reading: dict[str, Any],
    severity: dict[str, Any],
    arrivals: dict[str, Any],
    cover: dict[str, Any],
    seed: int | None,
) -> tuple[str, str | None]:
    """The text of a model file that is to lie in `folder`, and the same with an assumed limit in place of the cover.

    Keys that are None are found or left out.
    """
    table = load_table(file, **reading)
    date = table.find(arrivals["date"]) if arrivals["date"] else None
    amount = table.find(severity["column"]) if severity["column"] else _amount_column(table, date)
    if date is None and arrivals["years"] is None:
        date = _date_column(table, amount)
    top = tomli_w.dumps(_present(title=f"{amount} in {file.name}", model="collective", seed=seed))
    content = {
        "data": _present(file=path_from(folder, file), **reading),
        "severity": _present(**severity | {"column": amount, "family": "auto"}),
        "arrivals": _present(**arrivals | {"date": date, "process": "auto"}),
    }
    estimates = [
        f"{name} = {{ {', '.join(tomli_w.dumps(terms).splitlines())} }}" for name, terms in default_estimates().items()
    ]
    example = '# ruin = { measure = "ruin", capital = 1000, loading = 0.2, years = 1 }'
    tables, ending = tomli_w.dumps(content), ["[estimates]", *estimates, example, ""]
    stated = [tomli_w.dumps({"cover": given})] if (given := _present(**cover)) else []
    text = "\n".join([top, tables, *stated, *ending])
    if (limit := assumed_limit(table, amount)) is None:
        return text, None
    return text, "\n".join([top + ASSUMED_LINE, "", tables, "[cover]", limit_line(limit), "", *ending])


def priced(text: str, limited: str | None, folder: Path) -> Result:
    """The result of the first model file; or of the `limited` one, on the same fits, where the first needs a limit."""
    model = parse_model(text, "price")
    context = RunContext(folder, model.seed)
    if limited:
        with warnings.catch_warnings(), located("price:"):
            warnings.simplefilter("ignore", BayesactWarning)
            if wants_a_limit(model.assemble(context).risk):
                model, text = parse_model(limited, "price"), limited
    return analyse_in(context, model, text, "price")
