"""No dependence at all, and the strongest: C(u) = Π u, and C(u) = min u."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from scipy import special

from bayesact.copulas.base import Cells, Factor, Parametric
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END, log_subtract
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class _Fixed(Parametric):
    user_keys = ()
    is_own_survival_form = True
    _strength: ClassVar[float]

    @classmethod
    def from_stated(cls, dimension: int | None, given: Mapping[str, object]) -> Self:
        return cls(dimension or 2)

    @classmethod
    def free_parameters(cls, dimension: int) -> tuple[Parameter, ...]:
        return ()

    @classmethod
    def log_probability(cls, m: Maths, dimension: int, cells: Cells, p: Values) -> Tensor:
        total = 0.0
        for low, high in cells.values():
            total = total + (0 * low if high is None else log_subtract(m, -m.softplus(-high), -m.softplus(-low)))
        return total

    def has_factor(self) -> bool:
        return True

    def _kendall(self, first: int, second: int) -> Array:
        return np.full(self.draws, self._strength)

    _spearman = _kendall

    def _tails(self, first: int, second: int) -> Array:
        return np.full((self.draws, 2), self._strength)

    def shared(self, count: int) -> Array:
        return np.arange(self.draws) % count


class Independence(_Fixed):
    family = "independence"
    in_auto = "plain"
    _strength = 0.0

    def factor(self) -> Factor:
        return _NoFactor()

    def raw_cdf(self, logits: Array) -> Array:
        return np.tile(special.expit(logits).prod(axis=0), (self.draws, 1))

    def raw_log_density(self, logits: Array) -> Array:
        return np.zeros((self.draws, logits.shape[1]))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.random((self.draws, self.dimension, size))

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        found = np.log(uniforms / (1 - uniforms))
        found[lead] = logit
        return found


class Comonotonic(_Fixed):
    family = "comonotonic"
    has_likelihood = False
    _strength = 1.0

    def factor(self) -> Factor:
        return _SharedLevel()

    def both_above(self, first: Array, second: Array) -> Array:
        return special.expit(-np.maximum(first, second)) * np.ones((self.draws, 1))

    def raw_cdf(self, logits: Array) -> Array:
        return np.tile(special.expit(logits.min(axis=0)), (self.draws, 1))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.random((self.draws, 1, size)).repeat(self.dimension, axis=1)

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        return np.tile(logit, (self.dimension, 1))


class _SharedLevel(Factor):
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.logistic(size=(1, size))

    def conditional(self, factors: Array, logit: Array) -> Array:
        return np.where(factors[0] <= logit, END, -END)

    def level(self, factors: Array, logit: Array) -> Array:
        return factors[0] + 0 * logit


class _NoFactor(Factor):
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.zeros((1, size))

    def conditional(self, factors: Array, logit: Array) -> Array:
        return factors[0] + logit

    level = conditional
