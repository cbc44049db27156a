"""Credibility: a hierarchical normal model of groups' weighted averages, beside Bühlmann and Straub's formulas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_level, check_number, warn
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import Ledger, aligned, label_codes, per_row
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import Design, distinct_rows
from bayesact.inference.rating.expressions import parse_formula
from bayesact.inference.rating.regression_fit import RegressionFit, fit_regression, observe
from bayesact.inference.rating.responses import Normal
from bayesact.inference.results.fit import estimate_columns
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.risks.aggregate.normal_approximation import NormalTotal
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.tables import as_numbers

MOST_LEVELS, FEW_GROUPS = 4, 5


def buhlmann_straub(ratio: Array, weight: Array, group: Array) -> dict[str, Any]:
    """With the unbiased estimators of both variances."""
    weights = np.bincount(group, weight)
    means, total = np.bincount(group, weight * ratio) / weights, weight.sum()
    within = weight @ (ratio - means[group]) ** 2 / (len(ratio) - len(means))
    excess = weights @ (means - weights @ means / total) ** 2 - (len(means) - 1) * within
    between = max(excess, 0) / (total - weights @ weights / total)
    factors = weights * between / (weights * between + within)
    collective = np.average(means, weights=factors if between else weights)
    found = {
        "weight": weights,
        "mean": means,
        "factor": factors,
        "premium": collective + factors * (means - collective),
    }
    return found | {"collective": float(collective), "between": float(between), "within": float(within)}


def _classical_total(history: pd.DataFrame, weights: Array, ahead: float | None) -> dict[str, float]:
    """Bühlmann and Straub's total for these weights, and the root of its mean squared error of estimation.

    For a period `ahead`, the ratios are first moved there along the least-squares slope within the groups.
    """
    ratio, weight, group, period = (history[key].to_numpy() for key in ("ratio", "weight", "group", "period"))
    times = period - (np.bincount(group, weight * period) / np.bincount(group, weight))[group]
    moved = np.zeros(len(ratio)) if ahead is None else ahead - period
    spread = weight @ times**2 or np.inf
    old = buhlmann_straub(ratio + weight @ (times * ratio) / spread * moved, weight, group)
    unsure = weights * (1 - old["factor"])
    of_collective = 1 / np.sum(1 / (old["between"] + old["within"] / old["weight"]))
    variance = old["between"] * weights @ unsure + of_collective * unsure.sum() ** 2
    variance += old["within"] / spread * (weights.sum() * np.average(moved, weights=weight)) ** 2
    return {"value": float(weights @ old["premium"]), "error": float(np.sqrt(variance))}


@dataclass(frozen=True, eq=False)
class GroupsTotal(NormalTotal):
    _plain: tuple[PlainFigure, ...] = ()

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        return self._plain


class CredibilityFit(RegressionFit):
    """`risk` is the next period's total over all groups, each with its latest period's weight, or else its average."""

    groups: pd.DataFrame  # the labels of each innermost group
    means: Array  # by group and draw, in the next period
    classical_estimates: dict[str, Any]
    history: pd.DataFrame
    mean_weight: float
    next_period_index: float | None

    @property
    def risk(self) -> NormalTotal:
        """A file holds the bare total under this name, so the plain figure is put beside it here."""
        total: NormalTotal = vars(self)["risk"]
        if not isinstance(total, GroupsTotal) and (old := self.classical_estimates.get("total")):
            reasons = [
                *["Each group has a trend of its own, and not the common one."] * (self.next_period_index is not None),
                *["A group leans on its parent, and not on all groups."] * (self.groups.shape[1] > 1),
                "The variances are uncertain and have priors, where the classical formulas take estimates as known.",
            ]
            footing = (
                ""
                if self.next_period_index is None
                else f"with the ratios trended to period {self.next_period_index:g}"
            )
            ours = float(total.means.mean())
            plain = PlainFigure("Bühlmann-Straub", old["value"], old["error"], ours, tuple(reasons), footing)
            total = vars(self)["risk"] = GroupsTotal(total.means, total.variances, total.efficiency, _plain=(plain,))
        vars(total)["source_fit"] = self  # so that the risk can tell whether its fit passed its checks
        return total

    def premiums(self, interval: float = 0.95) -> pd.DataFrame:
        """By group: the expected ratio in the next period, and the credibility factor; then the classical ones."""
        old, found = (
            self.classical_estimates,
            estimate_columns(self.means, check_level("interval", interval), self.efficiency),
        )
        noise = self.other_parameters["sigma"] ** 2 * self.mean_weight
        spread = self.other_parameters[f"{self.groups.columns[-1]} spread"] ** 2 * old["weight"][:, None]
        columns = {"weight": old["weight"], "observed": old["mean"]} | found
        columns |= {"credibility": (spread / (spread + noise)).mean(axis=1)}
        columns |= {"classical_premium": old["premium"], "classical_credibility": old["factor"]}
        return pd.DataFrame(columns, self.groups.set_index(list(self.groups)).index)


@traced
def fit_credibility(
    ratio: Any,
    group: Any,
    weight: Any = None,
    *,
    period: Any = None,
    trend: bool = False,
    next_period: float | None = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> CredibilityFit:
    """Fit each group's expected `ratio`, such as an average claim, from rows that each have a `weight`.

    group: a column; or for nested levels a dict or table of columns, the outermost first.
    period: each row's time. With `trend`, every group gets a line in it, which is read at `next_period`.
    """
    sampling, column = Sampling(sampler, draws, seed), as_numbers(ratio, "ratio")
    named = (
        dict(group.items())
        if isinstance(group, Mapping | pd.DataFrame)
        else {getattr(group, "name", None) or "group": group}
    )
    if not 0 < len(named) <= MOST_LEVELS or any("`" in str(name) or name in ("trend", "sigma") for name in named):
        raise InputError(f"Give from 1 to {MOST_LEVELS} columns of groups, not named 'trend' or 'sigma'.")
    if period is None and (trend or next_period is not None):
        raise InputError("A trend needs each row's 'period'. Name its column.")
    ledger, y, w = Ledger(column.index, "fit"), column.to_numpy(), per_row(weight, "weight", column, absent=1.0)
    t = np.zeros(len(y)) if period is None else aligned(period, "period", column, as_numbers).to_numpy()
    ledger.drop(~(w > 0), "the weight is missing or 0")
    ledger.drop(np.isnan(y + t), "the ratio or the period is missing")
    labels, paths, path = {}, dict[str, Array](), np.full(len(y), "", dtype=object)
    for name, values in named.items():
        codes, names = label_codes(values, str(name), len(y))
        ledger.drop(codes < 0, f"'{name}' is missing")
        labels[str(name)] = np.array([*names, ""], dtype=object)[codes]
        # The same label under two parents is two groups.
        paths[str(name)] = path = path + (" / " if paths else "") + labels[str(name)]
    y, w, t, inner = y[ledger.used], w[ledger.used], t[ledger.used], pd.factorize(path[ledger.used])[0]
    used = np.flatnonzero(ledger.used)
    # A group's rows of one period are one observation, however they were split; unless no group has two periods.
    cell, firsts = distinct_rows([inner, t], len(y))
    if inner.max(initial=0) + 1 < len(firsts) < len(y):
        y, w = np.bincount(cell, w * y) / np.bincount(cell, w), np.bincount(cell, w)
        t, inner, used = t[firsts], inner[firsts], used[firsts]
    if inner.max(initial=0) < 1 or len(y) <= inner.max() + 1 or not pd.Series(y).groupby(inner).std().max() > 0:
        raise InputError(
            "Credibility needs two groups, and rows that differ within a group. Give a row for each group and period."
        )
    if trend and len(np.unique(t)) < 3:
        raise InputError("A trend needs three periods. Leave it out.")
    for size, parts in ((100, 12), (10, 4)) if trend else ():
        if (abs(t // size - 2000) < 100).all() and np.isin(t % size, range(1, parts + 1)).all() and np.ptp(t // size):
            raise InputError(f"Periods such as {t[0]:.0f} jump at each year's end. For a trend, number them 1, 2, 3.")
    centre, times = np.average(t, weights=w), np.unique(t)
    ahead = (
        check_number("next_period", times[-1] + np.median(np.diff(times)) if next_period is None else next_period)
        if trend
        else None
    )
    frame = pd.DataFrame({name: "·" + values[used] for name, values in paths.items()} | {"trend": t - centre})
    terms = [f"pooled(`{name}`){slope}" for slope in ("", ":trend")[: 1 + trend] for name in paths]
    rows, unit = Rows.of(frame), float(np.average(np.abs(y), weights=w))
    seen = observe(
        Design.of(parse_formula(" + ".join(["trend"] * trend + terms)), rows, centred=False),
        rows,
        y,
        w / w.mean(),
        unit,
    )
    fit = CredibilityFit()
    vars(fit).update(vars(fit_regression(seen, [Normal()], {}, priors, ledger.tally(), "groups", sampling)))
    order = np.argsort(t, kind="stable")
    latest = pd.Series(order).groupby(inner[order]).last().to_numpy()
    future = fit.predictor(Rows.of(frame.iloc[latest].assign(trend=(ahead or 0) - centre)), fit.draws)
    fit.means, fit.classical_estimates = (
        (future.matrix @ future.coefficients)[future.kind],
        buhlmann_straub(y, w, inner),
    )
    fit.groups = pd.DataFrame({name: values[used][latest] for name, values in labels.items()})
    fit.history, fit.next_period_index = pd.DataFrame({"group": inner, "period": t, "ratio": y, "weight": w}), ahead
    fit.mean_weight = w.mean()
    last = np.bincount(inner, w * (t == t[latest][inner])) / (np.bincount(inner) if period is None else 1)
    variance = fit.other_parameters["sigma"] ** 2 * w.mean() * last.sum()
    efficiency = fit.efficiency * max(fit.draws / 1_000, 1)
    vars(fit)["risk"] = NormalTotal((last @ fit.means)[:1_000], variance[:1_000], efficiency)
    fit.classical_estimates["total"] = _classical_total(fit.history, last, ahead)
    fit.warnings = (*ledger.warnings, *fit.warnings, *_doubts(fit, trend))
    warn(fit.warnings)
    return fit


def _doubts(fit: CredibilityFit, trend: bool) -> list[str]:
    rows, found = fit.history, []
    if len(fit.groups) < FEW_GROUPS:
        found.append(f"With only {len(fit.groups)} groups, the spread between them owes much to its prior.")
    if (fit.means < 0).mean(axis=1).max() > 0.025 and rows["ratio"].min() >= 0:
        found.append(
            "Some intervals reach below 0, so these ratios are too skewed for a normal model. Use a tariff with "
            "pooled()."
        )
    if not trend and np.ptp(rows["period"]):
        weights = np.bincount(rows["group"], rows["weight"])
        y, t = (
            rows[k] - (np.bincount(rows["group"], rows[k] * rows["weight"]) / weights)[rows["group"]]
            for k in ("ratio", "period")
        )
        if (rows["weight"] @ (y * t)) ** 2 > 9 * fit.classical_estimates["within"] * (rows["weight"] @ t**2) > 0:
            found.append("The ratios have a clear trend, which these premiums ignore. Set trend = true.")
    return found
