"""Policies that are all alike, with every draw in place."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.binomial import Binomial
from bayesact.distributions.base import Distribution
from bayesact.distributions.families.constant import Constant
from bayesact.distributions.occasional import Occasional
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.aggregate.quantiles import quantiles_at
from bayesact.risks.collective.payments import Payments
from bayesact.risks.joint.composition import Composition


@dataclass(frozen=True)
class Block:
    """A claim is `amount`, put through `schedule`. With `house`, it is the lesser of that pair's two parts."""

    policies: int
    chance: Array
    amount: Distribution
    schedule: Schedule
    insured: float = np.nan
    house: Composition | None = None  # the indemnity and the sum insured
    counts: Process | None = None  # in place of the binomial

    def take(self, rows: Array) -> "Block":
        house, counts = self.house and self.house.take(rows), self.counts and self.counts.take_draws(rows)
        return replace(self, chance=self.chance[rows], amount=self.amount.take_draws(rows), house=house, counts=counts)

    @cached_property
    def payments(self) -> Payments:
        trials = np.full(len(self.chance), float(self.policies))
        return Payments.through(
            self.counts or Binomial({"trials": trials, "probability": self.chance}), self.amount, self.schedule
        )

    @property
    def loss(self) -> Distribution:
        """Of one policy in a year."""
        return Occasional(self.payments.paid(), self.chance)

    def at(self, logits: Array) -> Array:
        """For a single draw, the payments at these logits among the claims."""
        if isinstance(self.amount, Constant):
            return np.full(len(logits), self.schedule(self.amount.parameters["value"])[0])
        return self.schedule(quantiles_at(self.amount, logits, 32))

    def source(self, claims: float) -> Callable[[np.random.Generator, int], tuple[Array, Array | float]]:
        """For a single draw, a source of payments and their sums insured. About so many will be asked for."""
        if house := self.house:

            def houses(rng: np.random.Generator, size: int) -> tuple[Array, Array]:
                indemnity, insured = house.sample(rng, size)[0]
                return self.schedule(np.minimum(indemnity, insured)), insured

            return houses
        from bayesact.risks.aggregate.samplers import source_of

        draw = source_of(self.payments, claims)
        return lambda rng, size: (draw(rng, size), self.insured)
