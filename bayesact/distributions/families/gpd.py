"""Generalised Pareto: S(x) = (1 + xi (x − location) / sigma)^(−1 / xi)."""

import numpy as np
from scipy import special

from bayesact.distributions.family import Family
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class GeneralisedPareto(Family):
    family, title = "gpd", "generalised Pareto"
    parameter_specs = (
        # Below −0.5 the likelihood is irregular at the end of the support.
        Parameter("xi", centre=np.log(0.75), spread=1.0, lower=-np.inf, floor=-0.5),
        Parameter("sigma", unit="scale"),
        Parameter("location", closed=True, unit="scale", default=0.0),
    )
    serves_as = ("prior", "wait")

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        log_s = GeneralisedPareto.log_survival_formula(m, x, p)
        return (1 + p["xi"]) * log_s - m.log(p["sigma"])

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        z = m.maximum(x - p["location"], 0.0) / p["sigma"]
        bend = p["xi"] * z
        flat, beyond = m.abs(bend) < 1e-8, bend <= -1
        safe = m.where(flat | beyond, 1.0, bend)  # keeps the unused branch's gradient finite
        return m.where(beyond, -np.inf, -z * m.where(flat, 1 - bend / 2, m.log1p(safe) / safe))

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return p["location"], np.where(p["xi"] < 0, p["location"] - p["sigma"] / p["xi"], np.inf)

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return p["location"] + p["sigma"] * np.where(p["xi"] == 0, -log_s, np.expm1(-p["xi"] * log_s) / p["xi"])

    def _moment_formula(self, order: int, p: Values) -> Array:
        total, excess = p["location"] ** order, np.ones(self.draws)
        for k in range(1, order + 1):
            excess = excess * k * p["sigma"] / (1 - k * p["xi"])
            total = total + special.comb(order, k) * p["location"] ** (order - k) * excess
        return total

    def tail_index(self) -> Array:
        xi = self.parameters["xi"]
        return np.divide(1, xi, out=np.full(self.draws, np.inf), where=xi > 0)

    def decay_rate(self) -> Array:
        xi, sigma = self.parameters["xi"], self.parameters["sigma"]
        return np.select([xi > 0, xi == 0], [0.0, 1 / sigma], np.inf)
