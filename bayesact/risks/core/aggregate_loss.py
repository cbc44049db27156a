"""The distribution of a year's aggregate loss, draw by draw, with what shows its numerical error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import Curve, SurvivalTable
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

    @classmethod
    def simulated(cls, curves: Sequence[Sequence[Curve]], draws: int, paths: int) -> "AggregateLoss":
        """From three curves for each row: of all its years, and of each half."""
        rows = len(curves)
        whole, first, second = (SurvivalTable.from_curves(part, np.zeros(rows)) for part in zip(*curves, strict=True))
        method: JsonTable = {"method": "monte_carlo", "paths": paths, "draws": draws}
        return cls(whole, np.arange(rows) % draws, halves=(first, second), method=method, paths=paths)


def _old_spelling() -> None:  # OLD SPELLING: until distributions/ has these two
    import copy

    from bayesact.distributions.base import Replicates
    from bayesact.distributions.tabulated import Tabulated

    def with_replicates(self, replicates):  # type: ignore[no-untyped-def]
        other = copy.copy(self)
        vars(other)["replicates"] = replicates
        return other

    if not hasattr(Replicates, "map"):
        Replicates.map = lambda self, change: Replicates(change(self[0]), change(self[1]), *self[2:])
    if not hasattr(Tabulated, "with_replicates"):
        Tabulated.with_replicates = with_replicates


_old_spelling()
