"""A function of an amount that is linear in pieces and never falls, such as what a treaty leaves of a claim."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesact.numerics.arrays import Array


@dataclass(frozen=True)
class Schedule:
    """From 0 at 0, it rises by slopes[k] from starts[k] on."""

    starts: Array
    slopes: Array

    @classmethod
    def layer(cls, start: float = 0.0, width: float = np.inf, slope: float = 1.0) -> "Schedule":
        return cls._tidy(np.array([0, start, start + width]), np.array([0, slope, 0]))

    @classmethod
    def _tidy(cls, starts: Array, slopes: Array) -> "Schedule":
        wide = np.append(starts[1:], np.inf) > starts
        starts, slopes = starts[wide], np.where(slopes > 1e-14, slopes, 0.0)[wide]
        new = np.append(True, np.diff(slopes) != 0)
        return cls(starts[new], slopes[new])

    @cached_property
    def at_starts(self) -> Array:
        """The function's value where each piece starts."""
        return np.append(0, np.cumsum(np.diff(self.starts) * self.slopes[:-1]))

    @property
    def top(self) -> float:
        return np.inf if self.slopes[-1] else float(self.at_starts[-1])

    def __call__(self, amounts: Array) -> Array:
        if len(self.starts) == 1:
            return np.maximum(amounts, 0) * self.slopes[0] if self.slopes[0] else np.zeros(np.shape(amounts))
        piece = np.maximum(np.searchsorted(self.starts, amounts, side="right") - 1, 0)
        beyond = np.where(self.slopes[piece] > 0, np.maximum(amounts - self.starts[piece], 0), 0)
        return self.at_starts[piece] + self.slopes[piece] * beyond

    def reach(self, values: Array) -> Array:
        """The largest amount at which the function is still at or below each value."""
        if self.slopes[0] and len(self.starts) <= 2 and (len(self.starts) == 1 or not self.slopes[1]):
            return np.where(values < self.top, values / self.slopes[0], np.inf)
        piece = np.maximum(np.searchsorted(self.at_starts, values, side="right") - 1, 0)
        with np.errstate(all="ignore"):
            found = self.starts[piece] + (values - self.at_starts[piece]) / self.slopes[piece]
        return np.where(self.slopes[piece] > 0, found, np.inf)

    def slopes_at(self, amounts: Array) -> Array:
        return self.slopes[np.searchsorted(self.starts, amounts, side="right") - 1]

    def plus(self, other: "Schedule", times: float = 1.0) -> "Schedule":
        starts = np.union1d(self.starts, other.starts)
        inside = _middles(starts)
        return self._tidy(starts, self.slopes_at(inside) + times * other.slopes_at(inside))

    def then(self, outer: "Schedule") -> "Schedule":
        crossings = self.reach(outer.starts)
        starts = np.union1d(self.starts, crossings[np.isfinite(crossings)])
        inside = _middles(starts)
        return self._tidy(starts, self.slopes_at(inside) * outer.slopes_at(self(inside)))


def _middles(starts: Array) -> Array:
    """An amount inside each piece, where rounding cannot pick a neighbour's slope."""
    return starts + np.diff(starts, append=2 * starts[-1] + 1) / 2
