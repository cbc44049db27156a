"""An amount that arises only with some probability, and is otherwise 0."""

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Growth
from bayesact.numerics.arrays import Array


class Occasional(Distribution):
    def __init__(self, amount: Distribution, chance: Array) -> None:
        """Both have the same draws."""
        self._amount, self._chance = amount, chance
        self.family, self.parameters, self.draws = amount.family, amount.parameters, amount.draws
        with np.errstate(divide="ignore"):
            self._log_chance = np.log(chance)[:, None]

    def _take(self, rows: Array) -> "Occasional":
        return Occasional(self._amount._take(rows), self._chance[rows])

    def _log_density(self, x: Array) -> Array:
        return self._log_chance + self._amount._log_density(x)

    def _log_survival(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, self._log_chance + self._amount._log_survival(x))

    def _inverse(self, log_survival: Array) -> Array:
        within = np.nan_to_num(log_survival - self._log_chance, nan=0.0, neginf=-np.inf)
        return np.where(within < 0, np.maximum(self._amount._inverse(np.minimum(within, 0)), 0), 0.0)

    def _tail_index(self) -> Array:
        return np.where(self._chance > 0, self._amount._tail_index(), np.inf)

    def _decay_rate(self) -> Array:
        return np.where(self._chance > 0, self._amount._decay_rate(), np.inf)

    def _log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        return np.where(self._chance > 0, self._amount._log_layer(growth, start, width), 0) + self._log_chance[:, 0]
