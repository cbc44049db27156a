"""How long a triangle's periods are, which one a date falls in, and the age of a cell at its valuation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.inference.frequency.events import PARTS_OF_A_YEAR as PER_YEAR
from bayesact.inference.frequency.events import period_label
from bayesact.numerics.arrays import Array
from bayesact.tables import Table, as_times, period_months
from bayesact.tables.date_spellings import looks_like_date, month_named, without_accents
from bayesact.tables.period_labels import PERIOD_NAMES, months_named_in, read_periods

_BY_STEP = {12: 1, 6: 2, 3: 4, 0.5: 2, 0.25: 4}  # developments in months, or in years
_DAY_NUMBER = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d|[2-6]\d{4}")  # 20241231, or a spreadsheet's 45657
A_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d")


@dataclass(frozen=True)
class LabelTimes:
    """Labels in the calendar, counted in months; NaN for a label that names no time."""

    start: Array  # as origins
    end: Array  # as valuations
    financial: bool = False
    warning: str | None = None

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.start).any()


def label_times(labels: Sequence[str], header: str, table: Table) -> LabelTimes | None:
    """None unless at least half of the labels are years, periods or dates."""
    if periods := read_periods(labels, header, unbroken=True):
        start = np.array([periods.starts.get(label, np.nan) for label in labels], dtype=float)
        warning = periods.ambiguity and (
            f"Labels such as {next(iter(periods.starts))} may be {periods.ambiguity}, and are taken for "
            f"{periods.description}. If that is wrong, write them such as 2019Q1, 2019H1 or Jan 2019."
        )
        return LabelTimes(start, start + periods.months, periods.financial, warning)
    # A header may have words before its date, as in "Paid at 31/12/2024".
    texts = [text if looks_like_date(text) else re.sub(r"^[^\W\d]+(?: [^\W\d]+)*[ _:]+", "", text) for text in labels]
    numbers = sorted(int(text) for text in texts if _DAY_NUMBER.fullmatch(text))
    spaced = len(numbers) > 1 and np.diff(numbers).min() >= 28
    dated = np.array([looks_like_date(text) or bool(spaced and _DAY_NUMBER.fullmatch(text)) for text in texts])
    if not dated.any() or 2 * dated.sum() < len(labels):
        return None
    days = table.dates_of([texts[k] for k in np.flatnonzero(dated)], f"the dates of {header!r}" if header else "header")
    start, end = np.full((2, len(labels)), np.nan)
    end[dated] = period_numbers(days, 12, "") + (days.dt.day >= 15).to_numpy()
    # Origins that are named by their last days began one period earlier.
    length = np.diff(np.unique(end[dated])).min(initial=12) if days.dt.is_month_end.all() else 0
    start[dated] = end[dated] - length if length else period_numbers(days, 12, "")
    return LabelTimes(start, end)


def period_numbers(times: pd.Series, per_year: int, what: str) -> Array:
    months = period_months(times) or (1 if times.dtype.kind == "M" else 12)
    if months * per_year > 12:
        raise InputError(
            f"{what} holds {PERIOD_NAMES[months]}s, which cannot be put into shorter periods. Give dates, or set "
            f"period = '{next(name for name, parts in PER_YEAR.items() if parts * months == 12)}'."
        )
    if times.dtype.kind == "M":
        return (times.dt.year * per_year + (times.dt.month - 1) * per_year // 12).to_numpy(float, na_value=np.nan)
    return times.to_numpy()


def last_days(times: pd.Series) -> pd.Series:
    """Dates and years as they are, and each shorter period's last day."""
    if times.dtype.kind != "M" or not (months := period_months(times)):
        return times
    return pd.Series((times + pd.offsets.MonthEnd(months)).to_numpy(), times.index)


def check_valuation(valuation: object, per_year: int) -> float:
    """The number of the period that it ends."""
    times = last_days(as_times([valuation], "valuation"))
    number = period_numbers(times, per_year, "valuation")[0]
    if times.dtype.kind == "M" and period_numbers(times + pd.Timedelta(days=1), per_year, "valuation")[0] == number:
        raise InputError(
            f"The valuation {times.iloc[0]:%Y-%m-%d} lies inside {period_label(int(number), per_year)}, so the latest "
            "diagonal would be short. Give a period's last day, or set a shorter 'period'."
        )
    return number


def valuation_step(valuations: LabelTimes, labels: Sequence[str]) -> int:
    """The months from one valuation to the next."""
    ends, firsts = np.unique(valuations.end, return_index=True)
    if len(ends) < 2:
        raise InputError(
            f"Every amount is valued at {labels[0]}, so there is no development to fit. Add the earlier valuations."
        )
    gaps, counts = np.unique(np.diff(ends), return_counts=True)
    step = int(gaps[counts == counts.max()].max())
    if (odd := np.diff(ends) % step > 0).any() or step not in PERIOD_NAMES:
        at = int(odd.argmax())
        raise InputError(
            f"The valuations must lie a year, a half-year, a quarter or a month apart throughout, but "
            f"{labels[firsts[at + 1]]} comes {ends[at + 1] - ends[at]:.0f} months after {labels[firsts[at]]}. Keep "
            "only evenly spaced valuations: in a long table, with 'where'."
        )
    return step


def staggered_starts(codes: Array, columns: Array) -> Array | None:
    """Each origin's first column, if all end in the last and each starts one step after another, as in a calendar."""
    spans = pd.Series(columns).groupby(codes).agg(["min", "max"])
    steps = np.diff(np.sort(spans["min"].to_numpy()))
    if len(spans) < 3 or spans["max"].nunique() > 1 or steps.min() <= 0 or np.ptp(steps) > 1e-6:
        return None
    return spans["min"].reindex(range(codes.max() + 1)).to_numpy()


def _years_apart(origins: Sequence[str], placed: LabelTimes | None) -> float | None:
    """None where the labels do not say."""
    if placed and len(starts := np.unique(placed.start[~np.isnan(placed.start)])) > 1:
        # Several origins in one month are weeks or days.
        return float(np.median(np.diff(starts))) / 12 * (2 * len(starts) > np.isfinite(placed.start).sum())
    for pattern, years in ((r"(?<![a-z])Q ?[1-4](?!\d)", 1 / 4), (r"(?<![a-z])[HS] ?[12](?!\d)", 1 / 2)):
        if all(re.search(pattern, label, re.IGNORECASE) for label in origins):
            return years
    if all(months := [month_named(without_accents(label.lower()).rstrip(".")) for label in origins]):
        return float(np.median(np.diff(np.array(months)) % 12)) / 12 if len(origins) > 1 else None
    named = [found[0] for label in origins if (found := A_YEAR.search(label))]
    return 0 if 3 * len(set(named)) < 2 * len(named) > len(origins) else None  # parts of years, of an unknown kind


def periods_a_year(
    origins: Sequence[str], placed: LabelTimes | None, headers: tuple[str, str], step: float, stride: int
) -> int:
    """From the step between the ages; or else from the origins, which lie `stride` steps apart.

    The `headers`, of the origins and of the ages, decide only where the labels are silent.
    """
    if step in _BY_STEP:
        return _BY_STEP[step]
    if (apart := _years_apart(origins, placed)) is None:
        if step == 1 and (months := months_named_in(headers[1])):
            return 12 // months
        apart = (months_named_in(headers[0]) or 12) / 12
    found = stride / max(abs(apart), 1e-9)
    if round(found, 6) not in PER_YEAR.values():
        raise InputError(
            f"The length of a development period is unclear. Set 'period' to one of: {', '.join(PER_YEAR)}."
        )
    return round(found)
