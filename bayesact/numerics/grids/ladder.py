"""The all-time maximum of a random walk with downward drift, on a grid.

The maximum is a geometric sum of ladder heights, the amounts by which each record beats the last.
"""

import numpy as np
from scipy import fft, optimize

from bayesact.numerics.arrays import Array, mass_above


def _quotient(numerator: Array, denominator: Array, terms: int) -> Array:
    """The first coefficients of a ratio of power series whose denominator has no zero inside the unit circle."""
    size = fft.next_fast_len(4 * terms, real=True)
    damping = np.exp(-28 * np.arange(terms) / size)
    top, bottom = (fft.rfft(s[:terms] * damping[: len(s)], size) for s in (numerator, denominator))
    return fft.irfft(top / bottom, size)[:terms] / damping


def _correlate(long: Array, short: Array) -> Array:
    """result[k] = Σ long[k + j] short[j], for k from 1 − len(short) on."""
    size = fft.next_fast_len(len(long) + len(short), real=True)
    return fft.irfft(fft.rfft(long, size) * fft.rfft(short[::-1], size), size)[: len(long) + len(short) - 1]


def maximum_survival(heights: Array, beyond: float) -> Array:
    """P(maximum > j), where a ladder height is j with probability heights[j] and larger than all with `beyond`."""
    above = mass_above(heights) + beyond
    steps = np.arange(len(heights))
    # Tilting by the rate of decay keeps the digits of the smallest probabilities.
    most = 600 / len(heights)

    def excess(rate: float) -> float:
        return float(heights @ np.exp(rate * steps)) - 1

    rate = 0 if excess(0) >= 0 else most if excess(most) <= 0 else optimize.brentq(excess, 0, most, xtol=1e-4 * most)
    if beyond > 0:
        rate = min(rate, -np.log(beyond) / len(heights))
    tilt = np.exp(rate * steps)
    return np.clip(_quotient(above * tilt, (steps == 0) - heights * tilt, len(heights)) / tilt, 0, 1)


def ladder_heights(up: Array, up_beyond: float, down: Array, down_beyond: float) -> tuple[Array, float]:
    """The ladder heights of a walk with steps U − D, by Wiener-Hopf factorisation. Half of the grid is returned.

    `up[j]` is P(U > j) and `up_beyond` the sum of the rest of that sequence; likewise `down`. The step's tail
    sequence A factorises as (1 − G(z)) B(1/z), with G the ladder heights. Each factor is found from the other in turn.
    """
    size = len(up)
    up_mass, down_mass = (-np.diff(s, prepend=1.0, append=0.0) for s in (up, down))
    # A's coefficients: P(step < k) for k = 0, −1, ..., and −P(step ≥ k) for k = 1, 2, ...
    rising = _correlate(up, down_mass)[size:]
    falling = _correlate(down, up_mass)[size:]
    falling[-1] += down_beyond
    drift = down.sum() + down_beyond - up.sum() - up_beyond
    half = size // 2
    factor = np.eye(1, half)[0]
    for _ in range(200):
        descending = _correlate(falling, _quotient(np.ones(1), factor, half))[half - 1 :]
        inverse = _quotient(np.ones(1), descending, half)
        latest = _correlate(np.append(falling[0], -rising), inverse)[half - 1 :][:half]
        change, factor = np.abs(latest / latest[0] - factor).sum(), latest / latest[0]
        if change < 1e-11:
            break
    heights = np.maximum(np.append(0, -factor[1:]), 0)
    escape = drift / descending.sum() / latest[0]
    return heights, max(1 - escape - heights.sum(), 0)
