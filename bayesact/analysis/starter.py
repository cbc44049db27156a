"""A commented model file to start from, for the kind of table that a data file seems to hold."""

import re
from pathlib import Path
from typing import Any

import tomli_w

from bayesact.analysis.listing import ASSUMED_LINE, amount_columns, assumed_limit, dated_columns, limit_line, path_from
from bayesact.errors import InputError
from bayesact.tables import Table, load_table

_NAMES = {
    "origin": r"origin|accident|underwriting|occurr|^(ay|uy|uwy)$|loss.?(date|year)",
    "development": r"dev|lag|delay|maturity",
    "payment": r"pay|paid|transaction|settle",
    "amount": r"paid|amount|loss|incurred|cost|total|severity|claim|value",
    "exposure": r"exposure|earned|duration|policy.?years",
    "count": r"^n.?claims|num.*cl|cl.*(count|num|nb)|^claims$|freq|^count$",
    "yield": r"yield|bu.*acre|t.?ha\b",
    "price": r"price",
    "premium": r"prem",
    "unit": r"farm|state|region|county|district|country",
    "year": r"year|season|period",
}
_MOST_LEVELS = 15  # of a factor that is not pooled
_MOST_FACTORS = 8
_FEWEST_FOR_A_TREND = 10


def _text(value: Any) -> str:
    return tomli_w.dumps({"a": value})[4:].strip()


def _named(role: str, columns: list[str]) -> list[str]:
    return [name for name in columns if re.search(_NAMES[role], name, re.IGNORECASE)]


def _chosen(key: str, columns: list[str]) -> str:
    """The first, with a word on any others."""
    others = f"  # A guess. It could also be {', '.join(map(_text, columns[1:6]))}." * (len(columns) > 1)
    return f"{key} = {_text(columns[0])}{others}"


def _ranked(role: str, columns: list[str]) -> list[str]:
    return list(dict.fromkeys([*_named(role, columns), *columns]))


def _triangle(table: Table, numbers: list[str], dated: list[str]) -> list[str] | None:
    steps, premiums = _named("development", table.columns), _named("premium", numbers)
    origins = [name for name in _named("origin", table.columns) if name not in steps]
    amounts = _ranked("amount", [name for name in numbers if name not in (*steps, *origins, *premiums)])
    payments = [name for name in _named("payment", dated) if name not in origins]
    if sum(bool(re.fullmatch(r"\D{0,12}\d{1,3}\D{0,8}", name)) for name in table.columns[1:]) >= 3:
        keys = [f"origin = {_text(table.columns[0])}  # The numbered columns are the development periods."]
    elif origins and steps and amounts:
        keys = [_chosen("origin", origins), _chosen("development", steps), _chosen("amount", amounts)]
    elif origins and payments and amounts:
        keys = [_chosen("origin", origins), _chosen("payment_date", payments), _chosen("amount", amounts)]
    else:
        return None
    return [
        "[triangle]",
        *keys,
        _chosen("premium", premiums)
        if premiums
        else '# premium = "COLUMN"  # Each origin\'s premium steadies the fit.',
        'kind = "paid"  # Or "incurred".',
        "# cumulative = false  # If the amounts are each period's own.",
        "# tail = 1.05  # If claims run on beyond the last period.",
        "",
        "[estimates]",
        'unpaid = { measure = "mean" }',
        'risk_margin = { measure = "reserve", level = 0.75 }',
    ]


def _crop(table: Table, numbers: list[str], dated: list[str]) -> tuple[list[str], list[str]] | None:
    years = _ranked("year", dated) or _named("year", numbers)
    if not (yields := _named("yield", numbers)) or not years:
        return None
    units, prices = _named("unit", table.columns), _named("price", numbers)
    trend = "linear" if table.text(years[0]).nunique() >= _FEWEST_FOR_A_TREND else "none"
    top = [_chosen("year", years)]
    top += [_chosen("unit", units)] if units and table.text(years[0]).duplicated().any() else []
    return top, [
        "[yield]",
        _chosen("column", yields),
        f'trend = "{trend}"  # One of "none", "linear", "log_linear" and "piecewise".',
        "",
        *(["[price]", _chosen("column", prices), "# expected = 4.5  # Next year's price.", ""] if prices else []),
        "[cover]",
        f'type = "{"revenue" if prices else "yield"}"',
        "coverage = 0.75  # The share of the expected amount that is guaranteed.",
    ]


def _tariff(table: Table, numbers: list[str]) -> tuple[list[str], list[str]] | None:
    exposures, counts = _named("exposure", numbers), _named("count", table.columns)
    if not exposures or not counts:
        return None
    claims = [name for name in table.columns if re.search(r"cl(ai)?m|cost|loss|paid|amount", name, re.IGNORECASE)]
    costs = [name for name in claims if name in numbers and name not in counts]
    terms = []
    for name in (name for name in table.columns if name not in (*exposures, *counts, *claims) and "`" not in name):
        levels, word = table.text(name).nunique(), name if name.isidentifier() else f"`{name}`"
        if 1 < levels <= _MOST_LEVELS:
            terms.append(f"factor({word})")
        elif levels > 1 and (name in numbers or (table.kind(name) == "text" and levels < min(len(table) / 5, 1_000))):
            terms.append(f"smooth({word})" if name in numbers else f"pooled({word})")
    formula = f"formula = {_text(' + '.join(terms[:_MOST_FACTORS]))}  # Keep only what is known when a policy is sold."
    amounts = ["", "[severity]", _chosen("column", costs)] if costs else []
    return [_chosen("exposure", exposures), formula], ["[frequency]", _chosen("column", counts), *amounts]


def _collective(table: Table, numbers: list[str], dated: list[str]) -> tuple[list[str], list[str]]:
    if not numbers:
        raise InputError(f"{table.name} has no column of amounts; its columns are {', '.join(table.columns)}.")
    undated = "# years = 5  # The file has no dates. State the time that it covers, and remove the first #."
    amounts = _ranked("amount", numbers)
    limit = assumed_limit(table, amounts[0])
    return [ASSUMED_LINE] * bool(limit), [
        "[severity]",
        _chosen("column", amounts),
        'family = "auto"  # Compares families and averages over them. Or name one, such as "lognormal".',
        "# threshold = 1000  # If only claims from this amount up were recorded.",
        '# limit = "COLUMN"  # If the amounts were cut at a policy limit.',
        "# inflation = 0.03  # To restate old claims in next year's money.",
        "",
        "[arrivals]",
        _chosen("date", _ranked("origin", dated)) if dated else undated,
        "# start = 2015-07-01  # With end, if the file does not cover whole calendar years.",
        "# exposure = { 2023 = 900, 2024 = 1000 }  # If the book has grown or shrunk.",
        "",
        "[cover]",
        "deductible = 0",
        limit_line(limit) if limit else "# limit = 1000000  # The most that one claim pays.",
        "",
        "[estimates]",
        'pure_premium = { measure = "mean" }',
        'premium = { measure = "premium", principle = "cost_of_capital", rate = 0.06, level = 0.995 }',
        'reserve = { measure = "reserve", level = 0.995 }',
        '# ruin = { measure = "ruin", capital = 1000000, loading = 0.2, years = 5 }',
    ]


def starter_model(file: Path, folder: Path, reading: dict[str, Any]) -> str:
    """The text of a model file that is to lie in `folder`."""
    table = load_table(file, **reading)
    numbers, dated = amount_columns(table), dated_columns(table)
    if triangle := _triangle(table, numbers, dated):
        kind, top, tables = "triangle", list[str](), triangle
    elif found := _crop(table, numbers, dated):
        kind, (top, tables) = "crop", found
    elif found := _tariff(table, numbers):
        kind, (top, tables) = "tariff", found
    else:
        kind, (top, tables) = "collective", _collective(table, numbers, dated)
    hints = {
        "decimal": '# decimal = ","  # The decimal mark, if numbers such as 1.234 leave it in doubt.',
        "day_first": "# day_first = true  # If dates such as 01/02/2024 leave the order in doubt.",
    }
    lines = [
        "# The kind of model and the columns are guessed from the file. Read each line before you run it.",
        f"title = {_text(file.stem)}",
        '# money = "EUR"  # What the amounts are counted in, for the report.',
        f'model = "{kind}"',
        *top,
        "",
        f"[data]  # {len(table):,} rows of {', '.join(map(_text, table.columns[:20]))}",
        f"file = {_text(path_from(folder, file))}",
        *(f"{key} = {_text(value)}" for key, value in reading.items() if value is not None),
        *(hint for key, hint in hints.items() if reading[key] is None),
        "# where = 'COLUMN > 0'  # To use only some of the rows.",
        "",
        *tables,
    ]
    return "\n".join(lines) + "\n"
