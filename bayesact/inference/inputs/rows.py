"""A table of rows whose columns a formula names: a file that was read, or a frame from Python."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesact.errors import InputError, warn
from bayesact.numerics.arrays import Array
from bayesact.tables import Table, load_table


@dataclass(frozen=True)
class Rows:
    """`kept` are positions among the table's rows."""

    table: Table
    kept: Array
    _read: dict[tuple[str, str], pd.Series] = field(default_factory=dict)

    @classmethod
    def of(cls, data: object, what: str = "data") -> "Rows":
        if isinstance(data, Rows):
            return data
        if isinstance(data, Mapping):
            data = pd.DataFrame(data)
        if not isinstance(data, Table) and not hasattr(data, "columns"):
            raise InputError(f"{what} must be a table, such as a DataFrame. Open a file with read_table.")
        table = data if isinstance(data, Table) else load_table(data)
        warn(() if table is data else table.warnings)  # such as of a frame's totals
        return cls(table, np.arange(len(table)))

    def __len__(self) -> int:
        return len(self.kept)

    def take(self, chosen: Array) -> "Rows":
        return Rows(self.table, self.kept[chosen], self._read)

    def _column(self, kind: str, read: Callable[[str], pd.Series], name: str) -> pd.Series:
        if (kind, name) not in self._read:
            self._read[kind, name] = read(name)
        return self._read[kind, name].iloc[self.kept]

    def numbers(self, name: str) -> pd.Series:
        return self._column("numbers", self.table.numbers, name)

    def text(self, name: str) -> pd.Series:
        return self._column("text", self.table.text, name)

    def is_numeric(self, name: str) -> bool:
        return self.table.kind(name) in ("number", "year")

    def labels(self, name: str) -> pd.Series:
        """A number is the same label however it was written."""
        if self.is_numeric(name) or self.table.kind(name) == "flag":
            # Codes such as 5+, and long ones, stay text.
            with suppress(InputError):
                if not (self.numbers(name).abs() >= 1e15).any():
                    return as_labels(self.numbers(name))
        return self.text(name)

    @property
    def index(self) -> pd.Index:
        return self.table.index[self.kept]


def as_labels(numbers: pd.Series) -> pd.Series:
    codes, values = pd.factorize(numbers)
    return pd.Series(np.array([*(f"{value:.15g}" for value in values), None], dtype=object)[codes], numbers.index)
