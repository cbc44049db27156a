"""Columns by name whose dependence is to be measured or fitted."""

import itertools
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.inference.inputs.columns import aligned, as_column
from bayesact.numerics.arrays import Array
from bayesact.tables import as_numbers

MOST_FITTED_PARTS = 20
FEWEST_ROWS = 5


@runtime_checkable
class OtherFrame(Protocol):
    """A table of another library, such as Polars."""

    def to_pandas(self) -> pd.DataFrame: ...


type Columns[Column] = Mapping[str, Column] | pd.DataFrame | OtherFrame | Array


def named_columns(table: object, what: str) -> dict[str, object]:
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = {str(index): column for index, column in enumerate(table.T)}
    elif isinstance(table, OtherFrame):
        table = table.to_pandas()
    if not isinstance(table, Mapping | pd.DataFrame):
        raise InputError(f"{what} must be a table, or a dict by name, with a column for each part.")
    named = {str(name): column for name, column in table.items()}
    if len(named) < len(table.keys()):
        raise InputError(f"{what} has two columns of one name. Rename one, or leave it out.")
    if not 2 <= len(named) <= MOST_FITTED_PARTS:
        raise InputError(f"Dependence is fitted among 2 to {MOST_FITTED_PARTS} parts, not {len(named)}.")
    return named


def same_rows(columns: Mapping[str, object]) -> dict[str, pd.Series]:
    """As numbers, all under the first one's labels."""
    name, values = next(iter(columns.items()))
    first = as_column(values, f"'{name}'", as_numbers)
    return {name: aligned(values, f"'{name}'", first, as_numbers) for name, values in columns.items()}


def refuse_identical(amounts: Mapping[str, Array]) -> None:
    for (one, x), (other, y) in itertools.combinations(amounts.items(), 2):
        if len(x) > 1 and np.array_equal(x, y, equal_nan=True):
            raise InputError(
                f"'{one}' and '{other}' are identical, so no copula with a density fits them. Leave one out, or "
                "set the dependence to 'comonotonic'."
            )
