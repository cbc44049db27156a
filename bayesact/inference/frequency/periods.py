"""Claims counted by calendar year, with the time and the exposure that each year was observed for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_number
from bayesact.inference.frequency.events import Events, locate, whole_periods, within
from bayesact.inference.inputs.columns import Ledger, aligned, as_column, dimensions, per_row, period_of, year_fractions
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import ColumnLike
from bayesact.tables import as_numbers, as_times

MOST_UNDATED_YEARS = 100
MOST_TIMES = 1e7

type Exposure = ColumnLike | Mapping[int, float] | Mapping[str, float]  # one for each year, a column, or by year


@dataclass(frozen=True)
class Periods:
    """Each array has an entry for each year observed."""

    year: Array  # the calendar year, or 1, 2, ... where none is known
    count: Array
    duration: Array  # in years
    exposure: Array  # the duration, where no exposure is given
    ledger: Ledger
    has_exposure: bool
    start: Array  # in calendar years
    events: Events | None = None
    until: float | None = None  # the end of the time observed, where there are dates; the last years may be empty
    recorded: Array | float = 1.0  # a claim's probability of being recorded, over that in the year priced
    recording_key: str = ""  # of the amounts' recording, which gave those probabilities

    @property
    def at_risk(self) -> Array:
        """The exposure that would have given the same claims, had they been recorded as in the year priced."""
        return self.exposure * self.recorded

    @property
    def end(self) -> float:
        return float(self.start[-1] + self.duration[-1])

    @property
    def is_dated(self) -> bool:
        return self.until is not None

    @property
    def resolution(self) -> str:
        return self.events.resolution if self.events else "year"

    def chi_square(self, expected: Array) -> float:
        """Pearson's statistic for the counts."""
        return float(((self.count - expected) ** 2 / expected).sum())

    def select(self, rows: Array) -> "Periods":
        kept = {name: getattr(self, name)[rows] for name in ("year", "count", "duration", "exposure", "start")}
        return replace(self, **kept)


def is_by_year(exposure: object) -> bool:
    """Such an exposure shows the time observed by itself."""
    return isinstance(exposure, Mapping) or dimensions(exposure) > 0


def count_periods(date: object, count: object, exposure: object, start: object, end: object, years: object) -> Periods:
    """From the arguments of `fit_arrivals`, which are checked here."""
    if date is not None:
        if years is not None:
            raise InputError("With dates, give the time observed as start and end, not as years.")
        return _dated(date, count, exposure, start, end)
    if count is None:
        raise InputError("To fit arrivals, give the claims' dates or years as date, or their numbers as count.")
    if start is not None or end is not None:
        raise InputError("start and end need date. Without dates, give the time observed as years.")
    column = as_numbers(count if dimensions(count) else [count], "count")
    ledger = Ledger(column.index, "fit of the counts")
    counts = _whole(per_row(column, "count", column, absent=1.0), ledger)
    if not ledger.used.any():
        raise InputError("There are no counts to fit. Give at least one.")
    if isinstance(exposure, Mapping):
        raise InputError("Exposure by year needs date. Without dates, give one exposure for each count.")
    sizes = _present(per_row(exposure, "exposure", column, absent=1.0), ledger)[ledger.used]
    counts = counts[ledger.used]
    if years is not None:
        duration = np.array([check_number("years", years, above=0)])
        sizes = sizes.sum(keepdims=True) if dimensions(exposure) else sizes[:1] * duration
        total = counts.sum(keepdims=True)
        return _checked(Periods(np.ones(1), total, duration, sizes, ledger, exposure is not None, np.ones(1)))
    if len(counts) > MOST_UNDATED_YEARS and exposure is not None:
        raise InputError(
            f"Counts without dates are read as one year each, and there are {len(counts):,}. If the rows are "
            "policies, give each one's year as date, or the time that all of them cover as years."
        )
    labels = np.flatnonzero(ledger.used) + 1.0
    return _checked(Periods(labels, counts, np.ones(len(counts)), sizes, ledger, exposure is not None, labels))


def _whole(counts: Array, ledger: Ledger) -> Array:
    ledger.drop(np.isnan(counts), "the count is missing", "Write 0 for a year with no claim.")
    ledger.refuse(counts % 1 > 0, "count is not a whole number", "Give numbers of claims.")
    return counts


def _present(exposure: Array, ledger: Ledger) -> Array:
    ledger.refuse(np.isnan(exposure), "exposure is missing", "Fill it in, or remove those rows.")
    return exposure


def _dated(date: object, count: object, exposure: object, start: object, end: object) -> Periods:
    column = as_column(date, "date", as_times)
    times, ledger = year_fractions(column), Ledger(column.index, "fit of the counts")
    ledger.drop(np.isnan(times), "the date is missing", "The claim rate is too low by their share: date them.")
    if not ledger.used.any() and (start is None or end is None):
        raise InputError("There is no date to count. For a time with no claims, give its start and end.")
    dated = ledger.used.copy()
    counts = _whole(per_row(count, "count", column, absent=1.0), ledger)
    edges = {} if is_by_year(exposure) else whole_periods(column, counts)
    ends = {"start": start, "end": end}
    ledger.warnings += [edge.warning for key, edge in edges.items() if ends[key] is None]
    start, end = (edges[key].period if given is None and key in edges else given for key, given in ends.items())
    first = float(np.floor(times[dated].min())) if start is None else period_of(start, "start")[0]
    last = float(np.floor(times[dated].max()) + 1) if end is None else period_of(end, "end")[1]
    if isinstance(exposure, Mapping):
        exposure = {float(np.floor(period_of(key, "A year of exposure")[0])): value for key, value in exposure.items()}
        insured = [year for year, value in exposure.items() if check_number("exposure", value, least=0)]
        if start is None and min(insured, default=first) < first:
            ledger.warnings.append(
                f"There is exposure from {min(insured):.0f}, but no claim before {first:.0f}. Those years count as "
                "having had none. If their claims are not in the data, set start."
            )
            first = min(insured)
        if end is None and max(insured, default=0) >= last:
            ledger.warnings.append(
                f"The exposure from {last:.0f} on is not used, since the claims end before then. If those years had no "
                "claims, set end; if they lie ahead, set next_exposure."
            )
    if last <= first:
        raise InputError("The time observed ends before it starts. Check start, end and the dates.")
    year = np.arange(np.floor(first), np.ceil(last))
    duration = np.minimum(year + 1, last) - np.maximum(year, first)
    ledger.drop(~within(column, first, last), "the date lies outside start and end")
    position = (np.floor(times[ledger.used]) - year[0]).astype(int)
    totals = np.bincount(position, counts[ledger.used], len(year))
    unknown = np.isin(year, np.floor(times[dated & np.isnan(counts)])) & ~np.isin(np.arange(len(year)), position)

    sizes = duration
    if exposure is not None:
        sizes = _yearly_exposure(exposure, column, count is not None, year, duration, position, ledger)
    events = locate(column[ledger.used], counts[ledger.used], first, last)
    if events.resolution != "year" and totals.sum() < MOST_TIMES:
        ledger.warnings += _part_years(events.times(stream(0, "part years")), first, last, start is None, end is None)
    ledger.warnings += _long_gap(year[~unknown], totals[~unknown])
    found = Periods(year, totals, duration, sizes, ledger, exposure is not None, np.maximum(year, first), events, last)
    return _checked(found.select(~unknown))


def _yearly_exposure(
    exposure: object, rows: pd.Series, adds_up: bool, year: Array, duration: Array, position: Array, ledger: Ledger
) -> Array:
    """`position` is each used row's place among the years. Where rows hold counts, their exposure `adds_up`."""
    if isinstance(exposure, Mapping):
        sizes = np.array([exposure.get(y, np.nan) for y in year], dtype=float)
    elif not dimensions(exposure) and not isinstance(exposure, str):
        return check_number("exposure", exposure, above=0) * duration
    else:
        values = _present(per_row(aligned(exposure, "exposure", rows, as_numbers), "exposure", rows, absent=1), ledger)
        grouped = pd.Series(values[ledger.used]).groupby(position)
        if not adds_up and (grouped.nunique() > 1).any():
            raise InputError(
                "In a listing of claims, exposure must be the whole book's for the claim's year, but it varies "
                "within a year. Give it by year, as in exposure = { 2023 = 950, 2024 = 1010 }, or name a count column."
            )
        sizes = (grouped.sum() if adds_up else grouped.first()).reindex(range(len(year))).to_numpy()
    if np.isnan(sizes).any():
        missing = ", ".join(f"{y:.0f}" for y in year[np.isnan(sizes)][:8])
        raise InputError(
            f"No exposure is known for {missing}. Give it for every year observed (0 if nothing was insured), as "
            "in exposure = { 2023 = 950, 2024 = 1010 }."
        )
    return sizes


def _part_years(times: Array, first: float, last: float, guessed_start: bool, guessed_end: bool) -> list[str]:
    """Warnings where the claims stop so long before an assumed end of the year that chance hardly explains it."""
    warnings = []
    for guessed, key, edge in ((guessed_start, "start", first), (guessed_end, "end", last)):
        distance = np.sort(np.abs(times - edge))[:30]
        if guessed and len(distance) > 1 and distance[0] > 0.04:
            p_value = (1 - distance[0] / distance[-1]) ** (len(distance) - 1)
            if p_value < 0.005:
                year = edge - (key == "end")
                warnings.append(
                    f"No claim falls within {365 * distance[0]:.0f} days of the {key} of {year:.0f}, yet that year "
                    f"is counted as whole. If it was only part observed, the claim rate is too low: set {key}."
                )
    return warnings


def _long_gap(year: Array, counts: Array) -> list[str]:
    busy = counts[counts > 0]
    if len(busy) == len(counts) or not len(busy) or np.median(busy) < 8:
        return []
    empty = year[counts == 0]
    listed = ", ".join(f"{y:.0f}" for y in empty[:5]) + (f" and {len(empty) - 5} more" if len(empty) > 5 else "")
    return [
        f"No claim falls in {listed}, while other years have many. Such years count as 0 claims. If a date is "
        "mistyped, or those years were not observed, mend it or set start and end."
    ]


def _checked(periods: Periods) -> Periods:
    idle = periods.exposure == 0
    if periods.count[idle].any():
        raise InputError(f"Year {periods.year[idle & (periods.count > 0)][0]:.0f} has claims but no exposure. Give it.")
    if idle.all():
        raise InputError("The exposure is 0 throughout, so no rate can be fitted. Give the exposure observed.")
    return periods.select(~idle)
