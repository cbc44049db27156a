"""Weibull: S(x) = exp(−(x / scale)^shape)."""

import numpy as np
from scipy import special

from bayesact.distributions.family import LIGHT_TAIL_ODDS, Level, Scored, YieldFamily
from bayesact.numerics import logits
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Weibull(YieldFamily):
    family, title = "weibull", "Weibull"
    parameter_specs = (
        # Below this floor, a fit to claims above a threshold needs a scale that no float can hold.
        Parameter("shape", spread=1.25, floor=0.02),
        Parameter("scale", spread=lambda m, p: 4 / p["shape"], unit="scale"),
    )
    serves_as = ("prior", "auto", "inflated", "body", "wait")
    auto_odds = LIGHT_TAIL_ODDS
    level = Level("scale", log_mean=lambda m, p: m.gammaln(1 + 1 / p["shape"]))
    yield_rank = 2

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        shape, log_scale = p["shape"], m.log(p["scale"])
        return m.log(shape) + m.xlogy(shape - 1, x) - shape * log_scale + Weibull.log_survival_formula(m, x, p)

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -m.exp(p["shape"] * (m.log(x) - m.log(p["scale"])))

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        return p["shape"] * (np.log(x) - np.log(p["scale"]))

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return np.exp(np.log(p["scale"]) + np.log(-log_s) / p["shape"])

    def _moment_formula(self, order: int, p: Values) -> Array:
        return np.exp(order * np.log(p["scale"]) + special.gammaln(1 + order / p["shape"]))

    def decay_rate(self) -> Array:
        shape, scale = self.parameters["shape"], self.parameters["scale"]
        return np.select([shape < 1, shape == 1], [0.0, 1 / scale], np.inf)

    @staticmethod
    def yield_parameters(m: Maths, mean: Tensor, cv: Tensor, p: Values) -> Values:
        shape = cv**-1.086  # Justus's rule, which gives that cv to within a few per cent
        return {"shape": shape, "scale": mean * m.exp(-m.gammaln(1 + 1 / shape))}

    @classmethod
    def yield_density(cls, m: Maths, y: Tensor, mean: Tensor, cv: Tensor, p: Values, scored: bool) -> Scored:
        own = cls.yield_parameters(m, mean, cv, p)
        power = own["shape"] * m.log(y / own["scale"])
        log_survival = -m.exp(power)
        score = logits.to_normal_score(m, logits.from_log_survival(m, log_survival)) if scored else 0.0
        return m.log(own["shape"] / y) + power + log_survival, score
