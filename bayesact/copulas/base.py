"""The contract that every copula keeps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayesact.errors import InputError, check_whole
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.drawn import Drawn, HasDraws
from bayesact.numerics.logits import END
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.quadrature import logit_rule
from bayesact.numerics.sampling.streams import DEFAULT_SEED, stream
from bayesact.numerics.threads import map_threads

type Cell = tuple[Tensor, Tensor | None]  # a logit, or the two that bound an interval
type Cells = Mapping[int, Cell]  # by coordinate; those left out are integrated over

KENDALL = Parameter("kendall", lower=-1.0, upper=1.0, closed=True)
VALUES_IN_A_BLOCK = 2**17
_OPEN_INTERVAL = (1e-300, 1 - 2.0**-53)


def mirrored(cell: Cell) -> Cell:
    return (-cell[0], None) if cell[1] is None else (-cell[1], -cell[0])


class Factor(ABC):
    """What makes a copula's coordinates independent once it is known, so that there may be any number of them.

    It is for a single draw. `factors` has a column for each case, and probabilities are logits.
    """

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array: ...

    @abstractmethod
    def conditional(self, factors: Array, logit: Array) -> Array:
        """The probability of lying below a level, given the factors."""

    @abstractmethod
    def level(self, factors: Array, logit: Array) -> Array:
        """The level that has this probability, given the factors."""


class Copula(Drawn):
    """The dependence among some quantities, for each posterior draw. Every result has a row for each draw.

    Attributes
    ----------
    family : str
        The name of the family.
    dimension : int
        The number of quantities, or coordinates.
    parameters : mapping of str to array
        The draws of each parameter.
    draws : int
        The number of draws. Known parameters are a single draw.
    """

    dimension: int
    fitted_alone = False  # whether its draws may be reordered, since they go with no others

    def cdf(self, u: ArrayLike) -> Array:
        """P(all coordinates are at or below u): shape (draws,) for one point, and (draws, n) for n rows."""

        def at(points: Array) -> Array:
            bounds = np.maximum(points.sum(axis=1) - self.dimension + 1, 0), points.min(axis=1)
            return np.clip(self.raw_cdf(_logits(points)), *bounds)

        return self._at_points(at, u)

    def log_density(self, u: ArrayLike) -> Array:
        """The log of the density at u, shaped as for `cdf`."""
        return self._at_points(lambda points: self.raw_log_density(_logits(points)), u)

    def sample(self, size: int, *, per_draw: bool = False, seed: int = DEFAULT_SEED) -> Array:
        """`size` posterior predictive rows of uniform numbers, or with `per_draw` that many for each draw."""
        size = check_whole("size", size, least=1)
        source = self if per_draw or size >= self.draws else self.take_draws(np.arange(size))
        each = size if per_draw else -(-size // source.draws)
        found = np.empty((source.draws, self.dimension, each))
        width = max(VALUES_IN_A_BLOCK // (self.dimension * source.draws), 1)

        def work(start: int) -> None:
            with np.errstate(all="ignore"):
                block = source.raw_sample(stream(seed, "copula", start), min(width, each - start))
                np.clip(block, *_OPEN_INTERVAL, out=found[:, :, start : start + width])

        map_threads(work, range(0, each, width), None)
        rows = np.swapaxes(found, 1, 2)
        if per_draw or source.draws == 1:
            return rows if per_draw else rows[0]
        return stream(seed, "copula order").permutation(rows.reshape(-1, self.dimension))[:size]

    def kendall(self, first: int = 0, second: int = 1) -> Array:
        """Kendall's τ between two coordinates, which count from 0."""
        return self._of_pair(self._kendall, first, second)

    def spearman(self, first: int = 0, second: int = 1) -> Array:
        """Spearman's ρ between two coordinates."""
        return self._of_pair(self._spearman, first, second)

    def tail_dependence(self, first: int = 0, second: int = 1) -> tuple[Array, Array]:
        """The lower and the upper coefficient: the limiting probability that one is extreme given that the other is."""
        lower, upper = self._of_pair(self._tails, first, second).T
        return lower, upper

    def __repr__(self) -> str:
        known = ", ".join(f"{name}={value[0]:g}" for name, value in list(self.parameters.items())[:4])
        detail = f", {self.draws} draws" if self.draws > 1 else f", {known}" * bool(known)
        return f"<{self.family} copula of {self.dimension}{detail}>"

    # For bayesact's own layers. These take probabilities as logits, and check nothing.

    @abstractmethod
    def take_draws(self, rows: Array) -> "Copula": ...

    @abstractmethod
    def raw_cdf(self, logits: Array) -> Array:
        """`logits` has a row for each coordinate."""

    def raw_log_density(self, logits: Array) -> Array:
        raise InputError(f"The {self.family} copula puts probability on a line, so it has no density. Use cdf.")

    @abstractmethod
    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        """Uniform numbers by draw, coordinate and row."""

    @abstractmethod
    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        """For a single draw, all coordinates' logits given that of `lead`, from a row of `uniforms` for each.

        The row of `lead` is spare, for a copula that needs one more.
        """

    @abstractmethod
    def pair(self, first: int, second: int) -> "Copula":
        """The copula of two of the coordinates."""

    def both_above(self, first: Array, second: Array) -> Array:
        """For two coordinates, the probability that both exceed their logits: shared ones, or a row for each draw."""
        by_draw = (np.broadcast_to(x, (self.draws, x.shape[-1])) for x in (first, second))
        rows = zip(blocks(self.draws, 1), *by_draw, strict=True)
        below = np.vstack([self.take_draws(row).raw_cdf(np.array([a, b])) for row, a, b in rows])
        return np.maximum(special.expit(-first) - special.expit(second) + below, 0)

    def has_factor(self) -> bool:
        """Whether, in every draw, the coordinates are alike and independent given a factor."""
        return False

    def factor(self) -> Factor:
        """For a single draw of a copula that has one."""
        raise InputError(f"The {self.family} copula has no shared factor.")

    def resized(self, dimension: int) -> "Copula":
        """So many coordinates, each pair of which is like the first."""
        raise InputError(
            f"Only two can have this {self.family} dependence with each other, not {dimension}. Use 'gaussian' or "
            "'student_t' with a weak negative correlation, or any family with positive dependence."
        )

    def shared(self, count: int) -> Array:
        """For each draw, one so like it that its points can serve both. About `count` are named, if that suffices."""
        return np.arange(self.draws)

    # A family's own measures of a pair.

    @abstractmethod
    def _kendall(self, first: int, second: int) -> Array: ...

    @abstractmethod
    def _tails(self, first: int, second: int) -> Array:
        """A column for the lower tail and one for the upper."""

    def _spearman(self, first: int, second: int) -> Array:
        logits, weights = logit_rule(0.4, -16, 16)
        lead, other = (axis.ravel() for axis in np.meshgrid(logits, special.expit(logits), indexing="ij"))
        pair, mass = self.pair(first, second), np.outer(weights * np.tanh(logits / 2), weights).ravel()
        each = map(pair.take_draws, blocks(self.draws, 1))
        found = [one.conditional_sample(0, lead, np.array([other, other]))[1] for one in each]
        return 3 * np.tanh(np.array(found) / 2) @ mass

    def _of_pair(self, measure: Callable[[int, int], Array], first: int, second: int) -> Array:
        pair = sorted(check_whole("A coordinate", index, least=0) for index in (first, second))
        if pair[0] == pair[1] or pair[1] >= self.dimension:
            raise InputError(f"Name two different coordinates from 0 to {self.dimension - 1}, not {first}, {second}.")
        with np.errstate(all="ignore"):
            return np.array(measure(*pair))

    def _at_points(self, function: Callable[[Array], Array], u: ArrayLike) -> Array:
        try:
            points = np.asarray(u, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"Expected a point or rows of points, not {u!r}.") from None
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise InputError(f"Give a point of {self.dimension} numbers, or rows of them; not shape {points.shape}.")
        if not ((points >= 0) & (points <= 1)).all():
            raise InputError("A copula takes probabilities from 0 to 1. Pass amounts through their cdf first.")
        rows = np.atleast_2d(points)
        result = np.empty((self.draws, len(rows)))
        with np.errstate(all="ignore"):
            for some in blocks(len(rows), 2**18 // self.draws):
                result[:, some] = function(rows[some])
        return result[:, 0] if points.ndim == 1 else result


def _logits(points: Array) -> Array:
    return np.clip(special.logit(points.T), -END, END)


class Parametric(HasDraws, Copula):
    """A family states its likelihood against `m`, which is NumPy or PyTensor, for parameters `p`."""

    user_keys: ClassVar[tuple[str, ...]]  # that a user may give
    has_likelihood: ClassVar[bool] = True
    in_auto: ClassVar[Literal["plain", "all forms"] | None] = None  # whether `auto` compares it, and its mirror images
    negative_up_to: ClassVar[float] = np.inf  # the most dimensions in which it can be negative; with 0, it is rotated
    is_own_survival_form: ClassVar[bool] = False

    def __init__(self, dimension: int, parameters: Mapping[str, Array] | None = None, draws: int = 1) -> None:
        super().__init__(parameters or {}, draws)
        self.dimension = dimension

    @classmethod
    @abstractmethod
    def from_stated(cls, dimension: int | None, given: Mapping[str, object]) -> Self:
        """From a user's parameters, whose names have been checked."""

    @classmethod
    @abstractmethod
    def free_parameters(cls, dimension: int) -> tuple[Parameter, ...]:
        """What a fit varies, with the default priors."""

    @classmethod
    def from_free(cls, m: Maths, dimension: int, free: Values) -> Values:
        """The parameters that `log_probability` takes."""
        return free

    @classmethod
    @abstractmethod
    def log_probability(cls, m: Maths, dimension: int, cells: Cells, p: Values) -> Tensor:
        """The density in the coordinates that are points, times the probability of those that are intervals."""

    def take_draws(self, rows: Array) -> Self:
        return type(self)(self.dimension, {name: value[rows] for name, value in self.parameters.items()}, len(rows))

    def pair(self, first: int, second: int) -> Self:
        """This and `resized` are for a family whose parameters are the same in any dimension."""
        return type(self)(2, self.parameters, self.draws)

    def resized(self, dimension: int) -> "Parametric":
        if not self.has_factor():
            super().resized(dimension)  # refuses
        return type(self)(dimension, self.parameters, self.draws)

    def in_box(self, cells: Cells) -> Array:
        """`log_probability` under its own parameters, out of logs."""
        return np.exp(self.log_probability(NUMPY, self.dimension, cells, self._columns)) * np.ones((self.draws, 1))

    def all_above(self, logits: Array) -> Array:
        """The probability that every coordinate exceeds its row of logits."""
        return self.in_box({index: (row, np.array(END)) for index, row in enumerate(logits)})

    def both_above(self, first: Array, second: Array) -> Array:
        return self.in_box({0: (first, np.array(END)), 1: (second, np.array(END))})

    @classmethod
    def _stated_key(cls, given: Mapping[str, object], own: str) -> str:
        """Whether the strength of dependence is given by the family's `own` parameter or by 'kendall'."""
        if len(stated := [key for key in (own, "kendall") if key in given]) != 1:
            ending = ", not both" if stated else ", or data to fit it to"
            raise InputError(f"The {cls.family} copula needs '{own}' or 'kendall'{ending}.")
        return stated[0]
