"""The chain ladder with Mack's (1993) standard errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.risks.reserving.triangle import Triangle

LEAST_VARIANCE = 1e-7  # of a log amount; columns that no longer move would otherwise have none
LEAST_DEVELOPMENT, LINGERING = 0.01, 0.05  # of a step's size; and what its square keeps of the step before's


def squared_developments(triangle: Triangle) -> Array:
    """By step, the mean square of the log ratios: the scale for a prior on its variance.

    A step that happened not to move may yet do so, and so each keeps a little of the one before.
    """
    before, after = triangle.links
    usable = (before > 0) & (after > 0)
    squares = before * np.log(np.divide(after, before, np.ones(before.shape), where=usable)) ** 2
    found = np.divide(squares.sum(axis=0), (before * usable).sum(axis=0), np.ones(len(usable.T)), where=usable.any(0))
    for k in range(1, len(found)):
        found[k] += LINGERING * found[k - 1]
    return np.round(found + LEAST_DEVELOPMENT**2, 12)  # the unit of money leaves no trace


@dataclass(frozen=True)
class ChainLadder:
    """A zero counts in its factor. It has no link ratio, so it does not count in the variance.

    With `every_variance`, a step for which Mack's rule has too little to go on takes the nearest known variance.
    """

    triangle: Triangle
    every_variance: bool = False

    @cached_property
    def volume(self) -> Array:
        """By step, the amounts that it started from."""
        return self.triangle.links[0].sum(axis=0)

    @cached_property
    def factors(self) -> Array:
        ends = self.triangle.links[1].sum(axis=0)
        return np.divide(ends, self.volume, np.ones(len(self.volume)), where=self.volume > 0)

    @cached_property
    def variances(self) -> Array:
        """Mack's, by step; NaN where the triangle is too small to show one."""
        before, after = self.triangle.links
        ratios = (before > 0).sum(axis=0)
        with np.errstate(all="ignore"):
            squares = np.where(before > 0, (after - self.factors * before) ** 2 / before, 0).sum(axis=0)
            found = np.where(ratios > 1, squares / (ratios - 1), np.nan)
        for k in np.flatnonzero(np.isnan(found)):
            if k > 1:  # Mack's rule
                older, old = found[k - 2 : k]
                found[k] = min(old**2 / older, older, old) if older else 0.0
        if self.every_variance and len(known := np.flatnonzero(~np.isnan(found))):
            return np.interp(np.arange(len(found)), known, found[known])
        return found

    @property
    def developed(self) -> Array:
        """By period, the share of the last period's amount that is reached."""
        reached = np.append(1, np.cumprod(self.factors))
        # Where a step starts from nothing, nothing is reached before it, and the ladder cannot climb from there.
        from_nothing = (self.volume <= 0) & (self.triangle.links[1].sum(axis=0) > 0)
        empty = np.append(np.logical_or.accumulate(from_nothing[::-1])[::-1], False)
        return np.where(empty, 0, reached / reached[-1])

    def project(self, latest: Array, weights: Array | float = 1.0, tail: float = 1.0) -> tuple[Array, Array, float]:
        """A weighted sum of the future payments: by origin, with its standard errors, and the total's error.

        `weights` are by origin and period, with a last column for the tail.
        """
        factors, future = self.factors, self.triangle.ahead[:, 1:] > 0
        weights = np.broadcast_to(weights, (len(latest), len(factors) + 2))
        growth = np.pad(np.where(future, factors, 1), ((0, 0), (1, 0)), constant_values=1)
        amounts = latest[:, None] * np.cumprod(growth, axis=1)
        # What a unit more at the end of each step adds to the sum, then and through all later payments.
        later, effects = weights[:, -1] * (tail - 1), np.zeros(future.shape)
        for k in reversed(range(len(factors))):
            effects[:, k] = weights[:, k + 1] + later
            later = factors[k] * effects[:, k] - weights[:, k + 1]
        used = future & (effects != 0)
        exposed = np.where(used, amounts[:, :-1] * effects, 0)
        process = np.where(used, np.abs(exposed * effects) * self.variances, 0).sum(axis=1)
        estimation = np.divide(self.variances, self.volume, np.zeros(len(factors)), where=self.volume > 0)
        errors = np.sqrt(process + np.where(used, exposed**2 * estimation, 0).sum(axis=1))
        total = np.sqrt(process.sum() + np.where(used.any(axis=0), exposed.sum(axis=0) ** 2 * estimation, 0).sum())
        values = (np.diff(amounts) * weights[:, 1:-1]).sum(axis=1) + weights[:, -1] * (tail - 1) * amounts[:, -1]
        return values, errors, float(total)
