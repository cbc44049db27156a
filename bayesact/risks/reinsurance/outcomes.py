"""One kind of year under a programme of treaties: exact where the treaties allow, and otherwise simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.aggregate.mapped import Mapped
from bayesact.risks.aggregate.year_loss_table import Simulated, YearLossTable, by_draw
from bayesact.risks.core.business import Business
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.control_variates import Controlled, Side, share_of
from bayesact.risks.reinsurance.treaty import Treaty, split


def exact_part(business: Business, treaties: Sequence[Treaty]) -> int | None:
    """How many treaties act on single claims, if only stop losses follow; None if years must be simulated."""
    count = next((index for index, treaty in enumerate(treaties) if treaty.is_annual), len(treaties))
    by_chance = business.sums_insured() == "random" and any(treaty.type == "surplus" for treaty in treaties)
    closed = all(treaty.type == "stop_loss" for treaty in treaties[count:])
    return count if closed and not by_chance and business.simulation.method != "monte_carlo" else None


@dataclass(frozen=True)
class Outcomes:
    business: Business
    treaties: Sequence[Treaty]

    @cached_property
    def _count(self) -> int | None:
        return exact_part(self.business, self.treaties)

    @cached_property
    def _controlled(self) -> Controlled:
        return Controlled(self.business, self.treaties)

    @cached_property
    def years(self) -> YearLossTable:
        return self._controlled.years

    @cached_property
    def _before_stop_loss(self) -> Business:
        own = self.treaties[: self._count]
        return self.business.reshaped(lambda insured: split(own, insured)[1]) if own else self.business

    def _of_total(self, schedule: Schedule) -> Mapped:
        return Mapped(self._before_stop_loss, schedule, self.business.simulation, self.business.check_years_alike)

    @cached_property
    def gross(self) -> Risk:
        if self.business.simulation.method != "monte_carlo":
            return self.business
        known = self.business.mean(), self.business.variance()
        shape = self.years.gross.shape[:2]
        mean, variance = (np.broadcast_to(figure[:, None], shape) for figure in known)
        return self._simulated(self.years.gross, (mean, variance), True)

    @cached_property
    def net(self) -> Risk:
        if self._count is None:
            return self.kept(self.years.net)
        rest = self.treaties[self._count :]
        return self._of_total(split(rest)[1]) if rest else self._before_stop_loss

    @cached_property
    def ceded(self) -> Risk:
        every = range(len(self.treaties))
        if self._count == len(self.treaties):
            return self.business.reshaped(partial(share_of, self.treaties, every))
        if self._count == 0:
            return self._of_total(share_of(self.treaties, every, np.nan))
        found = self._side(self.years.ceded, every)
        if self._count is None:
            return found
        mean = np.broadcast_to(self.recoveries.sum(axis=0)[:, None], found.moments[0].shape)
        return replace(found, moments=(mean, found.moments[1]))

    def _simulated(self, totals: Array, moments: tuple[Array, Array], endless: bool) -> Simulated:
        one = self.business
        return Simulated(
            self.years, totals, moments, one if endless else None, one.draws, one.simulation, one.check_years_alike
        )

    def _side(self, totals: Array, side: Side) -> Simulated:
        corrected = self._controlled.corrected(totals, side)
        return self._simulated(totals, (corrected.mean(), corrected.variance()), self._controlled.is_endless(side))

    def kept(self, totals: Array) -> Simulated:
        return self._side(totals, [len(self.treaties)])

    @cached_property
    def recoveries(self) -> Array:
        """The mean under each treaty, by draw."""
        if self._count is None:
            sides = [[index] for index in range(len(self.treaties))]
            means = [
                by_draw(self._controlled.corrected(*pair).mean(), self.business.draws)
                for pair in zip(self.years.recovered, sides, strict=True)
            ]
            endless = np.outer([self._controlled.is_endless(side) for side in sides], self.business.tail_index() <= 1)
            return np.where(endless, np.inf, means)
        own, rest = self.treaties[: self._count], self.treaties[self._count :]
        single = [self.business.reshaped(partial(share_of, own, [index])) for index in range(len(own))]
        return np.array([risk.mean() for risk in (*single, *map(self._of_total, split(rest)[0]))])

    @cached_property
    def reinstated(self) -> Array:
        """The mean of each treaty's reinstatement premiums, as a multiple of its premium, by draw."""
        found = np.zeros((len(self.treaties), self.business.draws))
        for index, treaty in enumerate(self.treaties):
            if treaty.reinstatements:
                found[index] = by_draw(
                    self.years.average(treaty.reinstated(self.years.recovered[index])), self.business.draws
                )
        return found

    def outgo(self, premiums: Sequence[float]) -> Risk:
        """The net claims and the reinstatement premiums."""
        if not any(treaty.reinstatements for treaty in self.treaties):
            return self.net
        return self.kept(self.years.net + self.years.reinstatement_premiums(self.treaties, premiums))
