"""One kind of year under a programme of treaties: exact where the treaties allow, and otherwise simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.base import Risk
from bayesact.risks.business import Business
from bayesact.risks.mapped import Mapped
from bayesact.risks.treaty import Treaty, split
from bayesact.risks.years import Simulated, Years, simulate


def exact_part(business: Business, treaties: Sequence[Treaty]) -> int | None:
    """How many treaties act on single claims, if only stop losses follow; None if years must be simulated."""
    count = next((index for index, treaty in enumerate(treaties) if treaty._is_annual), len(treaties))
    by_chance = business._sums_insured() == "random" and any(treaty.type == "surplus" for treaty in treaties)
    closed = all(treaty.type == "stop_loss" for treaty in treaties[count:])
    return count if closed and not by_chance and business.simulation.method != "monte_carlo" else None


def _taken_by(treaties: Sequence[Treaty], index: int, insured: float) -> Schedule:
    return split(treaties, insured)[0][index]


def _added(schedules: Sequence[Schedule]) -> Schedule:
    return reduce(Schedule.plus, schedules, Schedule.layer(slope=0.0))


@dataclass(frozen=True)
class Outcomes:
    business: Business
    treaties: Sequence[Treaty]

    @cached_property
    def _count(self) -> int | None:
        return exact_part(self.business, self.treaties)

    @cached_property
    def years(self) -> Years:
        return simulate(self.business, self.treaties)

    @cached_property
    def _before_stop_loss(self) -> Business:
        own = self.treaties[: self._count]
        return self.business._reshaped(lambda insured: split(own, insured)[1]) if own else self.business

    def _of_total(self, schedule: Schedule) -> Mapped:
        return Mapped(self._before_stop_loss, schedule, self.business.simulation, self.business._check_years_alike)

    @cached_property
    def gross(self) -> Risk:
        if self.business.simulation.method != "monte_carlo":
            return self.business
        known = self.business._mean(), self.business._variance()
        shape = self.years.gross.shape[:2]
        mean, variance = (np.broadcast_to(figure[:, None], shape) for figure in known)
        return self._simulated(self.years.gross, (mean, variance), True)

    @cached_property
    def net(self) -> Risk:
        if self._count is None:
            return self._side(self.years.net, self._endless[-1])
        rest = self.treaties[self._count :]
        return self._of_total(split(rest)[1]) if rest else self._before_stop_loss

    @cached_property
    def ceded(self) -> Risk:
        if self._count == len(self.treaties):
            return self.business._reshaped(lambda insured: _added(split(self.treaties, insured)[0]))
        if self._count == 0:
            return self._of_total(_added(split(self.treaties)[0]))
        found = self._side(self.years.ceded, any(self._endless[:-1]))
        if self._count is None:
            return found
        mean = np.broadcast_to(self.recoveries.sum(axis=0)[:, None], found.moments[0].shape)
        return replace(found, moments=(mean, found.moments[1]))

    @cached_property
    def _endless(self) -> list[bool]:
        """Whether each treaty, and then the insurer, takes a share of a claim however large."""
        capped = [treaty._is_annual and np.isfinite(treaty._yearly_width) for treaty in self.treaties]
        bounded = [
            Treaty("excess_of_loss", retention=0, limit=1) if c else t
            for t, c in zip(self.treaties, capped, strict=True)
        ]
        some = [Treaty("quota_share", share=0.5) if treaty.type == "surplus" else treaty for treaty in bounded]
        taken, net = split(some)
        return [bool(schedule.slopes[-1]) for schedule in (*taken, net)]

    def _simulated(self, totals: Array, moments: tuple[Array, Array], endless: bool) -> Simulated:
        one = self.business
        return Simulated(
            self.years, totals, moments, one if endless else None, one.draws, one.simulation, one._check_years_alike
        )

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        """By how much the simulated gross misses its exact mean and variance, by row and half."""
        with np.errstate(invalid="ignore"):
            mean = self.business._mean()[:, None] - self.years.average(self.years.gross)
            return mean, self.business._variance()[:, None] - self.years.variance(self.years.gross)

    def _far_share(self, totals: Array) -> float:
        """How much of a rise in the gross this total takes, judged by regression, in which the largest years lead."""
        gross = self.years.gross - self.years.gross.mean(axis=(1, 2), keepdims=True)
        return float(np.sum(gross * totals) / max(np.sum(gross * gross), 1e-300))

    def _moments(self, totals: Array, endless: bool) -> tuple[Array, Array]:
        """The gross, whose moments are exact, is a control variate. That restores a tail too rare to be simulated."""
        share, heavy = self._far_share(totals), (self.business._tail_index() < 3).any()
        if heavy and sum(self._endless) == 1:
            share = float(endless)
        elif heavy and not endless:
            share = 0.0
        missed = (np.nan_to_num(gap, posinf=0) for gap in self._slopes)
        return self.years.average(totals) + share * next(missed), self.years.variance(totals) + share**2 * next(missed)

    def _side(self, totals: Array, endless: bool) -> Simulated:
        return self._simulated(totals, self._moments(totals, endless), endless)

    @cached_property
    def recoveries(self) -> Array:
        """The mean under each treaty, by draw."""
        if self._count is None:
            pairs = zip(self.years.recovered, self._endless, strict=False)
            return np.array([self._side(totals, endless)._mean() for totals, endless in pairs])
        own = self.treaties[: self._count]
        single = [self.business._reshaped(partial(_taken_by, own, k)) for k in range(len(own))]
        return np.array(
            [risk._mean() for risk in (*single, *map(self._of_total, split(self.treaties[self._count :])[0]))]
        )

    @cached_property
    def reinstated(self) -> Array:
        """The predictive mean of each treaty's reinstatement premiums, as a multiple of its premium, by draw."""
        found = np.zeros((len(self.treaties), self.business.draws))
        for index, treaty in enumerate(self.treaties):
            if treaty.reinstatements:
                by_row = self.years.average(treaty._reinstated(self.years.recovered[index])).mean(axis=1)
                found[index] = by_row if self.business.draws > 1 else by_row.mean()
        return found

    def outgo(self, premiums: Array) -> Risk:
        """The net claims and the reinstatement premiums."""
        if not self.reinstated.any():
            return self.net
        paid = zip(self.treaties, premiums, self.years.recovered, strict=True)
        extra = sum(premium * treaty._reinstated(totals) for treaty, premium, totals in paid if treaty.reinstatements)
        return self._side(self.years.net + extra, self._endless[-1])
