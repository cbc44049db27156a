"""Which rows of a listing are claims that a fit of the amounts describes, so that just those are counted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.inference.frequency.events import whole_periods
from bayesact.inference.frequency.periods import Periods, count_periods
from bayesact.inference.inputs.columns import per_row, year_fractions
from bayesact.numerics.arrays import Array
from bayesact.tables import as_times

SAME_COUNT = 0.02  # two counts of one listing may differ by this share, as a few rows lack a date
OTHER_LISTING = 2.0  # counts and amounts that differ by more than this factor are of different claims


@dataclass(frozen=True)
class Listed:
    """Nil claims and those below their threshold are `listed` and not `described`. A saved fit has no rows."""

    listed: float
    described: float
    countable: pd.Series | None = None
    weights: Array | None = None

    @classmethod
    def of(cls, countable: Array, index: pd.Index, weights: Array | None = None) -> Self:
        each = np.ones(len(index)) if weights is None else weights
        return cls(float(each.sum()), float(each[countable].sum()), pd.Series(countable, index), weights)

    @classmethod
    def from_tally(cls, used: int, left_out: Mapping[str, int]) -> Self:
        listed = used + sum(left_out.values())
        return cls(listed, listed - sum(uncounted(left_out).values()))

    @property
    def totals(self) -> "Listed":
        return Listed(self.listed, self.described)

    def counts_too_many(self, total: float) -> bool:
        """Whether a count is that of the whole listing, and so includes rows that are not described."""
        gap = abs(total - self.listed)
        return gap <= SAME_COUNT * self.listed and gap < (self.listed - self.described) / 4

    def counted_as(self, total: float, counted_for: "Listed | None" = None) -> float:
        """How many of the listing's claims a count stands for. It may have been made for another fit's."""
        if counted_for:
            return counted_for.described if counted_for.listed == self.listed else self.described
        return self.listed if self.counts_too_many(total) else self.described

    def doubts(self, total: float, counted_for: "Listed | None" = None) -> list[str]:
        """Where nothing shows whether a count includes the rows that are not described."""
        share = self.described / self.listed
        if counted_for:
            known = (
                counted_for.listed == self.listed or abs(counted_for.described / counted_for.listed / share - 1) < 0.1
            )
        else:
            known = (
                share > 1 - SAME_COUNT or abs(total / self.described - 1) <= SAME_COUNT or self.counts_too_many(total)
            )
        doubt = (
            f"The amounts describe only {self.described:,.0f} of the {self.listed:,.0f} claims in their listing: the "
            f"others are nil or below the threshold. The {total:,.0f} that are counted are all taken to be of the "
            f"first kind. If they include the others, the answers are about {1 / share:.2g} times too high."
        )
        return [doubt] * (not known)


def uncounted(left_out: Mapping[str, int]) -> dict[str, int]:
    """A claim with a gap in its row is a claim all the same."""
    return {reason: rows for reason, rows in left_out.items() if "is missing" not in reason}


@dataclass(frozen=True)
class CountedRows:
    """The data of a fit of the arrivals, as they were given."""

    date: Any = None
    count: Any = None
    exposure: Any = None
    start: Any = None
    end: Any = None
    years: float | None = None
    are_apart: bool = False  # whether they are known to come from another file than the amounts

    def periods(self) -> Periods:
        return count_periods(self.date, self.count, self.exposure, self.start, self.end, self.years)

    def span(self, rows: Array | slice = slice(None)) -> tuple[int | str | None, ...]:
        """The years or periods that these rows would be taken to start and end with."""
        dates = as_times(self.date, "date")
        counts = per_row(self.count, "count", dates, absent=1.0)
        by_year = np.ndim(self.exposure) or isinstance(self.exposure, Mapping)
        edges = {} if by_year else whole_periods(dates[rows], counts[rows])
        years = zip(("start", "end"), years_spanned(dates[rows]), strict=True)
        return tuple(edges[key].period if key in edges else year for key, year in years)

    def only(self, listed: Listed) -> Self:
        """Just the claims that are described, over the years that all the rows span. The rows are the listing's."""
        assert listed.countable is not None
        weights = listed.weights
        if weights is not None and (weights % 1).any():
            raise InputError("The weights are not whole numbers of claims, so they cannot be counted. Give 'count'.")
        if self.date is None:
            return replace(self, count=listed.described)
        places = _places(self.date, listed.countable.index)
        countable, weights = listed.countable.to_numpy()[places], None if weights is None else weights[places]
        dates, ends = as_times(self.date, "date"), {"start": self.start, "end": self.end}
        for key, whole, kept in zip(ends, self.span(), self.span(countable), strict=True):
            if ends[key] is None and whole != kept and not (key == "start" and isinstance(self.exposure, Mapping)):
                ends[key] = whole
        exposure = self.exposure
        if np.ndim(exposure) and not isinstance(exposure, Mapping):
            exposure = pd.Series(np.asarray(exposure), dates.index, name=getattr(exposure, "name", None))[countable]
        count = None if weights is None else pd.Series(weights, dates.index)[countable]
        return replace(self, date=dates[countable], count=count, exposure=exposure, **ends)

    def are(self, listed: Listed) -> bool:
        """Whether these are the listing's own rows, each with its date."""
        if listed.countable is None or self.date is None or self.count is not None or self.are_apart:
            return False
        return _places(self.date, listed.countable.index) is not None

    def times_of(self, listed: Listed) -> Array | None:
        """The time of each row of the listing, where these are its rows or its countable ones."""
        if listed.countable is None or self.date is None or self.are_apart:
            return None
        for rows in (np.ones(len(listed.countable), bool), listed.countable.to_numpy()):
            if (places := _places(self.date, listed.countable.index[rows])) is not None:
                times = np.full(len(rows), np.nan)
                times[np.flatnonzero(rows)[places]] = year_fractions(as_times(self.date, "date"))
                return times
        return None


def _places(column: Any, index: pd.Index) -> Array | None:
    """Each value's place among a listing's rows: by its label if it has one, and otherwise in order."""
    if len(column) != len(index):
        return None
    if isinstance(column, pd.Series) and not column.index.equals(index):
        if index.is_unique and column.index.is_unique and (places := index.get_indexer(column.index)).min() >= 0:
            return places
        if not index.equals(pd.RangeIndex(len(index))):  # which amounts with no labels have
            return None
    return np.arange(len(index))


def years_spanned(dates: pd.Series) -> tuple[int | None, int | None]:
    years = np.floor(year_fractions(dates.dropna()))
    return (int(years.min()), int(years.max())) if len(years) else (None, None)


def check_rows_are_claims(rows: CountedRows, claims: float) -> list[str]:
    """Refuse the dates of a table of periods, such as one of exposures; and doubt those of too few or many claims."""
    if (
        rows.date is None
        or rows.count is not None
        or claims / OTHER_LISTING <= len(rows.date) <= claims * OTHER_LISTING
    ):
        return []
    if not len(dates := as_times(rows.date, "date").dropna()):
        return []
    times, each = np.unique(year_fractions(dates), return_counts=True)
    gaps = np.diff(times)
    if claims > len(dates) and len(times) > 2 and not np.ptp(each) and np.ptp(gaps) < 0.15 * gaps.max():
        raise InputError(
            f"Each row with a date is counted as one claim, but {len(dates):,} rows cannot be the dates of "
            f"{claims:,.0f} claims: they look like a table of periods. Give the claims' own dates, with exposure by "
            "year as in exposure = { 2023 = 950, 2024 = 1010 }; or name the column of each period's claims as 'count'. "
            "If each row really is one claim, set count = 1."
        )
    return [
        f"The amounts are those of {claims:,.0f} claims, but the claim rate comes from {len(dates):,} dates, each "
        "counted as one claim. If both should be of the same claims, check the files, or name the 'count' column."
    ]
