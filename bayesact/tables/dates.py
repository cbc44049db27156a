"""Dates, periods and calendar years, with one order of day and month for a whole column."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.errors import InputError
from bayesact.tables.cells import DATE_TYPE, Cells, Mask, characters_in, plain_form, spell
from bayesact.tables.date_spellings import LAST_SHORT_YEAR, TIME_OF_DAY, Spelling, read_day, read_seconds
from bayesact.tables.messages import SET_DAY_FIRST
from bayesact.tables.numbers import Numbers, looks_like_number
from bayesact.tables.period_labels import PERIOD_NAMES, PeriodLabels, read_periods

type Instants = NDArray[np.datetime64]

_YEARS = (1700, 2200)
_SERIAL_DAYS = (10_000, 73_051)  # 1927 to 2099. Smaller numbers are more likely counts than dates.
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "us")
_SAMPLE, _MOST_LABELS = 24, 5_000
_NOT_A_DATE = Spelling(None, None)
_USE_ISO = "Correct the value (2024-01-31 is always understood), or leave the row out."


def are_years(values: NDArray[np.float64]) -> Mask:
    return (values >= _YEARS[0]) & (values <= _YEARS[1]) & (values == np.floor(values))


def from_serial(values: NDArray[np.float64]) -> Instants:
    """Spreadsheet day numbers, to the second; NaT for other values."""
    days = np.where((values >= _SERIAL_DAYS[0]) & (values < _SERIAL_DAYS[1]), values, np.nan)
    return _SERIAL_ORIGIN + np.round(days * 86_400).astype("timedelta64[s]")


def from_digits(values: NDArray[np.float64]) -> Instants:
    """Whole numbers of the form yyyymmdd; NaT for other values."""
    valid = are_years(np.floor(values / 10_000)) & (values == np.floor(values))
    digits = np.where(valid, values, 19700101).astype(np.int64)
    month, day = digits // 100 % 100, digits % 100
    months = (12 * (digits // 10_000 - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid &= (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days, np.datetime64("NaT", "D")).astype(DATE_TYPE)


@dataclass(frozen=True)
class _Written:
    """The fields of `Spelling` for every row, with the time of day added."""

    recognised: Mask
    day_first: Instants
    month_first: Instants
    needs_order: Mask
    short_year: Mask
    may_be_year_first: Mask


def _read_written(cells: Cells, numeric: Mask) -> _Written:
    # A long listing has few distinct days and times, so each is parsed once.
    text, clock = cells.text.mask(numeric, "") if numeric.any() else cells.text, np.zeros((), dtype="timedelta64[us]")
    if ":" in (cells.characters if cells.is_bare and cells.characters else characters_in(text)):
        codes, times = pd.factorize(text.str.replace(rf"^.*?({TIME_OF_DAY}|$)", r"\1", regex=True))
        seconds = np.array([read_seconds(time) for time in times.tolist()])
        clock = np.round(seconds * 1e6).astype("timedelta64[us]")[codes]
        text = text.str.replace(TIME_OF_DAY, "", regex=True)
    codes, days = (text is cells.text and cells.distinct) or pd.factorize(text)
    spellings = [read_day(day) for day in days.tolist()]
    day_first, month_first, *marks = zip(*(spelling or _NOT_A_DATE for spelling in spellings), strict=True)

    def instants(distinct: tuple[object, ...]) -> Instants:
        found = np.array(distinct, dtype=DATE_TYPE)[codes]
        return found + clock if clock.ndim else found

    return _Written(
        np.array([spelling is not None for spelling in spellings])[codes],
        instants(day_first),
        instants(month_first),
        *(np.array(mark)[codes] for mark in marks),
    )


@dataclass(frozen=True, eq=False)
class Dates:
    """A column read as dates or years."""

    cells: Cells
    numbers: Numbers
    day_first: bool | None = None

    @cached_property
    def _written(self) -> _Written:
        return _read_written(self.cells, self.numbers.recognised)

    @cached_property
    def recognised(self) -> Mask:
        """The cells that are stored as dates or have the form of one."""
        stored = ~np.isnat(self.cells.stored_dates)
        return stored | self._written.recognised if self.cells.has_text.any() else stored

    @cached_property
    def _only(self) -> dict[bool, Mask]:
        """The rows that are dates only with the day first (True), or only with the month first."""
        no_day_first, no_month_first = np.isnat(self._written.day_first), np.isnat(self._written.month_first)
        return {True: no_month_first & ~no_day_first, False: no_day_first & ~no_month_first}

    @cached_property
    def _may_be_year_first(self) -> bool:
        rows = self._written.needs_order
        return bool(rows.any() and self._written.may_be_year_first[rows].all())

    @cached_property
    def _order(self) -> bool | None:
        """Whether the day comes first; None where nothing decides it."""
        if self.day_first is not None:
            return self.day_first
        proven = [order for order, rows in self._only.items() if rows.any()]
        return proven[0] if len(proven) == 1 and not self._may_be_year_first else None

    def _labels(self, rows: NDArray[np.intp]) -> list[str]:
        """A spreadsheet may have formatted 20191 as 20,191."""
        written = [plain_form(spell(cell)) for cell in self.cells.raw.iloc[rows].tolist()]
        values = self.numbers.values[rows].tolist() if any(map(looks_like_number, written)) else [0] * len(rows)
        return [f"{x:.0f}" if x >= 10_000 and x % 1 == 0 else text for text, x in zip(written, values, strict=True)]

    @cached_property
    def _labelled(self) -> tuple[PeriodLabels, NDArray[np.float64]] | None:
        """The periods that the column names, and the month in which each row's starts."""
        cells, header = self.cells, str(self.cells.raw.name or "")
        rows = np.flatnonzero(cells.filled) if cells.raw.dtype.kind != "M" else np.zeros(0, dtype=int)
        sample = self._labels(rows[:: len(rows) // _SAMPLE + 1])
        # This spares a long column of dates, years or amounts the rest.
        if all(len(label) == 4 and label.isdecimal() for label in sample) or not read_periods(sample):
            return None
        codes, distinct = pd.factorize(cells.raw.iloc[rows])
        labels = self._labels(rows[~pd.Index(codes).duplicated()]) if len(distinct) <= _MOST_LABELS else []
        if (found := read_periods(labels, header)) is None:
            return None
        starts = np.full(len(cells), np.nan)
        starts[rows] = np.array([found.starts.get(label, np.nan) for label in labels])[codes]
        placed = ~np.isnan(starts)
        plain_years = found.months == 12 and not found.financial and self.numbers.recognised[placed].all()
        among_days = found.months == 1 and self.recognised[placed].all() and self.recognised[~placed].any()
        return None if plain_years or among_days else (found, starts)

    @property
    def periods(self) -> PeriodLabels | None:
        """Where the column holds labels such as 2019Q1, and not days or plain years."""
        return self._labelled[0] if self._labelled else None

    def _checked_periods(
        self, found: PeriodLabels, starts: NDArray[np.float64], used: Mask
    ) -> Instants | NDArray[np.float64]:
        self.cells.refuse(
            used & self.cells.filled & np.isnan(starts),
            f"not a {PERIOD_NAMES[found.months]}, unlike the rest of the column",
            "Correct the value, or leave the row out.",
        )
        self.cells.refuse(
            used & self.cells.filled & bool(found.ambiguity),
            f"ambiguous, because these may be {found.ambiguity}",
            "Write quarters such as 2019Q1, half-years such as 2019H1, months such as Nov 2010, financial years "
            "such as 2010/2011, or dates such as 2010-11-30.",
        )
        if found.months == 12:
            return starts[used] / 12
        return (np.datetime64("0000-01") + starts[used].astype("timedelta64[M]")).astype(DATE_TYPE)

    @property
    def description(self) -> str | None:
        """What had to be decided to read the written dates."""
        if not self.cells.has_text.any():
            return None
        decided = []
        if self._written.needs_order.any() and self._order is not None:
            decided.append("day first" if self._order else "month first")
        if self._written.short_year.any():
            decided.append(f"two-digit years from {LAST_SHORT_YEAR - 99} to {LAST_SHORT_YEAR}")
        return ", ".join(decided) or None

    def checked(self, used: Mask) -> Instants | NDArray[np.float64]:
        """Dates, or else years, of the rows in `used`. All rows decide the order; these must be sound."""
        if self._labelled:
            return self._checked_periods(*self._labelled, used)
        cells = self.cells
        dates = cells.stored_dates
        numeric = used & self.numbers.recognised
        if (used & cells.has_text & ~numeric).any():
            cells.refuse(used & cells.filled & ~numeric & ~self.recognised, "not a date", _USE_ISO)
            dates = np.where(self._written.recognised, self._checked_written(used), dates)
        if numeric.any():
            values = np.full(len(cells), np.nan)
            values[numeric] = self.numbers.checked(numeric)
            if np.isnat(dates[used]).all() and are_years(values[numeric]).all():
                return values[used]
            dates = np.where(numeric, self._from_numbers(values, numeric), dates)
        return dates if used.all() and dates.flags.writeable else dates[used]

    def _from_numbers(self, values: NDArray[np.float64], numeric: Mask) -> Instants:
        readings = [from_serial(values), from_digits(values)]
        dates = min(readings, key=lambda reading: int(np.isnat(reading).sum()))
        years = are_years(values)
        if years.sum() > (~np.isnat(dates) | self.recognised).sum():
            self.cells.refuse(
                (numeric & ~years) if not years[numeric].all() else self.recognised,
                "not a whole calendar year, unlike the rest of the column",
                "Give every row a year, or every row a date.",
            )
        self.cells.refuse(
            numeric & np.isnat(dates),
            "not a date",
            "Write dates such as 2024-01-31 or 20240131, or years such as 1987, in one form throughout.",
        )
        return dates

    def _checked_written(self, used: Mask) -> Instants:
        cells, written = self.cells, self._written
        impossible = written.recognised & np.isnat(written.day_first) & np.isnat(written.month_first)
        cells.refuse(used & impossible, "no such date in the calendar", _USE_ISO)
        if self._order is None:
            self._check_order_is_immaterial(used)
        dates = written.month_first if self._order is False else written.day_first
        cells.refuse(
            used & written.recognised & np.isnat(dates),
            f"not a date with the {'day' if self._order else 'month'} first",
            f"Correct the value, or the setting. {SET_DAY_FIRST}",
        )
        self._check_not_half_converted()
        return dates

    def _check_order_is_immaterial(self, used: Mask) -> None:
        cells, written = self.cells, self._written
        if self._only[True].any() and self._only[False].any():
            raise InputError(
                f"{cells.subject} mixes dates with the day first, in {cells.examples(self._only[True])}, and "
                f"with the month first, in {cells.examples(self._only[False])}. Write them all in one way."
            )
        if self._may_be_year_first:
            cells.refuse(
                used & written.needs_order,
                "ambiguous, because the two-digit year may come first or last",
                f"Write four-digit years, or, if the year comes last, give the order. {SET_DAY_FIRST}",
            )
        cells.refuse(
            used & written.needs_order & (written.day_first != written.month_first),
            "ambiguous, because no day above 12 shows whether the day or the month comes first",
            SET_DAY_FIRST,
        )

    def _check_not_half_converted(self) -> None:
        # A spreadsheet that opens dates of the other order swaps those it can and leaves the rest as text.
        as_text = self._written.needs_order
        if not as_text.any() or (as_text & ~self._only[True] & ~self._only[False]).any():
            return
        stored = pd.DatetimeIndex(self.cells.stored_dates).dropna()
        if (stored.day <= 12).all() and (stored.day != stored.month).any():
            self.cells.refuse(
                as_text,
                "dates left as text, while the cells stored as dates have no day above 12, so a spreadsheet "
                "has probably swapped their days and months",
                "Use the original export, or check the dates and store all of them as dates.",
            )
