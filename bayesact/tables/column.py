"""A column that can be asked for as numbers, times or flags, and can say which it most resembles."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.errors import InputError
from bayesact.tables.cells import Cells, Mask, byte_at, matches
from bayesact.tables.date_spellings import looks_like_date
from bayesact.tables.dates import Dates, are_years, from_digits, from_serial
from bayesact.tables.flags import checked_flags, flag_values
from bayesact.tables.numbers import Numbers
from bayesact.tables.period_labels import PERIOD_MONTHS

type Kind = Literal["number", "date", "year", "flag", "text", "empty"]

# The values alone cannot tell an amount of 45000 from a day number, or one of 2000 from a year.
_DATE_HEADER = re.compile(r"(?<!to[ _-])(?<!to)date|datum|dato|fecha|(?<![a-z])(day|dt|dol)(?![a-z])|occurr")
_YEAR_HEADER = re.compile(r"year|yr|jahr|jaar|ann[eéo]|año|år|origin|period")
_PERIOD_HEADER = re.compile(
    rf"{_DATE_HEADER.pattern}|{_YEAR_HEADER.pattern}|quart|qtr|trimest|k[vw]arta|half|semest|month|monat|mois|maand|yy"
)
_MONEY_HEADER = re.compile(r"amount|paid|loss|claim|cost|incurred|premium|limit|deduct|excess|betrag|montant")
_CODE = r"0[0-9]+|[0-9]{16,}"
_SAMPLE = 200


class Column:
    def __init__(
        self,
        raw: pd.Series,
        subject: str,
        *,
        decimal: str | None = None,
        day_first: bool | None = None,
        implied_mark: Callable[[str], str | None] = lambda separator: None,
    ) -> None:
        self.cells = Cells(_simplest_type(raw), subject)
        self.as_numbers = Numbers(self.cells, decimal, implied_mark)
        self.as_dates = Dates(self.cells, self.as_numbers, day_first)

    def numbers(self, used: Mask) -> pd.Series:
        return self._series(self.as_numbers.checked(used), used)

    def times(self, used: Mask) -> pd.Series:
        times, periods = self._series(self.as_dates.checked(used), used), self.as_dates.periods
        if periods and (periods.months < 12 or periods.financial):
            times.attrs[PERIOD_MONTHS] = periods.months
        return times

    @property
    def holds_periods(self) -> bool:
        """Numbers such as 201901 may as well be amounts or codes, so they need a header that speaks of time."""
        if self.kind == "number" and not _PERIOD_HEADER.search(str(self.cells.raw.name).lower()):
            return False
        return self.kind in ("number", "date", "text") and self.as_dates.periods is not None

    def flags(self, used: Mask) -> pd.Series:
        return self._series(checked_flags(self.cells, self.as_numbers, used), used)

    def text(self, used: Mask) -> pd.Series:
        text = self.cells.as_text() if used.all() else self.cells.as_text()[used]
        return text.mask(text == "").rename(self.cells.raw.name)

    def _series(self, values: NDArray[np.generic], used: Mask) -> pd.Series:
        raw = self.cells.raw
        return pd.Series(values, index=raw.index if used.all() else raw.index[used], name=raw.name, copy=False)

    @cached_property
    def kind(self) -> Kind:
        filled = self.cells.filled
        if not filled.any():
            return "empty"
        numeric = self.as_numbers.recognised
        if 2 * numeric.sum() > filled.sum():
            return self._kind_of_numbers(self.as_numbers.values if numeric.all() else self.as_numbers.values[numeric])
        dated = self.as_dates.recognised if self._may_hold_dates() else np.zeros_like(filled)
        if 2 * (dated | numeric).sum() >= filled.sum() and (dated | numeric).any():
            return "date" if dated.any() else "number"
        return "text" if np.isnan(flag_values(self.cells, self.as_numbers)[filled]).any() else "flag"

    def _may_hold_dates(self) -> bool:
        # Spares a million distinct names or codes from being tried as dates.
        written = np.flatnonzero(self.cells.has_text)
        if not np.isnat(self.cells.stored_dates).all():
            return True
        sample = written[:: max(1, len(written) // _SAMPLE)]
        return any(looks_like_date(cell) for cell in self.cells.text.iloc[sample].tolist())

    def _kind_of_numbers(self, values: NDArray[np.float64]) -> Kind:
        header = str(self.cells.raw.name).lower()
        least, most = values.min(), values.max()
        if most <= 1 and ((values == 0) | (values == 1)).all():
            return "flag"
        if are_years(np.array([least, most])).all() and are_years(values).all():
            return "number" if _MONEY_HEADER.search(header) and not _YEAR_HEADER.search(header) else "year"
        if _DATE_HEADER.search(header):
            dated = ~np.isnat(from_serial(values)) | ~np.isnat(from_digits(values))
            return "date" if dated.mean() > 0.5 else "number"
        if least > 1e7 and not np.isnat(from_digits(values)).any() and not _MONEY_HEADER.search(header):
            return "date"
        return "number"

    def converted(self, used: Mask) -> pd.Series:
        """The column in its own type where that is beyond doubt, and otherwise as it was found."""
        raw, cells = self.cells.raw, self.cells
        try:
            if self.kind == "date" and self.as_dates.recognised.any():
                times = self.times(used)
                # Only as text do other periods keep their length in a frame.
                return times if times.attrs.pop(PERIOD_MONTHS, 1) == 1 else self.text(used)
            if self.kind == "flag" and not self.as_numbers.recognised.any():
                # A column with nothing but "F" or "N" is as likely a code.
                if cells.text.nunique() > 1 or len(cells.text.max()) > 2:
                    return self.flags(used)
            elif self.kind != "text" and not self._holds_codes():
                return self.numbers(used)
        except InputError:
            if not isinstance(raw.dtype, pd.StringDtype):
                return raw[used]
        return self.text(used)

    def _holds_codes(self) -> bool:
        """Whether float64 would lose leading zeros or digits."""
        if self.cells.all_stored:
            return self.cells.raw.dtype.kind in "iu" and bool((abs(self.cells.stored_numbers) >= 2**53).any())
        text = self.cells.text
        return bool(matches(text[(byte_at(text, 0) == ord("0")) | (byte_at(text, 15) > 0)], _CODE).any())


def _labels_of(periods: pd.Series) -> pd.Series:
    """pandas' months, calendar quarters and calendar years as labels, and its other periods as their first days."""
    form = {"M": "%YM%m", "Q-DEC": "%YQ%q", "Y-DEC": "%Y"}.get(periods.array.freqstr)
    return periods.dt.strftime(form) if form else periods.dt.start_time


def _simplest_type(raw: pd.Series) -> pd.Series:
    if isinstance(raw.dtype, pd.CategoricalDtype):
        raw = raw.astype(object)
    if raw.dtype == object:
        raw = raw.infer_objects()
    if isinstance(raw.dtype, pd.PeriodDtype):
        return _labels_of(raw)
    if isinstance(raw.dtype, pd.DatetimeTZDtype):
        return raw.dt.tz_localize(None)  # The day of a loss is the local one.
    if isinstance(raw.dtype, pd.ArrowDtype) and raw.dtype.kind not in "fiub":
        return _simplest_type(raw.astype(object))
    return raw
