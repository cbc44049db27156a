"""A run-off triangle of cumulative amounts, from a long table, a wide one, or a listing of payments."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_choice, check_number
from bayesact.inference.columns import Ledger, label_codes
from bayesact.inference.rows import Rows
from bayesact.inference.triangle_calendar import PER_YEAR, check_valuation, period_label, period_numbers, periods_a_year
from bayesact.numerics.arrays import Array

MOST_ORIGINS, MOST_PERIODS = 200, 100


@dataclass(frozen=True)
class Triangle:
    amounts: Array  # cumulative, by origin from the oldest and by development period; NaN where unknown
    origins: list[str]
    developments: list[str]
    premium: Array | None
    per_year: int  # development periods

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.amounts)

    @property
    def last(self) -> Array:
        """Each origin's latest period."""
        return self.amounts.shape[1] - 1 - self.seen[:, ::-1].argmax(axis=1)

    @property
    def latest(self) -> Array:
        return self.amounts[np.arange(len(self.amounts)), self.last]

    @property
    def ahead(self) -> Array:
        """How many periods after the latest diagonal each cell lies; it says nothing of a finished origin's cells."""
        return np.arange(self.amounts.shape[1]) - self.last[:, None]

    @property
    def stride(self) -> int:
        """The development periods from one origin to the next."""
        steps = -np.diff(self.last[self.last < self.amounts.shape[1] - 1])
        return int(np.median(steps)) if len(steps) else 1

    def name(self, cells: Array) -> str:
        found = [f"origin {self.origins[w]} at {self.developments[d]}" for w, d in np.argwhere(cells)]
        return "; ".join(found[:5]) + f" and {len(found) - 5} more" * (len(found) > 5)

    def earlier(self) -> "Triangle":
        """Without the latest diagonal, and without the origins and periods that it alone reached."""
        calendar = np.arange(len(self.amounts))[:, None] * self.stride + np.arange(self.amounts.shape[1])
        newest = (self.ahead == 0) & (
            (self.last < self.last.max())[:, None] | (calendar >= calendar[-1, self.last[-1]])
        )
        amounts = np.where(newest, np.nan, self.amounts)
        count, periods = (
            int(np.flatnonzero((~np.isnan(amounts)).any(axis=axis)).max(initial=0)) + 1 for axis in (1, 0)
        )
        premium = None if self.premium is None else self.premium[:count]
        return Triangle(
            amounts[:count, :periods], self.origins[:count], self.developments[:periods], premium, self.per_year
        )


def _number_in(text: str) -> float:
    found = re.findall(r"\d+(?:[.,]\d+)?", text)
    return float(found[0].replace(",", ".")) if len(found) == 1 else np.nan


def _origins(rows: Rows, name: str, ledger: Ledger) -> tuple[Array, list[str], bool]:
    """Codes and labels, and whether their order is that of time."""
    kind = rows.table.kind(name)
    if kind in ("number", "date"):
        codes, values = pd.factorize(rows.numbers(name) if kind == "number" else rows.table.times(name), sort=True)
        labels = [f"{value:.15g}" if isinstance(value, float) else f"{value:%Y-%m-%d}" for value in values]
    else:
        codes, labels = label_codes(rows.text(name), name, len(rows))
    ledger.drop(codes < 0, "the origin is missing")
    return codes, labels, kind in ("number", "date")


def _long(rows: Rows, development: str, amount: str, ledger: Ledger) -> tuple[Array, Array, Array]:
    """For each cell, its row, its development and its amount."""
    numeric, amounts = rows.is_numeric(development), rows.numbers(amount).to_numpy()
    ages = (
        rows.numbers(development) if numeric else rows.text(development).map(_number_in, na_action="ignore")
    ).to_numpy(float)
    if (unknown := np.isnan(ages) & ~np.isnan(amounts) & ledger.used).any():
        raise InputError(
            f"The development is no number in {ledger.name(unknown)}. Write 1, 2, 3, or the age in months."
        )
    ledger.drop(np.isnan(amounts), "the amount is missing")
    return np.flatnonzero(ledger.used), ages[ledger.used], amounts[ledger.used]


def _wide(rows: Rows, others: Sequence[Any], ledger: Ledger) -> tuple[Array, Array, Array]:
    taken = {rows.table.find(name) for name in others if isinstance(name, str)}
    ages = {name: _number_in(name) for name in rows.table.columns if name not in taken}
    if unused := [name for name, age in ages.items() if np.isnan(age)]:
        ledger.warnings.append(f"These columns name no development period, and are not used: {', '.join(unused)}.")
    if len(ages) - len(unused) < 2:
        raise InputError(
            "A wide triangle needs columns headed by their development periods, such as 1, 2, 3 or 12, 24, 36. For a "
            "long table, name the 'development' and 'amount' columns; for payments, the 'payment_date' and 'amount'."
        )
    ages = {name: age for name, age in ages.items() if name not in unused}
    cells = np.column_stack([rows.numbers(name) for name in ages])
    ledger.drop(np.isnan(cells).all(axis=1), "the origin has no amounts")
    row, column = np.nonzero(~np.isnan(cells) & ledger.used[:, None])
    return row, np.array(list(ages.values()))[column], cells[row, column]


def _listing(rows: Rows, names: Sequence[str], per_year: int, valuation: Any, ledger: Ledger) -> Triangle:
    times, amounts = [rows.table.times(name) for name in names[:2]], rows.numbers(names[2]).to_numpy()
    start, paid = (period_numbers(one, per_year, f"'{name}'") for one, name in zip(times, names, strict=False))
    ledger.drop(np.isnan(start + paid + amounts), "a date or the amount is missing")
    if (early := (paid < start) & ledger.used).any():
        raise InputError(
            f"The payment comes before the accident in {ledger.name(early)}. Mend the dates, or swap the columns."
        )
    end = paid[ledger.used].max(initial=-np.inf) if valuation is None else check_valuation(valuation, per_year)
    ledger.drop(paid > end, "it was paid after the valuation")
    if not ledger.used.any():
        raise InputError("No payment is left to make a triangle of. Check the columns and the valuation.")
    final = times[1][ledger.used].max()
    if isinstance(final, pd.Timestamp) and paid[ledger.used].max() == end and final.month % (12 // per_year):
        ledger.warnings.append(
            f"The last payment is of {final:%Y-%m-%d}, before its period's last month. If the period is not over, the "
            "reserve is too low: set 'valuation' to the end of the one before."
        )
    if paid[ledger.used].max() < end:
        ledger.warnings.append(
            "Nothing is paid in the last period before the valuation. If the file ends earlier, the reserve is too "
            "low: move 'valuation' back."
        )
    first, start, paid = start[ledger.used].min(), start[ledger.used], paid[ledger.used]
    count, size = int(start.max() - first) + 1, int(end - first) + 1
    _check_size(count, size)
    if start.max() < end:
        ledger.warnings.append("Nothing is paid yet for the latest accident period, so the reserve leaves it out.")
    cells = np.zeros((count, size))
    np.add.at(cells, ((start - first).astype(int), (paid - start).astype(int)), amounts[ledger.used])
    cells[np.add.outer(np.arange(count), np.arange(size)) >= size] = np.nan
    labels = [period_label(int(first) + k, per_year) for k in range(count)]
    return Triangle(cells, labels, [str(k + 1) for k in range(size)], None, per_year)


def _check_size(origins: float, periods: float) -> None:
    if origins > MOST_ORIGINS or periods > MOST_PERIODS:
        raise InputError(
            f"The triangle has {origins:,.0f} origins and {periods:,.0f} development periods, past the limits of "
            f"{MOST_ORIGINS} and {MOST_PERIODS}. Look for a mistyped date, or use longer periods."
        )


def _tabulated(codes: Array, labels: list[str], ages: Array, amounts: Array) -> Triangle:
    if len(distinct := np.unique(ages)) < 2:
        raise InputError("A triangle needs at least two development periods. Check the columns.")
    step = np.diff(distinct).min()
    places = (ages - distinct[0]) / step
    if np.abs(places - np.rint(places)).max() > 1e-6:
        raise InputError(
            f"The development periods are not evenly spaced: {', '.join(f'{age:g}' for age in distinct[:12])}. Mend "
            "them."
        )
    _check_size(len(labels), places.max() + 1)
    cells = np.full((len(labels), round(places.max()) + 1), np.nan)
    counts = np.zeros((len(labels), round(places.max()) + 1))
    cells[codes, np.rint(places).astype(int)] = amounts
    np.add.at(counts, (codes, np.rint(places).astype(int)), 1)
    names = [f"{distinct[0] + step * k:g}" for k in range(cells.shape[1])]
    found = Triangle(cells, labels, names, None, 1)
    if counts.max() > 1:
        raise InputError(
            f"These cells appear more than once: {found.name(counts > 1)}. Keep one of each; or if the file holds "
            "several triangles, choose one with 'where'."
        )
    return found


def _premium(stated: Any, rows: Rows, codes: Array | None, labels: Sequence[str]) -> Array | None:
    if isinstance(stated, Mapping):
        given = {str(key).casefold(): value for key, value in stated.items()}
        return np.array(
            [check_number(f"The premium of {label}", given.get(label.casefold(), "missing")) for label in labels]
        )
    if stated is None:
        return None
    if codes is None or not isinstance(stated, str):
        raise InputError(
            "premium is a table by origin, such as { 2023 = 5.1e6, 2024 = 5.4e6 }; or a column of a triangle."
        )
    ends = rows.numbers(stated).groupby(codes).agg(["min", "max"]).reindex(range(len(labels)))
    if (differs := ends["min"] < ends["max"]).any():
        raise InputError(
            f"The premium differs between the rows of origin {labels[differs.idxmax()]}. Give one for each origin."
        )
    return ends["min"].to_numpy()


def read_triangle(
    data: Any, names: Mapping[str, Any], cumulative: bool | None, period: Any, valuation: Any, paid: bool
) -> tuple[Triangle, Ledger]:
    """`names` has the columns: origin, development, amount, payment_date and premium."""
    rows, period = Rows.of(data), None if period is None else check_choice("period", period, PER_YEAR)
    ledger, origin = Ledger(rows.index, "triangle"), names["origin"] or rows.table.columns[0]
    listed = names["payment_date"] is not None
    if (names["amount"] is not None) != (listed or names["development"] is not None) or (
        listed and names["development"]
    ):
        raise InputError(
            "Name the 'amount' with either the 'development' or the 'payment_date'; or, for a wide triangle, none of "
            "them."
        )
    if (listed and cumulative) or (valuation is not None and not listed):
        raise InputError(
            "A listing of payments is never 'cumulative', and only a listing takes a 'valuation'. Remove that key."
        )
    codes: Array | None = None
    if listed:
        found = _listing(
            rows, [origin, names["payment_date"], names["amount"]], PER_YEAR[period or "year"], valuation, ledger
        )
        timed = True
    else:
        codes, labels, timed = _origins(rows, origin, ledger)
        row, ages, amounts = (
            _long(rows, names["development"], names["amount"], ledger)
            if names["amount"]
            else _wide(rows, [origin, names["premium"]], ledger)
        )
        found = _tabulated(codes[row], labels, ages, amounts)
    found = _in_order(replace(found, premium=_premium(names["premium"], rows, codes, found.origins)), timed)
    if not listed:
        _check_future_is_empty(found, cumulative is not False)
    found = _accumulated(found, cumulative is not False and not listed, paid, ledger)
    if not listed:
        step = float(found.developments[1]) - float(found.developments[0])
        found = replace(
            found, per_year=PER_YEAR[period] if period else periods_a_year(found.origins, step, found.stride)
        )
    return found, ledger


def _check_future_is_empty(found: Triangle, cumulative: bool) -> None:
    count, cells = len(found.origins), found.amounts
    calendar = np.add.outer(np.arange(count), np.arange(cells.shape[1]))
    for values in (cells, np.diff(cells, prepend=0))[: 1 + cumulative]:
        future = calendar >= count
        if future.sum() >= 3 and (values[future] == 0).all() and (values[calendar == count - 1] != 0).mean() > 0.5:
            raise InputError(
                f"The cells below the diagonal look filled in, since nothing is paid in any: {found.name(future)}. "
                "Leave future cells empty, or keep only the known ones with 'where'."
            )


def _in_order(found: Triangle, timed: bool) -> Triangle:
    """Plain labels are put in order of how far they have developed."""
    order = np.flatnonzero(found.seen.any(axis=1))
    if not timed:
        order = order[:: -1 if found.last[order[0]] < found.last[order[-1]] else 1]
        order = order[np.argsort(-found.last[order], kind="stable")]
    premium = None if found.premium is None else found.premium[order]
    return replace(found, amounts=found.amounts[order], origins=[found.origins[k] for k in order], premium=premium)


def _accumulated(found: Triangle, cumulative: bool, paid: bool, ledger: Ledger) -> Triangle:
    cells, last = found.amounts, found.last
    holes = ~found.seen & (found.ahead < 0) & (np.logical_or.accumulate(found.seen, axis=1) | (not cumulative))
    younger = np.append(np.maximum.accumulate(last[::-1])[::-1][1:], -1)
    holes |= (found.ahead == 1) & (last <= younger)[:, None]
    if (running := last < cells.shape[1] - 1).any() and (stride := found.stride) > 1:
        holes |= (found.ahead == 1) & (running & (last % stride != np.bincount(last[running] % stride).argmax()))[
            :, None
        ]
    if holes.any():
        remedy = "Repeat the amount before it" if cumulative else "Write 0"
        raise InputError(f"The triangle has a hole: {found.name(holes)}. Fill it in. {remedy} where nothing changed.")
    if not np.nan_to_num(cells).any():
        raise InputError(
            f"Every cell is 0 ({found.name(found.seen)}), so there is no development to fit. Check the column."
        )
    steps = found.seen[:, 1:] & (cells[:, :-1] > 0)
    falls = np.pad((cells[:, 1:] < 0.8 * cells[:, :-1]) & (cells[:, :-1] > 0), ((0, 0), (1, 0)))
    if cumulative and falls.sum() > max(0.3 * steps.sum(), 2):
        text = f"The amounts look incremental, not cumulative: they fall by over a fifth in {found.name(falls)}. "
        text += "If they are, set cumulative = false."
        if paid:
            raise InputError(f"{text} If they are incurred claims, set kind = 'incurred'.")
        ledger.warnings.append(text)
    if not cumulative and steps.sum() > 9 and not (cells[:, 1:] < cells[:, :-1]).any():
        ledger.warnings.append(
            "No increment is smaller than the one before, so they look cumulative. If they are, set cumulative = true."
        )
    return found if cumulative else replace(found, amounts=np.cumsum(cells, axis=1))
