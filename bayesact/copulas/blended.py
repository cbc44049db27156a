"""A copula whose draws come from several families."""

from collections.abc import Sequence

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import Blend


class BlendedCopula(Blend[Copula], Copula):
    def __init__(self, parts: Sequence[Copula], owner: Array) -> None:
        super().__init__(parts, owner)
        self.family, self.parameters, self.dimension = parts[0].family, parts[0].parameters, parts[0].dimension

    def _take(self, rows: Array) -> Copula:
        parts, owner = self._select(rows)
        return parts[0] if len(parts) == 1 else BlendedCopula(parts, owner)

    def _pair(self, first: int, second: int) -> Copula:
        return BlendedCopula([part._pair(first, second) for part in self._parts], self._owner)

    def _cdf(self, logits: Array) -> Array:
        return self._gather(lambda part: part._cdf(logits))

    def _log_density(self, logits: Array) -> Array:
        return self._gather(lambda part: part._log_density(logits))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._gather(lambda part: part._sample(rng, size))

    def _given(self, lead: int, logit: Array, uniforms: Array) -> Array:
        return self._parts[self._owner[0]]._given(lead, logit, uniforms)

    def _kendall(self, first: int, second: int) -> Array:
        return self._gather(lambda part: part._kendall(first, second))

    def _spearman(self, first: int, second: int) -> Array:
        return self._gather(lambda part: part._spearman(first, second))

    def _tails(self, first: int, second: int) -> Array:
        return self._gather(lambda part: part._tails(first, second))

    def _shared(self, count: int) -> Array:
        def within(part: Copula, own: Array) -> Array:
            return own[part._shared(max(int(count * np.sqrt(part.draws / self.draws)), 1))]

        return self._gather(within, np.arange(self.draws))

    def _both_above(self, first: Array, second: Array) -> Array:
        return self._gather(lambda part, a, b: part._both_above(a, b), np.atleast_2d(first), np.atleast_2d(second))

    def _has_factor(self) -> bool:
        return all(part._has_factor() for part in self._parts)

    def _resized(self, dimension: int) -> Copula:
        return BlendedCopula([part._resized(dimension) for part in self._parts], self._owner)
