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

    def take_draws(self, rows: Array) -> Copula:
        parts, owner = self._select(rows)
        return parts[0] if len(parts) == 1 else BlendedCopula(parts, owner)

    def pair(self, first: int, second: int) -> Copula:
        return BlendedCopula([part.pair(first, second) for part in self.components], self.part_of_draw)

    def raw_cdf(self, logits: Array) -> Array:
        return self.gather(lambda part: part.raw_cdf(logits))

    def raw_log_density(self, logits: Array) -> Array:
        return self.gather(lambda part: part.raw_log_density(logits))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.gather(lambda part: part.raw_sample(rng, size))

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        return self.components[self.part_of_draw[0]].conditional_sample(lead, logit, uniforms)

    def raw_kendall(self, first: int, second: int) -> Array:
        return self.gather(lambda part: part.raw_kendall(first, second))

    def raw_spearman(self, first: int, second: int) -> Array:
        return self.gather(lambda part: part.raw_spearman(first, second))

    def tails(self, first: int, second: int) -> Array:
        return self.gather(lambda part: part.tails(first, second))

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
