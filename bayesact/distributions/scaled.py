"""An amount multiplied by a factor that differs by draw."""

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Growth
from bayesact.distributions.reshaped import Reshaped
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.schedule import Schedule


class Scaled(Distribution):
    def __init__(self, base: Distribution, factor: Array) -> None:
        self._base, self._factor = base, factor[:, None]
        self.family, self.parameters, self.draws = base.family, {**base.parameters, "factor": factor}, base.draws

    def _take(self, rows: Array) -> "Scaled":
        return Scaled(self._base._take(rows), self._factor[rows, 0])

    def _log_survival(self, x: Array) -> Array:
        return self._base._log_survival(x / self._factor)

    def _log_density(self, x: Array) -> Array:
        return self._base._log_density(x / self._factor) - np.log(self._factor)

    def _log_cdf(self, x: Array) -> Array:
        return self._base._log_cdf(x / self._factor)

    def _inverse(self, log_survival: Array) -> Array:
        return self._base._inverse(log_survival) * self._factor

    def _tail_index(self) -> Array:
        return self._base._tail_index()

    def _decay_rate(self) -> Array:
        return self._base._decay_rate() / self._factor[:, 0]

    def _is_smooth(self) -> bool:
        return self._base._is_smooth()

    def _is_lumpy(self) -> bool:
        return self._base._is_lumpy()

    def _log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        widths = np.broadcast_to(width, self.draws)
        order = getattr(growth, "order", 0)
        if order and not start:
            return self._base._log_layer(growth, 0.0, widths / self._factor[:, 0]) + order * np.log(self._factor[:, 0])
        if self._base._is_smooth() and not self._base._kinks().size:
            return super()._log_layer(growth, start, width)
        return np.concatenate(
            [
                Reshaped(self._base._take(row), Schedule.layer(slope=self._factor[row[0], 0]))._log_layer(
                    growth, start, widths[row]
                )
                for row in blocks(self.draws, 1)
            ]
        )
