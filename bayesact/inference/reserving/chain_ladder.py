"""The chain ladder with Mack's (1993) standard errors."""

from dataclasses import dataclass, replace

import numpy as np

from bayesact.inference.reserving.triangle import Triangle
from bayesact.numerics.arrays import Array

LEAST_VARIANCE = 1e-7  # of a log amount; columns that no longer move would otherwise have none
LEAST_DEVELOPMENT, LINGERING = 0.01, 0.05  # of a step's size; and what its square keeps of the step before's


@dataclass(frozen=True)
class ChainLadder:
    factors: Array
    reserves: Array
    errors: Array  # NaN where the triangle is too small to show them
    total_error: float


def steps_of(triangle: Triangle) -> tuple[Array, Array, Array]:
    """Each cell and the next where both are known, and otherwise 0; and where that is."""
    both = triangle.seen[:, :-1] & triangle.seen[:, 1:]
    return np.where(both, triangle.amounts[:, :-1], 0), np.where(both, triangle.amounts[:, 1:], 0), both


def squared_developments(triangle: Triangle) -> Array:
    """By step, the mean square of the log ratios: the scale for a prior on its variance.

    A step that happened not to move may yet do so, and so each keeps a little of the one before.
    """
    before, after, _ = steps_of(triangle)
    usable = (before > 0) & (after > 0)
    squares = before * np.log(np.divide(after, before, np.ones(before.shape), where=usable)) ** 2
    found = np.divide(squares.sum(axis=0), (before * usable).sum(axis=0), np.ones(len(usable.T)), where=usable.any(0))
    for k in range(1, len(found)):
        found[k] += LINGERING * found[k - 1]
    return np.round(found + LEAST_DEVELOPMENT**2, 12)  # the unit of money leaves no trace


@dataclass(frozen=True)
class Ladder:
    """By step: the amounts that it started from and ended at, and Mack's variance, which is NaN where unknown."""

    volume: Array
    ends: Array
    variances: Array
    future: Array  # by origin and step

    @classmethod
    def of(cls, triangle: Triangle) -> "Ladder":
        """A zero counts in its factor. It has no ratio, so it does not count in the variance."""
        before, after, _ = steps_of(triangle)
        found = cls(before.sum(axis=0), after.sum(axis=0), np.empty(0), triangle.ahead[:, 1:] > 0)
        usable = before > 0
        with np.errstate(all="ignore"):
            squares = np.where(usable, (after - found.factors * before) ** 2 / before, 0).sum(axis=0)
            variances = np.where(usable.sum(axis=0) > 1, squares / (usable.sum(axis=0) - 1), np.nan)
        for k in np.flatnonzero(np.isnan(variances)):
            if k > 1:  # Mack's rule
                older, old = variances[k - 2 : k]
                variances[k] = min(old**2 / older, older, old) if older else 0.0
        return replace(found, variances=variances)

    @property
    def factors(self) -> Array:
        return np.divide(self.ends, self.volume, np.ones(len(self.volume)), where=self.volume > 0)

    def with_every_variance(self) -> "Ladder":
        """Where Mack's rule has too few steps to go on, a step takes the variance of the nearest that has one."""
        if not len(known := np.flatnonzero(~np.isnan(self.variances))):
            return self
        return replace(self, variances=np.interp(np.arange(len(self.variances)), known, self.variances[known]))

    def project(self, latest: Array, weights: Array, tail: float = 1.0) -> tuple[Array, Array, float]:
        """A weighted sum of the future payments: by origin, with its standard errors, and the total's error.

        `weights` are by origin and period, with a last column for the tail.
        """
        factors, future = self.factors, self.future
        amounts = latest[:, None] * np.cumprod(
            np.pad(np.where(future, factors, 1), ((0, 0), (1, 0)), constant_values=1), 1
        )
        # What a unit more at the end of each step adds to the sum, then and through all later payments.
        later, effects = weights[:, -1] * (tail - 1), np.zeros(future.shape)
        for k in reversed(range(len(factors))):
            effects[:, k] = weights[:, k + 1] + later
            later = factors[k] * effects[:, k] - weights[:, k + 1]
        used = future & (effects != 0)
        exposed = np.where(used, amounts[:, :-1] * effects, 0)
        process = np.where(used, np.abs(exposed * effects) * self.variances, 0).sum(axis=1)
        doubt = np.divide(self.variances, self.volume, np.zeros(len(factors)), where=self.volume > 0)
        errors = np.sqrt(process + np.where(used, exposed**2 * doubt, 0).sum(axis=1))
        total = np.sqrt(process.sum() + np.where(used.any(axis=0), exposed.sum(axis=0) ** 2 * doubt, 0).sum())
        values = (np.diff(amounts) * weights[:, 1:-1]).sum(axis=1) + weights[:, -1] * (tail - 1) * amounts[:, -1]
        return values, errors, float(total)


def chain_ladder(triangle: Triangle) -> ChainLadder:
    ladder = Ladder.of(triangle)
    return ChainLadder(
        ladder.factors, *ladder.project(triangle.latest, np.ones(np.add(triangle.amounts.shape, (0, 1))))
    )
