"""A sheet or a delimited file as a rectangle of cells, before its header is known."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.tables.cells import MISSING, plain_form, spell
from bayesact.tables.date_spellings import looks_like_date
from bayesact.tables.numbers import looks_like_number

type Shape = Literal["empty", "number", "date", "label"]


@dataclass(frozen=True, eq=False)
class Grid:
    cells: pd.DataFrame  # Indexed by the row numbers that the user sees, with "" in empty cells.
    reading: dict[str, str]
    field_counts: NDArray[np.int64] | None = None  # For each row of a delimited file, if they differ.


def shape_of(cell: object) -> Shape:
    """What one cell resembles. This finds the layout of a file; it never decides a value."""
    text = plain_form(spell(cell))
    if text in MISSING:
        return "empty"
    if looks_like_number(text):
        return "number"
    return "date" if looks_like_date(text) else "label"


def is_value(cell: object) -> bool:
    return shape_of(cell) in ("number", "date")


def usual_shape(column: pd.Series) -> Shape:
    """What most filled cells resemble, judged from a sample spread over the column."""
    sample = column.iloc[:: max(1, len(column) // 100)].tolist()
    shapes = [shape for shape in map(shape_of, sample) if shape != "empty"]
    return max(shapes, key=shapes.count, default="empty")
