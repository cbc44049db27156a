"""An aggregate loss that is known by its table, and may be negative."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.distributions.tabulated import Tabulated
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.risks.collective.single_loss import SingleLoss, cover_to_top
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.frozen import remembered
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation


@dataclass(frozen=True, eq=False)
class ShiftedLoss(Derived):
    """`start` plus `loss`."""

    loss: Tabulated
    start: float
    simulation: Simulation

    settles_yearly = True

    def __post_init__(self) -> None:
        self._settle(draws=self.loss.draws)

    def _single(self, loss: Tabulated) -> SingleLoss:
        return SingleLoss.of(loss, cover_to_top(loss), **replace(self.simulation, method="auto").options())

    @remembered
    def delegate(self) -> SingleLoss:
        """The loss before it is shifted."""
        return self._single(self.loss)

    @cached_property
    def positive(self) -> SingleLoss:
        """For treaties, which cannot take a negative claim."""
        if not self.start:
            return self.delegate()
        if self.loss.cdf(-self.start).mean() > 0.002:
            raise InputError(
                "This total may be negative, so no treaty can be applied to it. Reinsure the lines instead."
            )

        def moved(loss: Tabulated) -> Tabulated:
            return replace(loss, x=np.maximum(loss.x + self.start, 0), exact_mean=loss.exact_mean + self.start)

        replicates = self.loss.replicates
        return self._single(moved(self.loss).with_replicates(replicates and replicates.map(moved)))

    def may_be_negative(self) -> bool:
        return self.start < 0

    def mean(self) -> Array:
        return self.delegate().mean() + self.start

    def log_mgf(self, rate: float) -> Array:
        return self.delegate().log_mgf(rate) + rate * self.start

    def tilted_mean(self, rate: float) -> Array:
        return self.delegate().tilted_mean(rate) + self.start

    def aggregate_loss(self) -> AggregateLoss:
        return replace(self.delegate().aggregate_loss(), start=self.start)

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return None
