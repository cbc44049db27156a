"""What a measure may ask of a risk."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesact.distributions.base import Twins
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
class Totals:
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
    def simulated(cls, curves: Sequence[Sequence[Curve]], draws: int, paths: int) -> "Totals":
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
    _settles_yearly = False  # whether the claims fall due at the year's end
    _policies: int | None = None
    _is_one_total = False  # whether a treaty sees the sum of many claims as one

    def _on(self, basis: str) -> "Risk":
        if basis == "ceded":
            raise InputError(NOTHING_CEDED)
        return self

    def _accounts(self, basis: str) -> Accounts:
        return Accounts(self._on(basis), self._mean())

    def _check_timing(self, years: float, check: str) -> None:
        """Refuse a horizon, or times of checking for ruin, that the risk cannot answer for."""
        return

    def _check_reinsured_timing(self, years: float, check: str) -> None:
        """The same, for the risk under treaties."""
        return

    def _outside(self) -> Outside:
        return Outside()

    def _plain_figures(self) -> tuple[PlainFigure, ...]:
        """The classical figures for this risk, the headline one first; none where nothing was fitted to data."""
        return ()

    def _changing_process(self) -> str | None:
        """The name of any process under which later years differ from the first, or depend on it."""
        return None

    def _may_be_negative(self) -> bool:
        return False

    def _families(self) -> list[Array]:
        """For each part of the model that averages families, a number for each draw's family."""
        return []

    def _error_inflation(self) -> float:
        """How much larger a sampling error is than it would be if the draws were independent."""
        return 1.0

    def _method(self) -> dict[str, Any]:
        """How the answers so far were worked out; nothing for closed forms."""
        return {}

    def _twins(self, of_total: bool) -> "Twins[Risk] | None":
        """Twins that show the numerical error in the moments, or that in the total which its tables do not show."""
        return None

    def _side_twins(self) -> "Twins[Risk] | None":
        """Twins of a simpler risk that show an error in this one's inputs, such as that of merging policies."""
        return None

    def _ruin_twins(self) -> "Twins[Risk] | None":
        """Twins that show the error in the table from which ruin paths draw."""
        return self._twins(True)

    def _all_twins(self, of_total: bool) -> "list[Twins[Risk]]":
        return [twins for twins in (self._twins(of_total), self._side_twins()) if twins]

    def _log_reach(self) -> float:
        """The log of the chance of a year so bad that a claim's distribution is only extrapolated there."""
        return -math.inf

    def _tilt_doubts(self, rate: float) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def _mean(self) -> Array: ...

    @abstractmethod
    def _variance(self) -> Array: ...

    @abstractmethod
    def _log_mgf(self, rate: float) -> Array:
        """log E[exp(rate × total)]"""

    @abstractmethod
    def _tilted_mean(self, rate: float) -> Array:
        """E[total × exp(rate × total)] / E[exp(rate × total)]"""

    @abstractmethod
    def _tail_index(self) -> Array:
        """The order from which the total's moments are infinite."""

    @abstractmethod
    def _decay_rate(self) -> Array:
        """A rate from which E[exp(rate × total)] is infinite."""

    @abstractmethod
    def _totals(self) -> Totals: ...

    @abstractmethod
    def _surplus(self) -> Surplus: ...


class Derived(Risk):
    """A risk that answers through another, which it builds when first asked."""

    @abstractmethod
    def _source(self) -> Risk: ...

    def _method(self) -> dict[str, Any]:
        return self._source()._method()

    def _twins(self, of_total: bool) -> Twins[Risk] | None:
        return self._source()._twins(of_total)

    def _ruin_twins(self) -> Twins[Risk] | None:
        return self._source()._ruin_twins()

    def _changing_process(self) -> str | None:
        return self._source()._changing_process()

    def _may_be_negative(self) -> bool:
        return self._source()._may_be_negative()

    def _log_reach(self) -> float:
        return self._source()._log_reach()

    def _tilt_doubts(self, rate: float) -> tuple[str, ...]:
        return self._source()._tilt_doubts(rate)

    def _mean(self) -> Array:
        return self._source()._mean()

    def _variance(self) -> Array:
        return self._source()._variance()

    def _log_mgf(self, rate: float) -> Array:
        return self._source()._log_mgf(rate)

    def _tilted_mean(self, rate: float) -> Array:
        return self._source()._tilted_mean(rate)

    def _tail_index(self) -> Array:
        return self._source()._tail_index()

    def _decay_rate(self) -> Array:
        return self._source()._decay_rate()

    def _check_timing(self, years: float, check: str) -> None:
        self._source()._check_timing(years, check)

    def _totals(self) -> Totals:
        return self._source()._totals()

    def _surplus(self) -> Surplus:
        return self._source()._surplus()


class Proxy(Derived):
    """A risk that is worked out for another, and shares that one's doubts and policies."""

    def __init__(self, source: Risk, owner: Risk, warnings: tuple[str, ...]) -> None:
        self.source, self.owner, self.draws, self._policies = source, owner, source.draws, owner._policies
        self.warnings, self._settles_yearly = warnings, source._settles_yearly

    def _source(self) -> Risk:
        return self.source

    def _families(self) -> list[Array]:
        return self.owner._families()

    def _check_timing(self, years: float, check: str) -> None:
        self.owner._check_reinsured_timing(years, check)
        self.source._check_timing(years, check)

    def _side_twins(self) -> Twins[Risk] | None:
        return self.owner._side_twins()

    def _error_inflation(self) -> float:
        return max(self.owner._error_inflation() * math.sqrt(self.draws / self.owner.draws), 1.0)
