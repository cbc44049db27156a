"""The table of answers, and progress while they are worked out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.table import Table
from rich.text import Text

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.commands.check import Checked
from bayesact.analysis.entries import CaseEntry
from bayesact.errors import printable
from bayesact.numerics.progress import listening
from bayesact.report import beside
from bayesact.report.kinds import own_part
from bayesact.report.numbers import estimate_cells, fit_sentence, outside_intervals
from bayesact.report.text_table import text_table

_VARIANCE = {"chance": "process risk", "parameters": "parameter risk", "family": "family"}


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


def _show(item: str | Table, style: str | None = None) -> None:
    if item:
        _console().print(printable(item) if isinstance(item, str) else item, style=style)


def print_check(found: Checked) -> None:
    for table in found["data"]:
        _show(f"{table['file']}: {table['rows_read']:,} rows", "bold")
        for topic, how in table["reading"].items():
            _show(f"  {topic}: {how}")
        for reason, count in table["left_out"].items():
            _show(f"  left out: {count:,} ({reason})")
    _show(f"No fault was found in the {found['model']} model or its data. Nothing was fitted.")


def print_answers(analysis: Analysis) -> None:
    model, results = analysis.model, analysis.results
    _show(analysis.title, "bold")
    _show(analysis.verdict, "bold red")
    _show(beside.limit_sentence(analysis), "bold yellow")
    for data in list(analysis.found.accounts.values())[:1]:
        _show(f"data: {data.rows_used:,} of {data.table.rows_read:,} rows of {data.table.name} used")
    _show(f"money: {model.money}" if model.money else "")
    for loaded in analysis.context.loaded_fits:
        _show(f"loaded: {loaded.file_name}")
    for name, fit in results["fits"].items():
        _show(f"{name}: {fit_sentence(fit)}")
    _show(_answers_table(analysis))
    for sentence, differs in beside.plain_sentences(results):
        _show(sentence, "bold yellow" if differs else None)
    _show(beside.capped_sentence(analysis))
    if rows := beside.limit_rows(analysis):
        _show(text_table(rows[0], rows[1:]))
    for line in dict.fromkeys(
        f"{name.partition('[')[0] if model.batch else name}: {beside.description(estimate)}"
        for name, estimate in results["estimates"].items()
    ):
        _show(line, "dim")
    if (shares := results["variance"]) and (shares["parameters"] or shares["family"]):
        _show("variance of the total: " + ", ".join(f"{_VARIANCE[key]} {share:.0%}" for key, share in shares.items()))
    own: Iterable[str | Table] = () if model.batch else own_part(model.model, "terminal")(results)
    for item in own:
        _show(item)
    if "sweep" in results:
        _show(_sweep_table(results["sweep"]["rows"]))
    _show(outside_intervals(results["estimates"]), "dim")
    _show("The value allows for parameter risk; the interval shows that risk.", "dim")
    _show(analysis.verdict, "bold red")  # a long table may have pushed the first one out of sight


def _answers_table(analysis: Analysis) -> Table:
    columns, rows = beside.side_columns(analysis.results), []
    for name, estimate in analysis.results["estimates"].items():
        cells = estimate_cells(estimate, estimate["measure"])
        others = cells["interval"], cells["median"], cells["error"], *(column[name] for column in columns.values())
        rows.append([name, f"{cells['value']} {estimate.get('status', '')}".strip(), *others])
    interval = f"{100 * analysis.model.interval:g}% interval"
    table = text_table(["estimate", "value", interval, "median", "mc error", *columns], rows)
    table.columns[1].style = "bold"
    return table


def _sweep_table(cases: list[CaseEntry]) -> Table:
    names = list(dict.fromkeys(name for case in cases for name in case["estimates"]))
    methods, rows = [one["method"] for case in cases for one in case["plain"][:1]][:1], []
    for case in cases:
        cells = [beside.sweep_cell(case["estimates"][name]) if name in case["estimates"] else "–" for name in names]
        rows.append([*map(str, case["values"].values()), *cells, *[beside.plain_cell(case["plain"])] * len(methods)])
    return text_table([*cases[0]["values"], *names, *methods], rows)


def print_notes(warnings: Iterable[str], closing: Iterable[str] = ()) -> None:
    console = _console(stderr=True)
    for warning in warnings:
        console.print(Text.assemble(("Warning: ", "bold yellow"), printable(warning)))
    for line in closing:
        console.print(printable(line))
