"""A distribution whose draws come from several families."""

from collections.abc import Sequence

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Growth
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import Blend


class BlendedDistribution(Blend[Distribution], Distribution):
    def __init__(self, parts: Sequence[Distribution], owner: Array) -> None:
        super().__init__(parts, owner)
        self.family, self.parameters = parts[0].family, parts[0].parameters

    def take_draws(self, rows: Array) -> Distribution:
        parts, owner = self._select(rows)
        return parts[0] if len(parts) == 1 else BlendedDistribution(parts, owner)

    def raw_log_density(self, x: Array) -> Array:
        return self.gather(lambda part, own: part.raw_log_density(own), x)

    def raw_log_survival(self, x: Array) -> Array:
        return self.gather(lambda part, own: part.raw_log_survival(own), x)

    def raw_log_cdf(self, x: Array) -> Array:
        return self.gather(lambda part, own: part.raw_log_cdf(own), x)

    def inverse_survival(self, log_survival: Array) -> Array:
        return self.gather(lambda part, own: part.inverse_survival(own), log_survival)

    def raw_moment(self, order: int) -> Array:
        return self.gather(lambda part: part.raw_moment(order))

    def tail_index(self) -> Array:
        return self.gather(lambda part: part.tail_index())

    def decay_rate(self) -> Array:
        return self.gather(lambda part: part.decay_rate())

    def is_smooth(self) -> bool:
        return all(part.is_smooth() for part in self.components)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.gather(lambda part: part.raw_sample(rng, size))

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        return self.gather(lambda part, own: part.log_layer(growth, start, own), np.atleast_1d(width))

    def raw_limited_mean(self, limit: Array) -> Array:
        return self.gather(lambda part, own: part.raw_limited_mean(own), limit)
