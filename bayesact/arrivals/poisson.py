"""Poisson: claims come independently, at a constant rate a year."""

from collections.abc import Mapping

import numpy as np

from bayesact.arrivals.base import CountFamily
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import Parameter


class Poisson(CountFamily):
    family = "poisson"
    _listed = (Parameter("rate", spread=2.5, closed=True, unit="scale"),)

    @staticmethod
    def _log_pmf(m: Maths, count: Tensor, exposure: Tensor, p: Mapping[str, Tensor]) -> Tensor:
        expected = p["rate"] * exposure
        return count * m.log(expected) - expected - m.gammaln(count + 1)

    def mean(self) -> Array:
        return self.parameters["rate"]

    def variance(self) -> Array:
        return self.parameters["rate"]

    def _log_pgf(self, excess: Array) -> Array:
        return self._columns["rate"] * excess

    def _log_pgf_slope(self, excess: Array) -> Array:
        return self._columns["rate"] * np.ones_like(excess)

    def _sample(self, rng: np.random.Generator, size: int, share: float) -> Array:
        return rng.poisson(self._columns["rate"] * share, (self.draws, size))
