"""Clayton: ψ(t) = (1 + t)^(−1/theta). Small values go together. τ = theta / (theta + 2)."""

import numpy as np

from bayesact.copulas.archimedean import Archimedean, log_gamma_variate
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import log_rise, log_softplus
from bayesact.numerics.maths import NUMPY, Maths, Tensor, log1mexp
from bayesact.numerics.parameters import Parameter


class Clayton(Archimedean):
    family, title = "clayton", "Clayton"
    in_auto = "all forms"
    _theta = Parameter("theta", centre=np.log(2), spread=1.7, closed=True)

    @staticmethod
    def log_argument(m: Maths, logit: Tensor, theta: Tensor) -> Tensor:
        power = theta * m.softplus(-logit)
        return power + m.log1mexp(-power)

    @staticmethod
    def log_slope(m: Maths, order: int, y: Tensor, theta: Tensor) -> Tensor:
        return sum(m.log(1 / theta + k) for k in range(order)) - (1 / theta + order) * m.softplus(y)

    @staticmethod
    def log_complement(y: Array, theta: Tensor) -> Array:
        return log_rise(NUMPY, log_softplus(NUMPY, y) - np.log(theta))

    @staticmethod
    def log_frailty(rng: np.random.Generator, theta: Array, shape: tuple[int, ...]) -> Array:
        return log_gamma_variate(rng, 1 / theta, shape)

    def _next_argument(self, order: int, total: Array, fall: Array, theta: float) -> Array:
        growth = fall / (1 / theta + order)
        return NUMPY.softplus(total) + growth + log1mexp(-growth)

    @staticmethod
    def _kendall_at(theta: Array) -> Array:
        return theta / (theta + 2)

    @classmethod
    def _theta_at(cls, kendall: Array) -> Array:
        return 2 * kendall / (1 - kendall)

    def _tails(self, first: int, second: int) -> Array:
        return np.column_stack([2 ** (-1 / self.parameters["theta"]), np.zeros(self.draws)])
