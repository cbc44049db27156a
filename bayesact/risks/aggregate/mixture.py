"""A year that is one of several kinds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayesact.distributions.base import Twins
from bayesact.numerics import curves
from bayesact.numerics.arrays import Array
from bayesact.risks.core.risk import Risk, Simulation, Totals
from bayesact.risks.core.yearly import Yearly, each_table


@dataclass(frozen=True, eq=False)
class Mixture(Yearly):
    """Each year is one of several kinds, with `chances` by kind and draw. A kind's total is raised by its shift."""

    kinds: Sequence[Risk]
    chances: Array
    shifts: Sequence[float]
    _simulation: Simulation

    def __post_init__(self) -> None:
        vars(self).update(draws=self.kinds[0].draws)

    def _moved(self, figures: Callable[[Risk], Array], rate: float = 1.0) -> Array:
        return np.array([figures(kind) for kind in self.kinds]) + rate * np.array(self.shifts)[:, None]

    def _average(self, figures: Array) -> Array:
        return (self.chances * np.where(self.chances > 0, figures, 0)).sum(axis=0)

    def _mean(self) -> Array:
        return self._average(self._moved(lambda kind: kind._mean()))

    def _variance(self) -> Array:
        with np.errstate(all="ignore"):
            between = np.nan_to_num((self._moved(lambda kind: kind._mean()) - self._mean()) ** 2, nan=np.inf)
            return self._average(self._moved(lambda kind: kind._variance(), 0) + between)

    def _log_mgf(self, rate: float) -> Array:
        return special.logsumexp(self._moved(lambda kind: kind._log_mgf(rate), rate), axis=0, b=self.chances)

    def _tilted_mean(self, rate: float) -> Array:
        weights = np.exp(self._moved(lambda kind: kind._log_mgf(rate), rate) - self._log_mgf(rate))
        return np.nan_to_num(
            self._average(weights * self._moved(lambda kind: kind._tilted_mean(rate))), nan=np.inf, posinf=np.inf
        )

    def _tilt_doubts(self, rate: float) -> tuple[str, ...]:
        return self.kinds[-1]._tilt_doubts(rate)

    def _tail_index(self) -> Array:
        return np.min([kind._tail_index() for kind in self.kinds], axis=0)

    def _decay_rate(self) -> Array:
        return np.min([kind._decay_rate() for kind in self.kinds], axis=0)

    def _log_reach(self) -> float:
        return max(kind._log_reach() for kind in self.kinds)

    def _twins(self, of_total: bool) -> Twins[Risk] | None:
        twins = [found for kind in self.kinds if (found := kind._twins(of_total))]
        if len(twins) < len(self.kinds):
            return None
        chances = self.chances[:, np.arange(twins[0].first.draws) % self.draws]
        kinds = [pair.first for pair in twins], [pair.second for pair in twins]
        first, second = (replace(self, kinds=own, chances=chances) for own in kinds)
        return Twins(first, second, twins[0].share, twins[0].within)

    def _work_out(self) -> Totals:
        totals = [kind._totals() for kind in self.kinds]
        shares = self.chances[:, totals[0].draw_of_row]
        return each_table(totals, lambda tables: curves.mixed(tables, shares[:, : len(tables[0])], self.shifts))
