"""Burr (type XII): S(x) = (1 + (x / scale)^tau)^−alpha."""

import numpy as np
from scipy import special

from bayesact.distributions.family import HeavyFamily, Values
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor
from bayesact.numerics.parameters import Parameter


class Burr(HeavyFamily):
    family = "burr"
    parameter_specs = (
        Parameter("alpha", spread=1.5),
        Parameter("tau", centre=np.log(1.5), spread=1.25),
        Parameter("scale", centre=lambda m, p: m.log1p(p["alpha"]) / p["tau"], unit="scale"),
    )

    @staticmethod
    def log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor:
        z = x / p["scale"]
        rise = m.log(p["alpha"] * p["tau"] / p["scale"]) + m.xlogy(p["tau"] - 1, z)
        return rise - (p["alpha"] + 1) * m.softplus(p["tau"] * m.log(z))

    @staticmethod
    def log_sf(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -p["alpha"] * m.softplus(p["tau"] * m.log(x / p["scale"]))

    def _log_far_cdf(self, x: Array, p: Values) -> Array:
        return np.log(p["alpha"]) + p["tau"] * (np.log(x) - np.log(p["scale"]))

    def _isf(self, log_s: Array, p: Values) -> Array:
        fall = -log_s / p["alpha"]
        return p["scale"] * np.exp((fall + NUMPY.log1mexp(-fall)) / p["tau"])

    def _raw_moment(self, order: int, p: Values) -> Array:
        ratio = order / p["tau"]
        return p["scale"] ** order * p["alpha"] * special.beta(1 + ratio, p["alpha"] - ratio)

    def tail_index(self) -> Array:
        return self.parameters["alpha"] * self.parameters["tau"]
