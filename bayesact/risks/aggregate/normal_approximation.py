"""The normal approximation."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from bayesact.distributions.base import Replicates
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import SurvivalTable
from bayesact.risks.aggregate.yearly import Yearly
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation

FARTHEST = 8.0  # the normal score at which a table ends


@dataclass(frozen=True, eq=False)
class NormalTotal(Yearly):
    """A total that is normal in each draw, but never below 0."""

    means: Array
    variances: Array
    efficiency: float = 1.0
    simulation: Simulation = field(default_factory=Simulation)

    def __post_init__(self) -> None:
        self._settle(draws=len(self.means))

    def error_inflation(self) -> float:
        return min(self.efficiency, 1) ** -0.5

    def mean(self) -> Array:
        return self.means

    def variance(self) -> Array:
        return self.variances

    def tail_index(self) -> Array:
        return np.full(self.draws, np.inf)

    decay_rate = tail_index

    def work_out(self) -> AggregateLoss:
        mean, spread = self.mean()[:, None], np.sqrt(self.variance())[:, None]
        start = np.maximum(np.nan_to_num(-mean / spread, nan=-FARTHEST), -FARTHEST)
        scores = start + (FARTHEST - start) * np.linspace(0, 1, 20_001 if self.draws == 1 else 801)
        x = np.pad(np.maximum(mean + spread * scores, 0), ((0, 0), (1, 0)))
        s = np.pad(special.ndtr(-scores), ((0, 0), (1, 0)), "edge") * (x[:, -1:] > 0)
        s[:, -1] = 0
        table = SurvivalTable.from_curves(list(zip(x, s, strict=True)), np.zeros(self.draws))
        return AggregateLoss(table, np.arange(self.draws), method={"method": "normal"})


class Normal(NormalTotal):
    """Another risk's aggregate loss taken as normal in each draw, with its true mean and variance."""

    def __init__(self, whole: Risk) -> None:
        if np.isinf(variance := whole.variance()).any():
            raise InputError(
                "The total has no variance, so it has no normal approximation. Leave that out, or set a limit."
            )
        super().__init__(whole.mean(), variance)
        self.whole, self.draws, self.warnings = whole, whole.draws, whole.warnings

    def check_timing(self, years: float, check: str) -> None:
        if years != 1 or not (self.whole.settles_yearly or check == "year"):
            raise InputError("The normal approximation is for the end of one year. Set years = 1 and check = 'year'.")

    def error_inflation(self) -> float:
        return self.whole.error_inflation()

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return (replicates := self.whole.replicates(False)) and replicates.map(Normal)

    def input_replicates(self) -> Replicates[Risk] | None:
        return (replicates := self.whole.input_replicates()) and replicates.map(Normal)

    def work_out(self) -> AggregateLoss:
        """The normal is cut off at 0, unless the total itself may lie below that."""
        mean, variance = self.mean(), self.variance()
        start = min(float((mean - FARTHEST * np.sqrt(variance)).min()), 0.0) if self.whole.may_be_negative() else 0.0
        return replace(NormalTotal(mean - start, variance).work_out(), start=start)
