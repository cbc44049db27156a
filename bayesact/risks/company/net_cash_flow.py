"""What a company pays out against its income, in the first year and after."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from bayesact.distributions.base import Twins
from bayesact.risks.aggregate.signed import Signed
from bayesact.risks.company.line_sum import LineSum
from bayesact.risks.company.pool import QuickTable
from bayesact.risks.core.risk import Derived, Risk
from bayesact.risks.ruin.surplus import Surplus
from bayesact.risks.ruin.year_ends import YearEnds

VALUE_PATHS = 1_000_000


class Outgo(Derived):
    """`total` moved by `shift` in the first year, which takes off the reserves that are held for triangles.

    A `twin` is that of the total's two twins which this one is.
    """

    _settles_yearly = True

    def __init__(self, company: Any, total: LineSum, shift: float, twin: int | None = None) -> None:
        self.company, self.total, self.shift, self.twin = company, total, shift, twin
        self.draws, self.warnings = total.draws, company.warnings
        self.first = replace(total, start=total.start + shift) if shift else total

    def _source(self) -> Risk:
        return self.first

    def _error_inflation(self) -> float:
        return self.company._error_inflation()

    def _check_timing(self, years: float, check: str) -> None:
        self.company._check_timing(years, check)

    def _surplus(self) -> Surplus:
        steady = None if self.company._once or self.first.start else self.first._surplus()
        later: Any = self.company._later_sum if self.company._once else self.total
        later = later.twins[self.twin] if self.company._once and later and self.twin is not None else later
        return YearEnds(
            self._quick(self.first),
            later and self._quick(later),
            float(self.company._sum._mean().mean() + self.shift),
            steady,
        )

    def _quick(self, year: LineSum) -> Signed:
        """Rows that give only the value need fewer paths than those that give an interval."""
        simulation = year._simulation
        if not self.company._is_by_draw:
            simulation = replace(simulation, paths=simulation.paths or VALUE_PATHS)
        return Signed(QuickTable.of(year.loss), year.start, simulation)

    @cached_property
    def _total_twins(self) -> Twins[Risk] | None:
        if (twins := self.total.twins) is None:
            return None
        first, second = (Outgo(self.company, one, self.shift, k) for k, one in enumerate(twins[:2]))
        return Twins(first, second, twins.share, twins.within)

    def _twins(self, of_total: bool) -> Twins[Risk] | None:
        return self._total_twins

    def _ruin_twins(self) -> Twins[Risk] | None:
        return self._total_twins

    @cached_property
    def _line_twins(self) -> Twins[Risk]:
        twins = self.company._line_twins
        first, second = (Outgo(self.company, one, self.shift) for one in twins[:2])
        return twins._replace(first=first, second=second)

    def _side_twins(self) -> Twins[Risk] | None:
        return self._line_twins
