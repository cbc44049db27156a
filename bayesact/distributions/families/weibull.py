"""Weibull: S(x) = exp(−(x / scale)^shape)."""

import numpy as np
from scipy import special

from bayesact.distributions.family import Family, Values
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import Parameter


class Weibull(Family):
    family = "weibull"
    parameter_specs = (
        # Below this floor, a fit to claims above a threshold needs a scale that no float can hold.
        Parameter("shape", spread=1.25, floor=0.02),
        Parameter("scale", spread=lambda m, p: 4 / p["shape"], unit="scale"),
    )

    @staticmethod
    def log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor:
        shape, log_scale = p["shape"], m.log(p["scale"])
        return m.log(shape) + m.xlogy(shape - 1, x) - shape * log_scale + Weibull.log_sf(m, x, p)

    @staticmethod
    def log_sf(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -m.exp(p["shape"] * (m.log(x) - m.log(p["scale"])))

    def _log_far_cdf(self, x: Array, p: Values) -> Array:
        return p["shape"] * (np.log(x) - np.log(p["scale"]))

    def _isf(self, log_s: Array, p: Values) -> Array:
        return np.exp(np.log(p["scale"]) + np.log(-log_s) / p["shape"])

    def _raw_moment(self, order: int, p: Values) -> Array:
        return np.exp(order * np.log(p["scale"]) + special.gammaln(1 + order / p["shape"]))

    def decay_rate(self) -> Array:
        shape, scale = self.parameters["shape"], self.parameters["scale"]
        return np.select([shape < 1, shape == 1], [0.0, 1 / scale], np.inf)
