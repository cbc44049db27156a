"""Normal, with mean mu and standard deviation sigma."""

import numpy as np
from scipy import special

from bayesact.distributions.family import Scored, YieldFamily
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Normal(YieldFamily):
    family = "normal"
    is_signed = True
    parameter_specs = (
        Parameter("sigma", spread=2.5, unit="scale"),
        Parameter("mu", centre=1.0, spread=lambda m, p: 5 * p["sigma"], lower=-np.inf, unit="scale"),
    )
    serves_as = ("prior", "inflated")
    yield_rank = 3

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -0.5 * ((x - p["mu"]) / p["sigma"]) ** 2 - m.log(p["sigma"]) - LOG_ROOT_TWO_PI

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log_ndtr((p["mu"] - x) / p["sigma"])

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        return special.log_ndtr((x - p["mu"]) / p["sigma"])

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return p["mu"] - p["sigma"] * special.ndtri_exp(log_s)

    def _moment_formula(self, order: int, p: Values) -> Array:
        before, moment = np.ones(self.draws), p["mu"]
        for k in range(1, order):
            before, moment = moment, p["mu"] * moment + k * p["sigma"] ** 2 * before
        return moment

    def raw_limited_mean(self, limit: Array) -> Array:
        mu, sigma = self.parameters["mu"], self.parameters["sigma"]
        z = (limit - mu) / sigma
        shortfall = np.exp(-(z**2) / 2 - LOG_ROOT_TWO_PI) - np.where(z == np.inf, 0, z * special.ndtr(-z))
        return mu - sigma * shortfall

    @staticmethod
    def yield_parameters(m: Maths, mean: Tensor, cv: Tensor, p: Values) -> Values:
        return {"mu": mean, "sigma": cv * mean}

    @classmethod
    def yield_density(cls, m: Maths, y: Tensor, mean: Tensor, cv: Tensor, p: Values, scored: bool) -> Scored:
        own = cls.yield_parameters(m, mean, cv, p)
        return cls.log_density_formula(m, y, own), (y - mean) / own["sigma"]
