"""A model file's [data], the columns that other tables name in it, and the account of its rows."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from bayesact.analysis.sections.base import Section
from bayesact.errors import InputError
from bayesact.numerics.types import Options
from bayesact.tables import Table


class DataSection(Section):
    file: str
    sheet: str | None = None
    where: str | Options | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None


@dataclass(frozen=True)
class Source:
    whole: Table
    table: Table  # the rows that meet `where`
    section: DataSection | None = None


class Column(enum.StrEnum):
    """The method of a table that reads a column. A key that names one is `Annotated[str, Column.NUMBERS]`."""

    NUMBERS = "numbers"
    TEXT = "text"
    FLAGS = "flags"
    TIMES = "times"

    def read(self, source: Source | None, name: object) -> pd.Series:
        """The column where `name` is text, and otherwise the value as it stands."""
        if not isinstance(name, str):
            return name
        if source is None:
            raise InputError(f"The column '{name}' needs a file. Add a [data] table with 'file'.")
        return getattr(source.table, self)(name)


def with_columns(section: Section, source: Source | None, *, without: set[str] | None = None) -> Options:
    """A table's keys as the arguments of a fit: with each column in place of its name."""
    given = section.model_dump(exclude=without)
    for key, declared in type(section).model_fields.items():
        for column in (mark for mark in declared.metadata if isinstance(mark, Column) and key in given):
            given[key] = column.read(source, given[key])
    return given


@dataclass(frozen=True)
class Account:
    """A table, and the rows that one use of it left out."""

    table: Table
    left_out: Mapping[str, int] = field(default_factory=dict)

    @property
    def rows_used(self) -> int:
        return self.table.rows_read - sum((self.table.left_out | dict(self.left_out)).values())

    def to_dict(self) -> dict[str, object]:
        return {
            "file": self.table.name,
            "rows_read": self.table.rows_read,
            "rows_used": self.rows_used,
            "left_out": self.table.left_out | dict(self.left_out),
            "reading": self.table.reading,
        }


def unused_file(shared: Source | None, accounts: Mapping[str, Account]) -> list[str]:
    if shared is None or any(account.table is shared.table for account in accounts.values()):
        return []
    return [f"Nothing is fitted to {shared.table.name}: no table of the model file names its columns."]
