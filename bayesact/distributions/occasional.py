"""An amount that arises only with some probability, and is otherwise 0."""

import numpy as np

from bayesact.distributions.base import Derived, Distribution
from bayesact.distributions.layers import Growth
from bayesact.numerics.arrays import Array


class Occasional(Derived):
    def __init__(self, amount: Distribution, probability: Array) -> None:
        """Both have the same draws."""
        super().__init__(amount)
        self.probability = probability
        with np.errstate(divide="ignore"):
            self._log_probability = np.log(probability)[:, None]

    def take_draws(self, rows: Array) -> "Occasional":
        return Occasional(self.underlying.take_draws(rows), self.probability[rows])

    def raw_log_density(self, x: Array) -> Array:
        return self._log_probability + self.underlying.raw_log_density(x)

    def raw_log_survival(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, self._log_probability + self.underlying.raw_log_survival(x))

    def inverse_survival(self, log_survival: Array) -> Array:
        within = np.nan_to_num(log_survival - self._log_probability, nan=0.0, neginf=-np.inf)
        return np.where(within < 0, np.maximum(self.underlying.inverse_survival(np.minimum(within, 0)), 0), 0.0)

    def tail_index(self) -> Array:
        return np.where(self.probability > 0, self.underlying.tail_index(), np.inf)

    def decay_rate(self) -> Array:
        return np.where(self.probability > 0, self.underlying.decay_rate(), np.inf)

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        given = np.where(self.probability > 0, self.underlying.log_layer(growth, start, width), 0)
        return given + self._log_probability[:, 0]
