"""Binomial: in each year, each of so many trials gives one claim with the same probability."""

from typing import Self

import numpy as np

from bayesact.arrivals.base import CountFamily, PathCounts, year_of_period
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Values, complex_log1p
from bayesact.numerics.parameters import Parameter


class Binomial(CountFamily):
    family = "binomial"
    parameter_specs = (Parameter("trials"), Parameter("probability", upper=1.0, closed=True))
    traits = ("years alike",)

    def _check_together(self, p: Values) -> None:
        if (p["trials"] % 1).any():
            raise InputError("The binomial process: 'trials' must be a whole number.")

    def variance(self) -> Array:
        return self.mean() * (1 - self.parameters["probability"])

    def expected_count(self, times: Array) -> Array:
        return self._columns["trials"] * self._columns["probability"] * times

    def scaled(self, factor: Array) -> Self:
        return self._with_parameters({**self.parameters, "probability": self.parameters["probability"] * factor})

    def log_pgf(self, excess: Array) -> Array:
        return self._columns["trials"] * complex_log1p(self._columns["probability"] * excess)

    def log_pgf_slope(self, excess: Array) -> Array:
        return self.mean()[:, None] / (1 + self._columns["probability"] * excess)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        trials = self._columns["trials"].astype(np.int64)
        return rng.binomial(trials, self._columns["probability"], (self.draws, size))

    def path_counts(self, rng: np.random.Generator, paths: int, edges: Array, excess: float, aim: float) -> PathCounts:
        trials, probability = int(self.parameters["trials"][0]), self.parameters["probability"][0]
        counts, (weights, slopes) = np.empty((paths, len(edges) - 1), int), np.zeros((2, paths, len(edges) - 1))
        waiting, weight, lengths = np.zeros(paths, int), np.zeros(paths), np.diff(edges)
        for period, year in enumerate(year_of_period(edges)):
            # Each trial that has had no claim yet this year is tilted as one.
            waiting = np.full(paths, trials) if edges[period] - year < 1e-9 else waiting
            share = min(probability * lengths[period] / (1 - probability * (edges[period] - year)), 1)
            counts[:, period] = rng.binomial(waiting, min(share * (1 + excess) / (1 + share * excess), 1))
            weight = weight + waiting * np.log1p(share * excess) - counts[:, period] * np.log1p(excess)
            weights[:, period], waiting = weight, waiting - counts[:, period]
        return PathCounts(counts, weights, slopes)
