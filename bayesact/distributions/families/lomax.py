"""Lomax (Pareto of the second kind): S(x) = (1 + x / scale)^−alpha."""

import numpy as np
from scipy import special

from bayesact.distributions.family import HeavyFamily, Values
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import Parameter


class Lomax(HeavyFamily):
    family = "lomax"
    parameter_specs = (
        Parameter("alpha", centre=np.log(2), spread=1.0),
        Parameter("scale", centre=lambda m, p: m.log(p["alpha"]), unit="scale"),
    )

    @staticmethod
    def log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log(p["alpha"] / p["scale"]) - (p["alpha"] + 1) * m.log1p(x / p["scale"])

    @staticmethod
    def log_sf(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -p["alpha"] * m.log1p(x / p["scale"])

    def _isf(self, log_s: Array, p: Values) -> Array:
        return p["scale"] * np.expm1(-log_s / p["alpha"])

    def _raw_moment(self, order: int, p: Values) -> Array:
        return p["scale"] ** order * special.factorial(order) / special.poch(p["alpha"] - order, order)

    def tail_index(self) -> Array:
        return self.parameters["alpha"]
