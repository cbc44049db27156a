"""What a parametric family must state, and what it gets in return."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, SMALLEST_TAIL, Maths, Tensor, log1mexp
from bayesact.numerics.parameters import HasDraws, Parameter, check_parameters
from bayesact.numerics.roots import invert_log_survival

type Values = Mapping[str, Tensor]


class Family(HasDraws, Distribution):
    """A family states its formulas for parameters `p`, at amounts within its support.

    The two that a likelihood needs are written against `m`, which is NumPy or PyTensor.
    """

    parameter_specs: ClassVar[tuple[Parameter, ...]]
    is_signed: ClassVar[bool] = False  # whether the support always includes negative amounts

    @classmethod
    def from_stated(cls, given: Mapping[str, Any]) -> Self:
        return cls(check_parameters(f"The {cls.family} distribution", cls.parameter_specs, given))

    @staticmethod
    @abstractmethod
    def log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor: ...

    @staticmethod
    @abstractmethod
    def log_sf(m: Maths, x: Tensor, p: Values) -> Tensor: ...

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return (-np.inf if self.is_signed else 0.0), np.inf

    @abstractmethod
    def _isf(self, log_s: Array, p: Values) -> Array: ...

    def _log_far_cdf(self, x: Array, p: Values) -> Array:
        """Where the log survival rounds to 0. This default is for a density that starts level."""
        return np.log(x - self.support(p)[0]) + self.log_pdf(NUMPY, x, p)

    def _raw_moment(self, order: int, p: Values) -> Array:
        return Distribution.raw_moment(self, order)

    def _solve(self, log_s: Array, start: Array) -> Array:
        return invert_log_survival(self.raw_log_survival, self.raw_log_density, log_s, start)

    def is_smooth(self) -> bool:
        return not self.is_signed and self.family not in ("constant", "uniform", "spliced")

    def take_draws(self, rows: Array) -> Self:
        return type(self)(self.own_rows(rows))

    def raw_log_density(self, x: Array) -> Array:
        lower, upper = self.support(self._columns)
        inside = (x >= lower) & (x <= upper) & np.isfinite(x)
        value = self.log_pdf(NUMPY, np.clip(x, lower, upper), self._columns)
        return np.where(inside & ~np.isnan(value), value, -np.inf)

    def raw_log_survival(self, x: Array) -> Array:
        lower, upper = self.support(self._columns)
        value = np.minimum(self.log_sf(NUMPY, x, self._columns), 0.0)
        return np.where(x >= upper, -np.inf, np.where(x <= lower, 0.0, value))

    def raw_log_cdf(self, x: Array) -> Array:
        value = log1mexp(self.raw_log_survival(x))
        far = (value < np.log(SMALLEST_TAIL)) & (x > self.support(self._columns)[0])
        return np.where(far, self._log_far_cdf(np.where(far, x, np.nan), self._columns), value) if far.any() else value

    def inverse_survival(self, log_survival: Array) -> Array:
        return np.clip(self._isf(log_survival, self._columns), *self.support(self._columns))

    def raw_moment(self, order: int) -> Array:
        return np.where(self.tail_index() > order, self._raw_moment(order, self.parameters), np.inf)


class HeavyFamily(Family):
    """A family whose tail is heavier than any exponential."""

    def decay_rate(self) -> Array:
        return np.zeros(self.draws)
