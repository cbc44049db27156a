"""A function of an aggregate loss, such as what a stop loss leaves of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids import curves
from bayesact.numerics.grids.survival_table import SurvivalTable
from bayesact.numerics.schedule import Schedule
from bayesact.risks.aggregate.yearly import OtherMoments, Timing, Yearly, each_table, tabulated
from bayesact.risks.collective.single_loss import SingleLoss
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Mapped(Yearly):
    """A function of another risk's aggregate loss."""

    whole: Risk
    schedule: Schedule
    simulation: Simulation
    _timing: Timing | None = None

    def __post_init__(self) -> None:
        self._settle(draws=self.whole.draws)

    def tail_index(self) -> Array:
        return self.whole.tail_index() if self.schedule.slopes[-1] else np.full(self.draws, np.inf)

    def decay_rate(self) -> Array:
        return self.whole.decay_rate() if self.schedule.slopes[-1] else np.full(self.draws, np.inf)

    def work_out(self) -> AggregateLoss:
        return each_table([self.whole.aggregate_loss()], lambda tables: curves.mapped(tables[0], self.schedule))

    def _moments_of(self, table: SurvivalTable) -> tuple[Array, Array]:
        """What the table misses of the whole's exact mean lies in the tail, unless it is the noise of a simulation."""
        with np.errstate(all="ignore"):
            mean, variance = SingleLoss.of(tabulated(self, curves.mapped(table, self.schedule)), Cover()).moments
            rows, totals, own = slice(len(mean)), self.whole.aggregate_loss(), self.schedule
            exact, seen = self.whole.mean()[rows], table.stop_loss(np.zeros(1))
            missed = exact - (seen.mean() if len(seen) > len(mean) else seen)
            in_tail, usual = self.whole.tail_index()[rows] < 3, 0.0
            if totals.halves:
                in_tail |= bool(totals.warnings)
                usual = np.diff(own.slopes, prepend=0) @ np.append(1, table.survival(own.starts[None]).mean(axis=0)[1:])
            share = np.where(in_tail, own.slopes[-1], usual)
            mean = np.where(np.isinf(exact), np.inf if own.slopes[-1] else mean, np.maximum(mean + share * missed, 0))
        return mean, variance

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return self._moments_of(self.whole.aggregate_loss().table)

    def mean(self) -> Array:
        return self.moments[0]

    def variance(self) -> Array:
        return self.moments[1]

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        totals = self.whole.aggregate_loss()
        if replicates := self.whole.replicates(True):
            return replicates.map(lambda whole: replace(self, whole=whole))
        if of_total or not (tables := totals.replicates()):
            return None
        if totals.halves:  # the rows of known parameters are pooled into one
            tables = tables._replace(share=0.5 / self.draws)
        return tables.map(lambda table: OtherMoments(self, *self._moments_of(table)))
