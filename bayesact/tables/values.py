"""Values given directly in Python, checked as the columns of a file are."""

from collections.abc import Iterable, Mapping, Set

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.tables.cells import Mask
from bayesact.tables.column import Column
from bayesact.tables.period_labels import PERIOD_MONTHS, period_months

# read_table sets this in the `attrs` of its frame, so that what was ambiguous in the file stays so.
FROM_FILE = "bayesact.file"


def as_numbers(values: object, what: str) -> pd.Series:
    """float64, with NaN for missing values."""
    column, every_row = _column(values, what)
    return column.numbers(every_row)


def as_times(values: object, what: str) -> pd.Series:
    """datetime64 for dates and for the first days of periods, or float64 for whole years."""
    column, every_row = _column(values, what)
    times = column.times(every_row)
    if isinstance(values, pd.Series):
        if months := period_months(values):
            times.attrs[PERIOD_MONTHS] = months
        elif times.dtype.kind == "M" and values.name in values.attrs.get(FROM_FILE, {}).get("months", ()):
            times.attrs |= {PERIOD_MONTHS: 1} if (times.dropna().dt.day == 1).all() else {}
    return times


def as_flags(values: object, what: str) -> pd.Series:
    """bool; a missing value is an error."""
    column, every_row = _column(values, what)
    return column.flags(every_row)


def _column(values: object, what: str) -> tuple[Column, Mask]:
    series = _series(values, what)
    origin = series.attrs.get(FROM_FILE, {})
    subject = what if series.name is None else f"Column '{series.name}'"
    if origin:
        subject = f"{origin['name']}, column '{series.name}'"
    column = Column(series, subject, decimal=origin.get("decimal"), day_first=origin.get("day_first"))
    return column, np.ones(len(series), dtype=bool)


def _series(values: object, what: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    shape = getattr(values, "shape", None)
    if shape is not None and len(shape) > 1:
        raise InputError(f"{what} must be one column of values, not a table of shape {shape}. Pick one column.")
    if shape == () or isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, an array or a Series of values, not {values!r:.60}.")
    if isinstance(values, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values)
    if hasattr(values, "to_numpy"):
        return pd.Series(np.asarray(values.to_numpy()), name=getattr(values, "name", None) or None)
    series = pd.Series(list(values))
    if series.dtype == object and any(pd.api.types.is_list_like(value) for value in series):
        raise InputError(f"{what} must be one column of values, not a list of lists. Pick one column.")
    return series
