"""The `price` command: a model file for a listing of claims that has none."""

import os
from pathlib import Path

import tomli_w

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.assumed_limit import wants_a_limit
from bayesact.analysis.guessing import ASSUMED_LINE, amount_columns, assumed_limit, dated_columns, limit_line
from bayesact.analysis.model_file import parse_model
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.runner import analyse_in
from bayesact.analysis.sections.estimates import default_estimates
from bayesact.errors import InputError, located, silenced
from bayesact.numerics.types import Options
from bayesact.tables import Table, load_table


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


def path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _date_column(table: Table, amount: str) -> str:
    dated = [name for name in dated_columns(table) if name != amount]
    if not dated:
        raise InputError(
            f"{table.name} has no column of dates or years, so the number of claims a year is unknown. Name the "
            "column with --date, or give the time that the listing covers with --years."
        )
    return _only(dated, "dates", "--date", table)


def _present(**keys: object) -> dict[str, object]:
    return {key: value for key, value in keys.items() if value is not None}


def listing_model(
    file: Path, folder: Path, reading: Options, severity: Options, arrivals: Options, cover: Options, seed: int | None
) -> tuple[str, str | None]:
    """The text of a model file that is to lie in `folder`, and the same with an assumed limit in place of the cover.

    Keys that are None are found or left out.
    """
    table = load_table(file, **reading)
    date = table.find(arrivals["date"]) if arrivals["date"] else None
    if severity["column"]:
        amount = table.find(severity["column"])
    else:
        amount = _only([name for name in amount_columns(table) if name != date], "amounts", "--amount", table)
    if date is None and arrivals["years"] is None:
        date = _date_column(table, amount)
    top = tomli_w.dumps(_present(title=f"{amount} in {file.name}", model="collective", seed=seed))
    content = {
        "data": _present(file=path_from(folder, file), **reading),
        "severity": _present(**dict(severity) | {"column": amount, "family": "auto"}),
        "arrivals": _present(**dict(arrivals) | {"date": date, "process": "auto"}),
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


def priced(text: str, limited: str | None, folder: Path) -> Analysis:
    """That of the first model file; or of the `limited` one, on the same fits, where the first needs a limit."""
    document = parse_model(text, "price")
    context = RunContext(folder, document.model.seed)
    if limited:
        with silenced(), located("price:"):
            if wants_a_limit(document.model.assemble(context).risk):
                document = parse_model(limited, "price")
    return analyse_in(context, document)
