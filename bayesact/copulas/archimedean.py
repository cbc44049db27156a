"""Archimedean copulas: C(u) = ψ(Σ t), where ψ(t) = u for each coordinate.

Everything is written in y = log t, since t itself leaves the range of floats at strong dependence. ψ is the Laplace
transform of a frailty V, and given V the coordinates are independent: u = ψ(E / V) for exponential E.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import ClassVar, Self

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from bayesact.copulas.base import KENDALL, Cells, Factor, Parametric
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END, log_add, log_rise, log_softplus, log_subtract, undo_log_rise
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.sampling.variates import WORTH_A_TABLE, Octaves, exponentials

TOO_STRONG = "A Kendall's τ of 1 is the family 'comonotonic'. Use that, or a τ between −1 and 1 such as 0.99."
MOST_INTERVALS = 12  # each doubles the terms of a box's probability
FRAILTY_POINTS = 2**18
NEAR_INDEPENDENCE = 1e-10  # formulas are singular at independence itself


class Archimedean(Parametric):
    user_keys = ("theta", "kendall")
    negative_up_to: ClassVar[float] = 0
    _theta: ClassVar[Parameter]
    _has_frailty: ClassVar[bool] = True
    log_frailty: Callable[[np.random.Generator, Array, tuple[int, ...]], Array]  # of theta and a shape

    @staticmethod
    @abstractmethod
    def log_argument(m: Maths, logit: Tensor, theta: Tensor) -> Tensor:
        """log t, where ψ(t) is the probability with this logit."""

    @staticmethod
    @abstractmethod
    def log_slope(m: Maths, order: int, y: Tensor, theta: Tensor) -> Tensor:
        """The log of the size of ψ's derivative of this order, at t = exp(y)."""

    @staticmethod
    @abstractmethod
    def log_complement(y: Array, theta: Tensor) -> Array:
        """log(1 − ψ)"""

    @staticmethod
    @abstractmethod
    def _kendall_at(theta: Array) -> Array: ...

    @classmethod
    def _theta_at(cls, kendall: Array) -> Array:
        least = cls._theta.lower
        ends = np.full(len(kendall), least), 4 / (1 - kendall) + 1
        found = elementwise.find_root(lambda theta, goal: cls._kendall_at(theta) - goal, ends, args=(kendall,))
        return np.where(kendall > 1e-14, found.x, least)

    @classmethod
    def _strength(cls, m: Maths, theta: Tensor) -> Tensor:
        return m.maximum(theta, cls._theta.lower + NEAR_INDEPENDENCE)

    @classmethod
    def from_stated(cls, dimension: int | None, given: Mapping[str, object]) -> Self:
        if cls._stated_key(given, "theta") == "theta":
            return cls(dimension or 2, {"theta": cls._checked_theta(dimension or 2, given["theta"])})
        kendall = KENDALL.check(f"The {cls.family} copula", given["kendall"])
        if (kendall == 1).any():
            raise InputError(TOO_STRONG)
        with np.errstate(all="ignore"):
            return cls(dimension or 2, {"theta": cls._checked_inverse(dimension or 2, kendall)})

    @classmethod
    def _checked_theta(cls, dimension: int, theta: object) -> Array:
        return cls._theta.check(f"The {cls.family} copula", theta)

    @classmethod
    def _checked_inverse(cls, dimension: int, kendall: Array) -> Array:
        if kendall.min() < 0:
            raise InputError(
                f"The {cls.family} copula has only positive dependence, but kendall is {kendall.min():g}. "
                + negative_remedy(cls.family, dimension)
            )
        return cls._theta_at(kendall)

    @classmethod
    def free_parameters(cls, dimension: int) -> tuple[Parameter, ...]:
        return (cls._theta,)

    @classmethod
    def log_probability(cls, m: Maths, dimension: int, cells: Cells, p: Values) -> Tensor:
        theta = cls._strength(m, p["theta"])
        points = [cls.log_argument(m, low, theta) for low, high in cells.values() if high is None]
        spans = [[cls.log_argument(m, end, theta) for end in cell] for cell in cells.values() if cell[1] is not None]

        def box(start: Tensor | None, open_spans: list[list[Tensor]]) -> Tensor:
            if not open_spans:
                return cls.log_slope(m, len(points), start, theta)
            low, high = (box(y if start is None else log_add(m, start, y), open_spans[1:]) for y in open_spans[0])
            return log_subtract(m, high, low)

        joined = box(reduce(partial(log_add, m), points) if points else None, spans)
        return joined - sum(cls.log_slope(m, 1, y, theta) for y in points)

    def _held(self) -> Array:
        return self._strength(NUMPY, self._columns["theta"])

    def raw_cdf(self, logits: Array) -> Array:
        theta = self._held()
        y = reduce(np.logaddexp, (self.log_argument(NUMPY, row, theta) for row in logits))
        return np.exp(self.log_slope(NUMPY, 0, y, theta))

    def all_above(self, logits: Array) -> Array:
        if self.dimension <= MOST_INTERVALS:
            return super().all_above(logits)
        found = np.empty((self.draws, logits.shape[1]))
        for draw, theta in enumerate(self._held()):
            frailty = self.log_frailty(stream(0, "frailty"), theta, (FRAILTY_POINTS,))
            for point, y in enumerate(self.log_argument(NUMPY, logits.T, theta)):
                found[draw, point] = reduce(np.multiply, (-np.expm1(-np.exp(frailty + one)) for one in y)).mean()
        return found

    def raw_log_density(self, logits: Array) -> Array:
        points = {index: (row, None) for index, row in enumerate(logits)}
        return self.log_probability(NUMPY, self.dimension, points, self._columns)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        theta = self._held()[:, :, None]
        log_frailty = self.log_frailty(rng, theta, (self.draws, 1, size))
        found = exponentials(rng, (self.draws, self.dimension, size))
        if self.draws > 1 or found.size < WORTH_A_TABLE or self._generator is None:
            return np.exp(self.log_slope(NUMPY, 0, np.log(found) - log_frailty, theta))
        self._generator.apply(found[0], np.exp(-log_frailty[0, 0]))
        return found

    @cached_property
    def _generator(self) -> Octaves | None:
        """For a single draw, ψ between probabilities of 1e-16 and 1 − 1e-16."""
        theta = self._held()[0, 0]
        low, high = self.log_argument(NUMPY, np.array([37.0, -37.0]), theta)
        return Octaves.of(lambda y: np.exp(self.log_slope(NUMPY, 0, y, theta)), low, high)

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        theta, found = self._held()[0, 0], np.empty(uniforms.shape)
        total, found[lead] = self.log_argument(NUMPY, logit, theta), logit
        for order, index in enumerate((k for k in range(self.dimension) if k != lead), start=1):
            y = self._next_argument(order, total, -np.log(uniforms[index]), theta)
            found[index] = self.log_slope(NUMPY, 0, y, theta) - self.log_complement(y, theta)
            total = log_add(NUMPY, total, y)
        return np.clip(found, -END, END)

    def _next_argument(self, order: int, total: Array, fall: Array, theta: float) -> Array:
        """The log t which, added to exp(`total`), lowers the log of ψ's derivative by `fall`.

        Newton's method on the log of that drop. The drop is concave in t, so its tangent gives a lower bound.
        """
        log_start = self.log_slope(NUMPY, order, total, theta)
        y = np.log(fall) + log_start - self.log_slope(NUMPY, order + 1, total, theta)
        low, high = y.copy(), np.maximum(y, self.log_argument(NUMPY, np.array(-END), theta))
        rows = np.flatnonzero(fall > 1e-6)  # below this the tangent is more accurate than the difference
        for _ in range(80):
            if not len(rows):
                break
            at = y[rows]
            moved = log_add(NUMPY, total[rows], at)
            slope = self.log_slope(NUMPY, order, moved, theta)
            drop = np.maximum(log_start[rows] - slope, 1e-300)
            miss = np.log(drop / fall[rows])
            step = miss * drop / np.exp(self.log_slope(NUMPY, order + 1, moved, theta) - slope + at)
            below, above = np.where(miss < 0, at, low[rows]), np.where(miss < 0, high[rows], at)
            usable = (at - step >= below - 1e-9) & (at - step <= above + 1e-9)
            y[rows], low[rows], high[rows] = np.where(usable, at - step, (below + above) / 2), below, above
            rows = rows[~(usable & (np.abs(miss) < 1e-4)) & (above - below > 1e-8)]
        return y

    def _kendall(self, first: int, second: int) -> Array:
        return self._kendall_at(self.parameters["theta"])

    def has_factor(self) -> bool:
        return self._has_frailty and bool(self.parameters["theta"].min() >= 0)

    def factor(self) -> Factor:
        return _Frailty(self, self._held()[0, 0])

    def shared(self, count: int) -> Array:
        """Runs of neighbours in theta, shortest at both ends, share the one in their middle."""
        if self.draws <= count or not np.ptp(self.parameters["theta"]):
            return np.arange(self.draws) % count
        order = np.argsort(self.parameters["theta"], kind="stable")
        scores = special.ndtri((np.arange(self.draws) + 0.5) / self.draws)
        run = np.floor(scores / np.ptp(scores) * count)
        shared = np.empty(self.draws, dtype=int)
        shared[order] = order[(np.searchsorted(run, run) + np.searchsorted(run, run, side="right")) // 2]
        return shared


@dataclass(frozen=True)
class _Frailty(Factor):
    family: Archimedean
    theta: float

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.family.log_frailty(rng, np.array([self.theta]), (1, size))

    def conditional(self, factors: Array, logit: Array) -> Array:
        y = np.clip(factors[0] + self.family.log_argument(NUMPY, logit, self.theta), -END, 6.3)
        return -np.exp(y) - log_rise(NUMPY, y)

    def level(self, factors: Array, logit: Array) -> Array:
        y = log_softplus(NUMPY, -logit) - factors[0]
        return self.family.log_slope(NUMPY, 0, y, self.theta) - self.family.log_complement(y, self.theta)


def negative_remedy(family: str, dimension: int) -> str:
    if dimension > 2:
        return "Among more than two parts, use 'gaussian' or 'student_t' for negative dependence."
    return f"Use '{family}_90', '{family}_270', 'frank', 'gaussian' or 'student_t'."


def log_polynomial(
    m: Maths, order: int, log_x: Tensor, keep: Callable[[int, int], Tensor], grow: Callable[[int, int], Tensor]
) -> Tensor:
    """log Σ c[j] x^j for j from 1 to `order`. All terms are positive, so none cancel.

    At order 1, c[1] = 1. From order k to k + 1, c[j] becomes keep(k, j) c[j] + grow(k, j) c[j − 1].
    """
    logs: list[Tensor] = [0.0]
    for k in range(1, order):
        kept = [value + m.log(keep(k, j)) for j, value in enumerate(logs, start=1)]
        grown = [value + m.log(grow(k, j)) for j, value in enumerate(logs, start=2)]
        logs = [kept[0], *map(partial(log_add, m), kept[1:], grown), grown[-1]]
    total = logs[-1] + log_x
    for value in reversed(logs[:-1]):
        total = value + m.softplus(total - value) + log_x
    return total


def log_gamma_variate(rng: np.random.Generator, shape: Array, size: tuple[int, ...]) -> Array:
    """A gamma variate of small shape underflows, and its logarithm does not."""
    one = shape.item() if shape.size == 1 else shape  # NumPy is quicker with a plain number
    return np.log(rng.standard_gamma(one + 1, size)) + np.log1p(-rng.random(size)) / shape


def log_geometric(rng: np.random.Generator, log_success: Array) -> Array:
    """The log of the number of trials up to the first success."""
    log_wait = np.log(rng.standard_exponential(log_success.shape)) - undo_log_rise(NUMPY, log_success)
    return np.where(log_wait < 35, np.log1p(np.floor(np.exp(log_wait))), log_wait)
