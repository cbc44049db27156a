"""What a parametric family must state, and what it gets in return."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import HasDraws
from bayesact.numerics.maths import NUMPY, SMALLEST_TAIL, Maths, Tensor, Values, log1mexp
from bayesact.numerics.parameters import Parameter, check_parameters
from bayesact.numerics.roots import invert_log_survival

# Any family can be stated, fitted by name, priced and saved. It may also serve as:
#   prior        a parameter's prior
#   auto         a candidate that `auto` compares
#   auto tail    likewise, but only where the claims start at a threshold
#   inflated     amounts whose inflation is fitted too, which needs a support that does not move with it
#   body         the body of a spliced distribution
#   wait         the waits of a fitted renewal process
type Role = Literal["prior", "auto", "auto tail", "inflated", "body", "wait"]
type Scored = tuple[Tensor, Tensor]  # log densities and normal scores

# Real claims seldom have an exponential tail or near it, and a few dozen claims cannot rule one out. So `auto` gives
# the four such families together the prior weight of one other.
LIGHT_TAIL_ODDS = 0.25


class Level(NamedTuple):
    """The parameter that sets the size of a family's claims, by which it takes a borrowed or stated mean claim.

    The formulas give the log of the mean or median, less that parameter on the log scale. A family that may have no
    mean gives its median too, and insurers are compared by that.
    """

    parameter: str
    log_mean: Callable[[Maths, Values], Tensor]
    log_median: Callable[[Maths, Values], Tensor] | None = None


class Family(HasDraws, Distribution):
    """A family states its formulas for parameters `p`, at amounts within its support.

    The two that a likelihood needs are written against `m`, which is NumPy or PyTensor. A family also overrides
    `tail_index` or `decay_rate` if its tail is as heavy as a power or an exponential.
    """

    parameter_specs: ClassVar[tuple[Parameter, ...]]
    serves_as: ClassVar[tuple[Role, ...]] = ("prior",)
    auto_odds: ClassVar[float] = 1.0  # its prior weight among the candidates of `auto`
    level: ClassVar[Level | None] = None
    _is_smooth: ClassVar[bool] = True

    @classmethod
    def from_stated(cls, given: Mapping[str, object]) -> Self:
        """From a user's parameters, which it checks."""
        known = cls(check_parameters(f"The {cls.family} distribution", cls.parameter_specs, given))
        known._check_together(known.parameters)
        return known

    @staticmethod
    @abstractmethod
    def log_density_formula(m: Maths, x: Tensor, p: Values) -> Tensor: ...

    @staticmethod
    @abstractmethod
    def log_survival_formula(m: Maths, x: Tensor, p: Values) -> Tensor: ...

    def support(self, p: Values) -> tuple[Tensor, Tensor]:
        return (-np.inf if self.is_signed else 0.0), np.inf

    def _inverse_formula(self, log_s: Array, p: Values) -> Array:
        """The amount with this log survival. By default it is searched for, which suits a family on (0, ∞)."""
        return self._solve(log_s, np.ones((self.draws, 1)))

    def _far_cdf_formula(self, x: Array, p: Values) -> Array:
        """The log cdf, where the log survival rounds to 0. This default is for a density that starts level."""
        return np.log(x - self.support(p)[0]) + self.log_density_formula(NUMPY, x, p)

    def _moment_formula(self, order: int, p: Values) -> Array:
        """E[X^order], where that is finite. By default it is integrated."""
        return super()._moment(order)

    # The rest follows from those.

    def _solve(self, log_s: Array, start: Array) -> Array:
        return invert_log_survival(self.raw_log_survival, self.raw_log_density, log_s, start)

    def is_smooth(self) -> bool:
        return self._is_smooth and not self.is_signed

    def raw_log_density(self, x: Array) -> Array:
        lower, upper = self.support(self._columns)
        inside = (x >= lower) & (x <= upper) & np.isfinite(x)
        value = self.log_density_formula(NUMPY, np.clip(x, lower, upper), self._columns)
        return np.where(inside & ~np.isnan(value), value, -np.inf)

    def raw_log_survival(self, x: Array) -> Array:
        lower, upper = self.support(self._columns)
        value = np.minimum(self.log_survival_formula(NUMPY, x, self._columns), 0.0)
        return np.where(x >= upper, -np.inf, np.where(x <= lower, 0.0, value))

    def raw_log_cdf(self, x: Array) -> Array:
        value, p = log1mexp(self.raw_log_survival(x)), self._columns
        far = (value < np.log(SMALLEST_TAIL)) & (x > self.support(p)[0])
        return np.where(far, self._far_cdf_formula(np.where(far, x, np.nan), p), value) if far.any() else value

    def inverse_survival(self, log_survival: Array) -> Array:
        return np.clip(self._inverse_formula(log_survival, self._columns), *self.support(self._columns))

    def _moment(self, order: int) -> Array:
        return np.where(self.tail_index() > order, self._moment_formula(order, self.parameters), np.inf)


class HeavyFamily(Family):
    """A family whose tail is heavier than any exponential."""

    def decay_rate(self) -> Array:
        return np.zeros(self.draws)


class YieldFamily(Family):
    """A family that can also describe a crop's yield, by its mean and its coefficient of variation.

    There `p` holds the parameters of the yield's model.
    """

    yield_rank: ClassVar[int]  # its place among those compared, from the most skewed to the left

    @staticmethod
    @abstractmethod
    def yield_parameters(m: Maths, mean: Tensor, cv: Tensor, p: Values) -> Values:
        """The family's own parameters."""

    @classmethod
    @abstractmethod
    def yield_density(cls, m: Maths, y: Tensor, mean: Tensor, cv: Tensor, p: Values, scored: bool) -> Scored:
        """The log density of positive yields and, at least if `scored`, their normal scores."""
