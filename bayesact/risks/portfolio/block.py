"""Policies that are all alike, with every draw in place."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.families.binomial import Binomial
from bayesact.distributions.base import Distribution
from bayesact.distributions.families.constant import Constant
from bayesact.distributions.occasional import Occasional
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.aggregate.payments import Payments
from bayesact.risks.aggregate.quantiles import quantiles_at
from bayesact.risks.aggregate.samplers import source_of
from bayesact.risks.joint.composition import Composition


@dataclass(frozen=True)
class Block:
    """A claim is `amount`, put through `schedule`. On property, it is the lesser of the `pair`."""

    policies: int
    probability: Array
    amount: Distribution
    schedule: Schedule
    insured: float = np.nan
    pair: Composition | None = None  # the indemnity and a random sum insured
    counts: Process | None = None  # in place of the binomial

    def take(self, rows: Array) -> "Block":
        probability, amount = self.probability[rows], self.amount.take_draws(rows)
        pair, counts = self.pair and self.pair.take(rows), self.counts and self.counts.take_draws(rows)
        return Block(self.policies, probability, amount, self.schedule, self.insured, pair, counts)

    @cached_property
    def payments(self) -> Payments:
        trials = np.full(len(self.probability), float(self.policies))
        counts = self.counts or Binomial({"trials": trials, "probability": self.probability})
        return Payments.through(counts, self.amount, self.schedule)

    @property
    def loss(self) -> Distribution:
        """Of one policy in a year."""
        return Occasional(self.payments.paid(), self.probability)

    def at(self, logits: Array) -> Array:
        """For a single draw, the payments at these logits among the claims."""
        if isinstance(self.amount, Constant):
            return np.full(len(logits), self.schedule(self.amount.parameters["value"])[0])
        return self.schedule(quantiles_at(self.amount, logits, 32))

    def source(self, claims: float) -> Callable[[np.random.Generator, int], tuple[Array, Array | float]]:
        """For a single draw, a source of payments and their sums insured. About so many will be asked for."""
        if self.pair:
            return partial(self._claims_on_property, self.pair)
        draw = source_of(self.payments, claims)
        return lambda rng, size: (draw(rng, size), self.insured)

    def _claims_on_property(self, pair: Composition, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        indemnity, insured = pair.sample(rng, size)[0]
        return self.schedule(np.minimum(indemnity, insured)), insured
