"""The contract that every distribution of claim amounts keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesact.distributions.layers import Growth, Power, log_layer_expectation
from bayesact.distributions.past_claims import PastChances, PastClaims
from bayesact.errors import InputError, check_whole
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import log1mexp
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream


class Replicates[T](NamedTuple):
    """The leading draws worked out twice, with other random numbers.

    The variance of a twin's figure for one draw, times `share`, is that which the noise adds to the value; and times
    `within`, that which it adds to a draw.
    """

    first: T
    second: T
    share: float
    within: float = 1.0


class Distribution(ABC):
    """A distribution for each posterior draw. Known parameters are a single draw.

    Every result has one row for each draw: a number gives shape (draws,), and n numbers give (draws, n).

    Methods that start with an underscore are for bayesact's own layers. They take and return arrays with a
    row for each draw, or one row for all, and check nothing.
    """

    family: str
    parameters: Mapping[str, Array]
    draws: int
    warnings: tuple[str, ...] = ()
    efficiency = 1.0  # the effective number of draws over their number
    fitted_alone = False  # whether its draws may be reordered, since they go with no others
    warnings_alone: tuple[str, ...] = ()  # about using a part of a joint fit without the rest
    replicates: "Replicates[Distribution] | None" = None  # where it was itself simulated
    fitted_claims: PastClaims | None = None  # where it was fitted

    def log_density(self, x: ArrayLike) -> Array:
        return self._by_draw(self.raw_log_density, x)

    def log_survival(self, x: ArrayLike) -> Array:
        """log P(X > x), accurate far into the tail."""
        return self._by_draw(self.raw_log_survival, x)

    def cdf(self, x: ArrayLike) -> Array:
        return 0.0 - np.expm1(self.log_survival(x))

    def log_cdf(self, x: ArrayLike) -> Array:
        return self._by_draw(self.raw_log_cdf, x)

    def quantile(self, level: ArrayLike) -> Array:
        def at(levels: Array) -> Array:
            if ((levels < 0) | (levels > 1)).any():
                raise InputError("A quantile's level must lie between 0 and 1. For 99%, write 0.99.")
            return self.inverse_survival(np.log1p(-levels))

        return self._by_draw(at, level)

    def moment(self, order: int) -> Array:
        """E[X^order]; infinite where it does not exist."""
        with np.errstate(all="ignore"):
            return self.raw_moment(check_whole("order", order, least=1))

    def mean(self) -> Array:
        return self.moment(1)

    def variance(self) -> Array:
        first, second = self.moment(1), self.moment(2)
        with np.errstate(all="ignore"):
            return np.where(np.isfinite(second), np.maximum(second - first**2, 0), np.inf)

    def limited_mean(self, limit: ArrayLike) -> Array:
        """The limited expected value, E[min(X, limit)]."""

        def at(limits: Array) -> Array:
            return np.column_stack([self.raw_limited_mean(column) for column in limits.T])

        return self._by_draw(at, limit)

    def sample(self, size: int, *, per_draw: bool = False, seed: int = DEFAULT_SEED) -> Array:
        """`size` posterior predictive amounts, or with `per_draw` a row of that many for each draw."""
        rng = stream(seed, "amounts")
        return mixed_sample(rng, lambda each: self.raw_sample(rng, each), self.draws, size, per_draw)

    def __repr__(self) -> str:
        if self.draws > 1:
            return f"<{self.family} distribution, {self.draws} draws>"
        known = ", ".join(f"{name}={np.squeeze(value)}" for name, value in self.parameters.items())
        return f"<{self.family} distribution, {known}>"

    @abstractmethod
    def take_draws(self, rows: Array) -> "Distribution":
        """The distribution of these draws alone."""

    @abstractmethod
    def raw_log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def raw_log_survival(self, x: Array) -> Array: ...

    @abstractmethod
    def inverse_survival(self, log_survival: Array) -> Array:
        """The least x whose log survival is at or below the given one."""

    def raw_log_cdf(self, x: Array) -> Array:
        return log1mexp(self.raw_log_survival(x))

    def raw_moment(self, order: int) -> Array:
        return np.exp(self.log_layer(Power(order), 0.0, np.inf))

    def tail_index(self) -> Array:
        """The order from which moments are infinite."""
        return np.full(self.draws, np.inf)

    def decay_rate(self) -> Array:
        """The a from which E[exp(aX)] is infinite: 0 for a heavy tail."""
        return np.full(self.draws, np.inf)

    def kinks(self) -> Array:
        """Amounts inside the support at which the density jumps."""
        return np.empty((1, 0))

    def is_smooth(self) -> bool:
        """Whether the log of its quantiles can be interpolated, and is worth it."""
        return False

    def is_lumpy(self) -> bool:
        """Whether amounts inside the support have a probability of their own."""
        return False

    def extrapolated_share(self, growth: Growth) -> Array:
        """How much of E[g(X)] comes from a tail that is only extrapolated."""
        return np.zeros(self.draws)

    def past_chances(self, counted: float, years: int) -> PastChances | None:
        """For so many claims, which were counted in so many years up to the latest. None unless it was fitted."""
        return None

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.inverse_survival(-rng.standard_exponential((self.draws, size)))

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        """log E[g(Y)] for the layer Y = min(max(X − start, 0), width)."""
        widths = np.broadcast_to(width, self.draws)
        with np.errstate(all="ignore"):
            parts = [
                log_layer_expectation(self.take_draws(rows), growth, start, widths[rows, None])
                for rows in blocks(self.draws, 128)
            ]
        return np.concatenate(parts)

    def raw_limited_mean(self, limit: Array) -> Array:
        return np.exp(self.log_layer(Power(1), 0.0, np.maximum(limit, 0))) + np.minimum(limit, 0)

    def _by_draw(self, function: Callable[[Array], Array], values: ArrayLike) -> Array:
        try:
            x = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"Expected a number or a list of numbers, not {values!r}.") from None
        if x.ndim > 2 or (x.ndim == 2 and len(x) not in (1, self.draws)):
            raise InputError(
                f"Give a number, a list, or a row for each of the {self.draws} draws; not shape {x.shape}."
            )
        if np.isnan(x).any():
            raise InputError("A distribution cannot be evaluated at a missing value (NaN). Leave it out.")
        table = np.atleast_2d(x)
        with np.errstate(all="ignore"):
            result = np.array(np.broadcast_to(function(table), (self.draws, table.shape[1])))
        return result[:, 0] if x.ndim == 0 else result
