"""When within its year each claim fell, as closely as the dates say."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesact.inference.columns import year_fractions
from bayesact.numerics.arrays import Array

PARTS_OF_A_YEAR = {"year": 1, "quarter": 4, "month": 12}


@dataclass(frozen=True)
class Events:
    """Row i stands for count[i] claims at some time between start[i] and end[i], in calendar years."""

    start: Array
    end: Array
    count: Array
    resolution: str

    def times(self, rng: np.random.Generator) -> Array:
        """A time for each claim, at random within what is known of it. So no two claims coincide."""
        start, end = (np.repeat(values, self.count.astype(int)) for values in (self.start, self.end))
        order = np.argsort(start, kind="stable")  # so that the order of the rows does not matter
        return np.sort(start[order] + (end - start)[order] * rng.random(len(start)))


def resolution(dates: pd.Series) -> str:
    """Dates that all fall on one day of the month, or at its end, stand for months, quarters or years."""
    if dates.dtype.kind != "M":
        return "year"
    if len(dates) < 4 or not (dates.dt.day.nunique() == 1 or dates.dt.is_month_end.all()):
        return "day"
    months = dates.dt.month
    return "year" if months.nunique() == 1 else "quarter" if (months % 3).nunique() == 1 else "month"


def locate(dates: pd.Series, count: Array, first: float, last: float) -> Events:
    unit, middle = resolution(dates), year_fractions(dates)
    if unit == "day":
        width = 1 / (365 + dates.dt.is_leap_year.to_numpy(dtype=float))
        start = middle - width / 2
    else:
        parts = PARTS_OF_A_YEAR[unit]
        width = np.full(len(dates), 1 / parts)
        start = np.floor(middle) + (0 if parts == 1 else (dates.dt.month.to_numpy() - 1) * parts // 12 / parts)
    end = np.clip(start + width, first + 1e-3, last)
    return Events(np.clip(start, first, end - 1e-3), end, count, unit)
