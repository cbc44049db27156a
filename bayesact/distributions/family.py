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

    _listed: ClassVar[tuple[Parameter, ...]]
    _signed: ClassVar[bool] = False  # whether the support always includes negative amounts

    @classmethod
    def _known(cls, given: Mapping[str, Any]) -> Self:
        return cls(check_parameters(f"The {cls.family} distribution", cls._listed, given))

    @staticmethod
    @abstractmethod
    def _log_pdf(m: Maths, x: Tensor, p: Values) -> Tensor: ...

    @staticmethod
    @abstractmethod
    def _log_sf(m: Maths, x: Tensor, p: Values) -> Tensor: ...

    def _support(self, p: Values) -> tuple[Tensor, Tensor]:
        return (-np.inf if self._signed else 0.0), np.inf

    @abstractmethod
    def _isf(self, log_s: Array, p: Values) -> Array: ...

    def _log_far_cdf(self, x: Array, p: Values) -> Array:
        """Where the log survival rounds to 0. This default is for a density that starts level."""
        return np.log(x - self._support(p)[0]) + self._log_pdf(NUMPY, x, p)

    def _raw_moment(self, order: int, p: Values) -> Array:
        return Distribution._moment(self, order)

    def _solve(self, log_s: Array, start: Array) -> Array:
        return invert_log_survival(self._log_survival, self._log_density, log_s, start)

    def _is_smooth(self) -> bool:
        return not self._signed and self.family not in ("constant", "uniform", "spliced")

    def _take(self, rows: Array) -> Self:
        return type(self)(self._rows(rows))

    def _log_density(self, x: Array) -> Array:
        lower, upper = self._support(self._columns)
        inside = (x >= lower) & (x <= upper) & np.isfinite(x)
        value = self._log_pdf(NUMPY, np.clip(x, lower, upper), self._columns)
        return np.where(inside & ~np.isnan(value), value, -np.inf)

    def _log_survival(self, x: Array) -> Array:
        lower, upper = self._support(self._columns)
        value = np.minimum(self._log_sf(NUMPY, x, self._columns), 0.0)
        return np.where(x >= upper, -np.inf, np.where(x <= lower, 0.0, value))

    def _log_cdf(self, x: Array) -> Array:
        value = log1mexp(self._log_survival(x))
        far = (value < np.log(SMALLEST_TAIL)) & (x > self._support(self._columns)[0])
        return np.where(far, self._log_far_cdf(np.where(far, x, np.nan), self._columns), value) if far.any() else value

    def _inverse(self, log_survival: Array) -> Array:
        return np.clip(self._isf(log_survival, self._columns), *self._support(self._columns))

    def _moment(self, order: int) -> Array:
        return np.where(self._tail_index() > order, self._raw_moment(order, self.parameters), np.inf)


class HeavyFamily(Family):
    """A family whose tail is heavier than any exponential."""

    def _decay_rate(self) -> Array:
        return np.zeros(self.draws)
