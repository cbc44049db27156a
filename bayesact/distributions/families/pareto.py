"""Pareto with one shape parameter: S(x) = (x / minimum)^−alpha from the minimum on."""

import numpy as np

from bayesact.distributions.family import HeavyFamily
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Pareto(HeavyFamily):
    family, title = "pareto", "Pareto"
    parameter_specs = (
        Parameter("alpha", centre=np.log(1.5), spread=1.25),
        Parameter("minimum", unit="scale", edge="below"),
    )
    serves_as = ("prior", "auto tail", "wait")

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log(p["alpha"] / x) - p["alpha"] * m.log(x / p["minimum"])

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -p["alpha"] * m.log(m.maximum(x / p["minimum"], 1.0))

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return p["minimum"], np.inf

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return p["minimum"] * np.exp(-log_s / p["alpha"])

    def _moment_formula(self, order: int, p: Values) -> Array:
        return p["minimum"] ** order * p["alpha"] / (p["alpha"] - order)

    def tail_index(self) -> Array:
        return self.parameters["alpha"]
