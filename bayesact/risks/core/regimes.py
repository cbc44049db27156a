"""The kinds of year that a risk may have, with their probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self, runtime_checkable

import numpy as np

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.risks.aggregate.mixture import Mixture
from bayesact.risks.core.business import Business
from bayesact.risks.core.derived import Derived
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.yearly import Yearly


@dataclass(frozen=True)
class Regimes[B: Business]:
    kinds: Sequence[B]
    chances: Array  # by kind and draw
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
        return self.chances.shape[1]

    def first_draws(self, count: int) -> Self:
        if count >= self.draws:
            return self
        return replace(self, kinds=[kind.first_draws(count) for kind in self.kinds], chances=self.chances[:, :count])

    def mixed(self, risks: Sequence[Risk], premium: float = 0.0) -> Risk:
        """A risk for each kind of year, as one. The unpaid part of `premium` counts as a loss."""
        if len(risks) == 1:
            return risks[0]
        shifts = [*[0.0] * (len(risks) - 1), self.unpaid * premium]
        return Mixture(risks, self.chances, shifts, self.kinds[0].simulation)

    def average(self, figures: Sequence[Array]) -> Array:
        return np.sum([np.where(own > 0, one, 0) * own for one, own in zip(figures, self.chances, strict=True)], axis=0)

    def choose(self, rng: np.random.Generator, years: Sequence[Array], per_draw: bool = False) -> Array:
        """Of simulated years by kind and draw, those of a kind picked at random; shuffled unless `per_draw`."""
        last = rng.random(years[0].shape[:2]) < self.chances[-1][:, None]
        found = np.array(years[0])
        found[last] = years[-1][last]
        return found if per_draw else rng.permutation(found.reshape(-1, *found.shape[2:]))


@runtime_checkable
class _HasRegimes(Protocol):
    @property
    def regimes(self) -> Regimes[Business]: ...
