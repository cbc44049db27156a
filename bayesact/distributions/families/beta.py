"""Beta on (0, maximum): the density is proportional to x^(a − 1) (maximum − x)^(b − 1)."""

import numpy as np
from scipy import special

from bayesact.distributions.family import Family, Values
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, log_beta_far_start
from bayesact.numerics.parameters import Parameter


class Beta(Family):
    family = "beta"
    parameter_specs = (
        Parameter("a", centre=np.log(2), spread=2.0),
        Parameter("b", centre=np.log(2), spread=2.0),
        Parameter("maximum", unit="scale", edge="above", default=1.0),
    )

    @staticmethod
    def log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor:
        a, b, z = p["a"], p["b"], x / p["maximum"]
        height = m.gammaln(a + b) - m.gammaln(a) - m.gammaln(b) - m.log(p["maximum"])
        return height + m.xlogy(a - 1, z) + m.xlogy(b - 1, 1 - z)

    @staticmethod
    def log_sf(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log_beta_tail(p["a"], p["b"], m.minimum(x / p["maximum"], 1.0))

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return 0.0, p["maximum"]

    def _log_far_cdf(self, x: Array, p: Values) -> Array:
        return log_beta_far_start(NUMPY, p["a"], p["b"], np.log(x) - np.log(p["maximum"]), np.log1p(-x / p["maximum"]))

    def _isf(self, log_s: Array, p: Values) -> Array:
        a, b, log_s = np.broadcast_arrays(p["a"], p["b"], log_s)
        low = log_s > -0.01
        z = np.empty(log_s.shape)
        z[low] = special.betaincinv(a[low], b[low], -np.expm1(log_s[low]))
        z[~low] = special.betainccinv(a[~low], b[~low], np.exp(np.maximum(log_s[~low], -700)))
        # SciPy gives up where the answer rounds to an end of the support.
        z = np.where(np.isnan(z) | (log_s == -np.inf), ~low, z)
        if (far := (log_s < -700) & (z < 1)).any():
            own = Beta({"a": a[far], "b": b[far], "maximum": np.ones(far.sum())})
            z[far] = own._solve(log_s[far][:, None], z[far][:, None])[:, 0]
        return p["maximum"] * z

    def _raw_moment(self, order: int, p: Values) -> Array:
        return p["maximum"] ** order * special.poch(p["a"], order) / special.poch(p["a"] + p["b"], order)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        p = self._columns
        return p["maximum"] * rng.beta(p["a"], p["b"], (self.draws, size))
