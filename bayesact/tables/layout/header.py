"""Finds the header among titles, export details and group names, and takes the rows below it."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.tables.cells import Mask, spell
from bayesact.tables.dates import from_digits, from_serial
from bayesact.tables.files.grid import Grid, Shape, are_units, shape_of
from bayesact.tables.messages import name_rows, quote
from bayesact.tables.period_labels import read_periods

_SAMPLE_ROWS = 120
_MOST_DETAILS = 30
_VALUES = ("number", "date")


@dataclass(frozen=True)
class _Row:
    number: int
    texts: list[str]
    shapes: list[Shape]

    @property
    def filled(self) -> set[int]:
        return {position for position, shape in enumerate(self.shapes) if shape != "empty"}

    @property
    def is_detail(self) -> bool:
        """Such as "Exported:, 2024-01-31"."""
        return next(text for text in self.texts if text).endswith(":")

    @property
    def has_values(self) -> bool:
        return any(shape in _VALUES for shape in self.shapes)


def take_body(grid: Grid, name: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """The non-empty rows below the header, in named columns, and a description of the layout."""
    occupied = ~_all_blank(grid.cells)
    if not occupied.any():
        raise InputError(f"{name} is empty. Export the data again.")
    sample = grid.cells.iloc[np.flatnonzero(occupied)[:_SAMPLE_ROWS]]
    rows = [
        _Row(number, [spell(cell) for cell in cells], [shape_of(cell) for cell in cells])
        for number, *cells in sample.itertuples(name=None)
    ]
    header = _find_header(rows, name)
    below = occupied & (grid.cells.index > header.number)
    if not below.any():
        raise InputError(f"{name} has a header but no rows of data. Export the data again.")
    _check_field_counts(grid, header, below, name)

    layout = {"header row": str(header.number)}
    if above := [row.number for row in rows if row.number < header.number]:
        layout["above the header"] = name_rows(above)
    gaps = np.flatnonzero(~occupied[header.number : np.flatnonzero(occupied)[-1]]) + header.number + 1
    if len(gaps):
        layout["empty rows"] = name_rows(gaps)

    kept = [
        position
        for position, text in enumerate(header.texts)
        if text or not _all_blank(grid.cells.iloc[:, [position]])[below].all()
    ]
    names = [" ".join(header.texts[position].split()) or f"column {position + 1}" for position in kept]
    first = int(below.argmax())
    body = grid.cells.iloc[first:] if below[first:].all() else grid.cells.loc[below]  # a slice copies nothing
    return body[kept].set_axis(names, axis="columns"), layout


def _all_blank(cells: pd.DataFrame) -> Mask:
    """By row. A column is read only where those before it are blank."""
    blank = np.ones(len(cells), dtype=bool)
    for _, whole in cells.items():
        if not blank.any():
            break
        column = whole if blank.all() else whole[blank]
        if column.dtype == object:
            blank[blank] = [isinstance(cell, str) and not cell.strip() for cell in column.tolist()]
        else:
            blank[blank] = (column == "") | column.str.isspace()
    return blank


def _find_header(rows: list[_Row], name: str) -> _Row:
    data = [row for row in rows if row.has_values] or rows
    uses = Counter(position for row in data for position in row.filled)
    columns = {position for position, count in uses.items() if 2 * count >= len(data)}

    def spans(row: _Row) -> bool:
        # A title fills one cell. So does the header of an unnamed index and one column, but not the first.
        covered = len(row.filled & columns)
        return 2 * covered > len(columns) or (len(columns) == 2 and row.filled == {max(columns)})

    def may_be_header(row: _Row) -> bool:
        return spans(row) and not row.is_detail and (not row.has_values or _names_periods(row, rows))

    starts = [position for position, row in enumerate(rows) if may_be_header(row)]
    if not starts:
        # Most columns may be unnamed, if nothing but one row of names stands above the data.
        if rows[0].filled and not rows[0].has_values and rows[1:] and rows[1].number == rows[0].number + 1:
            return rows[0]
        raise _no_header(next(filter(spans, rows), rows[0]), name)
    start = next((position for position in starts[1:] if _follows_details(rows, position)), starts[0])
    run = list(takewhile(lambda row: not row.has_values or _names_periods(row, rows), rows[start:]))
    header = rows[start]
    if len(run) < len(rows) - start:
        header = _best_of(list(filter(may_be_header, run)))

    # Rows that look like the data, with nothing to set them apart from it, are data.
    position = rows.index(header)
    if position and rows[position - 1].number == header.number - 1:
        previous = rows[position - 1]
        if previous.has_values and not previous.is_detail and previous.shapes == data[-1].shapes:
            raise _no_header(next(filter(spans, rows)), name)
    return header


def _follows_details(rows: list[_Row], position: int) -> bool:
    """Whether the rows above are export details: names with values, unlike the data and set apart from it."""
    above, row, below = rows[:position], rows[position], rows[position + 1 :]
    data_shapes = [other.shapes for other in below if other.has_values]
    details = [other for other in above if other.has_values]
    if not details or not data_shapes or row.has_values or position > _MOST_DETAILS:
        return False
    if any(other.shapes in data_shapes or other.shapes[min(other.filled)] != "label" for other in details):
        return False
    return row.number > above[-1].number + 1 or all(len(other.filled) < len(row.filled) for other in above)


def _best_of(candidates: list[_Row]) -> _Row:
    """Group names repeat or leave gaps, units follow the names, and a title stands apart."""
    candidates = [row for row in candidates if not are_units(row.texts)] or candidates[:1]
    # The first column counts even without a name, as an index or a triangle's corner often has none.
    names = {row.number: 1 + len(set(row.texts[1:]) - {"", row.texts[0]}) for row in candidates}
    fullest = [row for row in candidates if names[row.number] == max(names.values())]
    after_gaps = [row for before, row in pairwise(fullest) if row.number > before.number + 1]
    # Of neighbours, the first is the safe choice: the other then stops the reading instead of vanishing.
    return after_gaps[-1] if after_gaps else fullest[0]


def _names_periods(row: _Row, rows: list[_Row]) -> bool:
    """Whether the row heads a triangle: a corner, then evenly spaced ages or years, or rising dates."""
    positions = [position for position, shape in enumerate(row.shapes) if shape in _VALUES]
    later = [other for other in rows if other.number > row.number]
    if len(positions) < 2 or positions[0] == 0 or not later:
        return False
    before = slice(positions[0])
    if not any(other.shapes[before].count("empty") < positions[0] for other in later):
        return False
    if all(row.shapes[position] == "date" for position in positions):
        return not any(other.shapes[position] == "date" for other in later for position in positions)
    texts = [re.sub(r"[.,]00?$", "", row.texts[position]) for position in positions]  # as a column of floats is saved
    if len(texts) > 2 and row.shapes[0] != "number" and _are_valuations(texts):
        return True
    if not all(text.isdecimal() for text in texts):
        return False
    periods = list(map(int, texts))
    steps = {after - period for period, after in pairwise(periods)}
    starts_like_periods = periods[0] in (0, 1, *steps) or 1900 <= periods[0] <= 2100
    starts_like_periods |= len(periods) > 2 and periods[0] in (3, 6, 9) and periods[0] < min(steps)  # 6, 18, 30
    return starts_like_periods and (steps <= {1} or steps <= {3} or steps <= {6} or steps <= {12})


def _are_valuations(texts: list[str]) -> bool:
    """Whether numbers such as 201512, 20154, 20151231 or 42369 name times that follow each other by a year or less."""
    if (periods := read_periods(texts, unbroken=True)) and len(periods.starts) == len(texts):
        months = np.array(list(periods.starts.values()))
    elif all(text.isdecimal() for text in texts):
        values = np.array(texts, dtype=float)
        days = from_digits(values) if values[0] > 1e7 else from_serial(values)
        if np.isnat(days).any() or not pd.DatetimeIndex(days).is_month_end.all():
            return False
        months = days.astype("datetime64[M]").astype(int)
    else:
        return False
    steps = np.diff(months) * np.sign(months[1] - months[0])
    return bool(steps[0] in (1, 3, 6, 12) and (steps[:-1] == steps[0]).all() and 0 < steps[-1] <= steps[0])


def _no_header(first: _Row, name: str) -> InputError:
    values = ", ".join(quote(text) for text in first.texts[:4] if text)
    return InputError(
        f"{name} has no header: row {first.number} ({values}) looks like data. "
        "Add a row above the data that names each column."
    )


def _check_field_counts(grid: Grid, header: _Row, below: Mask, name: str) -> None:
    counts = grid.field_counts
    if counts is None:
        return
    expected = allowed = int(counts[header.number - 1])
    # An empty field at the end of every row is a habit of the export; in a few rows, it is a shift.
    complete = below & (counts >= expected)
    if complete.any() and _all_blank(grid.cells.iloc[:, expected:])[below].all():
        allowed = int(counts[complete].min())
    too_long = below & (counts > allowed)
    if too_long.any():
        raise InputError(
            f"{name}, {name_rows(grid.cells.index[too_long])}: {counts[too_long][0]} fields, where the "
            f"header in row {header.number} has {expected}. A value probably holds the delimiter "
            f"({grid.reading['delimiter']}). Put such values in double quotes, or name every column."
        )
