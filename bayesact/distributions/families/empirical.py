"""A distribution on listed amounts alone. Its density is the probability of each."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.families.histogram import number_list
from bayesact.distributions.layers import Growth, log_sum
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array, count_leading, frozen, pick
from bayesact.numerics.parameters import check_names


class Empirical(Distribution):
    family = "empirical"
    user_keys = ("values", "probabilities")

    def __init__(self, values: Array, probabilities: Array) -> None:
        """`values` rise strictly; `probabilities` has a row for each draw."""
        self.values, self.probabilities = frozen(values), frozen(probabilities)
        self.parameters = {"values": self.values, "probabilities": self.probabilities}
        self.draws = len(probabilities)

    @classmethod
    def from_stated(cls, given: Mapping[str, object]) -> Self:
        owner = "The empirical distribution"
        check_names(owner, given, cls.user_keys)
        listed = number_list(owner, "values", given)
        equal = {"probabilities": np.full(len(listed), 1 / len(listed))}
        weights = np.atleast_2d(number_list(owner, "probabilities", equal | dict(given), 2))
        if (listed < 0).any():
            raise InputError(f"{owner}: 'values' must be 0 or more.")
        if weights.shape[1] != len(listed) or (weights < 0).any() or not np.allclose(weights.sum(axis=1), 1):
            raise InputError(f"{owner}: give one probability for each value, together adding up to 1.")
        order = np.argsort(listed)
        values, starts = np.unique(listed[order], return_index=True)
        merged = np.add.reduceat(weights[:, order], starts, axis=1)
        return cls(values, merged / merged.sum(axis=1, keepdims=True))

    def take_draws(self, rows: Array) -> "Empirical":
        return Empirical(self.values, self.probabilities[rows])

    def is_lumpy(self) -> bool:
        return True

    def _at_or_above(self) -> Array:
        """P(X ≥ each value), followed by 0."""
        from_top = np.cumsum(self.probabilities[:, ::-1], axis=1)[:, ::-1]
        return np.hstack([from_top / from_top[:, :1], np.zeros((self.draws, 1))])

    def raw_log_density(self, x: Array) -> Array:
        index = np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)
        return np.where(self.values[index] == x, np.log(pick(self.probabilities, index)), -np.inf)

    def raw_log_survival(self, x: Array) -> Array:
        return np.log(pick(self._at_or_above(), np.searchsorted(self.values, x, side="right")))

    def inverse_survival(self, log_survival: Array) -> Array:
        # The margin keeps a level that equals a cumulative probability from slipping to the next value.
        survival = np.exp(log_survival) * (1 + 1e-12)
        return self.values[count_leading(self._at_or_above()[:, 1:], survival, np.greater)]

    def _log_layer_in(self, rows: Array, growth: Growth, start: float, width: Array) -> Array:
        return log_sum(np.log(self.probabilities[rows]) + growth.log_value(np.clip(self.values - start, 0, width)))

    def truncated(self, thresholds: Array, shares: Array) -> "Empirical":
        reach = self._at_or_above()[:, np.searchsorted(self.values, thresholds)]
        boost = np.cumsum(shares / reach, axis=1)
        passed = np.searchsorted(thresholds, self.values, side="right")
        return Empirical(self.values, self.probabilities * np.where(passed > 0, boost[:, passed - 1], 0))
