"""Fixed points for integrals over the unit cube."""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from bayesact.numerics.arrays import Array


@lru_cache(maxsize=32)
def unit_rule(points: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, 1), drawn towards both ends, where integrands are often singular."""
    nodes, weights = special.roots_legendre(points)
    x = (nodes + 1) / 2
    return x**3 * (10 - 15 * x + 6 * x**2), 15 * weights * (x * (1 - x)) ** 2


def logit_rule(step: float, lowest: float, highest: float) -> tuple[Array, Array]:
    """The trapezoid rule on the logit scale, whose error falls exponentially as the step shrinks."""
    logits = np.arange(lowest, highest + step / 2, step)
    return logits, step * special.expit(logits) * special.expit(-logits)


@lru_cache(maxsize=16)
def _sobol_bits(dimensions: int, points: int) -> Array:
    scrambled = qmc.Sobol(dimensions, bits=52, rng=np.random.default_rng(0)).random(points)
    return np.ascontiguousarray((scrambled.T * 2.0**52).astype(np.uint64))


def sobol(dimensions: int, points: int, rng: np.random.Generator | None = None) -> Array:
    """A row for each dimension, and a power of two of points. With `rng`, they are shifted afresh."""
    bits = _sobol_bits(dimensions, points)
    if rng is not None:
        bits = bits ^ rng.integers(2**52, size=(dimensions, 1), dtype=np.uint64)
    return (bits + 0.5) * 2.0**-52
