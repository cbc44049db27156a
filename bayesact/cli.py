"""The command line: arguments in, exit status out. Heavy modules load only once a command needs them."""

import atexit
import gc
import io
import json
import shlex
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from bayesact.errors import InputError, printable
from bayesact.version import __version__

if TYPE_CHECKING:
    from bayesact.analysis.analysis import Analysis

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_LIMIT_HELP = "The most that a future claim pays, or 'none'. [default: assumed, where one is needed]"
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write the results. [default: results/NAME]")]
AsJson = Annotated[bool, Option("--json", help="Print results.json, and nothing else, on standard output.")]
Seed = Annotated[int | None, Option(metavar="N", min=0, help="The seed of the random numbers.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="The decimal mark, if it is in doubt.")]
DayFirst = Annotated[bool | None, Option("--day-first/--month-first", help="The order in dates, if in doubt.")]
Model = Annotated[Path, Argument(metavar="MODEL.toml", help="The model file.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesact {__version__}")
        raise typer.Exit


Version = Annotated[bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")]


@app.callback()
def _options(version: Version = False) -> None:
    """Premiums, reserves and ruin probabilities with credible intervals, from your own claims."""


@app.command()
def run(model: Model, out: Out = None, as_json: AsJson = False, seed: Seed = None) -> None:
    """Run the analysis in a model file."""

    def work(folder: Path) -> "Analysis":
        from bayesact.analysis.model_file import read_model
        from bayesact.analysis.runner import analyse

        return analyse(read_model(model), model.parent, seed)

    _deliver(work, out or Path("results", model.stem), as_json)


@app.command()
def price(
    file: Annotated[Path, Argument(metavar="FILE", help="A table with one claim in each row.")],
    amount: Annotated[str | None, Option(metavar="COL", help="The column of amounts.")] = None,
    date: Annotated[str | None, Option(metavar="COL", help="The column of dates or years.")] = None,
    threshold: Annotated[float | None, Option(metavar="X", help="Only claims from X up were recorded.")] = None,
    limit: Annotated[str | None, Option(metavar="X", help=_LIMIT_HELP)] = None,
    start: Annotated[str | None, Option(metavar="DATE", help="The first day or year observed.")] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The last day or year observed.")] = None,
    years: Annotated[float | None, Option(metavar="X", help="The time observed, if there are no dates.")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    out: Out = None,
    as_json: AsJson = False,
    seed: Seed = None,
) -> None:
    """Price a listing of claims with no model file, and write out the model file used."""

    def work(folder: Path) -> "Analysis":
        from bayesact.analysis.commands.price import listing_model, priced

        text, limited = listing_model(
            file,
            folder,
            reading={"sheet": sheet, "decimal": decimal, "day_first": day_first},
            severity={"column": amount, "threshold": threshold},
            arrivals={"date": date, "start": start, "end": end, "years": years},
            cover={"limit": _amount_of(limit)},
            seed=seed,
        )
        return priced(text, limited if limit is None else None, folder.resolve())

    _deliver(work, out or Path("results", file.stem), as_json, with_model=True)


def _amount_of(limit: str | None) -> float | None:
    try:
        return None if limit is None or limit.strip().lower() == "none" else float(limit)
    except ValueError:
        raise InputError(f"--limit must be a number such as 250000, or 'none', not {limit!r}.") from None


@app.command()
def init(
    file: Annotated[Path, Argument(metavar="FILE", help="Claims, policies, yields or a triangle.")],
    out: Annotated[Path | None, Option(metavar="MODEL.toml", help="The file to write. [default: NAME.toml]")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
) -> None:
    """Look at a data file, and write a commented model file to start from."""
    from bayesact.analysis.commands.check import check_model
    from bayesact.analysis.commands.init import starter_model
    from bayesact.storage.whole import write_whole

    target = out or Path(f"{file.stem}.toml")
    text = starter_model(file, target.parent, {"sheet": sheet, "decimal": decimal, "day_first": day_first})
    if target.exists():
        raise InputError(f"{target} already exists. Name another file with --out.")
    write_whole(target, text.encode(errors="replace"))
    print(printable(f"Written to {target}. Read it, and then: bayesact run {shlex.quote(str(target))}"))
    try:
        check_model(target)
    except InputError as error:
        print(printable(f"Still to settle in {error}"), file=sys.stderr)


@app.command()
def check(model: Model, as_json: Annotated[bool, Option("--json", help="Print the findings as JSON.")] = False) -> None:
    """Check a model file and its data, with no fit."""
    from bayesact.analysis.commands.check import check_model
    from bayesact.report import terminal

    found = check_model(model)
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        terminal.print_check(found)
    terminal.print_notes(found["warnings"])


@app.command()
def examples(folder: Annotated[Path, Argument(metavar="DIR", help="The folder to copy them to.")]) -> None:
    """Copy the example model files and their data to a folder."""
    from bayesact.analysis.commands.examples import copy_examples

    for model in copy_examples(folder):
        print(f"bayesact run {model}")


def _deliver(work: Callable[[Path], "Analysis"], folder: Path, as_json: bool, with_model: bool = False) -> None:
    from bayesact.report import terminal
    from bayesact.report.folder import check_folder
    from bayesact.report.output import write_output

    check_folder(folder)
    with terminal.showing_progress():
        analysis = work(folder)
        notes = write_output(analysis, folder, with_model=with_model)
    if as_json:
        sys.stdout.write(analysis.to_json())
    else:
        terminal.print_answers(analysis)
    terminal.print_notes(analysis.warnings, notes)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a narrow code page must not end a finished run
    gc.set_threshold(25_000)  # the libraries make millions of lasting objects; scanning them is waste
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that a half-written folder is put back
    try:
        app(prog_name="bayesact")
    except InputError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: The memory ran out. Use fewer rows, draws or paths, or a larger machine.", file=sys.stderr)
        sys.exit(1)
    finally:
        atexit.register(gc.freeze)  # nor need they be collected on the way out
