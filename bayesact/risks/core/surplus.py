"""What a measure may ask about a risk's surplus over time: capital, plus income, less expenses and claims."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.numerics.arrays import Array

CHECKS = {"claim": 0, "year": 1, "quarter": 4, "month": 12}


@dataclass(frozen=True)
class RuinQuery:
    """Ruin at several levels, each safer than the one before, and within several horizons.

    Level k starts with capitals[k]. Its income is incomes[k] times the expected claims where `follows_claims`, and
    otherwise that much a year. `drain` is the fixed expense a year.
    """

    capitals: Array
    incomes: Array
    follows_claims: bool
    drain: float
    horizons: Array
    check: str = "claim"
    most_draws: int = 500  # that are worked out, to stand for all

    @property
    def forever(self) -> bool:
        return bool(np.isinf(self.horizons[-1]))


class RuinMeans(NamedTuple):
    """Means over all paths, by row, level and horizon. A path that is not ruined has a `time` and `deficit` of 0."""

    probability: Array
    time: Array
    deficit: Array

    def pooled(self, rows: Array | slice = slice(None)) -> "RuinMeans":
        return RuinMeans(*(values[rows].mean(axis=0, keepdims=True) for values in self))


@dataclass(frozen=True)
class RuinResult:
    """Rows are draws, or replicates where the parameters are known.

    A simulation has two independent `halves`. A grid's are a coarser result and the final one.
    """

    halves: tuple[RuinMeans, RuinMeans]
    source: Array  # for each row, the one that was worked out in its place
    paths: int = 0  # for each row worked out; none for a grid
    floor: float = 0.0  # a grid's probabilities below this are rounding noise
    hits: Array = field(default_factory=lambda: np.empty(0))  # the effective number of ruined paths in all rows
    certain_share: Array = field(default_factory=lambda: np.empty(0))  # for each level
    replicates: "Sequence[Replicates[RuinResult]]" = ()

    @property
    def all_paths(self) -> int:
        return self.paths * (int(self.source.max()) + 1)

    @cached_property
    def means(self) -> RuinMeans:
        first, second = self.halves
        if not self.paths:
            return second
        return RuinMeans(*((a + b) / 2 for a, b in zip(first, second, strict=True)))


@dataclass(frozen=True)
class TiltTarget:
    """The ruin towards which paths are tilted: a level for each row or for all, and a horizon."""

    levels: Array
    horizon: int = -1


type Readout = Callable[[RuinMeans], Array]  # the figures wanted, with a row for each row of the means


class Surplus(ABC):
    replicates: "Replicates[Surplus] | None" = None  # they show the error in the table from which paths draw

    @abstractmethod
    def solve(
        self,
        query: RuinQuery,
        readout: Readout | None = None,
        aim: TiltTarget | None = None,
        start: RuinResult | None = None,
    ) -> RuinResult:
        """With no `readout`, a quick pilot; with one, as much work as its figures need, on top of any `start`."""

    @abstractmethod
    def check_horizon(self, years: float) -> list[str]:
        """Refuse a horizon that cannot be worked out, and return the warnings about one that can."""

    @abstractmethod
    def expected_claims(self, times: Array) -> Array:
        """The posterior predictive cost up to each time, on which a loading is charged."""

    @abstractmethod
    def typical_claim(self) -> float: ...

    @abstractmethod
    def cumulative_claims(self, times: Array, paths: int) -> Array:
        """Posterior predictive paths of the claims paid so far. `times` start at 0 and hold each year's end."""

    @abstractmethod
    def adjustment_coefficients(self, query: RuinQuery) -> Array:
        """For each draw: 0 where ruin is certain, and NaN where the tail is too heavy for one."""
