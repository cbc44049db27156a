"""A constant: every claim costs the same. Its density is the probability of that one amount."""

import numpy as np

from bayesact.distributions.family import Family
from bayesact.distributions.layers import Growth
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Constant(Family):
    family = "constant"
    parameter_specs = (Parameter("value", closed=True, unit="scale"),)
    serves_as = ()
    _is_smooth = False

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.where(x == p["value"], 0.0, -np.inf)

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.where(x < p["value"], 0.0, -np.inf)

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return p["value"], p["value"]

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return p["value"] + np.zeros_like(log_s)

    def _moment_formula(self, order: int, p: Values) -> Array:
        return p["value"] ** order

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        with np.errstate(divide="ignore"):
            return growth.log_value(np.clip(self.parameters["value"] - start, 0, width))
