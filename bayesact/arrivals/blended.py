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
        return self._gather(lambda part: part.mean())

    def variance(self) -> Array:
        return self._gather(lambda part: part.variance())

    def _take(self, rows: Array) -> Process:
        parts, owner = self._select(rows)
        return parts[0] if len(parts) == 1 else BlendedProcess(parts, owner)

    def _scaled(self, factor: Array) -> Process:
        factor = np.broadcast_to(factor, self.draws)
        parts = [part._scaled(factor[self._owner == index]) for index, part in enumerate(self._parts)]
        return BlendedProcess(parts, self._owner)

    def _log_pgf(self, excess: Array) -> Array:
        return self._gather(lambda part, own: part._log_pgf(own), excess)

    def _log_pgf_slope(self, excess: Array) -> Array:
        return self._gather(lambda part, own: part._log_pgf_slope(own), excess)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._gather(lambda part: part._sample(rng, size))

    def _expected(self, times: Array) -> Array:
        return self._gather(lambda part: part._expected(times))

    def _negative_within(self, years: float) -> Array:
        return self._gather(lambda part: part._negative_within(years))
