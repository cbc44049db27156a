"""Any distribution as a table that compiled code can sample from.

The table of quantiles is indexed by the bits of a uniform float: the exponent picks an octave of probability, and
the leading digits a cell within it. So both tails are resolved, every family costs the same, and no logarithm or
exponential is taken.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesact.numerics.arrays import Array

OCTAVES = 40
_NONE = np.empty(0)


class Sampler(NamedTuple):
    """A value is min(interpolated quantile, cap).

    With `cumulative`, the cells from `left` to `right` are searched instead: slower, but they may have any
    probabilities. `tilt` is then each cell's log likelihood ratio.
    """

    table: Array
    cell_bits: int
    cap: float
    cumulative: Array
    left: Array
    right: Array
    tilt: Array


def tail_probabilities(cell_bits: int) -> Array:
    """The probabilities, rising to 1/2, at which each half of a quantile table is given."""
    within = 1 + np.arange(1 << cell_bits) / (1 << cell_bits)
    return np.append(np.outer(2.0 ** np.arange(-OCTAVES - 1, -1), within), 0.5)


def table_sampler(halves: Array, cell_bits: int, cap: float) -> Sampler:
    """`halves` holds the quantiles of the lower tail, then those of the upper."""
    return Sampler(np.ascontiguousarray(halves).ravel(), cell_bits, float(cap), *[_NONE] * 4)


@dataclass(frozen=True)
class Cells:
    """A distribution that is uniform within each cell before the cap. A cell with no width is an atom."""

    probability: Array
    left: Array
    right: Array
    cap: float = np.inf

    @classmethod
    def of(cls, sampler: Sampler) -> "Cells":
        if len(sampler.cumulative):
            return cls(np.diff(sampler.cumulative, prepend=0), sampler.left, sampler.right, sampler.cap)
        halves, widths = sampler.table.reshape(2, -1), np.diff(tail_probabilities(sampler.cell_bits), prepend=0)
        left = np.hstack([halves[:, :1], halves[:, :-1]])
        return cls(np.tile(widths, 2), left.ravel(), halves.ravel(), sampler.cap)

    @property
    def middles(self) -> Array:
        return np.minimum((self.left + self.right) / 2, self.cap)

    def sampler(self, log_boost: Array | float = 0.0, log_ratio: Array | float = 0.0) -> Sampler:
        """Each cell's probability is multiplied by exp(`log_boost`), and `log_ratio` is what a kernel adds up."""
        cumulative = np.cumsum(self.probability * np.exp(log_boost - np.max(log_boost)))
        left, right, tilt = (np.array(v, dtype=float) for v in np.broadcast_arrays(self.left, self.right, log_ratio))
        return Sampler(_NONE, 0, float(self.cap), cumulative / cumulative[-1], left, right, tilt)
