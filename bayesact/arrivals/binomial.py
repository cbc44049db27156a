"""Binomial: in each year, each of so many trials gives one claim with the same probability."""

import numpy as np

from bayesact.arrivals.base import CountFamily
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import complex_log1p
from bayesact.numerics.parameters import Parameter


class Binomial(CountFamily):
    family = "binomial"
    _listed = (Parameter("trials"), Parameter("probability", upper=1.0, closed=True))
    _intensity = "probability"

    def mean(self) -> Array:
        return self.parameters["trials"] * self.parameters["probability"]

    def variance(self) -> Array:
        return self.mean() * (1 - self.parameters["probability"])

    def _log_pgf(self, excess: Array) -> Array:
        return self._columns["trials"] * complex_log1p(self._columns["probability"] * excess)

    def _log_pgf_slope(self, excess: Array) -> Array:
        return self.mean()[:, None] / (1 + self._columns["probability"] * excess)

    def _sample(self, rng: np.random.Generator, size: int, share: float) -> Array:
        trials = self._columns["trials"].astype(np.int64)
        return rng.binomial(trials, self._columns["probability"] * share, (self.draws, size))
