"""A year's claims under a cover, draw by draw: the input of every method for the collective risk."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.distributions.base import Distribution
from bayesact.distributions.layers import Exponential, Growth, Power
from bayesact.distributions.reshaped import reshape
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.core.business import Business
from bayesact.risks.core.cover import Cover


@dataclass(frozen=True)
class Payments:
    arrivals: Process
    severity: Distribution
    cover: Cover

    @classmethod
    def through(cls, arrivals: Process, amounts: Distribution, schedule: Schedule) -> "Payments":
        """Amounts that pay by a schedule. A plain layer stays a cover."""
        rising = np.flatnonzero(schedule.slopes)
        cover = Cover(limit=schedule.top or None)
        if len(rising) == 1 and schedule.slopes[rising[0]] == 1:
            return cls(arrivals, amounts, replace(cover, deductible=float(schedule.starts[rising[0]])))
        return cls(arrivals, reshape(amounts, schedule), cover)

    def paid(self) -> Distribution:
        return self.severity if self.cover.is_whole else reshape(self.severity, self.cover.schedule())

    @property
    def draws(self) -> int:
        return self.severity.draws

    def take(self, rows: Array) -> "Payments":
        return Payments(self.arrivals.take_draws(rows), self.severity.take_draws(rows), self.cover)

    def expect(self, growth: Growth, cap: float | Array = np.inf) -> Array:
        """E[g(min(payment, cap))] for one claim."""
        with np.errstate(over="ignore"):
            width = np.minimum(cap, self.cover.width)
            return np.exp(self.severity.log_layer(growth, self.cover.deductible, width))

    def mean(self) -> Array:
        count = self.arrivals.mean()
        return count * np.where(count > 0, self.expect(Power(1)), 0)

    def total_moments(self, cap: float | Array = np.inf) -> tuple[Array, Array]:
        """The mean and the variance of the aggregate loss, with each payment capped."""
        return self.compound(self.expect(Power(1), cap), self.expect(Power(2), cap))

    def compound(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The mean and the variance of the aggregate loss, from a payment's first two moments."""
        count, spread = self.arrivals.mean(), self.arrivals.variance()
        with np.errstate(all="ignore"):
            variance = np.where(np.isinf(second), np.inf, count * second + (spread - count) * first**2)
            return np.where(count > 0, count * first, 0), np.where(count > 0, np.maximum(variance, 0), 0)

    def log_paying(self) -> Array:
        """The log probability that a claim pays anything."""
        return self.severity.log_survival(self.cover.deductible)

    def paying_quantile(self, log_survival: Array) -> Array:
        """Quantiles of the amount above the deductible, among claims that pay."""
        reach = np.nan_to_num(self.log_paying(), neginf=0)[:, None]
        return np.maximum(self.severity.inverse_survival(reach + log_survival) - self.cover.deductible, 0)

    def largest(self) -> Array:
        """The most that one claim can pay."""
        return np.minimum(self.paying_quantile(np.array([[-np.inf]]))[:, 0], self.cover.width)

    def tail_index(self) -> Array:
        unlimited = np.isinf(self.cover.width) & (self.arrivals.mean() > 0)
        return np.where(unlimited, self.severity.tail_index(), np.inf)

    def decay_rate(self) -> Array:
        unlimited = np.isinf(self.cover.width) & (self.arrivals.mean() > 0)
        return np.where(unlimited, self.severity.decay_rate(), np.inf)

    def log_mgf(self, rate: float) -> Array:
        excess = self.expect(Exponential(rate))
        return np.where(self.arrivals.mean() > 0, self.arrivals.log_pgf(excess[:, None])[:, 0], 0)

    def tilted_mean(self, rate: float) -> Array:
        excess = self.expect(Exponential(rate))
        slope = self.arrivals.log_pgf_slope(excess[:, None])[:, 0]
        tilted = np.where(np.isinf(excess), np.inf, slope * self.expect(Exponential(rate, True)))
        return np.where(self.arrivals.mean() > 0, tilted, 0)


class CompoundSum(Business):
    """The sum of independent streams of payments, whose moments and tail are known exactly."""

    @abstractmethod
    def streams(self) -> Sequence[Payments]: ...

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return tuple(np.sum([one.total_moments() for one in self.streams()], axis=0))

    def mean(self) -> Array:
        return self.moments[0]

    def variance(self) -> Array:
        return self.moments[1]

    def log_mgf(self, rate: float) -> Array:
        return np.sum([one.log_mgf(rate) for one in self.streams()], axis=0)

    def tilted_mean(self, rate: float) -> Array:
        return np.sum([one.tilted_mean(rate) for one in self.streams()], axis=0)

    def tail_index(self) -> Array:
        return np.min([one.tail_index() for one in self.streams()], axis=0)

    def decay_rate(self) -> Array:
        return np.min([one.decay_rate() for one in self.streams()], axis=0)
