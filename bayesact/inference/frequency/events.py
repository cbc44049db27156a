"""When within its year each claim fell, as closely as the dates say."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesact.inference.inputs.columns import year_fractions
from bayesact.numerics.arrays import Array
from bayesact.tables import period_months

PARTS_OF_A_YEAR = {"year": 1, "half_year": 2, "quarter": 4, "month": 12}
_TELLING_GAP = 3  # claims that other years had; none comes by chance once in 20 times
_SLACK = 0.01  # years: a month is not quite a twelfth of one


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
    """Dates that all fall on one day of the month, or at its end, stand for months or for longer periods."""
    if dates.dtype.kind != "M":
        return "year"
    stated = period_months(dates)
    if stated and (stated > 1 or len(dates) < 4):
        return next(unit for unit, parts in PARTS_OF_A_YEAR.items() if parts * stated == 12)
    if len(dates) < 4 or not (dates.dt.day.nunique() == 1 or dates.dt.is_month_end.all()):
        return "day"
    return next(unit for unit, parts in PARTS_OF_A_YEAR.items() if (dates.dt.month % (12 // parts)).nunique() == 1)


def within(dates: pd.Series, first: float, last: float) -> Array:
    """A claim that is known only by its year or period belongs to whatever part of that was observed."""
    times = year_fractions(dates)
    if dates.dtype.kind != "M":
        return (np.floor(times) >= np.floor(first)) & (np.floor(times) < np.ceil(last))
    reach = months / 24 - _SLACK if (months := period_months(dates)) else 0
    return (times + reach > first) & (times - reach < last)


class Edge(NamedTuple):
    period: str  # as `start` or `end` takes it
    warning: str


def whole_periods(dates: pd.Series, count: Array) -> dict[str, Edge]:
    """Where a listing by month, quarter or half-year plainly starts or ends within a year, by 'start' and 'end'.

    The periods that its first or last year lacks must have had claims in other years, or they may be a quiet season.
    A table that has rows with a count of 0 shows its own span.
    """
    dates, count = dates.dropna(), np.nan_to_num(count[dates.notna().to_numpy()], nan=1)
    if (parts := PARTS_OF_A_YEAR.get(unit := resolution(dates), 1)) == 1 or dates.empty:
        return {}
    number = dates.dt.year.to_numpy() * parts + (dates.dt.month.to_numpy() - 1) * parts // 12
    low, high = number.min(), number.max()
    seen = np.bincount(np.arange(low, high + 1) % parts, minlength=parts)
    usual = np.bincount(number % parts, count, parts) / np.maximum(seen, 1)
    edges = {"start": (low, low, slice(low % parts)), "end": (high, high + 1, slice(high % parts + 1, None))}
    return {
        key: Edge(
            period_label(period, parts).replace("-", "M"),  # 2010-11 might be a financial year
            f"The claims are listed by {unit.replace('_', '-')}, and the time observed is taken to {key} with "
            f"{period_label(period, parts)}. If all of {period // parts} was observed, the claim rate is too high: "
            f"set {key} = {period // parts}.",
        )
        for key, (period, edge, absent) in edges.items()
        if edge % parts and (usual[absent].sum() > _TELLING_GAP or (count == 0).any())
    }


def period_label(number: int, per_year: int) -> str:
    year, part = divmod(number, per_year)
    return {1: f"{year}", 2: f"{year}H{part + 1}", 4: f"{year}Q{part + 1}", 12: f"{year}-{part + 1:02}"}[per_year]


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
