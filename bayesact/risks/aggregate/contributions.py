"""What each part of a sum contributes to it: the part's mean, given the sum."""

from dataclasses import dataclass

import numpy as np

from bayesact.numerics.arrays import Array

KNOTS = 96
_BEND = 3.0


def part_means(amounts: Array, weights: Array) -> Array:
    """By knot and part: the weighted points' means in bins of their sum, which get narrower into the tail."""
    sums = amounts.sum(axis=0)
    order = np.argsort(-sums)
    through = np.cumsum(weights[order]) / weights.sum()
    at_least = np.clip(through[np.searchsorted(-sums[order], -sums[order], side="right") - 1], 1e-14, 1 - 1e-4)
    along = np.arcsinh(np.log((1 - at_least) / at_least) / _BEND)
    bins = np.empty(len(sums), dtype=np.intp)
    bins[order] = (along - along[-1]) * ((KNOTS - 1) / max(along[0] - along[-1], 1e-9))
    mass = np.bincount(bins, weights, KNOTS)
    means = np.array([np.bincount(bins, weights * part, KNOTS)[mass > 0] for part in amounts]).T / mass[mass > 0, None]
    return np.pad(means, ((0, KNOTS - len(means)), (0, 0)), "edge")


@dataclass(frozen=True)
class Contributions:
    """Between knots a part's mean is linear in the sum, and beyond them its share stays. So the parts always add up."""

    means: Array  # by draw, knot and part

    def weighed(self, draw: int, sums: Array, weights: Array) -> Array:
        """For each part, its mean at each of these sums, times the weight, added up."""
        means = np.vstack([np.zeros(self.means.shape[2]), self.means[draw]])
        knots = np.maximum.accumulate(means.sum(axis=1))
        place = np.interp(sums, knots, np.arange(len(knots)))
        left = np.minimum(place.astype(int), len(knots) - 2)
        weights = weights * np.maximum(sums / max(knots[-1], 1e-300), 1) if knots[-1] else weights
        upper = weights * (place - left)
        return (np.bincount(left, weights - upper, len(knots)) + np.bincount(left + 1, upper, len(knots))) @ means

    def far_shares(self, draws: Array) -> Array:
        last = self.means[draws, -1] + 1e-300
        return last / last.sum(axis=1, keepdims=True)
