"""From a path or a frame to a table."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesact.errors import InputError, warn
from bayesact.numerics.threads import map_threads
from bayesact.tables.cells import Cells
from bayesact.tables.column import Column
from bayesact.tables.files import frames
from bayesact.tables.files.delimited import read_delimited
from bayesact.tables.files.text import read_bytes
from bayesact.tables.files.workbook import is_workbook, read_workbook
from bayesact.tables.layout.extra_rows import find_extra_rows
from bayesact.tables.layout.header import take_body
from bayesact.tables.layout.repeated_claims import find_repeated_claims
from bayesact.tables.messages import name_rows
from bayesact.tables.numbers import Numbers
from bayesact.tables.table import LONG_TABLE, Table
from bayesact.tables.values import FROM_FILE

if TYPE_CHECKING:
    import polars as pl

type TableSource = str | os.PathLike[str] | pd.DataFrame | pl.DataFrame | pl.LazyFrame

_FRAME_NAME = "the data frame"


def read_table(
    source: TableSource, *, sheet: str | None = None, decimal: str | None = None, day_first: bool | None = None
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, OpenDocument or Parquet file, or a pandas or Polars frame.

    Columns become numbers, dates or booleans where that is unambiguous. The others stay as text, and raise
    an error with the cause when they are used. The index holds the row numbers of the file. Rows that are
    not data, such as totals, are left out with a warning.

    Parameters
    ----------
    source : path or DataFrame
        The file or the frame. A file's content decides its format, whatever its name.
    sheet : str, optional
        The sheet of a workbook, which is needed where several hold data.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as 1.234 that nothing else in their column settles.
    day_first : bool, optional
        Whether 01/02/2024 is in February, where nothing else in its column settles that.

    Returns
    -------
    pandas.DataFrame
        The rows of data.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.read_table("data/danish_fire.csv")
    >>> len(claims), claims["Date"].dt.year.max().item()
    (2167, 1990)
    """
    table = load_table(source, sheet=sheet, decimal=decimal, day_first=day_first)
    warn(table.warnings)
    if (repeats := find_repeated_claims(table, None, evaluations_only=True)) and repeats.evaluated:
        warn([f"{repeats.finding} Before you fit amounts or arrivals, keep only each claim's latest row."])
    frame = table.to_frame()
    months = [name for name, values in frame.items() if values.dtype.kind == "M" and table.holds_periods(name)]
    frame.attrs[FROM_FILE] = {"name": table.name, "decimal": decimal, "day_first": day_first, "months": months}
    return frame


def load_table(
    source: object, *, sheet: str | None = None, decimal: str | None = None, day_first: bool | None = None
) -> Table:
    """As `read_table`, but no column is converted until it is asked for."""
    _check_options(sheet, decimal, day_first)
    name, body, layout = _open(source, sheet, decimal)
    if sheet is not None and "sheet" not in layout:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'. Leave sheet out.")
    if body.empty:
        raise InputError(f"There are no rows of data in {name}. Check how it was made.")

    def columns_of(rows: pd.DataFrame) -> tuple[Column, ...]:
        implied_mark = _comma_file_mark(rows) if layout.get("delimiter") == "comma" else lambda separator: None
        column = partial(Column, decimal=decimal, day_first=day_first, implied_mark=implied_mark)
        return tuple(column(raw, f"{name}, column '{key}'") for key, raw in rows.rename_axis("row").items())

    columns = columns_of(body)
    if len(body) >= LONG_TABLE and "header row" in layout:
        map_threads(lambda column: column.kind, columns, None)  # most of the work, which is kept for later
    extra = find_extra_rows(body, [column.as_numbers for column in columns], from_sheet="header row" in layout)
    layout |= {f"left out as {reason}": name_rows(body.index[rows]) for reason, rows in extra.items()}
    if extra:
        body = body[~np.logical_or.reduce(list(extra.values()))]
        columns = columns_of(body)
    left_out = {reason: int(rows.sum()) for reason, rows in extra.items()}
    return Table(name, columns, np.ones(len(body), dtype=bool), left_out, layout)


def _check_options(sheet: object, decimal: object, day_first: object) -> None:
    if sheet is not None and not isinstance(sheet, str):
        raise InputError(f"sheet must be the name of a sheet, in quotes, not {sheet!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    if day_first is not None and not isinstance(day_first, bool):
        raise InputError(f"day_first must be true or false, not {day_first!r}.")


def _open(source: object, sheet: str | None, decimal: str | None) -> tuple[str, pd.DataFrame, dict[str, str]]:
    """The source's name, its rows under their headers, and how they were found."""
    if isinstance(source, pd.DataFrame):
        return _FRAME_NAME, frames.from_pandas(source), {"format": "pandas frame"}
    if frames.is_polars(source):
        return _FRAME_NAME, frames.from_polars(source), {"format": "Polars frame"}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table must be a path, or a pandas or Polars DataFrame, not {type(source).__name__}.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path.expanduser fails on Excel's "~$" names.
    content, name = read_bytes(path), path.name
    # The content decides the format, because exports are often text under the name of a workbook.
    if frames.is_parquet(content):
        return name, frames.read_parquet(content, name), {"format": "Parquet"}
    grid = read_workbook(content, name, sheet) if is_workbook(content) else read_delimited(content, name, decimal)
    body, layout = take_body(grid, name)
    return name, body, grid.reading | layout


def _comma_file_mark(body: pd.DataFrame) -> Callable[[str], str | None]:
    """Commas between fields go with decimal points, unless the file shows otherwise."""

    def implied_mark(separator: str) -> str | None:
        proven = {mark for _, raw in body.items() for mark in _proven_marks(raw)}
        # Some programs quote decimal commas, so a quoted "1,234" needs another column's decimal points.
        return "." if proven == {"."} or (not proven and separator == ".") else None

    return implied_mark


def _proven_marks(raw: pd.Series) -> set[str]:
    numbers = Numbers(Cells(raw, ""))
    return numbers.proven_marks if 2 * numbers.recognised.sum() > numbers.cells.filled.sum() else set()
