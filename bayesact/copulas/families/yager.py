"""Yager: C(u, v) = max(1 − ((1 − u)^theta + (1 − v)^theta)^(1/theta), 0). τ = 1 − 2 / theta.

A share 1 / theta of its probability lies on the curve where C reaches 0. So it has no density and no frailty.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np
from scipy import special

from bayesact.copulas.archimedean import Archimedean
from bayesact.copulas.base import Copula
from bayesact.copulas.families.gumbel import upper_tail_only
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, log1mexp
from bayesact.numerics.parameters import Parameter


class Yager(Archimedean):
    family, title = "yager", "Yager"
    has_likelihood = _has_frailty = False
    negative_up_to = 2
    _theta = Parameter("theta", spread=1.7, lower=1.0, closed=True)

    @classmethod
    def from_stated(cls, dimension: int | None, given: Mapping[str, object]) -> Self:
        cls.free_parameters(dimension or 2)
        return super().from_stated(2, given)

    @classmethod
    def free_parameters(cls, dimension: int) -> tuple[Parameter, ...]:
        if dimension != 2:
            raise InputError(f"The yager copula joins two parts, not {dimension}. Use 'gumbel' or 'joe'.")
        return (cls._theta,)

    @classmethod
    def _checked_inverse(cls, dimension: int, kendall: Array) -> Array:
        return 2 / (1 - kendall)

    @staticmethod
    def log_argument(m: Maths, logit: Tensor, theta: Tensor) -> Tensor:
        return -theta * m.softplus(logit)

    @staticmethod
    def log_slope(m: Maths, order: int, y: Tensor, theta: Tensor) -> Tensor:
        """Only ψ itself is ever asked for."""
        return m.log1mexp(m.minimum(y / theta, -1e-300))

    @staticmethod
    def log_complement(y: Array, theta: Tensor) -> Array:
        return y / theta

    def raw_log_density(self, logits: Array) -> Array:
        return Copula.raw_log_density(self, logits)

    def _next_argument(self, order: int, total: Array, fall: Array, theta: Tensor) -> Array:
        growth = np.minimum(fall / (1 - 1 / theta), -total)
        return total + growth + log1mexp(-growth)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        theta, first = self._held(), rng.random((self.draws, size))
        y = self._next_argument(1, theta * np.log1p(-first), rng.standard_exponential(first.shape), theta)
        return np.stack([first, np.exp(self.log_slope(NUMPY, 0, y, theta))], axis=1)

    @staticmethod
    def _kendall_at(theta: Array) -> Array:
        return 1 - 2 / theta

    def _spearman(self, first: int, second: int) -> Array:
        power = 1 / self.parameters["theta"]
        return 4 * special.gamma(1 + power) ** 2 / special.gamma(1 + 2 * power) - 3

    def _tails(self, first: int, second: int) -> Array:
        return upper_tail_only(self.parameters["theta"])
