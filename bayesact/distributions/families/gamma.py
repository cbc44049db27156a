"""Gamma: the density is proportional to x^(shape − 1) exp(−x / scale)."""

import numpy as np
from scipy import special

from bayesact.distributions.family import LIGHT_TAIL_ODDS, Family, Level
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Gamma(Family):
    family = "gamma"
    parameter_specs = (
        Parameter("shape", spread=2.0),
        Parameter("scale", centre=lambda m, p: -m.log(p["shape"]), spread=4.0, unit="scale"),
    )
    serves_as = ("prior", "auto", "inflated", "body", "wait")
    auto_odds = LIGHT_TAIL_ODDS
    level = Level("scale", log_mean=lambda m, p: m.log(p["shape"]))

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        z = x / p["scale"]
        return m.xlogy(p["shape"] - 1, z) - z - m.gammaln(p["shape"]) - m.log(p["scale"])

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log_gamma_tail(p["shape"], x / p["scale"])

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        shape, z = p["shape"], x / p["scale"]
        first = shape * (np.log(x) - np.log(p["scale"])) - z - special.gammaln(shape + 1)
        return first + np.log(special.hyp1f1(1, shape + 1, z))

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        shape, log_s = np.broadcast_arrays(p["shape"], log_s)
        low = log_s > -0.01
        z = np.empty(log_s.shape)
        z[low] = special.gammaincinv(shape[low], -np.expm1(log_s[low]))
        z[~low] = special.gammainccinv(shape[~low], np.exp(np.maximum(log_s[~low], -500)))
        x = z * p["scale"]
        far = log_s < -500  # the survival probability is about to underflow
        return np.where(far, self._solve(np.where(far, log_s, 0), x), x) if far.any() else x

    def _moment_formula(self, order: int, p: Values) -> Array:
        return special.poch(p["shape"], order) * p["scale"] ** order

    def decay_rate(self) -> Array:
        return 1 / self.parameters["scale"]

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self._columns["shape"], self._columns["scale"], (self.draws, size))
