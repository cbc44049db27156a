"""Joe: ψ(t) = 1 − (1 − exp(−t))^(1/theta). Large values go together, more than under Gumbel at the same τ."""

import numpy as np
from scipy import special

from bayesact.copulas.archimedean import Archimedean, log_gamma_variate, log_geometric, log_polynomial
from bayesact.copulas.families.gumbel import upper_tail_only
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import log_rise, undo_log_rise
from bayesact.numerics.maths import NUMPY, Maths, Tensor
from bayesact.numerics.parameters import Parameter


class Joe(Archimedean):
    family, title = "joe", "Joe"
    in_auto = "plain"
    _theta = Parameter("theta", centre=np.log(1.9), spread=1.7, lower=1.0, closed=True)

    @staticmethod
    def log_argument(m: Maths, logit: Tensor, theta: Tensor) -> Tensor:
        return undo_log_rise(m, -theta * m.softplus(logit))

    @staticmethod
    def log_slope(m: Maths, order: int, y: Tensor, theta: Tensor) -> Tensor:
        rise = log_rise(m, y)
        if not order:
            return m.log1mexp(rise / theta)
        terms = log_polynomial(m, order, -m.exp(y) - rise, lambda k, j: float(j), lambda k, j: j - 1 - 1 / theta)
        return terms + rise / theta - m.log(theta)

    @staticmethod
    def log_complement(y: Array, theta: Tensor) -> Array:
        return log_rise(NUMPY, y) / theta

    @staticmethod
    def log_frailty(rng: np.random.Generator, theta: Array, shape: tuple[int, ...]) -> Array:
        """Sibuya's distribution: geometric, with a beta probability of success."""
        odds = log_gamma_variate(rng, 1 / theta, shape) - log_gamma_variate(rng, 1 - 1 / theta, shape)
        return log_geometric(rng, -NUMPY.softplus(-odds))

    @staticmethod
    def _kendall_at(theta: Array) -> Array:
        gap = 2 / theta - 1
        near = np.abs(gap) < 1e-5  # the quotient is 0 / 0 at theta = 2
        quotient = (special.digamma(2 + gap) - special.digamma(2)) / np.where(near, 1, gap)
        return 1 - 2 / theta * np.where(near, special.polygamma(1, 2 + gap / 2), quotient)

    def _tails(self, first: int, second: int) -> Array:
        return upper_tail_only(self.parameters["theta"])
