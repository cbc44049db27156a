"""A sheet or a delimited file as a rectangle of cells, before its header is known."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.tables.cells import MISSING, plain_form, spell
from bayesact.tables.date_spellings import looks_like_date
from bayesact.tables.numbers import CURRENCY, looks_like_number

type Shape = Literal["empty", "number", "date", "label"]


_UNIT = re.compile(
    rf"[(\[].*[)\]]|(?:in )?(?:[kmMT]|mio\.? |'?000 ?)?{CURRENCY}"
    r"(?: ?(?:m|k|mn|'?000s?|millions?|thousands?))?"
    r"|(?i:%|'?000s?|units?|years?|months?|days?|count|number|text|date|"
    r"[dmy]{1,4}[-/.][dmy]{1,4}[-/.][dmy]{1,4})"
    r"|kg|t|ha|t/ha|kg/ha|m|km|m2|[-=]+"
)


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


def are_units(texts: list[str]) -> bool:
    """Whether a row holds only units, such as "EUR m" or "(years)", and dashes."""
    return all(_UNIT.fullmatch(text) for text in texts if text)


def usual_shape(column: pd.Series) -> Shape:
    """What most filled cells resemble, judged from a sample spread over the column."""
    sample = column.iloc[:: max(1, len(column) // 100)].tolist()
    shapes = [shape for shape in map(shape_of, sample) if shape != "empty"]
    return max(shapes, key=shapes.count, default="empty")
