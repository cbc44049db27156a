"""Moments, quantiles and tail measures of a year's total."""

from dataclasses import replace

import numpy as np

from bayesact.errors import check_level, check_number
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.evaluate import evaluate, policies_in, viewed
from bayesact.measures.views import View
from bayesact.numerics.arrays import Array, count_leading, pick
from bayesact.risks.core.risk import AggregateLoss, Risk

SOLVENCY_LEVEL = 0.995


def mean(risk: Risk, *, per: str = "book", basis: str = "net", interval: float = DEFAULT_INTERVAL) -> Estimate:
    """The expected total: the pure premium, `per` "book" or "policy"."""
    risk = viewed(risk, basis, interval)
    count = policies_in(risk, per)
    return evaluate(risk, lambda view: view.mean() / count, interval)


def sd(risk: Risk, *, basis: str = "net", interval: float = DEFAULT_INTERVAL) -> Estimate:
    """The total's standard deviation."""
    risk = viewed(risk, basis, interval)
    return evaluate(risk, lambda view: np.sqrt(view.variance()), interval)


def cv(risk: Risk, *, basis: str = "net", interval: float = DEFAULT_INTERVAL) -> Estimate:
    """The coefficient of variation: the standard deviation over the mean."""
    risk = viewed(risk, basis, interval)
    if not risk.mean().all():
        return evaluate(risk, _cv, interval, remedy="No claim pays anything there: the mean is 0.")
    return evaluate(risk, _cv, interval)


def _cv(view: View) -> Array:
    return np.sqrt(view.variance()) / view.mean()


def var(
    risk: Risk,
    level: float = SOLVENCY_LEVEL,
    *,
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """Value at risk: the least amount that the total stays within with probability `level`."""
    risk = viewed(risk, basis, interval, approximation)
    check_level("level", level)
    return evaluate(
        risk, lambda view: view.total.quantile(level), interval, needs_total=True, doubts=quantile_warnings(risk, level)
    )


def tvar(
    risk: Risk,
    level: float = SOLVENCY_LEVEL,
    *,
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """Tail value at risk: the average total in the worst 1 − `level` of years."""
    risk = viewed(risk, basis, interval, approximation)
    check_level("level", level)

    doubts = tail_warnings(risk, level)
    if risk.aggregate_loss().halves and (risk.tail_index() <= 2).any():
        doubts += (
            "The total has no variance in some draws, so a simulated tail average tends to come out too low "
            f"and its mc_error cannot be trusted. {risk.aggregate_loss().tail_remedy}",
        )
    return evaluate(risk, lambda view: tail_mean(view, level), interval, needs_total=True, doubts=doubts)


def tail_mean(view: View, level: float) -> Array:
    start = view.total.quantile(level)
    return np.where(view.tail_index() > 1, start + view.total.stop_loss(start) / (1 - level), np.inf)


def exceedance(
    risk: Risk,
    amount: float,
    *,
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The probability that the total exceeds `amount`."""
    risk = viewed(risk, basis, interval, approximation)
    return chance_above(risk, check_number("amount", amount), interval)


def chance_above(risk: Risk, amount: float, interval: float, doubts: tuple[str, ...] = ()) -> Estimate:
    # A total of exactly this amount does not exceed it, however the grid's amounts were rounded.
    at = np.array([[amount * (1 + 1e-12)]])

    def formula(view: View) -> Array:
        return view.total.survival(at)[:, 0]

    with np.errstate(all="ignore"):
        chance = float(risk.aggregate_loss().table.survival(at - risk.aggregate_loss().start).mean())
    doubts = (*tail_warnings(risk, 1 - chance), *doubts)
    estimate = evaluate(risk, formula, interval, needs_total=True, is_probability=True, doubts=doubts)
    return replace(estimate, mc_error=float(np.hypot(estimate.mc_error, _hidden_jump(risk.aggregate_loss(), at))))


def _hidden_jump(totals: AggregateLoss, at: Array) -> float:
    """The probability in the grid's cell at an amount, which could all lie on either side of it."""
    if not totals.lumpy or (table := totals.finer) is None:
        return 0.0
    right = np.clip(count_leading(table.x, at, np.less_equal), 1, table.x.shape[1] - 1)
    return float(np.mean(pick(table.s, right - 1) - pick(table.s, right)))


def quantile_warnings(risk: Risk, level: float) -> tuple[str, ...]:
    if (quiet := 1 - risk.aggregate_loss().table.s[:, 0].mean()) < level or risk.aggregate_loss().start:
        return tail_warnings(risk, level)
    return (
        f"{100 * quiet:.4g}% of years cost nothing, so the {100 * level:g}% value at risk is 0 and says nothing of "
        "the risk. Use tvar, or a higher level.",
    )


def tail_warnings(risk: Risk, level: float) -> tuple[str, ...]:
    """A warning where the level lies further in the tail than the total's distribution is known."""
    totals = risk.aggregate_loss()
    if totals.halves:
        if (1 - level) * totals.method["paths"] < 20:
            return (
                f"Fewer than 20 of the {totals.method['paths']:,} simulated years lie this far in the tail, so "
                f"the result is unreliable. {totals.remedy}",
            )
    elif 0 < 1 - level < 1e-8 * totals.table.s[:, 0].mean() or (level == 1 and totals.table.s[:, -1].any()):
        return ("This lies beyond one year in 100 million, where the total's tail is only extrapolated.",)
    if 0 < 1 - level < (reached := np.exp(risk.log_reach())):
        return (f"This lies beyond a chance of {reached:.1g}, where the sum's tail is only extrapolated. Raise paths.",)
    return ()
