"""A table whose columns are checked when they are used, and whose rows are all accounted for."""

import hashlib
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesact.errors import InputError, suggest
from bayesact.numerics.threads import map_threads
from bayesact.tables.cells import Mask
from bayesact.tables.column import Column, Kind
from bayesact.tables.conditions import Condition, describe, evaluate
from bayesact.tables.messages import quote
from bayesact.tables.numbers import MARK_NAMES

LONG_TABLE = 50_000  # rows, from which columns are worth a thread each
_VALUES_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Made by `load_table`. Every Series that it returns is indexed by the row numbers of the source."""

    name: str
    _columns: tuple[Column, ...]
    _used: Mask
    _left_out: dict[str, int]
    _layout: dict[str, str]

    def __len__(self) -> int:
        return int(self._used.sum())

    def __repr__(self) -> str:
        return f"<Table {self.name}: {len(self):,} rows of {', '.join(self.columns)}>"

    @property
    def columns(self) -> list[str]:
        return [str(column.cells.raw.name) for column in self._columns]

    @property
    def rows_read(self) -> int:
        """The rows of data found, including those left out since."""
        return len(self) + sum(self._left_out.values())

    @property
    def left_out(self) -> dict[str, int]:
        """The number of rows left out for each reason."""
        return dict(self._left_out)

    @property
    def warnings(self) -> list[str]:
        """Of the rows left out, for a table that no model file accounts for."""
        return [
            f"Left out {count:,} {'row' if count == 1 else 'rows'} of {self.name}: {reason}."
            for reason, count in self._left_out.items()
        ]

    @property
    def reading(self) -> dict[str, str]:
        """How the source was read, with what was decided for the columns that needed a decision."""
        marks, orders, periods = defaultdict(list), defaultdict(list), defaultdict(list)
        for header, column in zip(self.columns, self._columns, strict=True):
            if column.kind == "number" and column.as_numbers.mark:
                marks[MARK_NAMES[column.as_numbers.mark]].append(header)
            if column.holds_periods and column.as_dates.periods:
                periods[column.as_dates.periods.description].append(header)
            elif column.kind == "date" and column.as_dates.description:
                orders[column.as_dates.description].append(header)
        return self._layout | {
            topic: "; ".join(f"{decision} ({', '.join(headers)})" for decision, headers in decisions.items())
            for topic, decisions in (("decimal mark", marks), ("date order", orders), ("periods", periods))
            if decisions
        }

    @cached_property
    def digest(self) -> bytes:
        """A hash of the cells as they were found, in the rows that are used."""
        found = hashlib.sha256(np.packbits(self._used).tobytes() + repr(self.columns).encode())
        for column in self._columns:
            found.update(pd.util.hash_pandas_object(column.cells.raw, index=False).to_numpy().data)
        return found.digest()

    @property
    def index(self) -> pd.Index:
        return self._columns[0].cells.raw.index[self._used]

    def has(self, name: str) -> bool:
        return _loose(name) in map(_loose, self.columns)

    def find(self, name: str) -> str:
        """The header that `name` means, whatever its case and spacing."""
        return str(self._column(name).cells.raw.name)

    def numbers(self, name: str) -> pd.Series:
        """float64, with NaN for missing values."""
        return self._column(name).numbers(self._used)

    def times(self, name: str) -> pd.Series:
        """datetime64 for dates and the first days of periods, or float64 for years; NaT or NaN if missing."""
        return self._column(name).times(self._used)

    def dates_of(self, labels: list[str], what: str) -> pd.Series:
        """Texts from elsewhere in the source, such as headers, read as a column of its dates would be."""
        day_first = self._columns[0].as_dates.day_first
        return Column(pd.Series(labels), f"{self.name}, {what}", day_first=day_first).times(np.ones(len(labels), bool))

    def flags(self, name: str) -> pd.Series:
        """bool; a missing value is an error."""
        return self._column(name).flags(self._used)

    def text(self, name: str) -> pd.Series:
        """The cells as trimmed text, with NaN for empty ones."""
        return self._column(name).text(self._used)

    def filled(self, name: str) -> Mask:
        """Where the column holds anything but a spelling of missing."""
        return self._column(name).cells.filled[self._used]

    def kind(self, name: str) -> Kind:
        """What most of the column holds. Asking for its values may still find bad cells."""
        return self._candidates(name)[0].kind

    def holds_periods(self, name: str) -> bool:
        """Whether the column's text or numbers are labels such as 2019Q1 or 201901."""
        return self._candidates(name)[0].holds_periods

    def where(self, condition: Condition) -> "Table":
        """The rows that meet a condition; the others are counted in `left_out`."""
        consulted: list[Column] = []

        def find(name: str) -> Column:
            consulted.append(self._column(name))
            return consulted[-1]

        passed = evaluate(condition, find, self._used)
        if not passed.any():
            held = "".join(map(self._describe_values, dict.fromkeys(consulted)))
            raise InputError(
                f"No row of {self.name} meets the condition {describe(condition)}.{held} "
                "Check the condition's values, or widen it."
            )
        if passed.all():
            return self
        return self.part(passed, describe(condition))

    def part(self, passed: Mask, condition: str) -> "Table":
        used = self._used.copy()
        used[self._used] = passed
        left_out = {f"does not meet the condition {condition}": int((~passed).sum())}
        return replace(self, _used=used, _left_out=self._left_out | left_out)

    def to_frame(self) -> pd.DataFrame:
        """Each column in its own type where that is beyond doubt, and otherwise as it was found."""
        threads = None if len(self) >= LONG_TABLE else 1
        return pd.concat(
            map_threads(lambda column: column.converted(self._used), self._columns, threads), axis="columns"
        )

    def _describe_values(self, column: Column) -> str:
        values = column.text(self._used).dropna().unique()
        shown = ", ".join(map(quote, values[:_VALUES_SHOWN])) or "nothing"
        return f" '{column.cells.raw.name}' holds {shown}{' and more' * (len(values) > _VALUES_SHOWN)}."

    def _candidates(self, name: str) -> list[Column]:
        for form in (str, _loose):
            found = [c for c in self._columns if form(str(c.cells.raw.name)) == form(str(name))]
            if found:
                return found
        raise InputError(f"{self.name} has no column '{name}'. {suggest(name, self.columns)}")

    def _column(self, name: str) -> Column:
        found = self._candidates(name)
        if len(found) > 1:
            places = " and ".join(str(self._columns.index(column) + 1) for column in found)
            raise InputError(
                f"{self.name} has more than one column headed '{name}' (columns {places}). "
                "Give each a header of its own."
            )
        return found[0]


def _loose(header: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", header).casefold().split())
