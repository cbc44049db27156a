"""What a company pays out against its income, in the first year and after."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from bayesact.distributions.base import Replicates
from bayesact.risks.aggregate.signed import Signed
from bayesact.risks.company.line_sum import LineSum
from bayesact.risks.company.pool import QuickTable
from bayesact.risks.core.risk import Derived, Risk
from bayesact.risks.ruin.surplus import Surplus
from bayesact.risks.ruin.year_ends import YearEnds

VALUE_PATHS = 1_000_000


class NetCashFlow(Derived):
    """`total` moved by `shift` in the first year, which takes off the reserves that are held for triangles.

    A `twin` is that of the total's two twins which this one is.
    """

    settles_yearly = True

    def __init__(self, company: Any, total: LineSum, shift: float, replicate: int | None = None) -> None:
        self.company, self.total, self.shift, self.replicate = company, total, shift, replicate
        self.draws, self.warnings = total.draws, company.warnings
        self.first = replace(total, start=total.start + shift) if shift else total

    def delegate(self) -> Risk:
        return self.first

    def error_inflation(self) -> float:
        return self.company.error_inflation()

    def check_timing(self, years: float, check: str) -> None:
        self.company.check_timing(years, check)

    def surplus(self) -> Surplus:
        steady = None if self.company.once or self.first.start else self.first.surplus()
        later: Any = self.company.later_sum if self.company.once else self.total
        later = (
            later.own_replicates[self.replicate]
            if self.company.once and later and self.replicate is not None
            else later
        )
        return YearEnds(
            self._quick(self.first),
            later and self._quick(later),
            float(self.company.sum.mean().mean() + self.shift),
            steady,
        )

    def _quick(self, year: LineSum) -> Signed:
        """Rows that give only the value need fewer paths than those that give an interval."""
        simulation = year.simulation
        if not self.company.is_by_draw:
            simulation = replace(simulation, paths=simulation.paths or VALUE_PATHS)
        return Signed(QuickTable.of(year.loss), year.start, simulation)

    @cached_property
    def _total_replicates(self) -> Replicates[Risk] | None:
        if (replicates := self.total.own_replicates) is None:
            return None
        first, second = (NetCashFlow(self.company, one, self.shift, k) for k, one in enumerate(replicates[:2]))
        return Replicates(first, second, replicates.share, replicates.within)

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        return self._total_replicates

    def ruin_replicates(self) -> Replicates[Risk] | None:
        return self._total_replicates

    @cached_property
    def line_replicates(self) -> Replicates[Risk]:
        replicates = self.company.line_replicates
        first, second = (NetCashFlow(self.company, one, self.shift) for one in replicates[:2])
        return replicates._replace(first=first, second=second)

    def input_replicates(self) -> Replicates[Risk] | None:
        return self.line_replicates
