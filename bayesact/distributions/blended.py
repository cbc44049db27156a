"""A distribution whose draws come from several families."""

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Growth
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import Blend, by_part


class BlendedDistribution(Blend[Distribution], Distribution):
    moment = by_part(Distribution.moment)
    tail_index = by_part(Distribution.tail_index)
    decay_rate = by_part(Distribution.decay_rate)
    raw_sample = by_part(Distribution.raw_sample)
    raw_log_density = by_part(Distribution.raw_log_density, split=True)
    raw_log_survival = by_part(Distribution.raw_log_survival, split=True)
    raw_log_cdf = by_part(Distribution.raw_log_cdf, split=True)
    raw_limited_mean = by_part(Distribution.raw_limited_mean, split=True)
    inverse_survival = by_part(Distribution.inverse_survival, split=True)

    def take_draws(self, rows: Array) -> Distribution:
        return self._take(rows, BlendedDistribution)

    def is_smooth(self) -> bool:
        return all(part.is_smooth() for part in self.components)

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        return self.gather(lambda part, own: part.log_layer(growth, start, own), np.atleast_1d(width))
