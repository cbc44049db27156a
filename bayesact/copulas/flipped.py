"""A copula with some coordinates mirrored, u to 1 − u: all for a survival form, and one for a rotation."""

from typing import Any

import numpy as np
from scipy import special

from bayesact.copulas.base import Copula, mirrored
from bayesact.copulas.factor import Factor, Mirrored
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END


class Flipped(Copula):
    def __init__(self, family: str, base: Any, flips: Array) -> None:
        self.family, self._base, self._flips = family, base, flips
        self.dimension, self.parameters, self.draws = base.dimension, base.parameters, base.draws
        self._signs = np.where(flips, -1.0, 1.0)[:, None]
        self._direction = 1.0 if flips.all() else -1.0

    def __reduce__(self) -> tuple[object, ...]:
        return Flipped, (self.family, self._base, self._flips)

    def _take(self, rows: Array) -> "Flipped":
        return Flipped(self.family, self._base._take(rows), self._flips)

    def _cdf(self, logits: Array) -> Array:
        if self._flips.all():
            return self._base._survival(-logits)
        return special.expit(logits[~self._flips]) - self._base._cdf(self._signs * logits)

    def _log_density(self, logits: Array) -> Array:
        return self._base._log_density(self._signs * logits)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        found = self._base._sample(rng, size)
        found[:, self._flips] = 1 - found[:, self._flips]
        return found

    def _given(self, lead: int, logit: Array, uniforms: Array) -> Array:
        rising = np.where(self._flips[:, None], 1 - uniforms, uniforms).clip(1e-300, 1 - 2.0**-53)
        return self._signs * self._base._given(lead, self._signs[lead] * logit, rising)

    def _pair(self, first: int, second: int) -> Copula:
        return Flipped(self.family, self._base._pair(first, second), self._flips[[first, second]])

    def _kendall(self, first: int, second: int) -> Array:
        return self._direction * self._base._kendall(first, second)

    def _spearman(self, first: int, second: int) -> Array:
        return self._direction * self._base._spearman(first, second)

    def _tails(self, first: int, second: int) -> Array:
        """A rotation moves the base's dependent tails off the diagonal."""
        return self._base._tails(first, second)[:, ::-1] * self._flips.all()

    def _shared(self, count: int) -> Array:
        return self._base._shared(count)

    def _both_above(self, first: Array, second: Array) -> Array:
        cells = [(first, np.array(END)), (second, np.array(END))]
        return self._base._in_box({k: mirrored(cell) if self._flips[k] else cell for k, cell in enumerate(cells)})

    def _has_factor(self) -> bool:
        return bool(self._flips.all()) and self._base._has_factor()

    def _factor(self) -> Factor:
        return Mirrored(self._base._factor())

    def _resized(self, dimension: int) -> Copula:
        if not self._has_factor():
            return super()._resized(dimension)
        return Flipped(self.family, self._base._resized(dimension), np.ones(dimension, bool))
