"""The `init` command: a commented model file to start from, for the kind of table that a data file seems to hold."""

from pathlib import Path

from bayesact.analysis.commands.price import path_from
from bayesact.analysis.guessing import amount_columns, as_toml, dated_columns
from bayesact.analysis.kinds import KINDS
from bayesact.analysis.kinds.base import kind_named
from bayesact.errors import InputError
from bayesact.numerics.types import Options
from bayesact.tables import load_table


def starter_model(file: Path, folder: Path, reading: Options) -> str:
    """The text of a model file that is to lie in `folder`."""
    table = load_table(file, **reading)
    numbers, dated = amount_columns(table), dated_columns(table)
    for kind in reversed(KINDS):
        if starter := kind_named(kind).starter(table, numbers, dated):
            break
    else:
        raise InputError(f"{table.name} has no column of amounts; its columns are {', '.join(table.columns)}.")
    top, tables = starter
    hints = {
        "decimal": '# decimal = ","  # The decimal mark, if numbers such as 1.234 leave it in doubt.',
        "day_first": "# day_first = true  # If dates such as 01/02/2024 leave the order in doubt.",
    }
    lines = [
        "# The kind of model and the columns are guessed from the file. Read each line before you run it.",
        f"title = {as_toml(file.stem)}",
        '# money = "EUR"  # What the amounts are counted in, for the report.',
        f'model = "{kind}"',
        *top,
        "",
        f"[data]  # {len(table):,} rows of {', '.join(map(as_toml, table.columns[:20]))}",
        f"file = {as_toml(path_from(folder, file))}",
        *(f"{key} = {as_toml(value)}" for key, value in reading.items() if value is not None),
        *(hint for key, hint in hints.items() if reading[key] is None),
        "# where = 'COLUMN > 0'  # To use only some of the rows.",
        "",
        *tables,
    ]
    return "\n".join(lines) + "\n"
