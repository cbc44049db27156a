"""The interface of a risk: all that measures, treaties and companies may ask of one.

Few risks subclass `Risk` itself. A `Derived` one names another that answers for it, and a `Yearly` one gives its
moments and the table of its aggregate loss.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

from bayesact.distributions.base import Replicates
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import JsonTable
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.fits import DrawOrder
from bayesact.risks.core.frozen import Frozen
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.surplus import Surplus

NOTHING_CEDED = "This risk has no reinsurance, so nothing is ceded. Use basis 'net' or 'gross'."


class LossModel(ABC):
    """What a new risk must supply: the loss of one year, for each posterior draw. The draws are in random order."""

    draws: int

    @abstractmethod
    def mean(self) -> Array: ...

    @abstractmethod
    def variance(self) -> Array: ...

    @abstractmethod
    def log_mgf(self, rate: float) -> Array:
        """log E[exp(rate × loss)]"""

    @abstractmethod
    def tilted_mean(self, rate: float) -> Array:
        """E[loss × exp(rate × loss)] / E[exp(rate × loss)]"""

    @abstractmethod
    def tail_index(self) -> Array:
        """The order from which the moments are infinite."""

    @abstractmethod
    def decay_rate(self) -> Array:
        """A rate from which E[exp(rate × loss)] is infinite."""

    @abstractmethod
    def aggregate_loss(self) -> AggregateLoss:
        """The whole distribution, for quantiles and distortions."""

    @abstractmethod
    def surplus(self) -> Surplus:
        """The claims over time, for ruin."""


class Risk(LossModel, Frozen):
    """A loss model with defaults for all else. They suit known parameters and closed forms."""

    # What the business is.

    settles_yearly = False  # whether the claims fall due at the year's end
    policy_count: int | None = None

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return ()

    def may_be_negative(self) -> bool:
        return False

    def on_basis(self, basis: str) -> "Risk":
        """The "gross", "ceded" or "net" claims."""
        if basis == "ceded":
            raise InputError(NOTHING_CEDED)
        return self

    def accounts(self, basis: str) -> "Accounts":
        return Accounts(self.on_basis(basis), self.mean())

    def check_timing(self, years: float, check: str) -> None:
        """Refuse a horizon, or times of checking for ruin, that the risk cannot answer for."""

    # What stands beside an answer.

    def plain_figures(self) -> tuple[PlainFigure, ...]:
        """The classical figures, the headline one first; none where nothing was fitted to data."""
        return ()

    def under_cap(self, attachment: float = 0.0) -> "Capped | None":
        """Under an assumed largest claim, above any treaty's `attachment`. None with a limit, or no single claims."""
        return None

    @property
    def given_parameters(self) -> "Risk":
        """The risk of which each draw is the truth in turn, where that is not simply the risk."""
        return self

    def derived_fits(self) -> tuple[object, ...]:
        """Fits that the answers rest on, besides those that it was `built_from`."""
        return ()

    def family_of_draws(self) -> list[Array]:
        """For each part of the model that averages families, a number for each draw's family."""
        return []

    # How large the numerical error is.

    def method_used(self) -> JsonTable:
        """How the answers so far were worked out; nothing for closed forms."""
        return {}

    def error_inflation(self) -> float:
        """How much larger a sampling error is than it would be if the draws were independent."""
        return 1.0

    def replicates(self, of_total: bool) -> "Replicates[Risk] | None":
        """They show the error in the moments, or that in the aggregate loss which its own tables do not show."""
        return None

    def input_replicates(self) -> "Replicates[Risk] | None":
        """Those of a simpler risk, which show an error in this one's inputs, such as that of merging policies."""
        return None

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        """About `log_mgf` and `tilted_mean` at this rate."""
        return ()

    # What only treaties and companies ask.

    is_one_total = False  # whether a treaty sees the sum of many claims as one

    def settled_by_lines(self) -> "SettledByLines":
        return SettledByLines()

    def in_draw_order(self, order: DrawOrder) -> Self:
        """With each fit's draws in this order. A risk that rests on a single fit keeps the fit's own."""
        return self


def all_replicates(risk: Risk, of_total: bool) -> list[Replicates[Risk]]:
    return [replicates for replicates in (risk.replicates(of_total), risk.input_replicates()) if replicates]


class Capped(NamedTuple):
    risk: Risk
    largest_claim: float  # before any deductible; where lines or groups each have their own, the greatest


@dataclass(frozen=True)
class Accounts:
    """What a measure needs in order to set a premium against the claims."""

    net_cash_flow: Risk  # the claims on the basis asked for, with any reinstatement premiums
    charged_on: Array  # the expected claims, by draw, to which a loading refers
    ceded_premium: float = 0.0
    stated_premium: float = 0.0  # of that, what is the same each year however the claims grow
    with_unpaid: Callable[[float], Risk] | None = None  # the cash flow, with what a bad year loses of this premium


@dataclass(frozen=True)
class SettledByLines:
    """What a company's lines have settled before its total is taken."""

    ceded_claims: float = 0.0  # expected in a year
    ceded_premium: float = 0.0  # for that reinsurance
    stated_premium: float = 0.0
    held: float = 0.0  # for the claims of triangles
    single_premium: float = 0.0  # for the triangles' reinsurance
    once: tuple[str, ...] = ()  # the lines that are not written again each year
