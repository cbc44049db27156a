"""Negative binomial: Poisson, with each year's rate times its own gamma factor of variance 1 / size."""

from collections.abc import Mapping

import numpy as np

from bayesact.arrivals.base import CountFamily
from bayesact.arrivals.poisson import Poisson
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, complex_log1p
from bayesact.numerics.parameters import Parameter


class NegativeBinomial(CountFamily):
    family = "negative_binomial"
    _listed = (*Poisson._listed, Parameter("size", centre=np.log(20), spread=2.0))

    @staticmethod
    def _log_pmf(m: Maths, count: Tensor, exposure: Tensor, p: Mapping[str, Tensor]) -> Tensor:
        size, odds = p["size"], p["rate"] * exposure / p["size"]
        ways = m.gammaln(count + size) - m.gammaln(size) - m.gammaln(count + 1)
        return ways + count * m.log(odds) - (count + size) * m.log1p(odds)

    def mean(self) -> Array:
        return self.parameters["rate"]

    def variance(self) -> Array:
        return self.mean() * (1 + self.mean() / self.parameters["size"])

    def _log_pgf(self, excess: Array) -> Array:
        rate, size = self._columns["rate"], self._columns["size"]
        pull = excess * (rate / size)
        return np.where(pull.real < 1, -size * complex_log1p(-pull), np.inf)

    def _log_pgf_slope(self, excess: Array) -> Array:
        rate, size = self._columns["rate"], self._columns["size"]
        return rate / np.maximum(1 - excess * rate / size, 0)

    def _sample(self, rng: np.random.Generator, size: int, share: float) -> Array:
        shape = self._columns["size"]
        return rng.poisson(self._columns["rate"] * share * rng.gamma(shape, 1 / shape, (self.draws, size)))
