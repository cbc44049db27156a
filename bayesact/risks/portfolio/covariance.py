"""The variance of a sum of policies that share a copula, by Hoeffding's identity.

Cov(X, Y) = ∫∫ [P(X > x, Y > y) − P(X > x) P(Y > y)] dx dy. Each loss's range is cut into cells at its own quantiles,
and a cell counts at the level of its middle. Two widths of cell are extrapolated to none.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.logits import END, from_log_survival
from bayesact.numerics.maths import NUMPY

# Logits among the losses that are not 0: close in the body, and wider apart as far as a probability of 1e-57.
_EDGES = 8 * np.sinh(np.linspace(-1, 3.5, 161))
_SHARED_LEVELS = 4 * np.sinh(np.linspace(-1.7, 4.25, 360))
MOST_LEVELS = 600
MOST_COPULAS = 16
KERNEL_ERROR = 1e-5  # relative, of the probability that two levels are both exceeded


def _cells(loss: Distribution, stride: int) -> tuple[Array, Array]:
    """The logit of each cell's level, and its width times the root of its survival probability."""
    paying = np.maximum(loss.raw_log_survival(np.zeros((1, 1))), -END)
    edges = np.minimum(loss.inverse_survival(paying - NUMPY.softplus(_EDGES[None, ::stride])), 1e140)
    edges = np.maximum.accumulate(np.pad(edges, ((0, 0), (1, 0))), axis=1)
    log_survival = loss.raw_log_survival((edges[:, :-1] + edges[:, 1:]) / 2)
    return from_log_survival(NUMPY, log_survival), np.diff(edges) * np.exp(log_survival / 2)


def _kernel(pair: Copula, levels: Array) -> Array:
    """The covariance of exceeding two levels, over the roots of their probabilities."""
    rows, columns = np.triu_indices(len(levels))
    above = special.expit(-levels)
    joint = np.minimum(pair.both_above(levels[columns], levels[rows])[0], above[columns])  # against rounding
    kernel = np.empty((len(levels), len(levels)))
    kernel[rows, columns] = kernel[columns, rows] = joint - above[rows] * above[columns]
    return kernel / np.sqrt(above)[:, None] / np.sqrt(above)


def _between(losses: Sequence[Distribution], counts: Array, pair: Copula, stride: int) -> Array:
    cells = [_cells(loss, stride) for loss in losses]
    levels = np.unique(np.concatenate([logits[weights > 0] for logits, weights in cells] + [np.zeros(1)]))
    if len(levels) > MOST_LEVELS or len(levels) < 2:
        levels = _SHARED_LEVELS
    draws, spread = losses[0].draws, []
    for logits, weights in cells:
        place = np.interp(logits, levels, np.arange(len(levels)))
        left = np.minimum(place.astype(int), len(levels) - 2)
        slots, shares = left + len(levels) * np.arange(draws)[:, None], weights * (place - left)
        sums = np.bincount(np.append(slots, slots + 1), np.append(weights - shares, shares), draws * len(levels))
        spread.append(sums.reshape(draws, -1))
    whole, found = np.tensordot(counts, spread, 1), np.empty(draws)
    order = np.argsort(pair.kendall(), kind="stable")
    varies = np.ptp(pair.kendall()) > 0
    for rows in (order[block] for block in blocks(draws, -(-draws // MOST_COPULAS) if varies else draws)):
        kernel = _kernel(pair.take_draws(rows[len(rows) // 2 :][:1]), levels)
        variances = ((one[rows] @ kernel * one[rows]).sum(axis=1) for one in spread)
        own = sum(count * variance for count, variance in zip(counts, variances, strict=True))
        found[rows] = (whole[rows] @ kernel * whole[rows]).sum(axis=1) - own
    return found


def covariances(losses: Sequence[Distribution], counts: Array, pair: Copula) -> tuple[Array, Array]:
    """The sum over all ordered pairs of policies, by draw, and its error. `counts` policies have each loss."""
    with np.errstate(all="ignore"):
        fine, coarse, roughest = (_between(losses, counts, pair, stride) for stride in (1, 2, 4))
    best = fine + (fine - coarse) / 3
    return best, np.abs(best - coarse - (coarse - roughest) / 3) / 3 + KERNEL_ERROR * np.abs(best)
