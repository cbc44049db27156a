"""Student's t, shifted by mu and scaled by sigma. It serves as a prior that forgives a wrong guess."""

import numpy as np
from scipy import special

from bayesact.distributions.family import HeavyFamily, Values
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import Parameter


class StudentT(HeavyFamily):
    family = "student_t"
    _signed = True
    _listed = (
        Parameter("df", centre=np.log(8), spread=1.0),
        Parameter("sigma", spread=2.5, unit="scale"),
        Parameter("mu", centre=1.0, spread=lambda m, p: 5 * p["sigma"], lower=-np.inf, unit="scale"),
    )

    @staticmethod
    def _log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor:
        df, z = p["df"], (x - p["mu"]) / p["sigma"]
        height = m.gammaln((df + 1) / 2) - m.gammaln(df / 2) - 0.5 * m.log(df * np.pi) - m.log(p["sigma"])
        return height - (df + 1) / 2 * m.log1p(z**2 / df)

    @staticmethod
    def _log_sf(m: Maths, x: Tensor, p: Values) -> Tensor:
        df, z = p["df"], (x - p["mu"]) / p["sigma"]
        outer = m.log1mexp(m.log_beta_tail(df / 2, 0.5, df / (df + z**2))) - np.log(2)
        return m.where(z > 0, outer, m.log1mexp(outer))

    def _isf(self, log_s: Array, p: Values) -> Array:
        size = -special.stdtrit(p["df"], np.minimum(np.exp(log_s), -np.expm1(log_s)))
        size = np.where(np.isfinite(size), np.abs(size), np.inf)
        return p["mu"] + p["sigma"] * np.where(log_s < -np.log(2), size, -size)

    def _raw_moment(self, order: int, p: Values) -> Array:
        total, central = p["mu"] ** order, np.ones(self.draws)
        for k in range(2, order + 1, 2):
            central = central * (k - 1) * p["sigma"] ** 2 * p["df"] / (p["df"] - k)
            total = total + special.comb(order, k) * p["mu"] ** (order - k) * central
        return total

    def _limited_mean(self, limit: Array) -> Array:
        df, mu, sigma = (self.parameters[name] for name in ("df", "mu", "sigma"))
        at = np.broadcast_to(limit, self.draws)[:, None]
        z = (limit - mu) / sigma
        density, survival = sigma * np.exp(self._log_density(at)[:, 0]), np.exp(self._log_survival(at)[:, 0])
        shortfall = np.where(z == np.inf, 0, (df + z**2) / (df - 1) * density - z * survival)
        return np.where(df > 1, mu - sigma * shortfall, -np.inf)

    def _tail_index(self) -> Array:
        return self.parameters["df"]
