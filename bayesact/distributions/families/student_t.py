"""Student's t, shifted by mu and scaled by sigma. It serves as a prior that forgives a wrong guess."""

from functools import partial

import numpy as np
from scipy import special

from bayesact.distributions.family import HeavyFamily
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values, log_t_density
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.roots import invert_log_survival


def _far_quantile(df: Array, log_tail: Array) -> Array:
    """Where SciPy's underflows. The search starts from the bound that the tail is below (1 + z² / df)^(−df / 2)."""
    power = -2 * log_tail / df
    bound = np.exp(np.minimum((np.log(df) + power + NUMPY.log1mexp(-power)) / 2, 700))
    target = np.where(NUMPY.log_t_tail(df, np.exp(700)) > log_tail, -np.inf, log_tail)
    return invert_log_survival(partial(NUMPY.log_t_tail, df), partial(log_t_density, NUMPY, df), target, bound)


class StudentT(HeavyFamily):
    family, title = "student_t", "Student t"
    is_signed = True
    parameter_specs = (
        Parameter("df", centre=np.log(8), spread=1.0),
        Parameter("sigma", spread=2.5, unit="scale"),
        Parameter("mu", centre=1.0, spread=lambda m, p: 5 * p["sigma"], lower=-np.inf, unit="scale"),
    )
    serves_as = ("prior", "inflated")

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return log_t_density(m, p["df"], (x - p["mu"]) / p["sigma"]) - m.log(p["sigma"])

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log_t_tail(p["df"], (x - p["mu"]) / p["sigma"])

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        return NUMPY.log_t_tail(p["df"], (p["mu"] - x) / p["sigma"])

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        df, outer = np.broadcast_arrays(p["df"], np.minimum(log_s, NUMPY.log1mexp(log_s)))
        size = np.abs(special.stdtrit(df, np.exp(outer)))
        if (far := (outer < -100) | ~(size < 1e50)).any():
            size[far] = _far_quantile(df[far], outer[far])
        return p["mu"] + p["sigma"] * np.where(log_s < -np.log(2), size, -size)

    def _moment_formula(self, order: int, p: Values) -> Array:
        total, central = p["mu"] ** order, np.ones(self.draws)
        for k in range(2, order + 1, 2):
            central = central * (k - 1) * p["sigma"] ** 2 * p["df"] / (p["df"] - k)
            total = total + special.comb(order, k) * p["mu"] ** (order - k) * central
        return total

    def raw_limited_mean(self, limit: Array) -> Array:
        df, mu, sigma = (self.parameters[name] for name in ("df", "mu", "sigma"))
        at = np.broadcast_to(limit, self.draws)[:, None]
        z = (limit - mu) / sigma
        density, survival = sigma * np.exp(self.raw_log_density(at)[:, 0]), np.exp(self.raw_log_survival(at)[:, 0])
        shortfall = np.where(z == np.inf, 0, (df + z**2) / (df - 1) * density - z * survival)
        return np.where(df > 1, mu - sigma * shortfall, -np.inf)

    def tail_index(self) -> Array:
        return self.parameters["df"]
