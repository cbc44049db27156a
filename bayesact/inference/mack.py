"""The chain ladder with Mack's (1993) standard errors."""

from dataclasses import dataclass

import numpy as np

from bayesact.inference.triangle_data import Triangle
from bayesact.numerics.arrays import Array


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


def chain_ladder(triangle: Triangle) -> ChainLadder:
    """A zero counts in its factor. It has no ratio, so it does not count in the variance."""
    before, after, _ = steps_of(triangle)
    volume, usable = before.sum(axis=0), before > 0
    with np.errstate(all="ignore"):
        factors = np.where(volume > 0, after.sum(axis=0) / volume, 1.0)
        squares = np.where(usable, (after - factors * before) ** 2 / before, 0).sum(axis=0)
        variances = np.where(usable.sum(axis=0) > 1, squares / (usable.sum(axis=0) - 1), np.nan)
        for k in np.flatnonzero(np.isnan(variances)):
            if k > 1:  # Mack's rule
                older, old = variances[k - 2 : k]
                variances[k] = min(old**2 / older, older, old) if older else 0.0
        future = triangle.ahead[:, 1:] > 0
        growth = np.cumprod(np.where(future, factors, 1), axis=1)
        ultimates = triangle.latest * growth[:, -1]
        starts = triangle.latest[:, None] * np.pad(growth[:, :-1], ((0, 0), (1, 0)), constant_values=1)
        onward = np.append(np.cumprod(factors[:0:-1])[::-1], 1) ** 2 * variances
        exposed = np.where(future, starts, 0)
        process = np.where(future, np.abs(exposed) * onward, 0).sum(axis=1)
        doubt = np.where(volume > 0, onward / volume, 0)
        errors = np.sqrt(process + np.where(future, exposed**2 * doubt, 0).sum(axis=1))
        total = np.sqrt(process.sum() + np.where(future.any(axis=0), exposed.sum(axis=0) ** 2 * doubt, 0).sum())
    return ChainLadder(factors, ultimates - triangle.latest, errors, float(total))
