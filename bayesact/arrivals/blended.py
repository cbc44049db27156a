"""A process whose draws come from several families."""

from collections.abc import Sequence

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.numerics.arrays import Array
from bayesact.numerics.blend import Blend


class BlendedProcess(Blend[Process], Process):
    def __init__(self, parts: Sequence[Process], owner: Array) -> None:
        super().__init__(parts, owner)
        self.family, self.parameters = parts[0].family, parts[0].parameters

    def mean(self) -> Array:
        return self.gather(lambda part: part.mean())

    def variance(self) -> Array:
        return self.gather(lambda part: part.variance())

    def take_draws(self, rows: Array) -> Process:
        parts, owner = self._select(rows)
        return parts[0] if len(parts) == 1 else BlendedProcess(parts, owner)

    def scaled(self, factor: Array) -> Process:
        factor = np.broadcast_to(factor, self.draws)
        parts = [part.scaled(factor[self.part_of_draw == index]) for index, part in enumerate(self.components)]
        return BlendedProcess(parts, self.part_of_draw)

    def log_pgf(self, excess: Array) -> Array:
        return self.gather(lambda part, own: part.log_pgf(own), excess)

    def log_pgf_slope(self, excess: Array) -> Array:
        return self.gather(lambda part, own: part.log_pgf_slope(own), excess)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.gather(lambda part: part.raw_sample(rng, size))

    def expected_count(self, times: Array) -> Array:
        return self.gather(lambda part: part.expected_count(times))

    def negative_within(self, years: float) -> Array:
        return self.gather(lambda part: part.negative_within(years))
