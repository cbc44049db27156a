"""A year that is one of several kinds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayesact.distributions.base import Replicates
from bayesact.numerics import curves
from bayesact.numerics.arrays import Array
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation
from bayesact.risks.core.yearly import Yearly, each_table


@dataclass(frozen=True, eq=False)
class Mixture(Yearly):
    """Each year is one of several kinds, with `chances` by kind and draw. A kind's total is raised by its shift."""

    kinds: Sequence[Risk]
    chances: Array
    shifts: Sequence[float]
    simulation: Simulation

    def __post_init__(self) -> None:
        self._settle(draws=self.kinds[0].draws)

    def _moved(self, figures: Callable[[Risk], Array], rate: float = 1.0) -> Array:
        return np.array([figures(kind) for kind in self.kinds]) + rate * np.array(self.shifts)[:, None]

    def _average(self, figures: Array) -> Array:
        return (self.chances * np.where(self.chances > 0, figures, 0)).sum(axis=0)

    def mean(self) -> Array:
        return self._average(self._moved(lambda kind: kind.mean()))

    def variance(self) -> Array:
        with np.errstate(all="ignore"):
            between = np.nan_to_num((self._moved(lambda kind: kind.mean()) - self.mean()) ** 2, nan=np.inf)
            return self._average(self._moved(lambda kind: kind.variance(), 0) + between)

    def log_mgf(self, rate: float) -> Array:
        return special.logsumexp(self._moved(lambda kind: kind.log_mgf(rate), rate), axis=0, b=self.chances)

    def tilted_mean(self, rate: float) -> Array:
        weights = np.exp(self._moved(lambda kind: kind.log_mgf(rate), rate) - self.log_mgf(rate))
        return np.nan_to_num(
            self._average(weights * self._moved(lambda kind: kind.tilted_mean(rate))), nan=np.inf, posinf=np.inf
        )

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return self.kinds[-1].tilt_warnings(rate)

    def tail_index(self) -> Array:
        return np.min([kind.tail_index() for kind in self.kinds], axis=0)

    def decay_rate(self) -> Array:
        return np.min([kind.decay_rate() for kind in self.kinds], axis=0)

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        replicates = [found for kind in self.kinds if (found := kind.replicates(of_total))]
        if len(replicates) < len(self.kinds):
            return None
        chances = self.chances[:, np.arange(replicates[0].first.draws) % self.draws]
        kinds = [pair.first for pair in replicates], [pair.second for pair in replicates]
        first, second = (replace(self, kinds=own, chances=chances) for own in kinds)
        return Replicates(first, second, replicates[0].share, replicates[0].within)

    def work_out(self) -> AggregateLoss:
        totals = [kind.aggregate_loss() for kind in self.kinds]
        shares = self.chances[:, totals[0].draw_of_row]
        return each_table(totals, lambda tables: curves.mixed(tables, shares[:, : len(tables[0])], self.shifts))
