"""Ruin at any time at all, for Poisson or renewal arrivals and a steady income.

Poisson arrivals give the ladder heights at once (the Pollaczek-Khinchine formula). Renewal arrivals need a
factorisation.
"""

import numpy as np
from scipy import optimize

from bayesact.arrivals.families.renewal import Renewal
from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Exponential, Power, Saturating
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.compound import cell_averages
from bayesact.numerics.grids.ladder import ladder_heights, maximum_survival
from bayesact.risks.aggregate.payments import Payments

BAND = 16  # capitals within this ratio share a grid


def _on_grid(amounts: Distribution, start: float, cap: float, step: float, cells: int) -> tuple[Array, float, Array]:
    """A layer's survival averaged over each cell, the sum of the later averages, and the log survival at the ends."""
    edges, top = step * np.arange(cells + 1.0)[None], min(step * cells, cap)
    log_edges = np.where(edges < cap, amounts.raw_log_survival(start + edges), -np.inf)
    inside = np.exp(amounts.log_layer(Power(1), start, top)) / step
    beyond = np.exp(amounts.log_layer(Power(1), start + top, cap - top))[0] / step if cap > top else 0.0
    return cell_averages(log_edges, edges[:, :-1] < cap, inside)[0], float(beyond), log_edges[0]


def _poisson_curve(one: Payments, income: float, top: float, cells: int) -> tuple[Array, Array]:
    step = top / (cells - 2)
    averages, beyond, log_edges = _on_grid(one.severity, one.cover.deductible, one.cover.width, step, cells)
    scale = one.arrivals.mean()[0] * step / income
    # Each cell's ladder heights are shared between its two ends, so that their mean is kept.
    upper = 0.5 - np.fmin(-np.diff(log_edges), 3) / 12
    upper[0] = (one.expect(Power(2), step) / one.expect(Power(1), step))[0] / (2 * step)
    heights = scale * (averages * (1 - upper) + np.append(0, (averages * upper)[:-1]))
    survival = maximum_survival(heights, scale * (beyond + averages[-1] * upper[-1]))
    return step * np.append(0, np.arange(cells) + 0.5), np.append(scale * (averages.sum() + beyond), survival)


def _renewal_curve(one: Payments, arrivals: Renewal, income: float, top: float, cells: int) -> tuple[Array, Array]:
    waits, earned = arrivals.waits, income / arrivals.speed[0]  # income for each unit of wait
    longest = min(waits.quantile(1 - 1e-9)[0], 200 * waits.mean()[0]) * earned
    large = min(one.paying_quantile(np.array([[-14.0]]))[0, 0], one.cover.width, 200 * one.expect(Power(1))[0])
    step = max(top, longest, large) / (cells - 2)
    claims = _on_grid(one.severity, one.cover.deductible, one.cover.width, step, 2 * cells)
    gains = _on_grid(waits, 0.0, np.inf, step / earned, 2 * cells)
    survival = maximum_survival(*ladder_heights(*claims[:2], *gains[:2]))
    at_zero = min(survival[0] ** 1.5 / survival[1] ** 0.5, 1) if survival[1] > 0 else survival[0]
    return step * np.append(0, np.arange(cells) + 0.5), np.append(at_zero, survival)


def yearly_cost(payments: Payments) -> Array:
    """The claims of a year in the long run."""
    return payments.arrivals.expected_count(np.ones(1))[:, 0] * payments.expect(Power(1))


def ruin_for_ever(one: Payments, capitals: Array, incomes: Array, cells: int) -> Array:
    """For a single draw, at each pair of capital and net yearly income."""
    cost, claim = yearly_cost(one)[0], float(one.paying_quantile(np.array([[-0.7]]))[0, 0])
    probabilities = np.where(incomes < 0, 1.0, 0.0) if cost == 0 else np.ones(len(capitals))
    waiting = (incomes > cost * (1 + 1e-12)) & (cost > 0)
    while waiting.any():
        last = np.flatnonzero(waiting)[-1]
        top = max(capitals[last], min(claim, one.cover.width))
        band = waiting & (incomes == incomes[last]) & ((capitals > top / BAND) | (top / BAND < claim))
        band[last] = True
        if isinstance(one.arrivals, Renewal):
            x, survival = _renewal_curve(one, one.arrivals, incomes[last], top, cells)
        else:
            x, survival = _poisson_curve(one, incomes[last], top, cells)
        probabilities[band] = np.exp(np.interp(capitals[band], x, np.log(np.maximum(survival, 1e-300))))
        waiting &= ~band
    return np.minimum.accumulate(probabilities)


def adjustment_coefficient(one: Payments, income: float) -> float:
    """For a single draw, the positive r at which E[exp(r × (claim − income during the wait))] is 1."""
    cost, arrivals = yearly_cost(one)[0], one.arrivals
    limit = one.severity.decay_rate()[0] if np.isinf(one.cover.width) else np.inf
    if income <= cost * (1 + 1e-12) or limit == 0 or cost == 0:
        return 0.0 if income <= cost * (1 + 1e-12) and cost > 0 else np.nan

    def gap(rate: float) -> float:
        growth = one.expect(Exponential(rate))[0]
        if isinstance(arrivals, Renewal):
            lost = np.exp(arrivals.waits.log_layer(Saturating(rate * income / arrivals.speed[0]), 0.0, np.inf))[0]
            return float(np.clip(np.log1p(growth) + np.log1p(-min(lost, 1)), -1e3, 1e3) / rate)
        return float(np.log(np.minimum(arrivals.mean()[0] * growth / (income * rate), 1e300)))

    high = min(2 * (income / cost - 1) * one.expect(Power(1))[0] / one.expect(Power(2))[0], limit * (1 - 1e-9))
    for _ in range(60):
        if gap(high) > 0:
            low = high * 1e-7
            return float(optimize.brentq(gap, low, high, rtol=1e-9, xtol=1e-300)) if gap(low) < 0 else 0.0
        high = min(2 * high, (high + limit) / 2)
    return np.nan
