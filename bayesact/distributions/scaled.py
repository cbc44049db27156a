"""An amount multiplied by a factor that differs by draw."""

import numpy as np

from bayesact.distributions.base import Derived, Distribution
from bayesact.distributions.layers import Growth, Power
from bayesact.distributions.reshaped import Reshaped
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.schedule import Schedule


class Scaled(Derived):
    def __init__(self, base: Distribution, factor: Array) -> None:
        super().__init__(base)
        self.factor, self.parameters = factor[:, None], {**base.parameters, "factor": factor}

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

    def decay_rate(self) -> Array:
        return self.underlying.decay_rate() / self.factor[:, 0]

    def is_smooth(self) -> bool:
        return self.underlying.is_smooth()

    def is_lumpy(self) -> bool:
        return self.underlying.is_lumpy()

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        factor = self.factor[:, 0]
        if isinstance(growth, Power) and not start:
            return self.underlying.log_layer(growth, 0.0, width / factor) + growth.order * np.log(factor)
        if self.underlying.is_smooth() and not self.underlying.kinks().size:
            return super().log_layer(growth, start, width)
        widths, found = np.broadcast_to(width, self.draws), np.empty(self.draws)
        for row in blocks(self.draws, 1):
            one = Reshaped(self.underlying.take_draws(row), Schedule.layer(slope=factor[row[0]]))
            found[row] = one.log_layer(growth, start, widths[row])
        return found
