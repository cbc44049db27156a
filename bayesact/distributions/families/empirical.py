"""A distribution on listed amounts alone. Its density is the probability of each."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.families.histogram import number_list
from bayesact.distributions.layers import Growth, log_sum
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array, blocks, count_leading, frozen, pick
from bayesact.numerics.parameters import check_names


class Empirical(Distribution):
    family = "empirical"

    def __init__(self, values: Array, probabilities: Array) -> None:
        """`values` rise strictly; `probabilities` has a row for each draw."""
        self._values, self._probabilities = frozen(values), frozen(probabilities)
        self.parameters = {"values": self._values, "probabilities": self._probabilities}
        self.draws = len(probabilities)

    @classmethod
    def _known(cls, given: Mapping[str, Any]) -> Self:
        owner = "The empirical distribution"
        check_names(owner, given, ["values", "probabilities"])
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

    def _take(self, rows: Array) -> "Empirical":
        return Empirical(self._values, self._probabilities[rows])

    def _is_lumpy(self) -> bool:
        return True

    def _at_or_above(self) -> Array:
        """P(X ≥ each value), followed by 0."""
        from_top = np.cumsum(self._probabilities[:, ::-1], axis=1)[:, ::-1]
        return np.hstack([from_top / from_top[:, :1], np.zeros((self.draws, 1))])

    def _log_density(self, x: Array) -> Array:
        index = np.minimum(np.searchsorted(self._values, x), len(self._values) - 1)
        return np.where(self._values[index] == x, np.log(pick(self._probabilities, index)), -np.inf)

    def _log_survival(self, x: Array) -> Array:
        return np.log(pick(self._at_or_above(), np.searchsorted(self._values, x, side="right")))

    def _inverse(self, log_survival: Array) -> Array:
        # The margin keeps a level that equals a cumulative probability from slipping to the next value.
        survival = np.exp(log_survival) * (1 + 1e-12)
        return self._values[count_leading(self._at_or_above()[:, 1:], survival, np.greater)]

    def _log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        widths = np.broadcast_to(width, self.draws)[:, None]
        with np.errstate(divide="ignore"):
            parts = [
                log_sum(
                    np.log(self._probabilities[rows]) + growth.log_value(np.clip(self._values - start, 0, widths[rows]))
                )
                for rows in blocks(self.draws, 128)
            ]
        return np.concatenate(parts)

    def _truncated(self, thresholds: Array, shares: Array) -> "Empirical":
        reach = self._at_or_above()[:, np.searchsorted(self._values, thresholds)]
        boost = np.cumsum(shares / reach, axis=1)
        passed = np.searchsorted(thresholds, self._values, side="right")
        return Empirical(self._values, self._probabilities * np.where(passed > 0, boost[:, passed - 1], 0))
