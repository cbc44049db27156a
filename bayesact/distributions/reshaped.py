"""An amount put through a schedule."""

from math import comb

import numpy as np

from bayesact.distributions.base import Derived, Distribution
from bayesact.distributions.families.constant import Constant
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.layers import Exponential, Growth, Power, log_sum
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule


class Reshaped(Derived):
    def __init__(self, base: Distribution, schedule: Schedule) -> None:
        super().__init__(base)
        self.schedule = schedule

    def take_draws(self, rows: Array) -> "Reshaped":
        return Reshaped(self.underlying.take_draws(rows), self.schedule)

    def raw_log_survival(self, x: Array) -> Array:
        return np.where(x < 0, 0.0, self.underlying.raw_log_survival(self.schedule.reach(np.maximum(x, 0))))

    def raw_log_density(self, x: Array) -> Array:
        piece = np.maximum(np.searchsorted(self.schedule.at_starts, x, side="right") - 1, 0)
        return self.underlying.raw_log_density(self.schedule.reach(x)) - np.log(self.schedule.slopes[piece] + 1e-300)

    def inverse_survival(self, log_survival: Array) -> Array:
        return self.schedule(self.underlying.inverse_survival(log_survival))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.schedule(self.underlying.raw_sample(rng, size))

    def tail_index(self) -> Array:
        return self.underlying.tail_index() if self.schedule.slopes[-1] else np.full(self.draws, np.inf)

    def decay_rate(self) -> Array:
        slope = self.schedule.slopes[-1]
        return self.underlying.decay_rate() / slope if slope else np.full(self.draws, np.inf)

    def is_lumpy(self) -> bool:
        flat = (self.schedule.slopes[:-1] == 0) & (self.schedule.starts[:-1] > 0)
        return self.underlying.is_lumpy() or bool(flat.any())

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        """The sum, over the rising pieces, of what g gains on each. Those are layers of the base."""
        own = self.schedule.then(Schedule.layer(start)) if start else self.schedule
        terms = [np.full(self.draws, -np.inf)]
        spans = np.diff(own.starts, append=np.inf)
        with np.errstate(all="ignore"):
            for begin, span, slope, paid in zip(own.starts, spans, own.slopes, own.at_starts, strict=True):
                if slope and np.any(width > paid):
                    room = np.clip((width - paid) / slope, 0, span)
                    terms += [
                        np.log(weight) + shift + self.underlying.log_layer(inner, begin, room)
                        for inner, weight, shift in _gains(growth, slope, paid)
                        if weight
                    ]
            return log_sum(np.column_stack(terms))


def _gains(growth: Growth, slope: float, paid: float) -> list[tuple[Growth, float, float]]:
    """g(paid + slope × L) − g(paid), as a sum of functions of L, each with a weight and a further log weight."""
    if isinstance(growth, Power):
        order = growth.order
        return [(Power(k), comb(order, k) * slope**k * paid ** (order - k), 0.0) for k in range(1, order + 1)]
    assert isinstance(growth, Exponential)
    plain, shift = Exponential(growth.rate * slope), growth.rate * paid
    if not growth.weighted:
        return [(plain, 1.0, shift)]
    return [(plain, paid, shift), (Exponential(plain.rate, True), slope, shift)]


def reshape(amounts: Distribution, schedule: Schedule) -> Distribution:
    if isinstance(amounts, Constant):
        return Constant({"value": schedule(amounts.parameters["value"])})
    if isinstance(amounts, Empirical):
        values, starts = np.unique(schedule(amounts.values), return_index=True)
        return Empirical(values, np.add.reduceat(amounts.probabilities, starts, axis=1))
    found = Reshaped(amounts, schedule)
    found.replicates = amounts.replicates and amounts.replicates.map(lambda one: reshape(one, schedule))
    return found
