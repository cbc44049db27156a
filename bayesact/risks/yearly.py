"""Risks that are known only by the distribution of a year's total, and are settled at each year's end."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesact.distributions.base import Scatter
from bayesact.distributions.tabulated import Tabulated
from bayesact.errors import InputError
from bayesact.numerics import curves
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.numerics.survival_table import SurvivalTable
from bayesact.risks.base import Derived, Risk, Simulation, Totals
from bayesact.risks.cover import Cover
from bayesact.risks.single import SingleLoss

type Timing = Callable[[float, str], None]


class Yearly(Derived):
    """What a subclass does not know better is read from its table of totals. Its years are independent."""

    _settles_yearly = True
    simulation: Simulation
    timing: Timing | None = None  # refuses the questions about ruin that independent years cannot answer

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

    def _noise(self, of_total: bool) -> Scatter[Risk] | None:
        return None

    def _log_reach(self) -> float:
        return -np.inf

    def _check_timing(self, years: float, check: str) -> None:
        if self.timing:
            self.timing(years, check)

    def _loss_of(self, table: SurvivalTable, exact_mean: Array | float = np.nan) -> Tabulated:
        with np.errstate(all="ignore"):
            found = [curves.pooled(table, 20_000)] if len(table) > self.draws else curves.curves_of(table)
            totals, rows = self._totals(), np.arange(len(found))
            reach = np.log(20 * len(found) / totals.method["paths"]) if totals.halves else -21.0
            others = self._tail_index()[rows], self._decay_rate()[rows], exact_mean, reach
            return Tabulated.from_curves([(x, np.log(s)) for x, s in found], *np.broadcast_arrays(*others))

    @cached_property
    def _book(self) -> SingleLoss:
        loss = self._loss_of(self._totals().table, self._mean())
        return SingleLoss.of(loss, Cover(), **replace(self.simulation, method="auto").options())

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


def _each_table(totals: Sequence[Totals], make: Callable[[list[SurvivalTable]], SurvivalTable]) -> Totals:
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


@dataclass(frozen=True, eq=False)
class Mixture(Yearly):
    """Each year is one of several kinds, with `chances` by kind and draw. A kind's total is raised by its shift."""

    kinds: Sequence[Risk]
    chances: Array
    shifts: Sequence[float]
    simulation: Simulation

    def __post_init__(self) -> None:
        vars(self).update(draws=self.kinds[0].draws)

    def _moved(self, figures: Callable[[Risk], Array], rate: float = 1.0) -> Array:
        return np.array([figures(kind) + rate * shift for kind, shift in zip(self.kinds, self.shifts, strict=True)])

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

    def _noise(self, of_total: bool) -> Scatter[Risk] | None:
        twins = [found for kind in self.kinds if (found := kind._noise(of_total))]
        if len(twins) < len(self.kinds):
            return None
        chances = self.chances[:, np.arange(twins[0].first.draws) % self.draws]
        first, second = (replace(self, kinds=[pair[k] for pair in twins], chances=chances) for k in (0, 1))
        return Scatter(first, second, twins[0].share)

    def _work_out(self) -> Totals:
        totals = [kind._totals() for kind in self.kinds]
        shares = self.chances[:, totals[0].draw_of_row]
        return _each_table(totals, lambda tables: curves.mixed(tables, shares[:, : len(tables[0])], self.shifts))


@dataclass(frozen=True, eq=False)
class Mapped(Yearly):
    """A function of another risk's yearly total."""

    whole: Risk
    schedule: Schedule
    simulation: Simulation
    timing: Timing | None = None

    def __post_init__(self) -> None:
        vars(self).update(draws=self.whole.draws)

    def _tail_index(self) -> Array:
        return self.whole._tail_index() if self.schedule.slopes[-1] else np.full(self.draws, np.inf)

    def _decay_rate(self) -> Array:
        return self.whole._decay_rate() if self.schedule.slopes[-1] else np.full(self.draws, np.inf)

    def _log_reach(self) -> float:
        return self.whole._log_reach()

    def _work_out(self) -> Totals:
        return _each_table([self.whole._totals()], lambda tables: curves.mapped(tables[0], self.schedule))

    def _moments_of(self, table: SurvivalTable) -> tuple[Array, Array]:
        """The tail's part of the mean is known from the whole's, where the table alone might miss it."""
        with np.errstate(all="ignore"):
            mean, variance = SingleLoss.of(self._loss_of(curves.mapped(table, self.schedule)), Cover())._moments
            if slope := self.schedule.slopes[-1]:
                exact, seen = self.whole._mean()[: len(mean)], table.stop_loss(np.zeros(1))
                missed = exact - (seen.mean() if len(seen) > len(mean) else seen)
                heavy = self._tail_index()[: len(mean)] < 3
                mean = np.where(np.isinf(exact), np.inf, np.maximum(mean + np.where(heavy, slope * missed, 0), 0))
        return mean, variance

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        return self._moments_of(self.whole._totals().table)

    def _mean(self) -> Array:
        return self._moments[0]

    def _variance(self) -> Array:
        return self._moments[1]

    def _noise(self, of_total: bool) -> Scatter[Risk] | None:
        totals = self.whole._totals()
        if twins := self.whole._noise(True):
            return Scatter(replace(self, whole=twins.first), replace(self, whole=twins.second), twins.share)
        if of_total or not (totals.halves or totals.finer):
            return None
        # As for any figure from a grid, the error is taken as twice the change on halving the step.
        pilot = totals.table.take(np.arange(len(totals.finer or ())))
        tables, share = (totals.halves, 0.5 / self.draws) if totals.halves else ((pilot, totals.finer or pilot), 8.0)
        first, second = (Restated(self, *self._moments_of(table)) for table in tables)
        return Scatter(first, second, share)


@dataclass(frozen=True, eq=False)
class Normal(Yearly):
    """Each draw's total taken as normal, with its true mean and variance."""

    whole: Risk
    simulation: Simulation = Simulation()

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

    def _noise(self, of_total: bool) -> Scatter[Risk] | None:
        twins = self.whole._noise(False)
        return Scatter(Normal(twins.first), Normal(twins.second), twins.share) if twins else None

    def _work_out(self) -> Totals:
        mean, spread = self._mean()[:, None], np.sqrt(self._variance())[:, None]
        start = np.maximum(np.nan_to_num(-mean / spread, nan=-8.0), -8.0)
        scores = start + (8.0 - start) * np.linspace(0, 1, 20_001 if self.draws == 1 else 801)
        x = np.pad(np.maximum(mean + spread * scores, 0), ((0, 0), (1, 0)))
        s = np.pad(special.ndtr(-scores), ((0, 0), (1, 0)), "edge") * (x[:, -1:] > 0)
        s[:, -1] = 0
        table = SurvivalTable.from_curves(list(zip(x, s, strict=True)), np.zeros(self.draws))
        return Totals(table, np.arange(self.draws), method={"method": "normal"})
