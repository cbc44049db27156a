"""One kind of year under a programme of treaties: exact where the treaties allow, and otherwise simulated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.numerics.types import JsonTable
from bayesact.risks.aggregate.mapped import Mapped
from bayesact.risks.aggregate.year_loss_table import Simulated, YearLossTable, by_draw
from bayesact.risks.core.business import Business
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.cession import Cession
from bayesact.risks.reinsurance.control_variates import ControlVariates
from bayesact.risks.reinsurance.programme import Side, share_of, split


def exact_part(business: Business, cessions: Sequence[Cession]) -> int | None:
    """How many treaties act on single claims, if the rest act on the total alone; None if years must be simulated."""
    count = next((index for index, one in enumerate(cessions) if not one.is_per_claim), len(cessions))
    random = business.sums_insured() == "random" and any(one.by_sum_insured for one in cessions)
    closed = all(one.is_on_total for one in cessions[count:])
    return count if closed and not random and business.simulation.method != "monte_carlo" else None


def reinstatement_premiums(years: YearLossTable, cessions: Sequence[Cession], premium: Callable[[int], float]) -> Array:
    """By year. A treaty's `premium` is asked for only if it has any, since it may take a simulation of its own."""
    paying = [(k, one.reinstatement_premiums) for k, one in enumerate(cessions) if one.reinstatement_premiums]
    return sum((premium(k) * multiples(years.recovered[k]) for k, multiples in paying), np.zeros(years.gross.shape))


@dataclass(frozen=True)
class Outcomes:
    business: Business
    cessions: Sequence[Cession]

    @cached_property
    def _count(self) -> int | None:
        return exact_part(self.business, self.cessions)

    @cached_property
    def _controls(self) -> ControlVariates:
        return ControlVariates(self.business, self.cessions)

    @cached_property
    def years(self) -> YearLossTable:
        return self._controls.years

    def method_used(self) -> JsonTable:
        return {"method": "monte_carlo", "paths": self.years.gross.size} if "years" in vars(self) else {}

    @cached_property
    def _net_of_each_claim(self) -> Business:
        own = self.cessions[: self._count]
        return self.business.reshaped(lambda insured: split(own, insured)[-1]) if own else self.business

    def _of_total(self, schedule: Schedule) -> Mapped:
        return Mapped(self._net_of_each_claim, schedule, self.business.simulation, self.business.check_years_alike)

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
            return self._kept(self.years.net)
        rest = self.cessions[self._count :]
        return self._of_total(split(rest)[-1]) if rest else self._net_of_each_claim

    @cached_property
    def ceded(self) -> Risk:
        every = range(len(self.cessions))
        if self._count == len(self.cessions):
            return self.business.reshaped(partial(share_of, self.cessions, every))
        if self._count == 0:
            return self._of_total(share_of(self.cessions, every))
        found = self._side(self.years.ceded, every)
        if self._count is None:
            return found
        mean = np.broadcast_to(self.recoveries.sum(axis=0)[:, None], found.moments[0].shape)
        return replace(found, moments=(mean, found.moments[1]))

    def _simulated(self, totals: Array, moments: tuple[Array, Array], endless: bool) -> Simulated:
        one = self.business
        like = one if endless else None
        return Simulated(self.years, totals, moments, like, one.draws, one.simulation, one.check_years_alike)

    def _side(self, totals: Array, side: Side) -> Simulated:
        corrected = self._controls.corrected(totals, side)
        return self._simulated(totals, (corrected.mean(), corrected.variance()), self._controls.is_endless(side))

    def _kept(self, totals: Array) -> Simulated:
        return self._side(totals, [len(self.cessions)])

    def _simulated_recoveries(self, index: int) -> Array:
        mean = by_draw(self._controls.corrected(self.years.recovered[index], [index]).mean(), self.business.draws)
        return np.where(self._controls.is_endless([index]) & (self.business.tail_index() <= 1), np.inf, mean)

    @cached_property
    def recoveries(self) -> Array:
        """The mean under each treaty, by draw."""
        if self._count is None:
            return np.array([self._simulated_recoveries(index) for index in range(len(self.cessions))])
        own, rest = self.cessions[: self._count], self.cessions[self._count :]
        single = [self.business.reshaped(partial(share_of, own, [index])) for index in range(len(own))]
        return np.array([risk.mean() for risk in (*single, *map(self._of_total, split(rest)[:-1]))])

    @cached_property
    def reinstated(self) -> Array:
        """The mean of each treaty's reinstatement premiums, as a multiple of its premium, by draw."""
        found = np.zeros((len(self.cessions), self.business.draws))
        for index, one in enumerate(self.cessions):
            if one.reinstatement_premiums:
                paid = one.reinstatement_premiums(self.years.recovered[index])
                found[index] = by_draw(self.years.average(paid), self.business.draws)
        return found

    def net_cash_flow(self, premiums: Sequence[float]) -> Risk:
        """The net claims and the reinstatement premiums."""
        if not any(one.reinstatement_premiums for one in self.cessions):
            return self.net
        return self._kept(self.years.net + reinstatement_premiums(self.years, self.cessions, lambda k: premiums[k]))
