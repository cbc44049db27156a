"""Risks that are known only by the distribution of a year's total, and are settled at each year's end."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesact.distributions.base import Twins
from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics import curves
from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import SurvivalTable
from bayesact.risks.collective.single_loss import SingleLoss
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.risk import Derived, Risk, Simulation, Totals

type Timing = Callable[[float, str], None]


def tabulated(risk: Risk, table: SurvivalTable, exact_mean: Array | float = np.nan, pool: bool = True) -> Tabulated:
    """A table of the risk's totals as a distribution. With `pool`, the replicates of known parameters become one."""
    with np.errstate(all="ignore"):
        found = [curves.pooled(table, 20_000)] if pool and len(table) > risk.draws else curves.curves_of(table)
        totals, rows = risk._totals(), np.arange(len(found)) % risk.draws
        reach = np.log(20 * len(found) / totals.method["paths"]) if totals.halves else -21.0
        others = risk._tail_index()[rows], risk._decay_rate()[rows], exact_mean, reach
        return Tabulated.from_curves([(x, np.log(s)) for x, s in found], *np.broadcast_arrays(*others))


class Yearly(Derived):
    """What a subclass does not know better is read from its table of totals. Its years are independent."""

    _settles_yearly = True
    _simulation: Simulation
    _timing: Timing | None = None  # refuses the questions about ruin that independent years cannot answer

    @abstractmethod
    def _work_out(self) -> Totals: ...

    @abstractmethod
    def _tail_index(self) -> Array: ...

    @abstractmethod
    def _decay_rate(self) -> Array: ...

    @cached_property
    def _computed_totals(self) -> Totals:
        with np.errstate(all="ignore"):
            return self._work_out()

    def _totals(self) -> Totals:
        return self._computed_totals

    def _method(self) -> dict[str, Any]:
        return self._computed_totals.method if "_computed_totals" in vars(self) else {}

    def _twins(self, of_total: bool) -> Twins[Risk] | None:
        return None

    def _changing_process(self) -> str | None:
        return None

    def _may_be_negative(self) -> bool:
        return False

    def _log_reach(self) -> float:
        return -np.inf

    def _check_timing(self, years: float, check: str) -> None:
        if self._timing:
            self._timing(years, check)

    @cached_property
    def _book(self) -> SingleLoss:
        loss = tabulated(self, self._totals().table, self._mean())
        # Where there are draws, their own scatter holds the noise of the simulated years.
        if (halves := self._totals().halves) and self.draws == 1:
            first, second = (tabulated(self, half, pool=False) for half in halves)
            vars(loss)["_twins"] = Twins(first, second, 0.5 / first.draws)
        return SingleLoss.of(loss, Cover(), **replace(self._simulation, method="auto").options())

    def _source(self) -> Risk:
        return self._book


class Restated(Derived):
    """A risk's leading draws with other moments, as a twin that shows the error in its own."""

    def __init__(self, source: Risk, mean: Array, variance: Array) -> None:
        self.source, self.moments, self.draws = source, (mean, variance), len(mean)

    def _source(self) -> Risk:
        return self.source

    def _mean(self) -> Array:
        return self.moments[0]

    def _variance(self) -> Array:
        return self.moments[1]

    def _log_mgf(self, rate: float) -> Array:
        return np.resize(self.source._log_mgf(rate), self.draws)

    def _tilted_mean(self, rate: float) -> Array:
        return np.resize(self.source._tilted_mean(rate), self.draws)


def each_table(totals: Sequence[Totals], make: Callable[[list[SurvivalTable]], SurvivalTable]) -> Totals:
    """`make` applied to the tables themselves, and to those that show their error."""
    first = totals[0]
    finer = [one.finer for one in totals if one.finer]
    halves = [make([one.halves[k] for one in totals if one.halves]) for k in (0, 1)] if first.halves else None
    return replace(
        first,
        table=make([one.table for one in totals]),
        finer=make(finer) if len(finer) == len(totals) else None,
        halves=(halves[0], halves[1]) if halves else None,
        lumpy=any(one.lumpy for one in totals),
        warnings=tuple(dict.fromkeys(text for one in totals for text in one.warnings)),
    )
