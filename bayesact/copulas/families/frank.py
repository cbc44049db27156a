"""Frank: ψ(t) = −log(1 − (1 − exp(−theta)) exp(−t)) / theta. Extremes do not go together.

Between two coordinates theta may be negative, which mirrors the second.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bayesact.copulas.archimedean import NEAR_INDEPENDENCE, TOO_STRONG, Archimedean, log_geometric, log_polynomial
from bayesact.copulas.base import Cells, mirrored
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END, log_add, log_rise, log_softplus, undo_log_rise
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values, log1mexp
from bayesact.numerics.parameters import Parameter


def _either_sign(m: Maths, z: Tensor, earlier: Values) -> Tensor:
    return 2 * (m.exp(1.5 * z) - m.exp(-1.5 * z))


class Frank(Archimedean):
    family, title = "frank", "Frank"
    in_auto = "plain"
    negative_up_to = 2
    _theta = Parameter("theta", centre=np.log(5.7), spread=1.5, closed=True)

    @classmethod
    def free_parameters(cls, dimension: int) -> tuple[Parameter, ...]:
        return (replace(cls._theta, lower=-np.inf, transform=_either_sign) if dimension == 2 else cls._theta,)

    @classmethod
    def _checked_theta(cls, dimension: int, theta: object) -> Array:
        values = cls.free_parameters(2)[0].check("The frank copula", theta)
        if values.min() < 0 and dimension > 2:
            super()._checked_inverse(dimension, cls._kendall_at(values))
        return values

    @classmethod
    def _checked_inverse(cls, dimension: int, kendall: Array) -> Array:
        if dimension > 2:
            return super()._checked_inverse(dimension, kendall)
        if (kendall == -1).any():
            raise InputError(f"{TOO_STRONG} For a τ of −1, use 'yager'.")
        return np.sign(kendall) * cls._theta_at(np.abs(kendall))

    @classmethod
    def _strength(cls, m: Maths, theta: Tensor) -> Tensor:
        return m.maximum(m.abs(theta), NEAR_INDEPENDENCE)

    @staticmethod
    def log_argument(m: Maths, logit: Tensor, theta: Tensor) -> Tensor:
        below, above = theta / (1 + m.exp(-logit)), theta / (1 + m.exp(logit))
        whole = m.log1mexp(-theta)
        rise = m.log1mexp(-above) - below - whole
        far = m.log(m.maximum(whole - m.log1mexp(-below), 0.5))
        return m.where(rise < -0.5, undo_log_rise(m, m.minimum(rise, -0.4)), far)

    @staticmethod
    def log_slope(m: Maths, order: int, y: Tensor, theta: Tensor) -> Tensor:
        whole = m.log1mexp(-theta)
        log_odds = whole - m.exp(y) - log_add(m, -theta, whole + log_rise(m, y))
        if not order:
            return log_softplus(m, log_odds) - m.log(theta)
        return log_polynomial(m, order, log_odds, lambda k, j: float(j), lambda k, j: j - 1.0) - m.log(theta)

    @staticmethod
    def log_complement(y: Array, theta: Tensor) -> Array:
        return log_softplus(NUMPY, theta + log1mexp(-theta) + log_rise(NUMPY, y)) - np.log(theta)

    @staticmethod
    def log_frailty(rng: np.random.Generator, theta: Array, shape: tuple[int, ...]) -> Array:
        """The logarithmic distribution: geometric, with a log-uniform probability of success."""
        return log_geometric(rng, -theta * rng.random(shape))

    @classmethod
    def log_probability(cls, m: Maths, dimension: int, cells: Cells, p: Values) -> Tensor:
        if dimension == 2 and 1 in cells:
            ends = zip(mirrored(cells[1]), cells[1], strict=True)
            low, high = (None if plain is None else m.where(p["theta"] < 0, other, plain) for other, plain in ends)
            cells = {**cells, 1: (low, high)}
        return super().log_probability(m, dimension, cells, p)

    def raw_cdf(self, logits: Array) -> Array:
        if self.parameters["theta"].min() >= 0:
            return super().raw_cdf(logits)
        cells = {index: (np.array(-END), row) for index, row in enumerate(logits)}
        return np.exp(self.log_probability(NUMPY, 2, cells, self._columns))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        found, negative = super().raw_sample(rng, size), self.parameters["theta"] < 0
        found[negative, 1] = 1 - found[negative, 1]
        return found

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        found = super().conditional_sample(lead, -logit if self.parameters["theta"][0] < 0 else logit, uniforms)
        found[lead] = logit
        return found

    @staticmethod
    def _kendall_at(theta: Array) -> Array:
        size = np.maximum(np.abs(theta), 0.2)
        debye = np.pi**2 / 6 + size * log1mexp(-size) - special.spence(-np.expm1(-size))  # ∫ t / (e^t − 1)
        series = theta / 9 - theta**3 / 900 + theta**5 / 52_920 - theta**7 / 2_721_600
        return np.where(np.abs(theta) < 0.2, series, np.sign(theta) * (1 - 4 / size + 4 * debye / size**2))

    def _tails(self, first: int, second: int) -> Array:
        return np.zeros((self.draws, 2))
