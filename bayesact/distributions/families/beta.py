"""Beta on (0, maximum): the density is proportional to x^(a − 1) (maximum − x)^(b − 1)."""

import numpy as np
from scipy import special

from bayesact.distributions.family import Scored, YieldFamily
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values, log_beta_far_start
from bayesact.numerics.parameters import Parameter

# For yields, the upper end is rounded off over so many standard deviations, so that a sampler meets no wall.
EDGE, POOLED_EDGE = 0.05, 0.15  # NUTS needs the gentler one


def _log_constant(m: Maths, p: Values) -> Tensor:
    return m.gammaln(p["a"] + p["b"]) - m.gammaln(p["a"]) - m.gammaln(p["b"]) - m.log(p["maximum"])


class Beta(YieldFamily):
    family, title = "beta", "Beta"
    parameter_specs = (
        Parameter("a", centre=np.log(2), spread=2.0),
        Parameter("b", centre=np.log(2), spread=2.0),
        Parameter("maximum", unit="scale", edge="above", default=1.0),
    )
    serves_as = ("prior", "wait")
    yield_rank = 1

    @staticmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        a, b, z = p["a"], p["b"], x / p["maximum"]
        return _log_constant(m, p) + m.xlogy(a - 1, z) + m.xlogy(b - 1, 1 - z)

    @staticmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor:
        return m.log_beta_tail(p["a"], p["b"], m.minimum(x / p["maximum"], 1.0))

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return 0.0, p["maximum"]

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        return log_beta_far_start(NUMPY, p["a"], p["b"], np.log(x) - np.log(p["maximum"]), np.log1p(-x / p["maximum"]))

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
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

    def _moment_formula(self, order: int, p: Values) -> Array:
        return p["maximum"] ** order * special.poch(p["a"], order) / special.poch(p["a"] + p["b"], order)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        p = self._columns
        return p["maximum"] * rng.beta(p["a"], p["b"], (self.draws, size))

    @staticmethod
    def yield_parameters(m: Maths, mean: Tensor, cv: Tensor, p: Values) -> Values:
        if "maximum" in p:
            share = m.minimum(mean / p["maximum"], 0.995)
            size = m.maximum((1 - share) / (cv**2 * share) - 1, 0.1)
            return {"a": share * size, "b": (1 - share) * size, "maximum": p["maximum"] + 0 * mean}
        b = p["b"]
        a = 2 * b / cv**2 / (m.sqrt((b + 1) ** 2 + 4 * b / cv**2) + b + 1)
        return {"a": a, "b": b, "maximum": mean * (a + b) / a}

    @classmethod
    def yield_density(cls, m: Maths, y: Tensor, mean: Tensor, cv: Tensor, p: Values, scored: bool) -> Scored:
        own = cls.yield_parameters(m, mean, cv, p)
        a, b, top = own["a"], own["b"], own["maximum"]
        width = (POOLED_EDGE if "weather" in p else EDGE) * cv * mean / top
        room = 1 / width - y * (1 / (top * width))
        rounded = m.softplus(m.maximum(room, -30.0))
        gap = width * rounded
        density = (a - 1) * m.log(1 - gap) + (b - 1) * m.log(gap) + room - rounded
        return density + _log_constant(m, own), beta_score(m, a, b, gap) if scored else 0.0


def beta_score(m: Maths, a: Tensor, b: Tensor, gap: Tensor) -> Tensor:
    """The normal score of 1 − gap, by Peizer and Pratt (1968): to 0.001 in probability for a, b ≥ 2."""
    a, b = m.maximum(a, 0.6), m.maximum(b, 0.6)
    n, s, t = a + b - 1, b - 0.5, a - 0.5
    # The divergence and the squared excess vanish together, so a trace of their limiting ratio is added to both.
    trace = s * m.log(s / n) + t * m.log(t / n) + 5e-7 * (1 / s + 1 / t)
    divergence, excess = trace - s * m.log(gap) - t * m.log(1 - gap), s - n * gap
    lead = (s + 1 / 6 + 0.02 / b + 0.01 / (n + 1)) - gap * (n + 1 / 3 + 0.02 * (1 / b + 1 / a + 1 / (n + 1)))
    return lead * m.sqrt(2 * n / (n + 1 / 6)) * m.sqrt(divergence / (excess * excess + 1e-6))
