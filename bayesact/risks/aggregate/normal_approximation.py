"""The normal approximation."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from bayesact.distributions.base import Twins
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import SurvivalTable
from bayesact.risks.core.risk import Risk, Simulation, Totals
from bayesact.risks.core.yearly import Yearly

FARTHEST = 8.0  # the normal score at which a table ends


@dataclass(frozen=True, eq=False)
class Normal(Yearly):
    """Each draw's total taken as normal, with its true mean and variance."""

    whole: Risk
    _simulation: Simulation = field(default_factory=Simulation)

    def __post_init__(self) -> None:
        if np.isinf(self.whole._variance()).any():
            raise InputError(
                "The total has no variance, so it has no normal approximation. Leave that out, or set a limit."
            )
        vars(self).update(draws=self.whole.draws, warnings=self.whole.warnings)

    def _check_timing(self, years: float, check: str) -> None:
        if years != 1 or not (self.whole._settles_yearly or check == "year"):
            raise InputError("The normal approximation is for the end of one year. Set years = 1 and check = 'year'.")

    def _error_inflation(self) -> float:
        return self.whole._error_inflation()

    def _mean(self) -> Array:
        return self.whole._mean()

    def _variance(self) -> Array:
        return self.whole._variance()

    def _tail_index(self) -> Array:
        return np.full(self.draws, np.inf)

    _decay_rate = _tail_index

    def _twins(self, of_total: bool) -> Twins[Risk] | None:
        twins = self.whole._twins(False)
        return Twins(Normal(twins.first), Normal(twins.second), twins.share, twins.within) if twins else None

    def _side_twins(self) -> Twins[Risk] | None:
        twins = self.whole._side_twins()
        return twins and twins._replace(first=Normal(twins.first), second=Normal(twins.second))

    def _work_out(self) -> Totals:
        """The normal is cut off at 0, unless the total itself may lie below that."""
        mean, variance = self._mean(), self._variance()
        start = min(float((mean - FARTHEST * np.sqrt(variance)).min()), 0.0) if self.whole._may_be_negative() else 0.0
        return replace(NormalTotal(mean - start, variance)._work_out(), start=start)


@dataclass(frozen=True, eq=False)
class NormalTotal(Yearly):
    """A total that is normal in each draw, but never below 0."""

    _means: Array
    _variances: Array
    _efficiency: float = 1.0
    _simulation: Simulation = field(default_factory=Simulation)

    def __post_init__(self) -> None:
        vars(self).update(draws=len(self._means))

    def _error_inflation(self) -> float:
        return min(self._efficiency, 1) ** -0.5

    def _mean(self) -> Array:
        return self._means

    def _variance(self) -> Array:
        return self._variances

    def _tail_index(self) -> Array:
        return np.full(self.draws, np.inf)

    _decay_rate = _tail_index

    def _work_out(self) -> Totals:
        mean, spread = self._mean()[:, None], np.sqrt(self._variance())[:, None]
        start = np.maximum(np.nan_to_num(-mean / spread, nan=-FARTHEST), -FARTHEST)
        scores = start + (FARTHEST - start) * np.linspace(0, 1, 20_001 if self.draws == 1 else 801)
        x = np.pad(np.maximum(mean + spread * scores, 0), ((0, 0), (1, 0)))
        s = np.pad(special.ndtr(-scores), ((0, 0), (1, 0)), "edge") * (x[:, -1:] > 0)
        s[:, -1] = 0
        table = SurvivalTable.from_curves(list(zip(x, s, strict=True)), np.zeros(self.draws))
        return Totals(table, np.arange(self.draws), method={"method": "normal"})
