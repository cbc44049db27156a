"""Standard random variates. Large blocks come from a quantile table, which is several times faster than NumPy."""

from functools import lru_cache

import numpy as np
from scipy import special

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampler import Sampler, table_sampler, tail_probabilities

WORTH_A_TABLE = 2**16
_CELL_BITS = 9  # quantiles to six digits


@lru_cache(maxsize=8)
def _table(power: float | None) -> Sampler:
    tail = tail_probabilities(_CELL_BITS)
    if power is None:
        return table_sampler(np.array([special.ndtri(tail), -special.ndtri(tail)]), _CELL_BITS, np.inf)
    return table_sampler(np.array([-np.log1p(-tail), -np.log(tail)]) ** power, _CELL_BITS, np.inf)


def _from_table(rng: np.random.Generator, power: float | None, shape: tuple[int, ...]) -> Array:
    from bayesact.numerics import kernels  # numba takes time to load

    values = np.empty(shape)
    kernels.fill_all(_table(power), kernels.new_stream(rng), values.reshape(-1))
    return values


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return _from_table(rng, None, shape) if np.prod(shape) >= WORTH_A_TABLE else rng.standard_normal(shape)


def exponentials(rng: np.random.Generator, shape: tuple[int, ...], power: Array | float = 1.0) -> Array:
    """Standard exponential variates, raised to a power."""
    if np.prod(shape) >= WORTH_A_TABLE and np.size(power) == 1:
        return _from_table(rng, np.asarray(power).item(), shape)
    return rng.standard_exponential(shape) ** power
