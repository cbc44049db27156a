"""Gumbel: ψ(t) = exp(−t^(1/theta)). Large values go together. τ = 1 − 1 / theta."""

import numpy as np

from bayesact.copulas.archimedean import Archimedean, log_polynomial
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import log_rise, log_softplus
from bayesact.numerics.maths import NUMPY, Maths, Tensor
from bayesact.numerics.parameters import Parameter


def upper_tail_only(theta: Array) -> Array:
    return np.column_stack([np.zeros(len(theta)), 2 - 2 ** (1 / theta)])


class Gumbel(Archimedean):
    family, title = "gumbel", "Gumbel"
    in_auto = "all forms"
    _theta = Parameter("theta", spread=1.7, lower=1.0, closed=True)

    @staticmethod
    def log_argument(m: Maths, logit: Tensor, theta: Tensor) -> Tensor:
        return theta * log_softplus(m, -logit)

    @staticmethod
    def log_slope(m: Maths, order: int, y: Tensor, theta: Tensor) -> Tensor:
        log_x = y / theta
        if not order:
            return -m.exp(log_x)
        terms = log_polynomial(m, order, log_x, lambda k, j: k - j / theta, lambda k, j: 1 / theta)
        return terms - m.exp(log_x) - order * y - m.log(theta)

    @staticmethod
    def log_complement(y: Array, theta: Tensor) -> Array:
        return log_rise(NUMPY, y / theta)

    @staticmethod
    def log_frailty(rng: np.random.Generator, theta: Array, shape: tuple[int, ...]) -> Array:
        """A positive stable variate, by Kanter's formula."""
        angle = np.pi * (1 - rng.random(shape))
        spread = np.log(_sine((1 - 1 / theta) * angle) / rng.standard_exponential(shape))
        return np.log(_sine(angle / theta)) - theta * np.log(_sine(angle)) + (theta - 1) * spread

    @staticmethod
    def _kendall_at(theta: Array) -> Array:
        return 1 - 1 / theta

    @classmethod
    def _theta_at(cls, kendall: Array) -> Array:
        return 1 / (1 - kendall)

    def _tails(self, first: int, second: int) -> Array:
        return upper_tail_only(self.parameters["theta"])


def _sine(angle: Array) -> Array:
    # NumPy has vector code for the tangent, and not for the sine.
    half = np.tan(angle / 2)
    return 2 * half / (1 + half * half)
