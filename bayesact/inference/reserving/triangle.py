"""Reading a run-off triangle from a long table, a wide one, or a listing of payments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_choice, check_number
from bayesact.inference.frequency.events import PARTS_OF_A_YEAR as PER_YEAR
from bayesact.inference.frequency.events import period_label
from bayesact.inference.inputs.columns import Ledger, label_codes
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.reserving import calendar
from bayesact.inference.reserving.calendar import label_times
from bayesact.inference.reserving.labels import Axis, cell_ages, development_columns, rows_of_workings
from bayesact.numerics.arrays import Array
from bayesact.risks.reserving.triangle import Triangle
from bayesact.tables import period_months
from bayesact.tables.files.grid import shape_of
from bayesact.tables.layout.repeated_claims import find_repeated_claims

MOST_ORIGINS, MOST_PERIODS = 200, 100

type Premium = str | Mapping[str, float] | Mapping[int, float] | None  # a column, or the amounts by origin


class Columns(TypedDict):
    origin: str | None
    development: str | None
    amount: str | None
    payment_date: str | None
    premium: Premium


def _without_workings(rows: Rows, origin: str, columns: Sequence[str], ledger: Ledger) -> tuple[Rows, Ledger]:
    """Rows of factors and the like go before any number is read, since they hold percentages and text."""
    codes, labels = label_codes(rows.text(origin), origin, len(rows))
    filled = np.sum([rows.table.filled(name) for name in columns], axis=0)
    ledger.drop(codes < 0, "the origin is missing")
    ledger.drop(filled == 0, "the origin has no amounts" if len(columns) > 1 else "the amount is missing")
    sizes = np.bincount(codes[ledger.used], filled[ledger.used], len(labels))
    workings = np.append(rows_of_workings(labels, sizes, rows.table.find(origin), rows.table), False)[codes]
    named = ", ".join(f"'{labels[code]}'" for code in pd.unique(codes[workings & ledger.used])[:6])
    ledger.drop(workings, "it holds factors, totals or the like", f"No origin is named like {named}.")
    if not ledger.used.any():
        raise InputError("No row has both an origin and an amount. Check the columns.")
    if ledger.used.all():
        return rows, ledger
    rows = Rows.of(rows.table.part(ledger.used, "of being an origin"))
    return rows, Ledger(rows.index, ledger.subject, ledger.left_out, ledger.warnings)


def _axis(rows: Rows, name: str) -> Axis:
    table, kind = rows.table, rows.table.kind(name)
    codes, written = label_codes(rows.text(name), name, len(rows))
    labels = written
    if kind == "date" and not (table.holds_periods(name) and period_months(table.times(name)) != 1):
        codes, days = pd.factorize(table.times(name), sort=True)
        labels = [f"{day:%Y-%m-%d}" for day in days]
        if table.holds_periods(name):
            texts = rows.text(name).groupby(codes).first()
            return Axis(codes, labels, label_times(texts[texts.index >= 0].tolist(), table.find(name), table))
    elif kind == "number" and all(shape_of(label) in ("number", "empty") for label in written):
        placed = label_times(written, table.find(name), table)
        if placed is None or len(np.unique(rows.numbers(name).dropna())) == len(written):  # unlike 2019.1 and 2019.10
            codes, values = pd.factorize(rows.numbers(name), sort=True)
            labels = [f"{value:.15g}" for value in values]
    return Axis(codes, labels, label_times(labels, table.find(name), table))


def _long(rows: Rows, development: str, amount: str, ledger: Ledger) -> tuple[Array, Axis, Array]:
    """Each cell's row, development and amount."""
    steps, amounts = _axis(rows, development), rows.numbers(amount).to_numpy()
    known = ~np.isnan(steps.times.end if steps.times else steps.numbers)
    fault = f"The development is no {'date or period, unlike the others,' if steps.times else 'number'}"
    remedy = "Write 1, 2, 3, the age in months, or the year or date of the valuation."
    ledger.refuse(~np.append(known, False)[steps.codes] & ~np.isnan(amounts), fault, remedy)
    ledger.drop(np.isnan(amounts), "the amount is missing")
    return np.flatnonzero(ledger.used), steps.take(ledger.used), amounts[ledger.used]


def _wide_columns(rows: Rows, others: Sequence[object], ledger: Ledger) -> list[str]:
    taken = {rows.table.find(name) for name in others if isinstance(name, str)}
    headers = [name for name in rows.table.columns if name not in taken]
    if len(columns := development_columns(rows.table, headers)) < 2:
        raise InputError(
            "A wide triangle needs columns headed by their development periods, such as 1, 2, 3 or 12, 24, 36, or by "
            "their valuations. For a long table, name the 'development' and 'amount' columns; for payments, the "
            "'payment_date' and 'amount'."
        )
    if unused := [name for name in headers if name not in columns]:
        ledger.warnings.append(f"These columns name no development period, and are not used: {', '.join(unused)}.")
    return columns


def _wide(rows: Rows, columns: list[str], ledger: Ledger) -> tuple[Array, Axis, Array]:
    """Each cell's row, development and amount."""
    cells = np.column_stack([rows.numbers(name) for name in columns])
    ledger.drop(np.isnan(cells).all(axis=1), "the origin has no amounts")
    row, column = np.nonzero(~np.isnan(cells) & ledger.used[:, None])
    valued = label_times(columns, "", rows.table)
    return row, Axis(column, columns, valued if valued and valued.is_complete else None), cells[row, column]


def _table(rows: Rows, names: Columns, origin: str, period: str | None, ledger: Ledger) -> tuple[Triangle, Ledger]:
    """A long or wide triangle, in order, with its amounts as they are written."""
    development, amount = names["development"] or "", names["amount"]
    columns = [amount] if amount else _wide_columns(rows, [origin, names["premium"]], ledger)
    rows, ledger = _without_workings(rows, origin, columns, ledger)
    origins = _axis(rows, origin)
    ledger.drop(origins.codes < 0, "the origin is missing")
    row, steps, amounts = _long(rows, development, amount, ledger) if amount else _wide(rows, columns, ledger)
    if not len(row):
        raise InputError("No row has both an origin and an amount. Check the columns.")
    ages, born, valued = cell_ages(origins.take(row), steps, amounts, ledger), origins.times, steps.times
    found = _tabulated(origins.take(row[ages.kept]), ages.values, amounts[ages.kept])
    found = replace(found, premium=_premium(names["premium"], rows, origins.codes, origins.labels))
    numbers = origins.numbers if rows.is_numeric(origin) else None
    found = _in_order(found, born.start if born and born.is_complete else numbers)

    if period and ages.per_year not in (None, PER_YEAR[period]):
        raise InputError(
            f"period is '{period}', but the valuations lie {12 // (ages.per_year or 1)} months apart. Remove 'period'."
        )
    if valued or not period:
        ledger.warnings += dict.fromkeys(placed.warning for placed in (born, valued) if placed and placed.warning)
    step = float(found.developments[1]) - float(found.developments[0])
    headers = (rows.table.find(origin), f"{rows.table.find(development) if amount else ''} {steps.labels[0]}")
    per_year = ages.per_year or (period and PER_YEAR[period])
    per_year = per_year or calendar.periods_a_year(found.origins, born, headers, step, found.stride)
    return replace(found, per_year=per_year), ledger


def _listing(rows: Rows, names: Sequence[str], per_year: int, valuation: object, ledger: Ledger) -> Triangle:
    times, amounts = [rows.table.times(name) for name in names[:2]], rows.numbers(names[2]).to_numpy()
    _check_listing(rows, names, times)
    start, paid = (calendar.period_numbers(one, per_year, f"'{name}'") for one, name in zip(times, names, strict=False))
    ledger.drop(np.isnan(start + paid + amounts), "a date or the amount is missing")
    ledger.refuse(paid < start, "The payment comes before the accident", "Mend the dates, or swap the columns.")
    end = paid[ledger.used].max(initial=-np.inf) if valuation is None else calendar.check_valuation(valuation, per_year)
    ledger.drop(paid > end, "it was paid after the valuation")
    if not ledger.used.any():
        raise InputError("No payment is left to make a triangle of. Check the columns and the valuation.")
    final = calendar.last_days(times[1])[ledger.used].max()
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


def _check_listing(rows: Rows, names: Sequence[str], times: Sequence[pd.Series]) -> None:
    if (period_months(times[0]) == 12) != (period_months(times[1]) == 12):
        raise InputError(
            f"Only one of '{names[0]}' and '{names[1]}' holds financial years, and the month in which they start is "
            "unknown. Give both as financial years, or both as dates."
        )
    repeats = find_repeated_claims(rows.table, rows.numbers(names[2]), evaluations_only=True)
    if repeats and repeats.evaluated and repeats.time == rows.table.find(names[1]):
        raise InputError(
            f"{repeats.finding} Its amounts are running totals, which cannot be added up as payments. Add them up by "
            f"origin and '{repeats.time}', and name that column as the 'development'; or list each claim's changes."
        )


def _check_size(origins: float, periods: float) -> None:
    if origins > MOST_ORIGINS or periods > MOST_PERIODS:
        raise InputError(
            f"The triangle has {origins:,.0f} origins and {periods:,.0f} development periods, past the limits of "
            f"{MOST_ORIGINS} and {MOST_PERIODS}. Look for a mistyped date, or use longer periods."
        )


def _tabulated(origins: Axis, ages: Array, amounts: Array) -> Triangle:
    if len(distinct := np.unique(ages)) < 2:
        raise InputError("A triangle needs at least two development periods. Check the columns.")
    step = np.diff(distinct).min()
    places = (ages - distinct[0]) / step
    if np.abs(places - np.rint(places)).max() > 1e-6:
        raise InputError(
            f"The development periods are not evenly spaced: {', '.join(f'{age:g}' for age in distinct[:12])}. Mend "
            "them."
        )
    _check_size(len(origins.labels), places.max() + 1)
    cells = np.full((len(origins.labels), round(places.max()) + 1), np.nan)
    counts, where = np.zeros(cells.shape), (origins.codes, np.rint(places).astype(int))
    cells[where] = amounts
    np.add.at(counts, where, 1)
    names = [f"{distinct[0] + step * k:g}" for k in range(cells.shape[1])]
    found = Triangle(cells, origins.labels, names, None, 1)
    if counts.max() > 1:
        raise InputError(
            f"These cells appear more than once: {found.name(counts > 1)}. Keep one of each; or if the file holds "
            "several triangles, choose one with 'where'."
        )
    return found


def _premium(stated: Premium, rows: Rows, codes: Array | None, labels: Sequence[str]) -> Array | None:
    if isinstance(stated, Mapping):
        given = {str(key).casefold(): value for key, value in stated.items()}
        amounts = (check_number(f"The premium of {label}", given.get(label.casefold(), "missing")) for label in labels)
        return np.fromiter(amounts, float)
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
    data: object, names: Columns, cumulative: bool | None, period: str | None, valuation: object, paid: bool
) -> tuple[Triangle, Ledger]:
    """The cumulative triangle, and the account of the rows. Amounts that are `paid` may not fall again and again."""
    rows, period = Rows.of(data), None if period is None else check_choice("period", period, PER_YEAR)
    ledger, origin = Ledger(rows.index, "triangle"), names["origin"] or rows.table.columns[0]
    listed, long = names["payment_date"] is not None, names["development"] is not None
    if (names["amount"] is not None) != (listed or long) or (listed and names["development"]):
        raise InputError(
            "Name the 'amount' with either the 'development' or the 'payment_date'; or, for a wide triangle, none of "
            "them."
        )
    if (listed and cumulative) or (valuation is not None and not listed):
        raise InputError(
            "A listing of payments is never 'cumulative', and only a listing takes a 'valuation'. Remove that key."
        )
    if rows.table is not data and rows is not data:  # a frame, whose reading no one else reports
        ledger.left_out |= rows.table.left_out
        ledger.warnings += rows.table.warnings
    if listed:
        columns = [origin, str(names["payment_date"]), str(names["amount"])]
        found = _listing(rows, columns, PER_YEAR[period or "year"], valuation, ledger)
        found = replace(found, premium=_premium(names["premium"], rows, None, found.origins))
    else:
        found, ledger = _table(rows, names, origin, period, ledger)
        _check_future_is_empty(found, cumulative is not False)
    return _accumulated(found, cumulative is not False and not listed, paid, ledger), ledger


def _check_future_is_empty(found: Triangle, cumulative: bool) -> None:
    count, cells = len(found.origins), found.amounts
    diagonal = np.add.outer(np.arange(count), np.arange(cells.shape[1]))
    for values in (cells, np.diff(cells, prepend=0))[: 1 + cumulative]:
        future = diagonal >= count
        if future.sum() >= 3 and (values[future] == 0).all() and (values[diagonal == count - 1] != 0).mean() > 0.5:
            raise InputError(
                f"The cells below the diagonal look filled in, since nothing is paid in any: {found.name(future)}. "
                "Leave future cells empty, or keep only the known ones with 'where'."
            )


def _in_order(found: Triangle, times: Array | None) -> Triangle:
    """Plain labels are put in order of how far they have developed."""
    order = np.flatnonzero(found.seen.any(axis=1))
    if times is not None and not np.isnan(times).any():
        order = order[np.argsort(times[order], kind="stable")]
    else:
        order = order[:: -1 if found.last[order[0]] < found.last[order[-1]] else 1]
        order = order[np.argsort(-found.last[order], kind="stable")]
    return found.take(order)


def _accumulated(found: Triangle, cumulative: bool, paid: bool, ledger: Ledger) -> Triangle:
    cells, last = found.amounts, found.last
    holes = ~found.seen & (found.ahead < 0) & (np.logical_or.accumulate(found.seen, axis=1) | (not cumulative))
    younger = np.append(np.maximum.accumulate(last[::-1])[::-1][1:], -1)
    holes |= (found.ahead == 1) & (last <= younger)[:, None]
    if (stride := found.stride) > 1:
        out_of_step = last % stride != np.bincount(last[found.running] % stride).argmax()
        holes |= (found.ahead == 1) & out_of_step[:, None]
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
