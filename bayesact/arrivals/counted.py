"""Processes whose count in a year is known as a table."""

from abc import abstractmethod

import numpy as np
from scipy import special

from bayesact.arrivals.base import Process
from bayesact.numerics.arrays import Array, count_leading
from bayesact.numerics.maths import complex_log1p


class Counted(Process):
    @property
    @abstractmethod
    def _above(self) -> Array:
        """P(N > n), with a row for each draw."""

    def mean(self) -> Array:
        return self._above.sum(axis=1)

    def variance(self) -> Array:
        return np.maximum(self._above @ (2 * np.arange(self._above.shape[1]) + 1) - self.mean() ** 2, 0)

    def _probabilities(self) -> Array:
        return -np.diff(self._above, prepend=1, append=0)

    def log_pgf(self, excess: Array) -> Array:
        result = np.full((self.draws, excess.shape[1]), -1e3, dtype=excess.dtype)
        mass, excess = self._probabilities(), np.broadcast_to(excess, result.shape)
        fewest, most = (mass > 0).argmax(axis=1), mass.shape[1] - 1 - (mass[:, ::-1] > 0).argmax(axis=1)
        log_z = complex_log1p(np.where(excess == -1, -1 + 1e-16, excess))
        log_size = np.maximum(log_z.real * fewest[:, None], log_z.real * most[:, None])
        negligible = (log_z.real.max(axis=1) * most)[:, None] - 50
        matters = log_size > negligible if np.iscomplexobj(excess) else log_size < np.inf
        for row in range(self.draws):
            n, z = np.arange(fewest[row], most[row] + 1), log_z[row, matters[row], None]
            if np.iscomplexobj(excess) and len(z) > 64:
                value = np.log(np.polynomial.polynomial.polyval(np.exp(z[:, 0]), mass[row, n])) + n[0] * z[:, 0]
            else:
                value = special.logsumexp(z * n + np.log(mass[row, n]), axis=1)
            # Near 1, the sum is taken as an excess over 1 to keep its digits.
            small = np.abs(z[:, 0]) * n[-1] < 0.1
            if small.any():
                series = np.polynomial.polynomial.polyval(np.exp(z[small, 0]), self._above[row, : n[-1] + 1])
                value[small] = complex_log1p(excess[row, matters[row]][small] * series)
            result[row, matters[row]] = value
        return np.where(np.isposinf(excess.real), np.inf, result)

    def log_pgf_slope(self, excess: Array) -> Array:
        n = np.arange(self._above.shape[1] + 1)
        weights = special.softmax(np.log(self._probabilities()) + n * np.log1p(excess), axis=1)
        return (weights @ n)[:, None] / (1 + excess)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return count_leading(self._above, rng.random((self.draws, size)), np.greater)
