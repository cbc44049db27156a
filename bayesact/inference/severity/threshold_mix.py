"""How claims of any size are shared among thresholds, judged from the recorded ones.

Arrays are by draw, year and threshold. `reach` is the probability that a claim reaches the threshold, up to a factor,
and `counts` are the recorded claims. A recorded claim stands for 1 / reach claims of any size.
"""

import numpy as np
from scipy import special, stats

from bayesact.numerics.arrays import Array

ROUNDS = 12
TEST_LEVEL = 1e-3
_STEP_SIZES = np.geomspace(1e-3, 3, 25)


def steady_mix(reach: Array, counts: Array) -> Array:
    """The shares that are most likely, if they are the same in every year and each year has its own claim rate."""
    by_year, by_threshold = counts.sum(axis=2), counts.sum(axis=1)
    rates = by_year / reach.mean(axis=2)
    for _ in range(ROUNDS):
        mix = by_threshold / np.einsum("dy,dyt->dt", rates, reach)
        mix /= mix.sum(axis=1, keepdims=True)
        rates = by_year / np.einsum("dt,dyt->dy", mix, reach)
    return mix


def is_steady(reach: Array, counts: Array, times: Array) -> bool:
    """For one draw, whether one mix explains all the years: in the thresholds' order, and in what claims stand for."""
    if len(counts) == 1:
        return True
    expected = steady_mix(reach[None], counts[None])[0] * reach
    expected /= expected.sum(axis=1, keepdims=True)
    claims, shares = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
    for score in (np.cumsum(shares) - shares / 2, reach.mean(axis=0).min() / reach.mean(axis=0)):
        centred = score - (expected @ score)[:, None]
        gaps, variance = (counts * centred).sum(axis=1), claims * (expected * centred**2).sum(axis=1)
        if variance.min() < 1e-20 * claims.sum():
            continue
        lag = times - np.average(times, weights=variance)
        trend = 2 * special.ndtr(-abs(lag @ gaps) / np.sqrt(lag**2 @ variance))
        if min(trend, stats.chi2.sf((gaps**2 / variance).sum(), len(times) - 1)) < TEST_LEVEL:
            return False
    return True


def steady_since(reach: Array, counts: Array, times: Array) -> int:
    """The first of the latest years that share one mix."""
    return next(first for first in range(len(times)) if is_steady(reach[first:], counts[first:], times[first:]))


def out_of_use(threshold: Array, times: Array, weights: Array, count: int) -> Array:
    """From one year's claims and the numbers of their thresholds: those whose claims stop too early for chance."""
    latest = np.full(count, -np.inf)
    np.maximum.at(latest, threshold, times)
    order = np.argsort(times)
    by_then = np.append(0, np.cumsum(weights[order]))[np.searchsorted(times[order], latest, side="right")]
    return (by_then / weights.sum()) ** np.bincount(threshold, weights, count) < TEST_LEVEL / count


def stands_for(reach: Array, counts: Array) -> Array:
    """By year, the claims of any size for each recorded one."""
    return (counts / reach).sum(axis=-1) / counts.sum(axis=-1)


def smoother(reach: Array, counts: Array, times: Array) -> Array:
    """For one draw, the matrix that takes the sampling noise out of the years' log `stands_for`.

    That noise would pass for differences between years. A year with one threshold has none. The truth is taken to be
    a line plus a random walk, whose steps have the size that the data favour.
    """
    average, claims = stands_for(reach, counts), counts.sum(axis=1)
    noise = (counts * (1 / (reach * average[:, None]) - 1) ** 2).sum() / claims.sum() / claims
    if noise.max() < 1e-8:
        return np.eye(len(times))
    since, logs = times - times[0], np.log(average / average.mean())
    signals = [100 + np.outer(since, since) + step**2 * np.minimum.outer(since, since) for step in _STEP_SIZES]

    def misfit(signal: Array) -> float:
        whole = signal + np.diag(noise)
        return float(np.linalg.slogdet(whole)[1] + logs @ np.linalg.solve(whole, logs))

    best = min(signals, key=misfit)
    found = np.linalg.solve(best + np.diag(noise), best).T
    return found + (1 - found.sum(axis=1, keepdims=True)) / len(times)  # so that a common factor passes unchanged
