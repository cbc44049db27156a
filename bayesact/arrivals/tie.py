"""Counts and amounts that describe the same claims: those that will be recorded in the year priced."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayesact.numerics.arrays import Array

if TYPE_CHECKING:
    from bayesact.arrivals.base import Process


@dataclass(frozen=True)
class PastCount:
    """The past's average number of claims, at next year's exposure."""

    recorded: float
    relative_variance: float
    restated: float  # had each year been recorded as the next will be


@dataclass(frozen=True)
class Tie[Amounts]:
    """The counts were fitted at the typical chance of being recorded. `scale` moves them to each draw's own chance.

    It has a row for each family of the arrivals, which `family` gives by draw, and a column for each draw of the
    amounts.
    """

    arrivals: "Process"
    amounts: Amounts
    past: PastCount | None = None
    scale: Array | None = None
    family: Array | None = None
    drops_rows: bool = False  # whether some of the rows that were counted are no claims of these amounts
    warnings: tuple[str, ...] = ()

    def counts(self, rows: Array, amount_rows: Array) -> "Process":
        """These draws of the arrivals, each to go with that draw of the amounts. Shorter sets are repeated."""
        rows = rows % self.arrivals.draws
        taken = self.arrivals.take_draws(rows)
        if self.scale is None or self.family is None:
            return taken
        return taken.scaled(self.scale[self.family[rows], amount_rows % self.scale.shape[1]])
