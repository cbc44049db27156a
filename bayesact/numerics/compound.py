"""The distribution of a random sum on a grid, by the fast Fourier transform.

All sequences are damped by exp(−DAMPING × j / n) before the transform. What would wrap round from beyond the
grid then comes back smaller by exp(−DAMPING), at the cost of rounding noise in the last quarter, which is cut.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from bayesact.numerics.arrays import Array

DAMPING = 12.0
USABLE = 0.75

type LogPgf = Callable[[Array], Array]


@lru_cache(maxsize=4)
def _grid(buckets: int) -> tuple[Array, Array, Array]:
    """The damping, and log z and z − 1 at the points z where the transform evaluates a power series."""
    log_z = -(DAMPING + 2j * np.pi * np.arange(buckets // 2 + 1)) / buckets
    return np.exp(-DAMPING * np.arange(buckets) / buckets), log_z, np.expm1(log_z)


def _coefficients(transform: Array, buckets: int) -> Array:
    usable = int(USABLE * buckets)
    return fft.irfft(transform, buckets)[:, :usable] / _grid(buckets)[0][:usable]


def cell_averages(log_edges: Array, live: Array, total: Array) -> Array:
    """The survival function's average over each cell: the discrete term that has the true term's mean.

    `log_edges` is the log survival at the cells' ends, and `total` the exact sum of the averages. Whatever
    interpolation misses of that sum goes to the cells that hold most probability, where it arose.
    """
    edges = np.exp(log_edges)
    floor, drop = edges[:, 1:] * live, (edges[:, :-1] - edges[:, 1:]) * live
    height = 0.5 - np.fmin(log_edges[:, :-1] - log_edges[:, 1:], 3.0) / 12
    for _ in range(3):
        missing = total[:, None] - (floor + height * drop).sum(axis=1, keepdims=True)
        room = np.where(missing > 0, 1 - height, height) * drop
        pull = room / np.maximum(room.max(axis=1, keepdims=True), 1e-300)
        push = missing / np.maximum((pull * drop).sum(axis=1, keepdims=True), 1e-300)
        height = np.clip(height + push * pull, 0, 1)
    return floor + height * drop


def sum_survival(term_survival: Array, log_pgf: LogPgf, offset: Array, buckets: int) -> Array:
    """P(sum > offset + j) from P(term > j), for a sum that is practically never below `offset`.

    Survival functions go in and out, so that small tail probabilities keep their digits.
    """
    damping, log_z, z_less_one = _grid(buckets)
    transform = fft.rfft(term_survival * damping[: term_survival.shape[1]], buckets)
    log_sum = log_pgf(z_less_one * transform) - offset[:, None] * log_z
    less_one = np.full(log_sum.shape, -1 + 0j)
    matters = log_sum.real > -45  # with many terms, few frequencies do, and the exponential is the slow step
    less_one[matters] = np.expm1(log_sum[matters])
    return _coefficients(less_one / z_less_one, buckets)


def sum_atoms(positive: Array, at_cap: Array, cap: Array, log_pgf: LogPgf, offset: Array, buckets: int) -> Array:
    """P(sum = offset + j with every term either 0 or at the cap), for a cap of a whole number of cells."""
    log_z = _grid(buckets)[1]
    excess = at_cap[:, None] * np.exp(cap[:, None] * log_z) - positive[:, None]
    return _coefficients(np.exp(log_pgf(excess) - offset[:, None] * log_z), buckets)


def lower_bound(first: Array, second: Array, spread: Array, log_pgf: LogPgf) -> Array:
    """An amount that the sum stays above, but for a chance of 1e-22, by Chernoff's inequality.

    It needs a term's first two moments, since E[exp(−tY)] ≤ 1 − t E[Y] + t² E[Y²] / 2.
    """
    t = np.array([4.0, 7.0, 10.0, 14.0, 25.0, 60.0]) / spread[:, None]
    excess = np.clip(t**2 * second[:, None] / 2 - t * first[:, None], -1, 0)
    return np.maximum((np.log(1e-22) - log_pgf(excess)) / t, 0).max(axis=1)
