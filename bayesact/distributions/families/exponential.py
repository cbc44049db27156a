"""Exponential: S(x) = exp(−x / mean)."""

from scipy import special

from bayesact.distributions.family import LIGHT_TAIL_ODDS, Family, Level
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Exponential(Family):
    family = "exponential"
    parameter_specs = (Parameter("mean", unit="scale"),)
    serves_as = ("prior", "auto", "inflated", "body", "wait")
    auto_odds = LIGHT_TAIL_ODDS
    level = Level("mean", log_mean=lambda m, p: 0.0)

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -m.log(p["mean"]) - x / p["mean"]

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return -x / p["mean"]

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        return -log_s * p["mean"]

    def _moment_formula(self, order: int, p: Values) -> Array:
        return special.factorial(order) * p["mean"] ** order

    def decay_rate(self) -> Array:
        return 1 / self.parameters["mean"]
