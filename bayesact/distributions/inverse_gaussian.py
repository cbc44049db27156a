"""Inverse Gaussian, with variance mean³ / shape."""

import numpy as np
from scipy import special

from bayesact.distributions.family import Family, Values
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, Maths, Tensor
from bayesact.numerics.parameters import Parameter


class InverseGaussian(Family):
    family = "inverse_gaussian"
    _listed = (Parameter("mean", spread=2.5, unit="scale"), Parameter("shape", unit="scale"))

    @staticmethod
    def _log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor:
        exponent = p["shape"] / (2 * x) * (x / p["mean"] - 1) ** 2
        return 0.5 * m.log(p["shape"]) - 1.5 * m.log(x) - exponent - LOG_ROOT_TWO_PI

    @staticmethod
    def _log_sf(m: Maths, x: Tensor, p: Values) -> Tensor:
        root, ratio = m.sqrt(p["shape"] / x), x / p["mean"]
        direct = m.log_ndtr(root * (1 - ratio))
        reflected = 2 * p["shape"] / p["mean"] + m.log_ndtr(-root * (1 + ratio))
        gap = reflected - direct  # negative, but for rounding where the survival is far below any float
        return direct + m.log1mexp(m.where(gap < 0, gap, -1e-16))

    def _isf(self, log_s: Array, p: Values) -> Array:
        return self._solve(log_s, p["mean"])

    def _raw_moment(self, order: int, p: Values) -> Array:
        terms = (
            special.poch(order - k, 2 * k) / special.factorial(k) * (p["mean"] / (2 * p["shape"])) ** k
            for k in range(order)
        )
        return p["mean"] ** order * sum(terms)

    def _decay_rate(self) -> Array:
        return self.parameters["shape"] / (2 * self.parameters["mean"] ** 2)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.wald(self._columns["mean"], self._columns["shape"], (self.draws, size))
