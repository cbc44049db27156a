"""Lognormal: log X is normal with mean mu and standard deviation sigma."""

import numpy as np
from scipy import special

from bayesact.distributions.family import HeavyFamily, Level, Scored, YieldFamily
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Lognormal(HeavyFamily, YieldFamily):
    family = "lognormal"
    parameter_specs = (
        Parameter("sigma", spread=1.5),
        Parameter("mu", spread=lambda m, p: 5 * p["sigma"], lower=-np.inf, unit="log scale"),
    )
    serves_as = ("prior", "auto", "inflated", "body", "wait")
    level = Level("mu", log_mean=lambda m, p: p["sigma"] ** 2 / 2)
    yield_rank = 4

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -0.5 * ((m.log(x) - p["mu"]) / p["sigma"]) ** 2 - m.log(x) - m.log(p["sigma"]) - LOG_ROOT_TWO_PI

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log_ndtr((p["mu"] - m.log(x)) / p["sigma"])

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        return special.log_ndtr((np.log(x) - p["mu"]) / p["sigma"])

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return np.exp(p["mu"] - p["sigma"] * special.ndtri_exp(log_s))

    def _moment_formula(self, order: int, p: Values) -> Array:
        return np.exp(order * p["mu"] + (order * p["sigma"]) ** 2 / 2)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.exp(self._columns["mu"] + self._columns["sigma"] * rng.standard_normal((self.draws, size)))

    @staticmethod
    def yield_parameters(m: Maths, mean: Tensor, cv: Tensor, p: Values) -> Values:
        variance = m.log1p(cv**2)
        return {"mu": m.log(mean) - variance / 2, "sigma": m.sqrt(variance)}

    @classmethod
    def yield_density(cls, m: Maths, y: Tensor, mean: Tensor, cv: Tensor, p: Values, scored: bool) -> Scored:
        own = cls.yield_parameters(m, mean, cv, p)
        return cls.log_density_formula(m, y, own), (m.log(y) - own["mu"]) / own["sigma"]
