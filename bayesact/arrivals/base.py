"""The contract that every process of claim arrivals keeps. Time is in years from the start of the year priced."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from bayesact.errors import InputError, check_number
from bayesact.numerics.arrays import Array
from bayesact.numerics.drawn import Drawn, HasDraws
from bayesact.numerics.parameters import Parameter, check_parameters
from bayesact.numerics.sampling.streams import DEFAULT_SEED, mixed_sample, stream

# What other layers ask about a family:
#   years alike     its years are independent, and each is like the first
#   trend           its rate moves from year to year, so that next year's is not the past's average
#   within year     it describes when in a year the claims come
#   optional size   a `size` may be added, which gives each year's rate a gamma factor
type Trait = Literal["years alike", "trend", "within year", "optional size"]

MOST_TIMES = 5e7


class PathCounts(NamedTuple):
    """Claims for each path and period, with the log importance weight at each period's start and its rise."""

    counts: Array
    log_weight: Array
    log_weight_slope: Array


class Process(Drawn):
    """When claims come, for each posterior draw. N is their number in the first year.

    Attributes
    ----------
    family : str
        The name of the family.
    parameters : mapping of str to array
        The draws of each parameter.
    draws : int
        The number of draws. Known parameters are a single draw.
    """

    traits: ClassVar[tuple[Trait, ...]] = ()

    def mean(self) -> Array:
        """The expected number of claims in the first year."""
        return self.expected_count(np.ones(1))[:, 0]

    @abstractmethod
    def variance(self) -> Array:
        """The variance of the number of claims in the first year."""

    def sample(self, size: int, *, per_draw: bool = False, seed: int = DEFAULT_SEED) -> Array:
        """`size` posterior predictive first-year counts, or with `per_draw` a row of that many for each draw."""
        rng = stream(seed, "counts")
        return mixed_sample(rng, lambda each: self.raw_sample(rng, each), self.draws, size, per_draw)

    def sample_times(self, years: float, *, seed: int = DEFAULT_SEED) -> Array:
        """The times of the claims on one path, under one draw taken at random."""
        rng = stream(seed, "times")
        self.check_horizon(check_number("years", years, above=0))
        one = self.take_draws(rng.integers(self.draws, size=1))
        if (expected := one.expected_count(np.array([years]))[0, 0]) > MOST_TIMES:
            raise InputError(f"That path has {expected:.2g} claims, past the limit of {MOST_TIMES:.0e}. Lower years.")
        with np.errstate(all="ignore"):
            return one.times(rng, float(years))

    def __repr__(self) -> str:
        if self.draws > 1:
            return f"<{self.family} process, {self.draws} draws>"
        known = ", ".join(f"{name}={value[0]:g}" for name, value in self.parameters.items())
        return f"<{self.family} process, {known}>"

    # For bayesact's own layers. These take and return arrays with a row for each draw, and check nothing.

    @abstractmethod
    def take_draws(self, rows: Array) -> "Process": ...

    def unblended(self) -> Sequence["Process"]:
        """The families that it averages, or else itself."""
        return [self]

    def scaled(self, factor: Array) -> "Process":
        """The process with its expected count multiplied."""
        raise InputError(f"The {self.family} process cannot be scaled.")

    @abstractmethod
    def expected_count(self, times: Array) -> Array:
        """The number of claims up to each time that a premium is charged for."""

    @abstractmethod
    def log_pgf(self, excess: Array) -> Array:
        """log E[(1 + excess)^N]. Taking the excess over 1 keeps the digits of a small one."""

    @abstractmethod
    def log_pgf_slope(self, excess: Array) -> Array:
        """The derivative of `log_pgf`."""

    @abstractmethod
    def raw_sample(self, rng: np.random.Generator, size: int) -> Array: ...

    def tied_to[A](self, amounts: A) -> "Tie[A]":
        """The counts of just the claims that a fit of amounts describes. Known parameters stand as they are."""
        return Tie(self, amounts)

    def first_times(self, rng: np.random.Generator, paths: int) -> Array:
        """For a single draw, each path's first claim where it follows a law of its own; otherwise −1."""
        return np.full(paths, -1.0)

    def negative_within(self, years: float) -> Array:
        """For each draw, whether its intensity would fall below zero. It is held at zero there."""
        return np.zeros(self.draws, dtype=bool)

    def check_horizon(self, years: float) -> list[str]:
        """Refuse a horizon over which the process makes no sense, and return the warnings about one that does."""
        if self.negative_within(years).any():
            raise InputError(
                f"The {self.family} intensity goes negative within {years:g} year{'' if years == 1 else 's'}. "
                "Shorten the horizon, or use the log_linear process, which cannot."
            )
        return []

    def path_counts(self, rng: np.random.Generator, paths: int, edges: Array, excess: float, aim: float) -> PathCounts:
        """For a single draw, and periods that cross no year's end.

        With an `excess`, counts are raised as if each claim weighed 1 + excess, for a ruin near the time `aim`.
        """
        return PathCounts(np.full((paths, len(edges) - 1), -1), *np.zeros((2, paths, len(edges) - 1)))

    def cumulants(self, times: Array, excess: Array) -> Array:
        """For a single draw, about log E[(1 + excess)^claims] up to each time: a row for each excess."""
        return self.log_pgf(excess[None]).T * times

    def times(self, rng: np.random.Generator, years: float) -> Array:
        """For a single draw, by inversion of the expected count."""
        edges = np.append(np.arange(np.ceil(years)), years)
        counts = self.path_counts(rng, 1, edges, 0.0, years).counts[0]
        grid = np.linspace(0, years, int(min(2_000 * years, 2e6)) + 2)
        ends = self.expected_count(edges)[0]
        spots = np.repeat(ends[:-1], counts) + np.repeat(np.diff(ends), counts) * rng.random(counts.sum())
        return np.interp(np.sort(spots), self.expected_count(grid)[0], grid)


class NamedProcess(Process):
    """A family that users can name."""

    parameter_specs: ClassVar[tuple[Parameter, ...]] = ()
    needs: ClassVar[tuple[str, ...]] = ()  # the keys that a user must give, and that are no plain numbers
    fewest_years: ClassVar[int] = 1  # of counts, to fit it to

    @classmethod
    @abstractmethod
    def from_stated(cls, given: Mapping[str, object]) -> Process:
        """From a user's parameters, whose names have been checked."""


class CountFamily(HasDraws, NamedProcess):
    """A family that is known by the draws of its parameters."""

    _optional_specs: ClassVar[tuple[Parameter, ...]] = ()  # which count only where they are given

    @classmethod
    def from_stated(cls, given: Mapping[str, object]) -> Process:
        known = cls(cls._checked(given))
        known._check_together(known.parameters)
        return known

    @classmethod
    def _checked(cls, given: Mapping[str, object]) -> dict[str, Array]:
        optional = [spec for spec in cls._optional_specs if spec.name in given and spec not in cls.parameter_specs]
        return check_parameters(f"The {cls.family} process", [*cls.parameter_specs, *optional], given)

    def _with_parameters(self, parameters: Mapping[str, Array]) -> Self:
        other = copy.copy(self)  # keeps whatever else a family holds
        HasDraws.__init__(other, parameters)
        return other


@dataclass(frozen=True)
class PastCount:
    """The past's average number of claims, at next year's exposure."""

    recorded: float
    relative_variance: float
    restated: float  # had each year been recorded as the next will be


@dataclass(frozen=True)
class Tie[Amounts]:
    """Counts and amounts that describe the same claims: those that will be recorded in the year priced.

    The counts were fitted at the typical probability of being recorded, and `scale` moves them to each draw's own. It
    has a row for each family of the arrivals, which `family` gives by draw, and a column for each draw of the amounts.
    """

    arrivals: Process
    amounts: Amounts
    past: PastCount | None = None
    scale: Array | None = None
    family: Array | None = None
    drops_rows: bool = False  # whether some of the rows that were counted are no claims of these amounts
    warnings: tuple[str, ...] = ()

    def counts(self, rows: Array, amount_rows: Array) -> Process:
        """These draws of the arrivals, each to go with that draw of the amounts. Shorter sets are repeated."""
        rows = rows % self.arrivals.draws
        taken = self.arrivals.take_draws(rows)
        if self.scale is None or self.family is None:
            return taken
        return taken.scaled(self.scale[self.family[rows], amount_rows % self.scale.shape[1]])


def year_of_period(edges: Array) -> Array:
    return np.floor(edges[:-1] + 1e-9).astype(int)
