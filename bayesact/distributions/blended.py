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

    def _take(self, rows: Array) -> Distribution:
        parts, owner = self._select(rows)
        return parts[0] if len(parts) == 1 else BlendedDistribution(parts, owner)

    def _log_density(self, x: Array) -> Array:
        return self._gather(lambda part, own: part._log_density(own), x)

    def _log_survival(self, x: Array) -> Array:
        return self._gather(lambda part, own: part._log_survival(own), x)

    def _log_cdf(self, x: Array) -> Array:
        return self._gather(lambda part, own: part._log_cdf(own), x)

    def _inverse(self, log_survival: Array) -> Array:
        return self._gather(lambda part, own: part._inverse(own), log_survival)

    def _moment(self, order: int) -> Array:
        return self._gather(lambda part: part._moment(order))

    def _tail_index(self) -> Array:
        return self._gather(lambda part: part._tail_index())

    def _decay_rate(self) -> Array:
        return self._gather(lambda part: part._decay_rate())

    def _is_smooth(self) -> bool:
        return all(part._is_smooth() for part in self._parts)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._gather(lambda part: part._sample(rng, size))

    def _log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        return self._gather(lambda part, own: part._log_layer(growth, start, own), np.atleast_1d(width))

    def _limited_mean(self, limit: Array) -> Array:
        return self._gather(lambda part, own: part._limited_mean(own), limit)
