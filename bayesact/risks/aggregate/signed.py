"""A year's total that is known by its table, and may be negative."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesact.distributions.base import Twins
from bayesact.distributions.tabulated import Tabulated
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.risks.collective.single_loss import SingleLoss, cover_to_top
from bayesact.risks.core.risk import Derived, Risk, Simulation, Totals


@dataclass(frozen=True, eq=False)
class Signed(Derived):
    """`start` plus `loss`."""

    loss: Tabulated
    start: float
    _simulation: Simulation

    _settles_yearly = True

    def __post_init__(self) -> None:
        vars(self).update(draws=self.loss.draws)

    def _single(self, loss: Tabulated) -> SingleLoss:
        return SingleLoss.of(loss, cover_to_top(loss), **replace(self._simulation, method="auto").options())

    @cached_property
    def _unshifted(self) -> SingleLoss:
        return self._single(self.loss)

    def _source(self) -> Risk:
        return self._unshifted

    @cached_property
    def _positive(self) -> SingleLoss:
        """For treaties, which cannot take a negative claim."""
        if not self.start:
            return self._unshifted
        if self.loss.cdf(-self.start).mean() > 0.002:
            raise InputError(
                "This total may be negative, so no treaty can be applied to it. Reinsure the lines instead."
            )

        def moved(loss: Any) -> Tabulated:
            return replace(loss, x=np.maximum(loss.x + self.start, 0), exact_mean=loss.exact_mean + self.start)

        found = moved(self.loss)
        if twins := self.loss._twins:
            vars(found)["_twins"] = twins._replace(first=moved(twins.first), second=moved(twins.second))
        return self._single(found)

    def _may_be_negative(self) -> bool:
        return self.start < 0

    def _mean(self) -> Array:
        return self._unshifted._mean() + self.start

    def _log_mgf(self, rate: float) -> Array:
        return self._unshifted._log_mgf(rate) + rate * self.start

    def _tilted_mean(self, rate: float) -> Array:
        return self._unshifted._tilted_mean(rate) + self.start

    @cached_property
    def _shifted_totals(self) -> Totals:
        return replace(self._unshifted._totals(), start=self.start)

    def _totals(self) -> Totals:
        return self._shifted_totals

    def _twins(self, of_total: bool) -> Twins[Risk] | None:
        return None
