"""The kinds of year that a risk may have, with their probabilities; and the year that is a mixture of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self, runtime_checkable

import numpy as np
from scipy import special

from bayesact.distributions.base import Replicates
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids import curves
from bayesact.risks.aggregate.yearly import Yearly, each_table
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.business import Business
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.simulation import Simulation


def _average(probabilities: Array, figures: Sequence[Array] | Array) -> Array:
    """Over the kinds of year. One that cannot occur adds nothing, even where its figure is infinite."""
    return np.sum([np.where(own > 0, one, 0) * own for one, own in zip(figures, probabilities, strict=True)], axis=0)


@dataclass(frozen=True)
class Regimes[B: Business]:
    kinds: Sequence[B]
    probabilities: Array  # by kind and draw
    unpaid: float = 0.0  # the share of the premium that the last kind of year loses

    @classmethod
    def of(cls, risk: Risk) -> "Regimes[Business]":
        """Those of any risk that treaties apply to."""
        if isinstance(risk, _HasRegimes):
            return risk.regimes
        if isinstance(risk, Business):
            return Regimes([risk], np.ones((1, risk.draws)))
        if isinstance(risk, Derived | Yearly):
            return cls.of(risk.delegate())
        raise InputError(f"Treaties apply to a collective, individual or joint risk, not to {risk!r}.")

    @property
    def draws(self) -> int:
        return self.probabilities.shape[1]

    def first_draws(self, count: int) -> Self:
        if count >= self.draws:
            return self
        kinds = [kind.first_draws(count) for kind in self.kinds]
        return replace(self, kinds=kinds, probabilities=self.probabilities[:, :count])

    def mixed(self, risks: Sequence[Risk] = (), premium: float = 0.0) -> Risk:
        """The kinds of year as one risk, or these `risks` in their place. What is unpaid of `premium` is a loss."""
        risks = risks or self.kinds
        if len(risks) == 1:
            return risks[0]
        shifts = [*[0.0] * (len(risks) - 1), self.unpaid * premium]
        return _Mixture(risks, self.probabilities, shifts, self.kinds[0].simulation)

    def average(self, figures: Sequence[Array]) -> Array:
        return _average(self.probabilities, figures)

    def choose(self, rng: np.random.Generator, years: Sequence[Array], per_draw: bool = False) -> Array:
        """Of simulated years by kind and draw, those of a kind picked at random; shuffled unless `per_draw`."""
        last = rng.random(years[0].shape[:2]) < self.probabilities[-1][:, None]
        found = np.array(years[0])
        found[last] = years[-1][last]
        return found if per_draw else rng.permutation(found.reshape(-1, *found.shape[2:]))


@dataclass(frozen=True, eq=False)
class _Mixture(Yearly):
    """Each year is of one kind, with `probabilities` by kind and draw. A kind's total is raised by its shift."""

    kinds: Sequence[Risk]
    probabilities: Array
    shifts: Sequence[float]
    simulation: Simulation

    def __post_init__(self) -> None:
        self._settle(draws=self.kinds[0].draws)

    def _moved(self, figures: Callable[[Risk], Array], rate: float = 1.0) -> Array:
        return np.array([figures(kind) for kind in self.kinds]) + rate * np.array(self.shifts)[:, None]

    def mean(self) -> Array:
        return _average(self.probabilities, self._moved(lambda kind: kind.mean()))

    def variance(self) -> Array:
        with np.errstate(all="ignore"):
            between = np.nan_to_num((self._moved(lambda kind: kind.mean()) - self.mean()) ** 2, nan=np.inf)
            return _average(self.probabilities, self._moved(lambda kind: kind.variance(), 0) + between)

    def log_mgf(self, rate: float) -> Array:
        return special.logsumexp(self._moved(lambda kind: kind.log_mgf(rate), rate), axis=0, b=self.probabilities)

    def tilted_mean(self, rate: float) -> Array:
        weights = np.exp(self._moved(lambda kind: kind.log_mgf(rate), rate) - self.log_mgf(rate))
        found = _average(self.probabilities, weights * self._moved(lambda kind: kind.tilted_mean(rate)))
        return np.nan_to_num(found, nan=np.inf, posinf=np.inf)

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return self.kinds[-1].tilt_warnings(rate)

    def tail_index(self) -> Array:
        return np.min([kind.tail_index() for kind in self.kinds], axis=0)

    def decay_rate(self) -> Array:
        return np.min([kind.decay_rate() for kind in self.kinds], axis=0)

    def replicates(self, of_total: bool) -> Replicates[Risk] | None:
        replicates = [found for kind in self.kinds if (found := kind.replicates(of_total))]
        if len(replicates) < len(self.kinds):
            return None
        probabilities = self.probabilities[:, np.arange(replicates[0].first.draws) % self.draws]
        kinds = [pair.first for pair in replicates], [pair.second for pair in replicates]
        first, second = (replace(self, kinds=own, probabilities=probabilities) for own in kinds)
        return Replicates(first, second, replicates[0].share, replicates[0].within)

    def work_out(self) -> AggregateLoss:
        totals = [kind.aggregate_loss() for kind in self.kinds]
        shares = self.probabilities[:, totals[0].draw_of_row]
        return each_table(totals, lambda tables: curves.mixed(tables, shares[:, : len(tables[0])], self.shifts))


@runtime_checkable
class _HasRegimes(Protocol):
    @property
    def regimes(self) -> Regimes[Business]: ...
