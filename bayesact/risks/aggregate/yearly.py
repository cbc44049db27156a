"""Risks that are known only by the distribution of their aggregate loss, and are settled at each year's end."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids import curves
from bayesact.numerics.grids.survival_table import SurvivalTable
from bayesact.numerics.types import JsonTable
from bayesact.risks.collective.single_loss import SingleLoss
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.core.surplus import Surplus

type Timing = Callable[[float, str], None]


def tabulated(risk: Risk, table: SurvivalTable, exact_mean: Array | float = np.nan, pool: bool = True) -> Tabulated:
    """A table of the risk's as a distribution. With `pool`, the replicates of known parameters become one row."""
    with np.errstate(all="ignore"):
        found = [curves.pooled(table, 20_000)] if pool and len(table) > risk.draws else curves.curves_of(table)
        totals, rows = risk.aggregate_loss(), np.arange(len(found)) % risk.draws
        reach = np.log(20 * len(found) / totals.paths) if totals.halves else -21.0
        others = risk.tail_index()[rows], risk.decay_rate()[rows], exact_mean, reach
        return Tabulated.from_curves([(x, np.log(s)) for x, s in found], *np.broadcast_arrays(*others))


class Yearly(Risk):
    """Its years are independent. A subclass gives its moments, its tail and `work_out`; the table gives the rest."""

    settles_yearly = True
    simulation: Simulation
    _timing: Timing | None = None  # refuses the questions about ruin that independent years cannot answer

    @abstractmethod
    def work_out(self) -> AggregateLoss: ...

    @cached_property
    def _aggregate(self) -> AggregateLoss:
        with np.errstate(all="ignore"):
            return self.work_out()

    def aggregate_loss(self) -> AggregateLoss:
        return self._aggregate

    def method_used(self) -> JsonTable:
        return self._aggregate.method if "_aggregate" in vars(self) else {}

    def check_timing(self, years: float, check: str) -> None:
        if self._timing:
            self._timing(years, check)

    @cached_property
    def as_book(self) -> SingleLoss:
        """The aggregate loss as the one claim of a collective risk."""
        loss = tabulated(self, self.aggregate_loss().table, self.mean())
        # Where there are draws, their own scatter holds the noise of the simulated years.
        if (halves := self.aggregate_loss().halves) and self.draws == 1:
            tables = Replicates(*halves, 0.5 / len(halves[0]))
            loss = loss.with_replicates(tables.map(lambda half: tabulated(self, half, pool=False)))
        return SingleLoss.of(loss, Cover(), **replace(self.simulation, method="auto").options())

    def delegate(self) -> Risk:
        return self.as_book

    def log_mgf(self, rate: float) -> Array:
        return self.delegate().log_mgf(rate)

    def tilted_mean(self, rate: float) -> Array:
        return self.delegate().tilted_mean(rate)

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return self.delegate().tilt_warnings(rate)

    def surplus(self) -> Surplus:
        return self.delegate().surplus()


class OtherMoments(Derived):
    """A risk's leading draws with other moments, as a replicate that shows the error in its own."""

    def __init__(self, source: Risk, mean: Array, variance: Array) -> None:
        self.source, self.moments, self.draws = source, (mean, variance), len(mean)

    def delegate(self) -> Risk:
        return self.source

    def mean(self) -> Array:
        return self.moments[0]

    def variance(self) -> Array:
        return self.moments[1]

    def log_mgf(self, rate: float) -> Array:
        return np.resize(self.source.log_mgf(rate), self.draws)

    def tilted_mean(self, rate: float) -> Array:
        return np.resize(self.source.tilted_mean(rate), self.draws)


def each_table(totals: Sequence[AggregateLoss], make: Callable[[list[SurvivalTable]], SurvivalTable]) -> AggregateLoss:
    """`make` applied to the tables themselves, and to those that show their error."""
    first = totals[0]
    finer = [one.finer for one in totals if one.finer]
    halves = [make([one.halves[k] for one in totals if one.halves]) for k in (0, 1)] if first.halves else None
    return replace(
        first,
        table=make([one.table for one in totals]),
        finer=make(finer) if len(finer) == len(totals) else None,
        halves=(halves[0], halves[1]) if halves else None,
        log_reach=max(one.log_reach for one in totals),
        lumpy=any(one.lumpy for one in totals),
        warnings=tuple(dict.fromkeys(text for one in totals for text in one.warnings)),
    )
