"""The table of answers, and progress while they are worked out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesact.errors import printable
from bayesact.numerics.digits import figure
from bayesact.numerics.progress import listening
from bayesact.report import beside
from bayesact.report.numbers import (
    RATE_COLUMNS,
    estimate_cells,
    fit_sentence,
    outside_intervals,
)


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    # A file or a pipe has no width, and a wrapped line there is harder to search.
    return console if console.is_terminal else Console(stderr=stderr, markup=False, emoji=False, width=10_000)


@contextmanager
def showing_progress() -> Iterator[None]:
    console = _console(stderr=True)
    if not console.is_terminal:
        with listening(lambda step: console.print(printable(f"{step} ..."))):
            yield
        return
    with console.status("Starting") as status, listening(lambda step: status.update(Text(printable(step)))):
        yield


def _inert(value: Any) -> Any:
    if isinstance(value, dict):
        return {_inert(key): _inert(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_inert, value))
    return printable(value) if isinstance(value, str) else value


def print_check(found: dict[str, Any]) -> None:
    console = _console()
    for table in _inert(found["data"]):
        console.print(f"{table['file']}: {table['rows_read']:,} rows", style="bold")
        for topic, how in table["reading"].items():
            console.print(f"  {topic}: {how}")
        for reason, count in table["left_out"].items():
            console.print(f"  left out: {count:,} ({reason})")
    console.print(f"No fault was found in the {found['model']} model or its data. Nothing was fitted.")


def print_answers(results: dict[str, Any]) -> None:
    results = _inert(results)
    console, data = _console(), results["data"]
    console.print(results["title"], style="bold")
    if banner := beside.banner(results):
        console.print(banner, style="bold red")
    if assumed := beside.limit_sentence(results):
        console.print(assumed, style="bold yellow")
    if data["rows_read"]:
        console.print(f"data: {data['rows_used']:,} of {data['rows_read']:,} rows of {data['file']} used")
    if results["money"]:
        console.print(f"money: {results['money']}")
    for one in results.get("loaded", ()):
        console.print(f"loaded: {one['file']}")
    for name, fit in results["fits"].items():
        console.print(f"{name}: {fit_sentence(fit)}")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("estimate", overflow="fold")
    columns = beside.side_columns(results)
    for heading in (
        "value",
        f"{100 * results['interval']:g}% interval",
        "median",
        "mc error",
        *columns,
    ):
        table.add_column(heading, justify="right", overflow="fold")
    for name, estimate in results["estimates"].items():
        cells = estimate_cells(estimate, estimate["measure"])
        others = cells["interval"], cells["median"], cells["error"], *(column[name] for column in columns.values())
        table.add_row(name, Text(f"{cells['value']} {estimate.get('status', '')}".strip(), "bold"), *others)
    console.print(table)
    for sentence, differs in beside.plain_sentences(results):
        console.print(sentence, style="bold yellow" if differs else None)
    if capped := beside.capped_sentence(results):
        console.print(capped)
    if rows := beside.limit_rows(results):
        console.print(_limit_table(rows))
    words = {name: one["description"] + _ruin_there(one) for name, one in results["estimates"].items()}
    for line in dict.fromkeys(
        f"{name.partition('[')[0] if 'batch' in results else name}: {words[name]}" for name in words
    ):
        console.print(line, style="dim")
    if "lines" in results:
        console.print(_lines_table(results["lines"]))
        for pair in results["lines"].get("kendall", ())[:10]:
            console.print(
                f"Kendall's τ of {' and '.join(pair['lines'])}: {pair['realised']:.2f} realised, {pair['stated']:.2f} "
                f"stated{'; they take the same draw of a fit' * pair['same_draw']}"
            )
    if (shares := results["variance"]) and (shares["parameters"] or shares["family"]):
        console.print("variance of the total: " + ", ".join(f"{key} {share:.0%}" for key, share in shares.items()))
    if "rates" in results:
        console.print(_rates_table(results["rates"]))
    if "credibility" in results:
        console.print(_credibility_table(results["credibility"]["groups"]))
    for row in (row for row in results.get("relativities", ()) if (row["factor"], row["level"]) == ("base", "")):
        console.print(f"base {row['part']}: {_ranged(row)}")
    if "sweep" in results:
        console.print(_sweep_table(results["sweep"]))
    if outside := outside_intervals(results["estimates"]):
        console.print(outside, style="dim")
    console.print("The value allows for doubt about the parameters; the interval shows that doubt.", style="dim")
    if banner:  # a long table may have pushed the first one out of sight
        console.print(banner, style="bold red")


def _limit_table(rows: list[list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, heading in enumerate(rows[0]):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(Text, row))
    return table


def _ruin_there(estimate: dict[str, Any]) -> str:
    return f"; the chance is then {figure(100 * estimate['ruin'], 3)}%" if "ruin" in estimate else ""


def _rates_table(rows: list[dict[str, Any]]) -> Table:
    table, keys = Table(box=box.SIMPLE_HEAD, pad_edge=False), [key for key in RATE_COLUMNS if key in rows[0]]
    for heading in (
        "coverage",
        *(RATE_COLUMNS[key][0] for key in keys[:2]),
        "its interval",
        *(RATE_COLUMNS[key][0] for key in keys[2:]),
    ):
        table.add_column(heading, justify="right", overflow="fold")
    for row in (row for row in rows if row["insured"] == rows[0]["insured"]):
        cells = [estimate_cells(row[key], RATE_COLUMNS[key][1], 4) for key in keys]
        values = [one["value"] for one in cells]
        table.add_row(f"{100 * row['coverage']:g}%", *values[:2], cells[1]["interval"], *values[2:])
    return table


def _lines_table(lines: dict[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("line", "expected", f"{100 * lines['level']:g}% TVaR alone", "in the company", "its interval"):
        table.add_column(heading, justify="right", overflow="fold")
    for row in lines["rows"]:
        cells = [estimate_cells(row[key], "mean") for key in ("mean", "tvar_alone", "tvar_allocated")]
        table.add_row(Text(row["line"]), *(one["value"] for one in cells), cells[-1]["interval"])
    return table


def _ranged(row: dict[str, Any]) -> str:
    return f"{figure(row['value'])} ({figure(row['lower'])} to {figure(row['upper'])})"


def _credibility_table(rows: list[dict[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, caption="and more, in premiums.csv" * (len(rows) > 30))
    for heading in ("group", "own average", "premium", "credibility", "classical premium", "its credibility"):
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows[:30]:
        others = (figure(row[key]) for key in ("credibility", "classical_premium", "classical_credibility"))
        table.add_row(Text(row["group"]), figure(row["observed"]), _ranged(row), *others)
    return table


def _sweep_table(sweep: dict[str, Any]) -> Table:
    names = list(dict.fromkeys(name for row in sweep["rows"] for name in row["estimates"]))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    methods = [one["method"] for row in sweep["rows"] for one in row["plain"][:1]][:1]
    for heading in (*sweep["as_written"], *names, *methods):
        table.add_column(Text(heading), justify="right", overflow="fold")
    for row in sweep["rows"]:
        cells = {name: beside.sweep_cell(found) for name, found in row["estimates"].items()}
        table.add_row(
            *(Text(str(value)) for value in row["values"].values()),
            *(cells.get(name, "–") for name in names),
            *[beside.plain_cell(row["plain"])] * len(methods),
        )
    return table


def print_notes(warnings: list[str], closing: list[str]) -> None:
    console = _console(stderr=True)
    for warning in _inert(warnings):
        console.print(Text.assemble(("Warning: ", "bold yellow"), warning))
    for line in _inert(closing):
        console.print(line)
