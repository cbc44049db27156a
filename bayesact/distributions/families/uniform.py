"""Uniform between lower and upper."""

import numpy as np

from bayesact.distributions.family import Family
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Uniform(Family):
    family = "uniform"
    parameter_specs = (
        Parameter("lower", lower=-np.inf, unit="scale", edge="below"),
        Parameter("upper", lower=-np.inf, unit="scale", edge="above"),
    )
    serves_as = ("prior", "wait")
    _is_smooth = False

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return 0 * x - m.log(p["upper"] - p["lower"])

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        passed = m.maximum(x - p["lower"], 0.0) / (p["upper"] - p["lower"])
        left = (p["upper"] - x) / (p["upper"] - p["lower"])
        late = m.where(left > 0, m.log(m.where(left > 0, left, 1.0)), -np.inf)
        return m.where(passed < 0.5, m.log1p(-m.minimum(passed, 0.5)), late)

    def _check_together(self, p: Values) -> None:
        if (p["lower"] >= p["upper"]).any():
            raise InputError("The uniform distribution: 'lower' must be less than 'upper'.")

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return p["lower"], p["upper"]

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        width = p["upper"] - p["lower"]
        return np.where(log_s > -1, p["lower"] - width * np.expm1(log_s), p["upper"] - width * np.exp(log_s))

    def _moment_formula(self, order: int, p: Values) -> Array:
        return np.mean([p["lower"] ** k * p["upper"] ** (order - k) for k in range(order + 1)], axis=0)

    def raw_limited_mean(self, limit: Array) -> Array:
        lower, upper = self.parameters["lower"], self.parameters["upper"]
        inside = np.clip(limit, lower, upper)
        return np.minimum(limit, upper) - (inside - lower) ** 2 / (2 * (upper - lower))
