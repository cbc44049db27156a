"""What a measure may ask of a risk."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.errors import InputError, check_choice, check_whole
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.survival_table import Curve, SurvivalTable
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.ruin.surplus import Surplus

METHODS = ("auto", "fft", "monte_carlo")
MOST_PATHS, MOST_THREADS = 2e9, 1_024
REPLICATES = 20  # rows of a simulation with known parameters, whose scatter shows its error
HALVING_SHARE = 8.0  # for twins that differ by halving a step: the error is taken as twice the change
NOTHING_CEDED = "This risk has no reinsurance, so nothing is ceded. Use basis 'net' or 'gross'."


@dataclass(frozen=True)
class Simulation:
    method: str = "auto"
    paths: int | None = None
    threads: int | None = None
    seed: int = DEFAULT_SEED

    @classmethod
    def of(cls, risk: Any) -> "Simulation":
        return cls(getattr(risk, "method", "auto"), risk.paths, risk.threads, risk.seed)

    def options(self) -> dict[str, Any]:
        return dict(vars(self))


def check_simulation(holder: Any) -> None:
    """Check the `method`, `paths`, `threads` and `seed` of a frozen object, and make the numbers whole."""
    check_choice("method", getattr(holder, "method", "auto"), METHODS)
    for name, least, most in (("paths", 100, MOST_PATHS), ("threads", 1, MOST_THREADS), ("seed", 0, math.inf)):
        if (value := getattr(holder, name, None)) is not None:
            vars(holder)[name] = check_whole(name, value, least=least, most=most)


@dataclass(frozen=True)
class AggregateLoss:
    """The distribution of a year's total, with what is needed to judge its numerical error."""

    table: SurvivalTable
    draw_of_row: Array
    finer: SurvivalTable | None = None  # a grid's first rows again, with half the step
    halves: tuple[SurvivalTable, SurvivalTable] | None = None  # a simulation's rows, from half the years each
    lumpy: bool = False  # whether a single cell of the grid may hide a jump
    method: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    remedy: str = "Raise paths, or use method = 'fft'."  # for too few simulated years
    tail_remedy: str = "Use method = 'fft'."
    start: float = 0.0  # of a total that may be negative; the tables count from here

    @classmethod
    def simulated(cls, curves: Sequence[Sequence[Curve]], draws: int, paths: int) -> "AggregateLoss":
        """From three curves for each row: of all its years, and of each half."""
        rows = len(curves)
        whole, first, second = (SurvivalTable.from_curves(part, np.zeros(rows)) for part in zip(*curves, strict=True))
        method = {"method": "monte_carlo", "paths": paths, "draws": draws}
        return cls(whole, np.arange(rows) % draws, halves=(first, second), method=method)


@dataclass(frozen=True)
class Accounts:
    """What a measure needs in order to set a premium against the claims."""

    outgo: "Risk"  # the claims on the basis asked for, with any reinstatement premiums
    charged_on: Array  # the expected claims, by draw, to which a loading refers
    ceded_premium: float = 0.0
    stated_premium: float = 0.0  # of that, what is the same each year however the claims grow
    with_unpaid: "Callable[[float], Risk] | None" = None  # the outgo, with what a bad year loses of this premium


@dataclass(frozen=True)
class Outside:
    """What a company's lines have settled before its total is taken."""

    ceded_claims: float = 0.0  # expected in a year
    ceded_premium: float = 0.0  # for that reinsurance
    stated_premium: float = 0.0
    held: float = 0.0  # for the claims of triangles
    single_premium: float = 0.0  # for the triangles' reinsurance


class Risk(ABC):
    """The loss of one year, for each posterior draw. The draws are in random order."""

    draws: int
    warnings: tuple[str, ...] = ()
    settles_yearly = False  # whether the claims fall due at the year's end
    policy_count: int | None = None
    is_one_total = False  # whether a treaty sees the sum of many claims as one

    def on_basis(self, basis: str) -> "Risk":
        if basis == "ceded":
            raise InputError(NOTHING_CEDED)
        return self

    def accounts(self, basis: str) -> Accounts:
        return Accounts(self.on_basis(basis), self.mean())

    def check_timing(self, years: float, check: str) -> None:
        """Refuse a horizon, or times of checking for ruin, that the risk cannot answer for."""
        return

    def check_reinsured_timing(self, years: float, check: str) -> None:
        """The same, for the risk under treaties."""
        return

    def outside(self) -> Outside:
        return Outside()

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        """The classical figures for this risk, the headline one first; none where nothing was fitted to data."""
        return ()

    def changing_process(self) -> str | None:
        """The name of any process under which later years differ from the first, or depend on it."""
        return None

    def may_be_negative(self) -> bool:
        return False

    def family_of_draws(self) -> list[Array]:
        """For each part of the model that averages families, a number for each draw's family."""
        return []

    def error_inflation(self) -> float:
        """How much larger a sampling error is than it would be if the draws were independent."""
        return 1.0

    def method_used(self) -> dict[str, Any]:
        """How the answers so far were worked out; nothing for closed forms."""
        return {}

    def replicates(self, of_total: bool) -> "Replicates[Risk] | None":
        """Twins that show the numerical error in the moments, or that in the total which its tables do not show."""
        return None

    def input_replicates(self) -> "Replicates[Risk] | None":
        """Twins of a simpler risk that show an error in this one's inputs, such as that of merging policies."""
        return None

    def ruin_replicates(self) -> "Replicates[Risk] | None":
        """Twins that show the error in the table from which ruin paths draw."""
        return self.replicates(True)

    def all_replicates(self, of_total: bool) -> "list[Replicates[Risk]]":
        return [replicates for replicates in (self.replicates(of_total), self.input_replicates()) if replicates]

    def log_reach(self) -> float:
        """The log of the chance of a year so bad that a claim's distribution is only extrapolated there."""
        return -math.inf

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def mean(self) -> Array: ...

    @abstractmethod
    def variance(self) -> Array: ...

    @abstractmethod
    def log_mgf(self, rate: float) -> Array:
        """log E[exp(rate × total)]"""

    @abstractmethod
    def tilted_mean(self, rate: float) -> Array:
        """E[total × exp(rate × total)] / E[exp(rate × total)]"""

    @abstractmethod
    def tail_index(self) -> Array:
        """The order from which the total's moments are infinite."""

    @abstractmethod
    def decay_rate(self) -> Array:
        """A rate from which E[exp(rate × total)] is infinite."""

    @abstractmethod
    def aggregate_loss(self) -> AggregateLoss: ...

    @abstractmethod
    def surplus(self) -> Surplus: ...


class Derived(Risk):
    """A risk that answers through another, which it builds when first asked."""

    @abstractmethod
    def delegate(self) -> Risk: ...

    def method_used(self) -> dict[str, Any]:
        return self.delegate().method_used()

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return self.delegate().replicates(of_total)

    def ruin_replicates(self) -> Replicates[Risk] | None:
        return self.delegate().ruin_replicates()

    def changing_process(self) -> str | None:
        return self.delegate().changing_process()

    def may_be_negative(self) -> bool:
        return self.delegate().may_be_negative()

    def log_reach(self) -> float:
        return self.delegate().log_reach()

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return self.delegate().tilt_warnings(rate)

    def mean(self) -> Array:
        return self.delegate().mean()

    def variance(self) -> Array:
        return self.delegate().variance()

    def log_mgf(self, rate: float) -> Array:
        return self.delegate().log_mgf(rate)

    def tilted_mean(self, rate: float) -> Array:
        return self.delegate().tilted_mean(rate)

    def tail_index(self) -> Array:
        return self.delegate().tail_index()

    def decay_rate(self) -> Array:
        return self.delegate().decay_rate()

    def check_timing(self, years: float, check: str) -> None:
        self.delegate().check_timing(years, check)

    def aggregate_loss(self) -> AggregateLoss:
        return self.delegate().aggregate_loss()

    def surplus(self) -> Surplus:
        return self.delegate().surplus()


class Proxy(Derived):
    """A risk that is worked out for another, and shares that one's doubts and policies."""

    def __init__(self, source: Risk, owner: Risk, warnings: tuple[str, ...]) -> None:
        self.source, self.owner, self.draws, self.policy_count = source, owner, source.draws, owner.policy_count
        self.warnings, self.settles_yearly = warnings, source.settles_yearly

    def delegate(self) -> Risk:
        return self.source

    def family_of_draws(self) -> list[Array]:
        return self.owner.family_of_draws()

    def check_timing(self, years: float, check: str) -> None:
        self.owner.check_reinsured_timing(years, check)
        self.source.check_timing(years, check)

    def input_replicates(self) -> Replicates[Risk] | None:
        return self.owner.input_replicates()

    def error_inflation(self) -> float:
        return max(self.owner.error_inflation() * math.sqrt(self.draws / self.owner.draws), 1.0)
