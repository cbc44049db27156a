"""Groups' past experience for credibility: its checks, and Bühlmann and Straub's classical formulas."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.inference.inputs.columns import Ledger, aligned, label_codes, per_row
from bayesact.inference.rating.design import distinct_rows
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import ColumnLike
from bayesact.tables import as_numbers

MOST_LEVELS, FEW_GROUPS = 4, 5

type Groups = ColumnLike | Mapping[str, ColumnLike] | pd.DataFrame  # one column, or nested ones from the outermost


class BuhlmannStraub(TypedDict):
    weight: Array  # by group, like the next three
    mean: Array
    factor: Array
    premium: Array
    collective: float
    between: float
    within: float
    total: NotRequired[dict[str, float]]  # its value and error; older files lack it


@dataclass(frozen=True)
class Experience:
    """A row for each group and period. `group` numbers the innermost groups."""

    ratio: Array
    weight: Array
    group: Array
    period: Array

    def _group_means(self, values: Array) -> Array:
        return np.bincount(self.group, self.weight * values) / np.bincount(self.group, self.weight)

    def _about_group(self, values: Array) -> Array:
        return values - self._group_means(values)[self.group]

    @property
    def latest(self) -> Array:
        """Each group's last row."""
        order = np.argsort(self.period, kind="stable")
        return pd.Series(order).groupby(self.group[order]).last().to_numpy()

    def buhlmann_straub(self) -> BuhlmannStraub:
        """With the unbiased estimators of both variances."""
        weights, means, total = np.bincount(self.group, self.weight), self._group_means(self.ratio), self.weight.sum()
        within = float(self.weight @ self._about_group(self.ratio) ** 2 / (len(self.ratio) - len(means)))
        excess = weights @ (means - weights @ means / total) ** 2 - (len(means) - 1) * within
        between = float(max(excess, 0) / (total - weights @ weights / total))
        z = weights * between / (weights * between + within)
        centre = float(np.average(means, weights=z if between else weights))
        premium = centre + z * (means - centre)
        return BuhlmannStraub(
            weight=weights, mean=means, factor=z, premium=premium, collective=centre, between=between, within=within
        )

    def classical_total(self, weights: Array, ahead: float | None) -> dict[str, float]:
        """Bühlmann and Straub's total for these weights, and the root of its mean squared error of estimation.

        For a period `ahead`, the ratios are first moved there along the least-squares slope within the groups.
        """
        times = self._about_group(self.period)
        moved = np.zeros(len(times)) if ahead is None else ahead - self.period
        spread = self.weight @ times**2 or np.inf
        old = replace(self, ratio=self.ratio + self.weight @ (times * self.ratio) / spread * moved).buhlmann_straub()
        unsure = weights * (1 - old["factor"])
        of_collective = 1 / np.sum(1 / (old["between"] + old["within"] / old["weight"]))
        variance = old["between"] * weights @ unsure + of_collective * unsure.sum() ** 2
        variance += old["within"] / spread * (weights.sum() * np.average(moved, weights=self.weight)) ** 2
        return {"value": float(weights @ old["premium"]), "error": float(np.sqrt(variance))}

    def check_for_trend(self) -> None:
        t = self.period
        if len(np.unique(t)) < 3:
            raise InputError("A trend needs three periods. Leave it out.")
        for size, parts in ((100, 12), (10, 4)):  # months such as 202412, and quarters such as 20244
            years = t // size
            if (abs(years - 2000) < 100).all() and np.isin(t % size, range(1, parts + 1)).all() and np.ptp(years):
                raise InputError(
                    f"Periods such as {t[0]:.0f} jump at each year's end. For a trend, number them 1, 2, 3."
                )

    def warnings(self, means: Array, has_trend: bool) -> Iterator[str]:
        """Of a fit with these `means`, by group and draw."""
        if len(means) < FEW_GROUPS:
            yield f"With only {len(means)} groups, the spread between them owes much to its prior."
        if (means < 0).mean(axis=1).max() > 0.025 and self.ratio.min() >= 0:
            yield (
                "Some intervals reach below 0, so these ratios are too skewed for a normal model. Use a tariff with "
                "pooled()."
            )
        if not has_trend and np.ptp(self.period):
            y, t = self._about_group(self.ratio), self._about_group(self.period)
            if (self.weight @ (y * t)) ** 2 > 9 * self.buhlmann_straub()["within"] * (self.weight @ t**2) > 0:
                yield "The ratios have a clear trend, which these premiums ignore. Set trend = true."


def read_experience(
    ratio: ColumnLike, group: Groups, weight: ColumnLike | None, period: ColumnLike | None
) -> tuple[Experience, pd.DataFrame, Ledger]:
    """With each row's labels, in a column for each level of the groups."""
    column = as_numbers(ratio, "ratio")
    own_name = getattr(group, "name", None) or "group"  # a pandas or Polars series has one
    named = dict(group.items()) if isinstance(group, Mapping | pd.DataFrame) else {own_name: group}
    if not 0 < len(named) <= MOST_LEVELS or any("`" in str(name) or name in ("trend", "sigma") for name in named):
        raise InputError(f"Give from 1 to {MOST_LEVELS} columns of groups, not named 'trend' or 'sigma'.")
    ledger, y, w = Ledger(column.index, "fit"), column.to_numpy(), per_row(weight, "weight", column, absent=1.0)
    t = np.zeros(len(y)) if period is None else aligned(period, "period", column, as_numbers).to_numpy()
    ledger.drop(~(w > 0), "the weight is missing or 0")
    ledger.drop(np.isnan(y + t), "the ratio or the period is missing")
    labels = {}
    for name, values in named.items():
        codes, names = label_codes(values, str(name), len(y))
        ledger.drop(codes < 0, f"'{name}' is missing")
        labels[str(name)] = np.array([*names, ""], dtype=object)[codes]
    used = np.flatnonzero(ledger.used)
    y, w, t, inner = y[used], w[used], t[used], pd.factorize(paths(labels)[-1][used])[0]
    # A group's rows of one period are one observation, however they were split; unless no group has two periods.
    cell, firsts = distinct_rows([inner, t], len(y))
    if inner.max(initial=0) + 1 < len(firsts) < len(y):
        y, w = np.bincount(cell, w * y) / np.bincount(cell, w), np.bincount(cell, w)
        t, inner, used = t[firsts], inner[firsts], used[firsts]
    if inner.max(initial=0) < 1 or len(y) <= inner.max() + 1 or not pd.Series(y).groupby(inner).std().max() > 0:
        raise InputError(
            "Credibility needs two groups, and rows that differ within a group. Give a row for each group and period."
        )
    return Experience(y, w, inner, t), pd.DataFrame({name: values[used] for name, values in labels.items()}), ledger


def paths(labels: Mapping[str, Array]) -> list[Array]:
    """By level, each row's group under its parents' names, since the same label under two parents is two groups."""
    return list(accumulate((labels[name] for name in labels), lambda parents, own: parents + " / " + own))
