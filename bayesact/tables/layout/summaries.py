"""Rows that are told by their values alone: sums, averages, counts and extremes of other rows.

A row is taken for one only where an honest row could hardly match by chance. One that lacks the date or key of the
others is `marked`, and needs less.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesact.tables.cells import Mask

type Values = NDArray[np.float64]

TOTAL = (
    "(?:(?:grand|sub)[ -]?)?totals?|sum|sums|summe|zwischensumme|gesamt|gesamtsumme|gesamtergebnis|insgesamt|"
    "totaal|totale|totalt|totaux|total général|somme|suma|summa|soma|i ?alt|razem|celkem|yhteensä|"
    "итого|всего|合计|合計|总计"
)
STATISTIC = (
    r"averages?|avg|mean|count|min|max|minimum|maximum|median|largest|smallest|st(?:d|andard)?\.? ?dev(?:iation)?|"
    r"(?:number|no\.?) of (?:claims|rows|records|policies)|mittelwert|durchschnitt|anzahl|moyenne|promedio|gemiddelde"
)
# Printed totals are rounded. Where nothing else marks the row, only a near-exact sum will do.
ROUNDED, EXACT = 1e-3, 1e-6
LONGEST_FOOT, _LONGEST_UNMARKED = 20, 8
_UNLIKELY, _OUT_OF_THE_QUESTION = 5e-3, 2e-5  # chances of a match, for a row that is marked and one that is not
_STALE = 0.05  # a sum that was not worked out again after a row changed
_NEIGHBOURS = 5
_MOST_MISSES = 40


def _last_place(value: float) -> float:
    """The unit that a value was rounded to in print."""
    return next((10.0**-places for places in range(9) if round(value, places) == value), 1e-9)


def _roundness(value: float) -> float:
    """Honest amounts gather on round values, so that a match of 25,000 says little."""
    return next((10.0**zeros for zeros in range(12, 0, -1) if value % 10**zeros == 0), _last_place(value))


@dataclass(eq=False)
class Amounts:
    """A column under one decimal mark, with NaN for empty cells. The rows that are not `terms` add nothing."""

    values: Values
    terms: Mask
    _sorted: dict[tuple[int, int], Values] = field(default_factory=dict)

    @cached_property
    def _added(self) -> Values:
        return np.where(self.terms & np.isfinite(self.values), self.values, 0)

    @cached_property
    def _running(self) -> tuple[Values, NDArray[np.int32]]:
        added = np.append(0, self._added)
        return np.cumsum(added), np.cumsum(added != 0, dtype=np.int32)

    def sums(self, start: int, end: int) -> tuple[float, int]:
        """The sum of these rows, and how many of them are not 0."""
        totals, counts = self._running
        return float(totals[end] - totals[start]), int(counts[end] - counts[start])

    @cached_property
    def whole(self) -> tuple[float, int]:
        return float(self._added.sum()), int(np.count_nonzero(self._added))

    def sums_above(self, end: int) -> tuple[float, int]:
        """As `sums` from the top, but quicker near the foot of a long column."""
        (whole, count), rest = self.whole, self._added[end:]
        return whole - float(rest.sum()), count - int(np.count_nonzero(rest))

    def _present(self, start: int, end: int) -> Values:
        if (start, end) not in self._sorted:
            values = self.values[start:end]
            self._sorted = {(start, end): np.sort(values[self.terms[start:end] & np.isfinite(values)])}
        return self._sorted[start, end]

    def chance(self, row: int, start: int, end: int, *, mean_only: bool = False) -> float | None:
        """That an honest value would match a statistic of these rows as this one does; None if it matches none."""
        value, terms = float(self.values[row]), self._present(start, end)
        if len(terms) < 2 or not math.isfinite(value):
            return None
        total, paying = terms.sum(), max(int(np.count_nonzero(terms)), 1)
        statistics = [total / len(terms), total / paying]
        if not mean_only:
            statistics += [total, terms[0], terms[-1], terms[(len(terms) - 1) // 2 : len(terms) // 2 + 1].mean()]
            statistics += [terms.std(), terms.std(ddof=1)]
        counted = not mean_only and value in (len(terms), paying, self.terms[start:end].sum())
        if not counted and np.abs(np.subtract(statistics, value)).min() > _last_place(value) / 2 + 1e-9 * abs(value):
            return None
        low, high = np.searchsorted(terms, value, "left"), np.searchsorted(terms, value, "right")
        if high - low > 1:  # one equal value is the extreme or the median itself
            return 1.0
        if value == terms[-1] and 100 * _roundness(value) > value >= 1_000:  # as two claims at one limit are
            return 1.0
        near = np.sort(np.abs(terms[max(low - _NEIGHBOURS, 0) : high + _NEIGHBOURS] - value))[:_NEIGHBOURS]
        return min(1.0, len(near) / len(terms) * _roundness(value) / (2 * near[-1]))


type Readings = Sequence[Sequence[Amounts]]  # for each column of numbers, under each mark that it may have


class _Sum(NamedTuple):
    error: float  # relative
    terms: int  # that are not 0
    total: float

    def tells(self, alone: bool) -> bool:
        """A few round amounts or small counts add up to another by chance, so that only a lone last row counts."""
        unit = min(_roundness(round(self.total, 6)), 1 if self.terms > 5 else math.inf)
        return self.terms > 1 and (alone or abs(self.total) > 30 * unit)


def _filled(columns: Readings, row: int) -> Readings:
    return [column for column in columns if any(math.isfinite(one.values[row]) for one in column)]


def _sum_errors(columns: Readings, row: int, end: int) -> list[_Sum]:
    """Each number in the row, against the sum of the rows above `end`."""

    def error(one: Amounts) -> _Sum:
        total, count = one.sums_above(end)
        gap = abs(one.values[row] - total)
        return _Sum(gap / abs(total) if total and math.isfinite(gap) else math.inf if gap else 0.0, count, total)

    return [min(map(error, column)) for column in _filled(columns, row)]


def _chance(columns: Readings, row: int, end: int, *, mean_only: bool = False) -> float | None:
    """None unless at least half of the row's numbers are statistics of the rows above `end`."""
    matched, filled = [], _filled(columns, row)
    for column in filled:
        chances = (one.chance(row, 0, end, mean_only=mean_only) for one in column)
        matched += sorted(chance for chance in chances if chance is not None)[:1]
    return math.prod(matched) if matched and 2 * len(matched) >= len(filled) else None


def marked_foot(columns: Readings, first: int, size: int) -> list[int]:
    """The summaries among the last rows, all marked, from `first` on. Below a sum, every such row is one."""
    starts = []
    for start in range(first, size):
        for row in range(start, size):
            errors = _sum_errors(columns, row, start)
            close = [one for one in errors if one.error <= (_STALE if one.terms >= 20 and one.total > 30 else ROUNDED)]
            if 2 * len(close) >= len(errors) and any(one.tells(start == size - 1) for one in close):
                starts.append((round(sum(one.error for one in close) / len(close), 12), -start))
    if starts:
        return list(range(-min(starts)[1], size))
    # An undated claim may stand above the summaries. In a long table, only the likeliest starts are tried.
    for start in range(max(first, _NEIGHBOURS), size if size < 20_000 else first + 1):
        joint = 0.1  # and each row must make the whole ten times less likely, lest ties ride on one lucky match
        for row in (row for row in range(start, size) if _filled(columns, row)):
            joint *= math.inf if (chance := _chance(columns, row, start)) is None else 10 * max(chance, 1e-12)
            if joint == math.inf:
                break
        if joint < _UNLIKELY:
            return list(range(start, size))
    return []


def unmarked_foot(columns: Readings, size: int, has_keys: bool) -> list[int]:
    """The summaries among the last rows, where nothing but their values sets them apart."""
    for start in reversed(range(max(size - _LONGEST_UNMARKED, 2), size)):
        rows = range(start, size)
        sums = [row for row in rows if _is_sum(_sum_errors(columns, row, start), has_keys, start == size - 1)]
        means = [] if sums or has_keys else [row for row in rows if _is_mean(columns, row, start)]
        if not sums and not means:
            continue
        found = [row for row in rows if row in sums or _chance(columns, row, start) is not None]
        if len(found) == len(rows) or (sums and start in found and _is_decisive(_sum_errors(columns, sums[0], start))):
            return found
    return []


def _is_decisive(errors: list[_Sum]) -> bool:
    """One long sum that is met to many digits settles it, whatever else the row holds."""
    return any(
        count >= 10 and max(error, _roundness(round(total, 6)) / abs(total)) / count < _OUT_OF_THE_QUESTION / 4
        for error, count, total in errors
        if total and error <= ROUNDED / 10
    )


def _is_sum(errors: list[_Sum], has_keys: bool, alone: bool) -> bool:
    if errors and all(error <= EXACT for error, _, _ in errors):
        terms = sum(one.terms for one in errors if one.tells(alone and abs(one.total) > 30))
        if terms >= (10 if has_keys else 5):
            return True
    return _is_decisive(errors)


def _is_mean(columns: Readings, row: int, end: int) -> bool:
    def is_near(one: Amounts) -> bool:
        total, count = one.sums_above(end)
        return count >= 10 and min(abs(one.values[row] - total / n) for n in (count, end)) <= 0.5

    if not any(is_near(one) for column in columns for one in column):
        return False
    chance = _chance(columns, row, end, mean_only=True)
    return chance is not None and chance < _OUT_OF_THE_QUESTION


def subtotals(amounts: Amounts, marked: NDArray[np.intp], *, keyless: bool) -> list[int]:
    """The marked rows that sum or average the group above, if they do so as a rule, and the summaries beside them."""
    found: list[int] = []
    sums: list[float] = []
    chances: dict[float, float] = {}  # by value, since 12 + 24 is 36 in every origin of a triangle
    decisive: list[int] = []
    group, opened, after_marked, block, misses = (0, 0), 0, 0, 0, 0
    for row in map(int, marked):
        value, since = float(amounts.values[row]), found[-1] + 1 if found else 0
        if row != after_marked:
            opened, block = after_marked, row
        after_marked = row + 1
        if not math.isfinite(value):
            continue
        if found and row == since:  # a higher subtotal, or the group's average or count
            higher = np.abs(np.cumsum(sums[::-1][:1_000]) - value) <= ROUNDED * abs(value)
            found += [row] * bool(higher.any() or amounts.chance(row, *group) is not None)
            continue
        # An honest row may be marked too, so the group begins after the last subtotal or after the last marked row.
        for span in dict.fromkeys([(since, row), (since, block), (max(opened, since), block)]):
            if hit := _group_match(amounts, value, *span, keyless):
                chance, total, count, is_sum = hit
                group = span
                found += range(span[1], row + 1)
                sums.append(total)
                chances |= {value: chance} if count > 1 else {}
                decisive += [row] * (is_sum and count > 2 and chance * len(marked) < _OUT_OF_THE_QUESTION)
                break
        else:
            misses += 1
            if misses > _MOST_MISSES + len(found):
                break
    if len(chances) > 1 and len(found) > misses and math.prod(chances.values()) < _UNLIKELY / 10:
        return found
    return decisive if keyless else []


def _group_match(
    amounts: Amounts, value: float, start: int, end: int, means: bool
) -> tuple[float, float, int, bool] | None:
    """The chance of the match, the group's sum, its terms, and whether the value is the sum and not the average."""
    total, count = amounts.sums(start, end)
    if count <= 0 or not value:
        return None
    unit = _last_place(value)
    if (gap := abs(value - total)) <= min(unit * math.sqrt(count) / 2, ROUNDED * abs(total)) + 1e-9 * abs(total):
        return min(1.0, max(gap, _roundness(value)) / abs(value) / count), total, count, True
    if means and count > 1 and abs(value - total / count) <= unit / 2 + 1e-9 * abs(value):
        spread = float(np.nanstd(amounts.values[start:end]))
        return (_roundness(value) / spread, total, count, False) if spread > 20 * _roundness(value) else None
    return None
