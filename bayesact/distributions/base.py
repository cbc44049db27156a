"""The contract that every distribution of claim amounts keeps."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesact.distributions.layers import Growth, Power, log_layer_expectation
from bayesact.distributions.past_claims import PastClaims, PastRecording
from bayesact.errors import InputError, check_whole
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.drawn import Blend, Drawn
from bayesact.numerics.maths import log1mexp
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream


class Replicates[T](NamedTuple):
    """The leading draws worked out twice, with other random numbers.

    The variance of a replicate's figure for one draw, times `share`, is that which the noise adds to the value; and
    times `within`, that which it adds to a draw.
    """

    first: T
    second: T
    share: float
    within: float = 1.0

    def map[U](self, change: Callable[[T], U]) -> "Replicates[U]":
        return Replicates(change(self.first), change(self.second), self.share, self.within)


class Distribution(Drawn):
    """A distribution for each posterior draw. Known parameters are a single draw.

    Every result has one row for each draw: a number gives shape (draws,), and n numbers give (draws, n).

    Attributes
    ----------
    family : str
        The name of the family.
    parameters : mapping of str to array
        The draws of each parameter.
    draws : int
        The number of draws.
    """

    is_signed: ClassVar[bool] = False  # whether it is a family whose support always includes negative amounts
    fitted_alone = False  # whether its draws may be reordered, since they go with no others
    warnings_alone: tuple[str, ...] = ()  # about using a part of a joint fit without the rest
    replicates: "Replicates[Distribution] | None" = None  # where it was itself simulated
    fitted_claims: PastClaims | None = None  # where it was fitted
    source_fit: object = None  # the whole fit that it was taken from
    _rows_at_once: ClassVar[int] = 128  # in the integral over a layer

    def log_density(self, x: ArrayLike) -> Array:
        """The log of the density at x."""
        return self._by_draw(self.raw_log_density, x)

    def log_survival(self, x: ArrayLike) -> Array:
        """log P(X > x), accurate far into the tail."""
        return self._by_draw(self.raw_log_survival, x)

    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x)"""
        return 0.0 - np.expm1(self.log_survival(x))

    def log_cdf(self, x: ArrayLike) -> Array:
        """log P(X ≤ x), accurate far into the lower tail."""
        return self._by_draw(self.raw_log_cdf, x)

    def quantile(self, level: ArrayLike) -> Array:
        """The least amount at which the cdf reaches this level."""

        def at(levels: Array) -> Array:
            if ((levels < 0) | (levels > 1)).any():
                raise InputError("A quantile's level must lie between 0 and 1. For 99%, write 0.99.")
            return self.inverse_survival(np.log1p(-levels))

        return self._by_draw(at, level)

    def moment(self, order: int) -> Array:
        """E[X^order]; infinite where it does not exist."""
        with np.errstate(all="ignore"):
            return self._moment(check_whole("order", order, least=1))

    def mean(self) -> Array:
        """E[X]; infinite where it does not exist."""
        return self.moment(1)

    def variance(self) -> Array:
        """The variance; infinite where it does not exist."""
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

    # For bayesact's own layers. These take and return arrays with a row for each draw, or one row for all, and check
    # nothing. `raw_x` is the method `x` above in that form.

    @abstractmethod
    def take_draws(self, rows: Array) -> "Distribution": ...

    @abstractmethod
    def raw_log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def raw_log_survival(self, x: Array) -> Array: ...

    @abstractmethod
    def inverse_survival(self, log_survival: Array) -> Array:
        """The least x whose log survival is at or below the given one."""

    def raw_log_cdf(self, x: Array) -> Array:
        return log1mexp(self.raw_log_survival(x))

    def raw_limited_mean(self, limit: Array) -> Array:
        return np.exp(self.log_layer(Power(1), 0.0, np.maximum(limit, 0))) + np.minimum(limit, 0)

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.inverse_survival(-rng.standard_exponential((self.draws, size)))

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        """log E[g(Y)] for the layer Y = min(max(X − start, 0), width)."""
        widths, groups = np.broadcast_to(width, self.draws)[:, None], blocks(self.draws, self._rows_at_once)
        with np.errstate(all="ignore"):
            return np.concatenate([self._log_layer_in(rows, growth, start, widths[rows]) for rows in groups])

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

    def past_recording(self, counted: float, years: int) -> PastRecording | None:
        """For so many claims, which were counted in so many years up to the latest. None unless it was fitted."""
        return None

    def _moment(self, order: int) -> Array:
        return np.exp(self.log_layer(Power(order), 0.0, np.inf))

    def _log_layer_in(self, rows: Array, growth: Growth, start: float, width: Array) -> Array:
        """`log_layer` for a few draws, with a column of widths."""
        return log_layer_expectation(self.take_draws(rows), growth, start, width)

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


class Derived(Distribution):
    """Made from an `underlying` distribution, draw by draw. It has that one's tail, unless it says otherwise."""

    def __init__(self, underlying: Distribution) -> None:
        self.underlying = underlying
        self.family, self.parameters, self.draws = underlying.family, underlying.parameters, underlying.draws

    def tail_index(self) -> Array:
        return self.underlying.tail_index()

    def decay_rate(self) -> Array:
        return self.underlying.decay_rate()

    def family_by_draw(self) -> Array:
        return self.underlying.family_by_draw() if isinstance(self.underlying, Blend) else super().family_by_draw()
