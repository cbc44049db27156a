"""A copula whose draws come from several families."""

from collections.abc import Sequence

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import Blend, by_part


class BlendedCopula(Blend[Copula], Copula):
    raw_cdf = by_part(Copula.raw_cdf)
    raw_log_density = by_part(Copula.raw_log_density)
    raw_sample = by_part(Copula.raw_sample)
    _kendall = by_part(Copula.kendall)
    _spearman = by_part(Copula.spearman)

    def __init__(self, parts: Sequence[Copula], owner: Array) -> None:
        super().__init__(parts, owner)
        self.dimension = parts[0].dimension

    def take_draws(self, rows: Array) -> Copula:
        return self._take(rows, BlendedCopula)

    def pair(self, first: int, second: int) -> Copula:
        return BlendedCopula([part.pair(first, second) for part in self.components], self.part_of_draw)

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        return self.components[self.part_of_draw[0]].conditional_sample(lead, logit, uniforms)

    def _tails(self, first: int, second: int) -> Array:
        return self.gather(lambda part: np.column_stack(part.tail_dependence(first, second)))

    def shared(self, count: int) -> Array:
        def within(part: Copula, own: Array) -> Array:
            return own[part.shared(max(int(count * np.sqrt(part.draws / self.draws)), 1))]

        return self.gather(within, np.arange(self.draws))

    def both_above(self, first: Array, second: Array) -> Array:
        return self.gather(lambda part, a, b: part.both_above(a, b), np.atleast_2d(first), np.atleast_2d(second))

    def has_factor(self) -> bool:
        return all(part.has_factor() for part in self.components)

    def resized(self, dimension: int) -> Copula:
        return BlendedCopula([part.resized(dimension) for part in self.components], self.part_of_draw)
