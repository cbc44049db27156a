"""One kind of year under a programme of treaties: exact where the treaties allow, and otherwise simulated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.base import Risk
from bayesact.risks.business import Business
from bayesact.risks.mapped import Mapped
from bayesact.risks.treaty import Treaty, claim_by_claim, split
from bayesact.risks.years import Simulated, Years, simulate


def exact_part(business: Business, treaties: Sequence[Treaty]) -> int | None:
    """How many treaties act on single claims, if only stop losses follow; None if years must be simulated."""
    count = next((index for index, treaty in enumerate(treaties) if treaty._is_annual), len(treaties))
    by_chance = business._sums_insured() == "random" and any(treaty.type == "surplus" for treaty in treaties)
    closed = all(treaty.type == "stop_loss" for treaty in treaties[count:])
    return count if closed and not by_chance and business.simulation.method != "monte_carlo" else None


def _taken_by(treaties: Sequence[Treaty], index: int | None, insured: float) -> Schedule:
    """By one of them, or with no index by all."""
    taken = split(treaties, insured)[0]
    return reduce(Schedule.plus, taken) if index is None else taken[index]


@dataclass(frozen=True)
class Outcomes:
    business: Business
    treaties: Sequence[Treaty]

    @cached_property
    def _count(self) -> int | None:
        return exact_part(self.business, self.treaties)

    @cached_property
    def years(self) -> Years:
        return simulate(self.business, self.treaties, self._controls)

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
            return self._kept(self.years.net)
        rest = self.treaties[self._count :]
        return self._of_total(split(rest)[1]) if rest else self._before_stop_loss

    @cached_property
    def ceded(self) -> Risk:
        if self._count == len(self.treaties):
            return self.business._reshaped(partial(_taken_by, self.treaties, None))
        if self._count == 0:
            return self._of_total(_taken_by(self.treaties, None, np.nan))
        years, endless = self.years, any(self._endless[:-1])
        mean = np.broadcast_to(self.recoveries.sum(axis=0)[:, None], years.gross.shape[:2])
        mean = np.sum(self._recovered, axis=0) if self._count is None else mean
        exact = self.business._reshaped(partial(_taken_by, self._controls, None))
        return self._simulated(
            years.ceded, (mean, self._variance(years.ceded, sum(years.controls), exact, endless)), endless
        )

    # Simulated moments are corrected by those of a like programme that is known exactly: a control variate. That
    # restores what claims too rare to be simulated would add, and on the side that would bear them.

    @cached_property
    def _controls(self) -> list[Treaty]:
        return claim_by_claim(self.treaties, self.business._sums_insured() != "random")

    @cached_property
    def _endless(self) -> list[bool]:
        """Whether each treaty, and then the insurer, takes a share of a claim however large."""
        taken, net = split(claim_by_claim(self.treaties, False))
        return [bool(schedule.slopes[-1]) for schedule in (*taken, net)]

    def _simulated(self, totals: Array, moments: tuple[Array, Array], endless: bool) -> Simulated:
        one = self.business
        return Simulated(
            self.years, totals, moments, one if endless else None, one.draws, one.simulation, one._check_years_alike
        )

    def _follows(self, totals: Array, control: Any, endless: bool) -> float:
        """How much of a rise in the control the total shares."""
        centred = control - control.mean(axis=(1, 2), keepdims=True)
        if (endless and self.business._sums_insured() != "random") or not centred.any():
            return 1.0
        return float(np.clip(np.sum(centred * totals) / np.sum(centred * centred), 0, 2))

    def _missed(self, control: Array, exact: Risk) -> Array:
        return np.nan_to_num(exact._mean()[:, None] - self.years.average(control), posinf=0)

    def _variance(self, totals: Array, control: Any, exact: Risk, endless: bool) -> Array:
        missed = np.nan_to_num(exact._variance()[:, None] - self.years.variance(control), posinf=0)
        return self.years.variance(totals) + self._follows(totals, control, endless) ** 2 * missed

    @cached_property
    def _corrections(self) -> list[tuple[Array, float]]:
        """For each treaty, by how much its control's mean was missed, and the share of that which is its own."""
        found = []
        for index, (totals, control) in enumerate(zip(self.years.recovered, self.years.controls, strict=True)):
            exact = self.business._reshaped(partial(_taken_by, self._controls, index))
            found.append((self._missed(control, exact), self._follows(totals, control, self._endless[index])))
        return found

    @cached_property
    def _recovered(self) -> list[Array]:
        """Each treaty's mean, by row and half."""
        pairs = zip(self.years.recovered, self._corrections, strict=True)
        return [self.years.average(totals) + share * missed for totals, (missed, share) in pairs]

    def _kept(self, totals: Array) -> Simulated:
        """The net claims, with any further outgo."""
        exact = self.business._reshaped(lambda insured: split(self._controls, insured)[1])
        control, endless = self.years.gross - sum(self.years.controls), self._endless[-1]
        mean = self.years.average(totals) + self._missed(control, exact)
        mean += sum((1 - share) * missed for missed, share in self._corrections)
        return self._simulated(totals, (mean, self._variance(totals, control, exact, endless)), endless)

    def _by_draw(self, figures: Array) -> Array:
        return np.maximum(figures.mean(axis=1) if self.business.draws > 1 else figures.mean(keepdims=True)[0], 0)

    @cached_property
    def recoveries(self) -> Array:
        """The mean under each treaty, by draw."""
        if self._count is None:
            endless = np.outer(self._endless[:-1], self.business._tail_index() <= 1)
            return np.where(endless, np.inf, [self._by_draw(figures) for figures in self._recovered])
        own, rest = self.treaties[: self._count], self.treaties[self._count :]
        single = [self.business._reshaped(partial(_taken_by, own, index)) for index in range(len(own))]
        return np.array([risk._mean() for risk in (*single, *map(self._of_total, split(rest)[0]))])

    @cached_property
    def reinstated(self) -> Array:
        """The mean of each treaty's reinstatement premiums, as a multiple of its premium, by draw."""
        found = np.zeros((len(self.treaties), self.business.draws))
        for index, treaty in enumerate(self.treaties):
            if treaty.reinstatements:
                found[index] = self._by_draw(self.years.average(treaty._reinstated(self.years.recovered[index])))
        return found

    def outgo(self, premiums: Array) -> Risk:
        """The net claims and the reinstatement premiums."""
        if not any(treaty.reinstatements for treaty in self.treaties):
            return self.net
        paid = zip(self.treaties, premiums, self.years.recovered, strict=True)
        return self._kept(
            self.years.net + sum(cost * t._reinstated(totals) for t, cost, totals in paid if t.reinstatements)
        )
