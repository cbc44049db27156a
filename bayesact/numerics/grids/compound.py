"""The distribution of a random sum on a grid, by the fast Fourier transform.

All sequences are damped by exp(−DAMPING × j / n) before the transform. What would wrap round from beyond the
grid then comes back smaller by exp(−DAMPING), at the cost of rounding noise in the last quarter, which is cut.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import fft

from bayesact.numerics.arrays import Array

DAMPING = 12.0
USABLE = 0.75
DEAD = -45.0  # the log size of a frequency that no longer matters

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
    share = 0.5 - np.fmin(log_edges[:, :-1] - log_edges[:, 1:], 3.0) / 12
    for _ in range(3):
        missing = total[:, None] - (floor + share * drop).sum(axis=1, keepdims=True)
        room = np.where(missing > 0, 1 - share, share) * drop
        pull = room / np.maximum(room.max(axis=1, keepdims=True), 1e-300)
        push = missing / np.maximum((pull * drop).sum(axis=1, keepdims=True), 1e-300)
        share = np.clip(share + push * pull, 0, 1)
    return floor + share * drop


def _log_transform(
    excesses: Iterable[Callable[[Array], Array]], log_pgfs: Sequence[LogPgf], offset: Array, buckets: int
) -> Array:
    """Of a total of independent sums, less `offset`. Each excess gives a term's transform less 1, at some frequencies.

    With many terms few frequencies matter, and one that has died away cannot come back.
    """
    log_sum, alive = -offset[:, None] * _grid(buckets)[1], np.arange(buckets // 2 + 1)
    for excess, log_pgf in zip(excesses, log_pgfs, strict=True):
        if len(alive) == log_sum.shape[1]:
            log_sum += log_pgf(excess(alive))
        else:
            log_sum[:, alive] += log_pgf(excess(alive))
        alive = alive[(log_sum.real[:, alive] > DEAD).any(axis=0) | (alive == 0)] if len(log_pgfs) > 1 else alive
    return log_sum


def sum_survival(
    term_survivals: Iterable[Array],
    log_pgfs: Sequence[LogPgf],
    offset: Array,
    buckets: int,
    surplus_variance: Array | None = None,
) -> Array:
    """P(total > offset + j) from each sum's P(term > j), for a total that is practically never below `offset`.

    Survival functions go in and out, so that small tail probabilities keep their digits. `surplus_variance`, which is
    read once the terms are, is taken out of the total where the transform has died away at high frequencies.
    """
    damping, _, z_less_one = _grid(buckets)

    def excess(term_survival: Array, alive: Array) -> Array:
        transform = fft.rfft(term_survival * damping[: term_survival.shape[1]], buckets)
        return z_less_one * transform if len(alive) == len(z_less_one) else z_less_one[alive] * transform[:, alive]

    log_sum = _log_transform((partial(excess, term) for term in term_survivals), log_pgfs, offset, buckets)
    if surplus_variance is not None:
        log_z = _grid(buckets)[1]
        highest = np.where(log_sum.real > DEAD, -log_z.imag, 0).max(axis=1)
        safe = (highest < 1) & (surplus_variance * highest**2 / 2 < -DEAD / 2)
        log_sum -= (log_sum.real > DEAD) * (safe * surplus_variance)[:, None] * log_z**2 / 2
    less_one = np.full(log_sum.shape, -1 + 0j)
    matters = log_sum.real > DEAD  # the exponential is the slow step
    less_one[matters] = np.expm1(log_sum[matters])
    return _coefficients(less_one / z_less_one, buckets)


def sum_atoms(
    positive: Array, at_cap: Array, cap: Array, log_pgfs: Sequence[LogPgf], offset: Array, buckets: int
) -> Array:
    """P(total = offset + j with every term either 0 or at its cap), for caps of whole numbers of cells."""

    def excess(index: int, alive: Array) -> Array:
        return (
            at_cap[index, :, None] * np.exp(cap[index, :, None] * _grid(buckets)[1][alive]) - positive[index, :, None]
        )

    excesses = (partial(excess, index) for index in range(len(cap)))
    return _coefficients(np.exp(_log_transform(excesses, log_pgfs, offset, buckets)), buckets)


def lower_bound(first: Array, second: Array, spread: Array, log_pgf: LogPgf) -> Array:
    """An amount that the total stays above, but for a probability of 1e-22, by Chernoff's inequality.

    It needs each sum's terms' first two moments, since E[exp(−tY)] ≤ 1 − t E[Y] + t² E[Y²] / 2.
    """
    t = np.array([4.0, 7.0, 10.0, 14.0, 25.0, 60.0]) / spread[:, None]
    excess = np.clip(t**2 * second[..., None] / 2 - t * first[..., None], -1, 0)
    return np.maximum((np.log(1e-22) - log_pgf(excess)) / t, 0).max(axis=1)
