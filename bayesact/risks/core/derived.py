"""Risks that answer through another."""

import math
from abc import abstractmethod

from bayesact.distributions.base import Replicates
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import JsonTable
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import Surplus


class Derived(Risk):
    """A risk that answers through another, which it builds when first asked."""

    @abstractmethod
    def delegate(self) -> Risk: ...

    def method_used(self) -> JsonTable:
        return self.delegate().method_used()

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return self.delegate().replicates(of_total)

    def may_be_negative(self) -> bool:
        return self.delegate().may_be_negative()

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


def answering(risk: Risk) -> Risk:
    """The risk that answers for this one in the end."""
    return answering(risk.delegate()) if isinstance(risk, Derived) else risk


class Proxy(Derived):
    """A risk that is worked out for another, and shares that one's warnings and policies."""

    def __init__(self, source: Risk, owner: Risk, warnings: tuple[str, ...]) -> None:
        self.source, self.owner, self.draws, self.policy_count = source, owner, source.draws, owner.policy_count
        self.warnings, self.settles_yearly = warnings, source.settles_yearly

    def delegate(self) -> Risk:
        return self.source

    def family_of_draws(self) -> list[Array]:
        return self.owner.family_of_draws()

    def check_timing(self, years: float, check: str) -> None:
        self.owner.check_timing(years, check)
        if years > 1 and (once := self.owner.settled_by_lines().once):
            raise InputError(
                f"The company's treaties cover the line '{once[0]}', which comes only once, so later years would "
                "differ. Set years = 1, or reinsure the lines instead."
            )
        self.source.check_timing(years, check)

    def input_replicates(self) -> Replicates[Risk] | None:
        return self.owner.input_replicates()

    def error_inflation(self) -> float:
        return max(self.owner.error_inflation() * math.sqrt(self.draws / self.owner.draws), 1.0)
