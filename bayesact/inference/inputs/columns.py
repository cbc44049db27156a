"""Arguments that go with the rows of the data: one value for all, or a column."""

import datetime
import unicodedata
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_number
from bayesact.inference.results.fit import RowCount
from bayesact.numerics.arrays import Array
from bayesact.tables import as_numbers, as_times, name_rows, period_months

type When = datetime.date | float | str  # a date, a year, or a period such as "2024Q3"
type Converter = Callable[[object, str], pd.Series]  # as_numbers, as_times or as_flags

dry_run_ledgers: ContextVar[list["Ledger"] | None] = ContextVar("dry run", default=None)  # None outside a dry run


def dimensions(values: object) -> int:
    """0 for one value, a text or a mapping; 1 for a column."""
    return np.ndim(values)  # type: ignore[arg-type]


def refuse_rows(index: pd.Index, wrong: Array, fault: str, remedy: str) -> None:
    """Stop if any row is wrong, with the message "<fault> in <rows>. <remedy>"."""
    if wrong.any():
        raise InputError(f"{fault} in {name_rows(index[wrong])}. {remedy}")


def as_column(values: object, what: str, convert: Converter) -> pd.Series:
    """A model file takes a column's name, so users try that in Python too."""
    if isinstance(values, str):
        raise InputError(f"{what} is the text {values!r}. Pass the column itself, as in table[{values!r}].")
    return convert(values, what)


def aligned(values: object, what: str, rows: pd.Series, convert: Converter) -> pd.Series:
    """A column that goes with these rows, under their labels."""
    column = as_column(values, what, convert)
    if len(column) != len(rows):
        raise InputError(f"{what} has {len(column):,} values for {len(rows):,} rows. Give one for each row.")
    reordered = isinstance(values, pd.Series) and not column.index.equals(rows.index)
    if reordered and column.index.sort_values().equals(rows.index.sort_values()):
        raise InputError(f"{what} has the same rows as the data in another order. Take both from one table.")
    return column.set_axis(rows.index)


def per_row(values: object, what: str, rows: pd.Series, *, absent: float) -> Array:
    """Numbers of 0 or more, with NaN for missing ones, or `absent` throughout where none are given."""
    if values is None:
        return np.full(len(rows), absent)
    if not dimensions(values) and not isinstance(values, str):
        return np.full(len(rows), np.inf if values == absent == np.inf else check_number(what, values, least=0))
    if absent == np.inf and (plain := np.asarray(values)).dtype.kind == "f" and np.isposinf(plain).any():
        values = np.where(plain == np.inf, np.nan, plain)
    column = aligned(values, what, rows, as_numbers)
    refuse_rows(column.index, column < 0, f"{what} is negative", "It must be 0 or more.")
    return column.to_numpy()


def label_codes(labels: object, what: str, size: int, known: Sequence[str] = ()) -> tuple[Array, list[str]]:
    """Each row's place among the distinct labels, the `known` ones first; −1 where it has none.

    Labels that differ only in case, spacing or a final full stop are one, under its first spelling.
    """
    if dimensions(labels) != 1 or len(column := np.asarray(labels, dtype=object)) != size:
        raise InputError(f"{what} must be a column, with a name in each of the {size:,} rows.")
    codes, spellings = pd.factorize(column)
    places: dict[str, int] = {}
    names, merged = list[str](), list[int]()
    for spelling in (*known, *map(str, spellings)):
        plain = " ".join(unicodedata.normalize("NFKC", spelling).casefold().split()).rstrip(". ")
        if plain and plain not in places:
            places[plain] = len(names)
            names.append(spelling.strip())
        merged.append(places.get(plain, -1))
    return np.array([*merged[len(known) :], -1])[codes], names


def year_fractions(times: pd.Series) -> Array:
    """Times in years, such as 1987.25, at the middle of the day, the period or the year that each names."""
    if times.dtype.kind != "M":
        return times.to_numpy() + 0.5
    if months := period_months(times):
        return (times.dt.year + (times.dt.month - 1 + months / 2) / 12).to_numpy(dtype=float, na_value=np.nan)
    days = 365 + times.dt.is_leap_year.to_numpy(dtype=float)
    return times.dt.year.to_numpy(dtype=float) + (times.dt.day_of_year.to_numpy(dtype=float) - 0.5) / days


def period_of(value: object, what: str) -> tuple[float, float]:
    """Where one date, period or year starts and ends, in years."""
    times = as_times([value], what)
    middle = float(year_fractions(times)[0])
    if np.isnan(middle):
        raise InputError(f"{what} must be a date or a year, not {value!r}.")
    half = 0.5 / (365 + times.iloc[0].is_leap_year) if times.dtype.kind == "M" else 0.5
    half = months / 24 if (months := period_months(times)) else half
    return round(middle - half, 9), round(middle + half, 9)


@dataclass
class Ledger:
    """Keeps account of the rows that are left out, and why."""

    index: pd.Index
    subject: str
    left_out: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.used = np.ones(len(self.index), dtype=bool)
        if (collected := dry_run_ledgers.get()) is not None:
            collected.append(self)

    def name(self, rows: Array) -> str:
        return name_rows(self.index[rows & self.used])

    def refuse(self, rows: Array, fault: str, remedy: str) -> None:
        """Stop if any of these rows is still in use."""
        refuse_rows(self.index, rows & self.used, fault, remedy)

    def drop(self, rows: Array, reason: str, consequence: str = "") -> None:
        """Leave these rows out, with a warning."""
        if count := int((rows & self.used).sum()):
            noun = "row is" if count == 1 else "rows are"
            message = f"{count:,} {noun} left out of the {self.subject}: {reason} ({self.name(rows)}). "
            self.warnings.append((message + consequence).strip())
            self.left_out[reason] = count
            self.used &= ~rows

    def row_count(self) -> RowCount:
        return RowCount(int(self.used.sum()), dict(self.left_out))
