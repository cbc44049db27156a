"""The distribution of a year's aggregate loss, draw by draw, with what shows its numerical error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import Curve, SurvivalTable
from bayesact.numerics.types import JsonTable

REPLICATES = 20  # rows of a simulation with known parameters, whose scatter shows its error
HALVING_SHARE = 8.0  # for replicates that differ by halving a step: the error is taken as twice the change


@dataclass(frozen=True)
class AggregateLoss:
    """A row of the table is a draw; or, where known parameters are simulated, a replicate of the one draw."""

    table: SurvivalTable
    draw_of_row: Array
    finer: SurvivalTable | None = None  # a grid's first rows again, with half the step
    halves: tuple[SurvivalTable, SurvivalTable] | None = None  # a simulation's rows, from half the years each
    lumpy: bool = False  # whether a single cell of the grid may hide a jump
    method: JsonTable = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    remedy: str = "Raise paths, or use method = 'fft'."  # for too few simulated years
    tail_remedy: str = "Use method = 'fft'."
    start: float = 0.0  # of a total that may be negative; the tables count from here
    paths: int = 0  # simulated years, over all rows
    log_reach: float = -math.inf  # the log probability of a year so bad that a claim's tail is only extrapolated

    def replicates(self) -> Replicates[SurvivalTable] | None:
        """Two tables that differ by the error of the simulation, or of the grid."""
        if self.halves:
            return Replicates(*self.halves, 0.5 / len(self.table))
        if self.finer:
            return Replicates(self.table.take(np.arange(len(self.finer))), self.finer, HALVING_SHARE)
        return None

    @classmethod
    def simulated(cls, curves: Sequence[Sequence[Curve]], draws: int, paths: int) -> "AggregateLoss":
        """From three curves for each row: of all its years, and of each half."""
        rows = len(curves)
        whole, first, second = (SurvivalTable.from_curves(part, np.zeros(rows)) for part in zip(*curves, strict=True))
        method: JsonTable = {"method": "monte_carlo", "paths": paths, "draws": draws}
        return cls(whole, np.arange(rows) % draws, halves=(first, second), method=method, paths=paths)
