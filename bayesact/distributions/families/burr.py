"""Burr (type XII): S(x) = (1 + (x / scale)^tau)^−alpha."""

import numpy as np
from scipy import special

from bayesact.distributions.families import lomax
from bayesact.distributions.family import HeavyFamily, Level
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


def _log_mean(m: Maths, p: Values) -> Tensor:
    """At a scale of 1."""
    alpha, power = p["alpha"], 1 / p["tau"]
    return m.gammaln(1 + power) + m.gammaln(alpha + 1 - power) - m.log(alpha - power) - m.gammaln(alpha)


class Burr(HeavyFamily):
    family, title = "burr", "Burr"
    parameter_specs = (
        Parameter("alpha", spread=1.5),
        Parameter("tau", centre=np.log(1.5), spread=1.25),
        Parameter("scale", centre=lambda m, p: m.log1p(p["alpha"]) / p["tau"], unit="scale"),
    )
    serves_as = ("prior", "auto", "inflated", "body", "wait")
    level = Level("scale", log_mean=_log_mean, log_median=lambda m, p: lomax.log_median(m, p) / p["tau"])

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        z = x / p["scale"]
        rise = m.log(p["alpha"] * p["tau"] / p["scale"]) + m.xlogy(p["tau"] - 1, z)
        return rise - (p["alpha"] + 1) * m.softplus(p["tau"] * m.log(z))

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -p["alpha"] * m.softplus(p["tau"] * m.log(x / p["scale"]))

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        return np.log(p["alpha"]) + p["tau"] * (np.log(x) - np.log(p["scale"]))

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        fall = -log_s / p["alpha"]
        return p["scale"] * np.exp((fall + NUMPY.log1mexp(-fall)) / p["tau"])

    def _moment_formula(self, order: int, p: Values) -> Array:
        ratio = order / p["tau"]
        return p["scale"] ** order * p["alpha"] * special.beta(1 + ratio, p["alpha"] - ratio)

    def tail_index(self) -> Array:
        return self.parameters["alpha"] * self.parameters["tau"]
