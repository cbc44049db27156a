"""An amount that arises only with some probability, and is otherwise 0."""

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Growth
from bayesact.numerics.arrays import Array


class Occasional(Distribution):
    def __init__(self, amount: Distribution, chance: Array) -> None:
        """Both have the same draws."""
        self.underlying_amount, self.chance = amount, chance
        self.family, self.parameters, self.draws = amount.family, amount.parameters, amount.draws
        with np.errstate(divide="ignore"):
            self._log_chance = np.log(chance)[:, None]

    def take_draws(self, rows: Array) -> "Occasional":
        return Occasional(self.underlying_amount.take_draws(rows), self.chance[rows])

    def raw_log_density(self, x: Array) -> Array:
        return self._log_chance + self.underlying_amount.raw_log_density(x)

    def raw_log_survival(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, self._log_chance + self.underlying_amount.raw_log_survival(x))

    def inverse_survival(self, log_survival: Array) -> Array:
        within = np.nan_to_num(log_survival - self._log_chance, nan=0.0, neginf=-np.inf)
        return np.where(within < 0, np.maximum(self.underlying_amount.inverse_survival(np.minimum(within, 0)), 0), 0.0)

    def tail_index(self) -> Array:
        return np.where(self.chance > 0, self.underlying_amount.tail_index(), np.inf)

    def decay_rate(self) -> Array:
        return np.where(self.chance > 0, self.underlying_amount.decay_rate(), np.inf)

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        return (
            np.where(self.chance > 0, self.underlying_amount.log_layer(growth, start, width), 0)
            + self._log_chance[:, 0]
        )
