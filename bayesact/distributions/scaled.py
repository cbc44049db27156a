"""An amount multiplied by a factor that differs by draw."""

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Growth
from bayesact.distributions.reshaped import Reshaped
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.schedule import Schedule


class Scaled(Distribution):
    def __init__(self, base: Distribution, factor: Array) -> None:
        self.underlying, self.factor = base, factor[:, None]
        self.family, self.parameters, self.draws = base.family, {**base.parameters, "factor": factor}, base.draws

    def take_draws(self, rows: Array) -> "Scaled":
        return Scaled(self.underlying.take_draws(rows), self.factor[rows, 0])

    def raw_log_survival(self, x: Array) -> Array:
        return self.underlying.raw_log_survival(x / self.factor)

    def raw_log_density(self, x: Array) -> Array:
        return self.underlying.raw_log_density(x / self.factor) - np.log(self.factor)

    def raw_log_cdf(self, x: Array) -> Array:
        return self.underlying.raw_log_cdf(x / self.factor)

    def inverse_survival(self, log_survival: Array) -> Array:
        return self.underlying.inverse_survival(log_survival) * self.factor

    def tail_index(self) -> Array:
        return self.underlying.tail_index()

    def decay_rate(self) -> Array:
        return self.underlying.decay_rate() / self.factor[:, 0]

    def is_smooth(self) -> bool:
        return self.underlying.is_smooth()

    def is_lumpy(self) -> bool:
        return self.underlying.is_lumpy()

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        widths = np.broadcast_to(width, self.draws)
        order = getattr(growth, "order", 0)
        if order and not start:
            return self.underlying.log_layer(growth, 0.0, widths / self.factor[:, 0]) + order * np.log(
                self.factor[:, 0]
            )
        if self.underlying.is_smooth() and not self.underlying.kinks().size:
            return super().log_layer(growth, start, width)
        return np.concatenate(
            [
                Reshaped(self.underlying.take_draws(row), Schedule.layer(slope=self.factor[row[0], 0])).log_layer(
                    growth, start, widths[row]
                )
                for row in blocks(self.draws, 1)
            ]
        )
