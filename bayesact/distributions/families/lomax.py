"""Lomax (Pareto of the second kind): S(x) = (1 + x / scale)^−alpha."""

import numpy as np
from scipy import special

from bayesact.distributions.family import HeavyFamily, Level
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


def log_median(m: Maths, p: Values) -> Tensor:
    """At a scale of 1."""
    return m.log(m.expm1(np.log(2) / p["alpha"]))


class Lomax(HeavyFamily):
    family, title = "lomax", "Lomax"
    parameter_specs = (
        Parameter("alpha", centre=np.log(2), spread=1.0),
        Parameter("scale", centre=lambda m, p: m.log(p["alpha"]), unit="scale"),
    )
    serves_as = ("prior", "auto", "inflated", "body", "wait")
    level = Level("scale", log_mean=lambda m, p: -m.log(p["alpha"] - 1), log_median=log_median)

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log(p["alpha"] / p["scale"]) - (p["alpha"] + 1) * m.log1p(x / p["scale"])

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -p["alpha"] * m.log1p(x / p["scale"])

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return p["scale"] * np.expm1(-log_s / p["alpha"])

    def _moment_formula(self, order: int, p: Values) -> Array:
        return p["scale"] ** order * special.factorial(order) / special.poch(p["alpha"] - order, order)

    def tail_index(self) -> Array:
        return self.parameters["alpha"]
