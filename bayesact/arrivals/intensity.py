"""Processes that are Poisson once their intensity is known.

A family states the intensity and its integral. With a `size`, gamma factors of mean 1 and variance 1 / size multiply
it; by default, each year has its own.
"""

from abc import abstractmethod
from typing import Self

import numpy as np

from bayesact.arrivals.base import CountFamily, PathCounts, year_of_period
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values, complex_log1p
from bayesact.numerics.parameters import Parameter

RATE = Parameter("rate", spread=2.5, closed=True, unit="scale")
SIZE = Parameter("size", centre=np.log(20), spread=2.0)


def log_count_probability(m: Maths, count: Tensor, expected: Tensor, size: Tensor | None) -> Tensor:
    """Poisson, or with a size negative binomial."""
    if size is None:
        return count * m.log(expected) - expected - m.gammaln(count + 1)
    ways = m.gammaln(count + size) - m.gammaln(size) - m.gammaln(count + 1)
    return ways + count * m.log(expected / size) - (count + size) * m.log1p(expected / size)


class Intensity(CountFamily):
    _optional_specs = (SIZE,)

    @staticmethod
    @abstractmethod
    def integral(m: Maths, start: Tensor, end: Tensor, p: Values) -> Tensor:
        """The expected number of claims between two times, against `m`, which is NumPy or PyTensor."""

    def _size(self) -> Array | None:
        return self._columns.get("size")

    def _factors(self, shocks: Array) -> Array:
        """Each year's factor, from a row of independent gamma shocks for each path."""
        return shocks

    def _stakes(self, yearly: Array) -> Array:
        """The expected claims that each year's shock multiplies, from those of each year."""
        return yearly

    def expected_count(self, times: Array) -> Array:
        return self.integral(NUMPY, 0.0, times[None], self._columns)

    def scaled(self, factor: Array) -> Self:
        with np.errstate(divide="ignore"):
            changed = {p.name: p.rescale(NUMPY, self.parameters[p.name], factor) for p in self.parameter_specs}
        return self._with_parameters({**self.parameters, **changed})

    def variance(self) -> Array:
        size = self._size()
        return self.mean() if size is None else self.mean() * (1 + self.mean() / size[:, 0])

    def log_pgf(self, excess: Array) -> Array:
        pull, size = self.mean()[:, None] * excess, self._size()
        return pull if size is None else np.where(pull.real < size, -size * complex_log1p(-pull / size), np.inf)

    def log_pgf_slope(self, excess: Array) -> Array:
        mean, size = self.mean()[:, None], self._size()
        return mean / (np.ones_like(excess) if size is None else np.maximum(1 - excess * mean / size, 0))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        shape = self._size()
        factor = 1.0 if shape is None else rng.gamma(shape, 1 / shape, (self.draws, size))
        return rng.poisson(self.mean()[:, None] * factor, (self.draws, size))

    def _stakes_until(self, times: Array, years: int) -> Array:
        edges = np.minimum(np.arange(years + 1.0), times[:, None])
        return self._stakes(np.diff(self.expected_count(edges.ravel()).reshape(edges.shape)))

    def path_counts(self, rng: np.random.Generator, paths: int, edges: Array, excess: float, aim: float) -> PathCounts:
        expected = np.broadcast_to(np.maximum(np.diff(self.expected_count(edges)), 0), (paths, len(edges) - 1))
        shock_weights: Tensor = 0.0
        if (size := self._size()) is not None:
            year = year_of_period(edges)
            pull = np.minimum(excess * self._stakes_until(np.array([aim]), year[-1] + 1), 0.9 * size) if excess else 0
            shocks = rng.standard_gamma(size[0, 0], (paths, year[-1] + 1)) / (size - pull)
            expected = expected * self._factors(shocks)[:, year]
            if excess:
                shock_weights = np.cumsum(-pull * shocks - size * np.log1p(-pull / size), axis=1)[:, year]
        slope = np.ascontiguousarray(expected * excess)
        counts = rng.poisson(np.minimum(expected + slope, 1e12))
        return PathCounts(counts, np.cumsum(slope, axis=1) - slope + shock_weights, slope)

    def cumulants(self, times: Array, excess: Array) -> Array:
        if (size := self._size()) is None:
            return excess[:, None] * self.expected_count(times)
        pulls = excess[:, None, None] * self._stakes_until(times, int(np.ceil(times.max()))) / size
        return -size * np.log1p(-np.minimum(pulls, 1)).sum(axis=2)
