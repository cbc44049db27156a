"""Inverse Gaussian, with variance mean³ / shape."""

import numpy as np
from scipy import special

from bayesact.distributions.family import LIGHT_TAIL_ODDS, Family
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class InverseGaussian(Family):
    family, title = "inverse_gaussian", "inverse Gaussian"
    parameter_specs = (Parameter("mean", spread=2.5, unit="scale"), Parameter("shape", unit="scale"))
    serves_as = ("prior", "auto", "inflated", "wait")
    auto_odds = LIGHT_TAIL_ODDS

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        exponent = p["shape"] / 2 * ((x / p["mean"] - 1) / m.sqrt(x)) ** 2
        return 0.5 * m.log(p["shape"]) - 1.5 * m.log(x) - exponent - LOG_ROOT_TWO_PI

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        root, ratio = m.sqrt(p["shape"] / x), x / p["mean"]
        direct = m.log_ndtr(root * (1 - ratio))
        reflected = 2 * p["shape"] / p["mean"] + m.log_ndtr(-root * (1 + ratio))
        # Far out, rounding hides the gap between the two, and Mills's ratio gives it.
        far = root * (ratio - 1) > 100
        excess = m.where(far, ratio - 1, 1.0)
        mills = m.log1p(2 / excess) * (2 / (root * excess) / (root * (excess + 2)) - 1)
        gap = m.where(far, mills, reflected - direct)
        return direct + m.log1mexp(m.where(gap < 0, gap, -1e-16))

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        root, ratio = np.sqrt(p["shape"] / x), x / p["mean"]
        reflected = 2 * p["shape"] / p["mean"] + special.log_ndtr(-root * (1 + ratio))
        return np.logaddexp(special.log_ndtr(root * (ratio - 1)), reflected)

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        # The direct term alone gives an upper bound, which keeps the search from where the hazard is lost in rounding.
        score = -special.ndtri_exp(log_s) * np.sqrt(p["mean"] / p["shape"]) / 2
        bound, exact = p["mean"] * np.exp(2 * np.arcsinh(score)), log_s < -1e13
        return np.where(exact, bound, self._solve(np.where(exact, 0, log_s), bound))

    def _moment_formula(self, order: int, p: Values) -> Array:
        terms = (
            special.poch(order - k, 2 * k) / special.factorial(k) * (p["mean"] / (2 * p["shape"])) ** k
            for k in range(order)
        )
        return p["mean"] ** order * sum(terms)

    def decay_rate(self) -> Array:
        return self.parameters["shape"] / (2 * self.parameters["mean"] ** 2)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.wald(self._columns["mean"], self._columns["shape"], (self.draws, size))
