"""What a measure may ask of a risk."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import SurvivalTable
from bayesact.risks.surplus import Surplus


@dataclass(frozen=True)
class Totals:
    """The distribution of a year's total, with what is needed to judge its numerical error."""

    table: SurvivalTable
    draw_of_row: Array
    finer: SurvivalTable | None = None  # a grid's first rows again, with half the step
    halves: tuple[SurvivalTable, SurvivalTable] | None = None  # a simulation's rows, from half the years each
    lumpy: bool = False  # whether a single cell of the grid may hide a jump
    method: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Risk(ABC):
    """The loss of one year, for each posterior draw. The draws are in random order."""

    draws: int
    warnings: tuple[str, ...] = ()

    def _error_inflation(self) -> float:
        """How much larger a sampling error is than it would be if the draws were independent."""
        return 1.0

    @abstractmethod
    def _mean(self) -> Array: ...

    @abstractmethod
    def _variance(self) -> Array: ...

    @abstractmethod
    def _log_mgf(self, rate: float) -> Array:
        """log E[exp(rate × total)]"""

    @abstractmethod
    def _tilted_mean(self, rate: float) -> Array:
        """E[total × exp(rate × total)] / E[exp(rate × total)]"""

    @abstractmethod
    def _tail_index(self) -> Array:
        """The order from which the total's moments are infinite."""

    @abstractmethod
    def _totals(self) -> Totals: ...

    @abstractmethod
    def _surplus(self) -> Surplus: ...
