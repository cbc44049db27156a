"""Value at risk, tail value at risk and the probability of exceeding an amount."""

from dataclasses import replace

import numpy as np

from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.evaluate import SOLVENCY_LEVEL, evaluate, quantile_warnings, tail_warnings, viewed
from bayesact.measures.core.measure import Measure
from bayesact.measures.core.views import View
from bayesact.numerics.arrays import Array, count_leading, pick
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.risk import Risk


@Measure(label="{level} value at risk", plain_sentence="There is a {beyond} chance that {total} will exceed {value}.")
def var(
    risk: Risk,
    level: float = SOLVENCY_LEVEL,
    *,
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """Value at risk: the least amount that the aggregate loss stays within with probability `level`.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    level : float
        A probability, such as 0.995.
    approximation : str, optional
        "normal" replaces the aggregate loss by a normal one with its mean and variance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        An amount of money.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.var(book, 0.99).value)
    18000
    """
    risk = viewed(risk, basis, approximation)
    warnings = quantile_warnings(risk, level)
    return evaluate(risk, lambda view: view.total.quantile(level), interval, needs_total=True, warnings=warnings)


@Measure(
    label="{level} tail value at risk",
    plain_sentence="In the worst {beyond} of outcomes, {total} will average {value}.",
)
def tvar(
    risk: Risk,
    level: float = SOLVENCY_LEVEL,
    *,
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """Tail value at risk, or expected shortfall: the mean aggregate loss in the worst 1 − `level` of years.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    level : float
        A probability, such as 0.995.
    approximation : str, optional
        "normal" replaces the aggregate loss by a normal one with its mean and variance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        An amount of money; infinite where the loss has no mean.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Collective(ba.process("poisson", rate=5), ba.distribution("exponential", mean=1))
    >>> round(ba.tvar(book, 0.99).value, 2)
    16.35
    """
    risk = viewed(risk, basis, approximation)
    warnings = tail_warnings(risk, level)
    if risk.aggregate_loss().halves and (risk.tail_index() <= 2).any():
        warnings += (
            "The total has no variance in some draws, so a simulated tail average tends to come out too low "
            f"and its mc_error cannot be trusted. {risk.aggregate_loss().tail_remedy}",
        )
    return evaluate(risk, lambda view: tail_mean(view, level), interval, needs_total=True, warnings=warnings)


def tail_mean(view: View, level: float) -> Array:
    start = view.total.quantile(level)
    return np.where(view.tail_index() > 1, start + view.total.stop_loss(start) / (1 - level), np.inf)


@Measure(label="chance that {total} {exceeds} {amount:,.10g}", unit="percent")
def exceedance(
    risk: Risk,
    amount: float,
    *,
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The probability that the aggregate loss exceeds an amount.

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    amount : float
        A loss of exactly this much does not exceed it.
    approximation : str, optional
        "normal" replaces the aggregate loss by a normal one with its mean and variance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.

    Returns
    -------
    Estimate
        A probability.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.exceedance(book, 15_000).value, 3)
    0.04
    """
    return probability_above(viewed(risk, basis, approximation), float(amount), interval)


def probability_above(risk: Risk, amount: float, interval: float, warnings: tuple[str, ...] = ()) -> Estimate:
    # A total of exactly this amount does not exceed it, however the grid's amounts were rounded.
    at = np.array([[amount * (1 + 1e-12)]])

    def formula(view: View) -> Array:
        return view.total.survival(at)[:, 0]

    with np.errstate(all="ignore"):
        mixed = float(risk.aggregate_loss().table.survival(at - risk.aggregate_loss().start).mean())
    warnings = (*tail_warnings(risk, 1 - mixed), *warnings)
    estimate = evaluate(risk, formula, interval, needs_total=True, is_probability=True, warnings=warnings)
    return replace(estimate, mc_error=float(np.hypot(estimate.mc_error, _hidden_jump(risk.aggregate_loss(), at))))


def _hidden_jump(totals: AggregateLoss, at: Array) -> float:
    """The probability in the grid's cell at an amount, which could all lie on either side of it."""
    if not totals.lumpy or (table := totals.finer) is None:
        return 0.0
    right = np.clip(count_leading(table.x, at, np.less_equal), 1, table.x.shape[1] - 1)
    return float(np.mean(pick(table.s, right - 1) - pick(table.s, right)))
