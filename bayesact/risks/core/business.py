"""What reinsurance asks of a risk whose total is a sum of claims."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation

type Reshaping = Callable[[float], Schedule]  # of a claim, by its sum insured; NaN where that is not known


class Claims(NamedTuple):
    """One kind of claim over a run of years, in the order of the years."""

    counts: Array
    amounts: Array
    insured: Array | float


type ClaimSource = Callable[[np.random.Generator, Array], list[Claims]]  # given some years' factors


@dataclass(frozen=True)
class Scenarios:
    """What is common to all claims in each simulated year, and how likely each such year is."""

    factors: Array
    weights: Array | None = None


class Business(Risk):
    """A risk whose claims can be reshaped one by one, and simulated."""

    simulation: Simulation

    @abstractmethod
    def reshaped(self, reshaping: Reshaping) -> "Business": ...

    @abstractmethod
    def first_draws(self, count: int) -> Self: ...

    @abstractmethod
    def yearly_work(self) -> float:
        """What it takes to simulate a year, counted in claims drawn from a table."""

    @abstractmethod
    def claims(self, draw: int, years: int) -> ClaimSource:
        """For one draw. `years` says how many will be asked for."""

    def scenarios(self, draw: int, rng: np.random.Generator, years: int, weighted: bool) -> Scenarios:
        return Scenarios(np.empty((0, years)))

    def sums_insured(self) -> str:
        """Whether they are "known" for all claims, "random", or "unknown" for some."""
        return "unknown"

    def check_years_alike(self, years: float, check: str) -> None:
        """Refuse a question about ruin that the first year's aggregate loss cannot answer."""
