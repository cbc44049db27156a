"""Standard random variates. Large blocks come from a quantile table, which is several times faster than NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.sampler import Sampler, table_sampler, tail_probabilities

WORTH_A_TABLE = 2**16
_MOST_OCTAVES = 400
_CELL_BITS = 9  # quantiles to six digits


@lru_cache(maxsize=2)
def _table(normal: bool) -> Sampler:
    tail = tail_probabilities(_CELL_BITS)
    if normal:
        return table_sampler(np.array([special.ndtri(tail), -special.ndtri(tail)]), _CELL_BITS, np.inf)
    return table_sampler(np.array([-np.log1p(-tail), -np.log(tail)]), _CELL_BITS, np.inf)


def _from_table(rng: np.random.Generator, normal: bool, shape: tuple[int, ...]) -> Array:
    from bayesact.numerics.sampling import kernels  # numba takes time to load

    values = np.empty(shape)
    kernels.fill_all(_table(normal), kernels.new_stream(rng), values.reshape(-1))
    return values


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return _from_table(rng, True, shape) if np.prod(shape) >= WORTH_A_TABLE else rng.standard_normal(shape)


def exponentials(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return _from_table(rng, False, shape) if np.prod(shape) >= WORTH_A_TABLE else rng.standard_exponential(shape)


@dataclass(frozen=True)
class Octaves:
    """A smooth function of a positive number, tabulated by the bits of that number."""

    table: Array
    lowest: float

    @classmethod
    def of(cls, function: Callable[[Array], Array], log_low: float, log_high: float) -> "Octaves | None":
        """`function` takes logarithms. A range too wide to be worth a table gives None."""
        first, last = np.floor(log_low / np.log(2)), np.ceil(log_high / np.log(2))
        if last - first > _MOST_OCTAVES:
            return None
        within = np.log1p(np.arange(1 << _CELL_BITS) / (1 << _CELL_BITS))
        logs = (np.arange(first, last + 1)[:, None] * np.log(2) + within).ravel()
        return cls(function(logs[: len(logs) - len(within) + 2]), 2.0**first)

    def apply(self, values: Array, factors: Array) -> None:
        from bayesact.numerics.sampling import kernels  # numba takes time to load

        kernels.read_octaves(self.table, self.lowest, _CELL_BITS, values, factors)
