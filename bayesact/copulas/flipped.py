"""A copula with some coordinates mirrored, u to 1 − u: all for a survival form, and one for a rotation."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesact.copulas.base import Copula, Factor, Parametric, mirrored
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END


class Flipped(Copula):
    def __init__(self, family: str, base: Parametric, flips: Array) -> None:
        self.family, self.underlying, self._flips = family, base, flips
        self.dimension, self.parameters, self.draws = base.dimension, base.parameters, base.draws
        self._signs = np.where(flips, -1.0, 1.0)[:, None]
        self._direction = 1.0 if flips.all() else -1.0

    def take_draws(self, rows: Array) -> "Flipped":
        return Flipped(self.family, self.underlying.take_draws(rows), self._flips)

    def raw_cdf(self, logits: Array) -> Array:
        if self._flips.all():
            return self.underlying.all_above(-logits)
        return special.expit(logits[~self._flips]) - self.underlying.raw_cdf(self._signs * logits)

    def raw_log_density(self, logits: Array) -> Array:
        return self.underlying.raw_log_density(self._signs * logits)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        found = self.underlying.raw_sample(rng, size)
        found[:, self._flips] = 1 - found[:, self._flips]
        return found

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        rising = np.where(self._flips[:, None], 1 - uniforms, uniforms).clip(1e-300, 1 - 2.0**-53)
        return self._signs * self.underlying.conditional_sample(lead, self._signs[lead] * logit, rising)

    def pair(self, first: int, second: int) -> Copula:
        return Flipped(self.family, self.underlying.pair(first, second), self._flips[[first, second]])

    def _kendall(self, first: int, second: int) -> Array:
        return self._direction * self.underlying.kendall(first, second)

    def _spearman(self, first: int, second: int) -> Array:
        return self._direction * self.underlying.spearman(first, second)

    def _tails(self, first: int, second: int) -> Array:
        """A rotation moves the base's dependent tails off the diagonal."""
        return np.column_stack(self.underlying.tail_dependence(first, second)[::-1]) * self._flips.all()

    def shared(self, count: int) -> Array:
        return self.underlying.shared(count)

    def both_above(self, first: Array, second: Array) -> Array:
        cells = [(first, np.array(END)), (second, np.array(END))]
        return self.underlying.in_box({k: mirrored(cell) if self._flips[k] else cell for k, cell in enumerate(cells)})

    def has_factor(self) -> bool:
        return bool(self._flips.all()) and self.underlying.has_factor()

    def factor(self) -> Factor:
        return _Mirrored(self.underlying.factor())

    def resized(self, dimension: int) -> Copula:
        if not self.has_factor():
            return super().resized(dimension)
        return Flipped(self.family, self.underlying.resized(dimension), np.ones(dimension, bool))


@dataclass(frozen=True)
class _Mirrored(Factor):
    base: Factor

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.base.sample(rng, size)

    def conditional(self, factors: Array, logit: Array) -> Array:
        return -self.base.conditional(factors, -logit)

    def level(self, factors: Array, logit: Array) -> Array:
        return -self.base.level(factors, -logit)
