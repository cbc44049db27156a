"""The rows that a fit of the arrivals is given, and which of them are claims that a fit of the amounts describes."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.inference.frequency.events import whole_periods
from bayesact.inference.frequency.periods import Exposure, Periods, count_periods, is_by_year
from bayesact.inference.inputs.columns import When, dimensions, per_row, year_fractions
from bayesact.inference.severity.listed_claims import Listed
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import ColumnLike
from bayesact.tables import as_times

OTHER_LISTING = 2.0  # counts and amounts that differ by more than this factor are of different claims


@dataclass(frozen=True)
class CountedRows:
    """The data of a fit of the arrivals, as they were given."""

    date: ColumnLike | None = None
    count: ColumnLike | None = None
    exposure: Exposure | None = None
    start: When | None = None
    end: When | None = None
    years: float | None = None
    are_apart: bool = False  # whether they are known to come from another file than the amounts

    @property
    def date_count(self) -> int:
        return len(self.date) if isinstance(self.date, Sized) else 0

    def periods(self) -> Periods:
        return count_periods(self.date, self.count, self.exposure, self.start, self.end, self.years)

    def span(self, rows: Array | slice = slice(None)) -> tuple[int | str | None, ...]:
        """The years or periods that these rows would be taken to start and end with."""
        dates = as_times(self.date, "date")
        counts = per_row(self.count, "count", dates, absent=1.0)
        edges = {} if is_by_year(self.exposure) else whole_periods(dates[rows], counts[rows])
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
        places = self._places(listed.countable.index)
        countable, weights = listed.countable.to_numpy()[places], None if weights is None else weights[places]
        dates, exposure = as_times(self.date, "date"), self.exposure
        (first, last), kept = self.span(), self.span(countable)
        start = first if self.start is None and first != kept[0] and not isinstance(exposure, Mapping) else self.start
        end = last if self.end is None and last != kept[1] else self.end
        if dimensions(exposure) and not isinstance(exposure, Mapping):
            exposure = pd.Series(np.asarray(exposure), dates.index, name=getattr(exposure, "name", None))[countable]
        count = None if weights is None else pd.Series(weights, dates.index)[countable]
        return replace(self, date=dates[countable], count=count, exposure=exposure, start=start, end=end)

    def are(self, listed: Listed) -> bool:
        """Whether these are the listing's own rows, each with its date."""
        if listed.countable is None or self.date is None or self.count is not None or self.are_apart:
            return False
        return self._places(listed.countable.index) is not None

    def described_by(self, listed: Listed) -> Self:
        """Where these are the listing's own rows, just the claims that are described."""
        if listed.countable is None or not self.are(listed):
            return self
        if listed.weights is not None and (listed.weights % 1).any():  # such weights are no numbers of claims
            listed = replace(listed, weights=None)
        return self if listed.weights is None and np.all(listed.countable) else self.only(listed)

    def warnings_beside(self, listed: Listed) -> list[str]:
        """Where there are far more or fewer dates than claims, unless they are those of the whole listing."""
        return [] if listed.counts_too_many(self.date_count) else check_rows_are_claims(self, listed.described)

    def times_of(self, listed: Listed) -> Array | None:
        """The time of each row of the listing, where these are its rows or its countable ones."""
        if listed.countable is None or self.date is None or self.are_apart:
            return None
        for rows in (np.ones(len(listed.countable), bool), listed.countable.to_numpy()):
            if (places := self._places(listed.countable.index[rows])) is not None:
                times = np.full(len(rows), np.nan)
                times[np.flatnonzero(rows)[places]] = year_fractions(as_times(self.date, "date"))
                return times
        return None

    def _places(self, index: pd.Index) -> Array | None:
        """Each date's place among a listing's rows: by its label if it has one, and otherwise in order."""
        if self.date_count != len(index):
            return None
        if isinstance(self.date, pd.Series) and not (labels := self.date.index).equals(index):
            if index.is_unique and labels.is_unique and (places := index.get_indexer(labels)).min() >= 0:
                return places
            if not index.equals(pd.RangeIndex(len(index))):  # which amounts with no labels have
                return None
        return np.arange(len(index))


def years_spanned(dates: pd.Series) -> tuple[int | None, int | None]:
    years = np.floor(year_fractions(dates.dropna()))
    return (int(years.min()), int(years.max())) if len(years) else (None, None)


def check_rows_are_claims(rows: CountedRows, claims: float) -> list[str]:
    """Refuse the dates of a table of periods, such as one of exposures; and warn of those of too few or many claims."""
    alike = claims / OTHER_LISTING <= rows.date_count <= claims * OTHER_LISTING
    if rows.date is None or rows.count is not None or alike or not len(dates := as_times(rows.date, "date").dropna()):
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
