"""The claims that get recorded: those at or above a threshold, which may differ from claim to claim.

With shares w of thresholds t, S(x) = Σ w min(1, S_base(x) / S_base(t)).
"""

import numpy as np

from bayesact.distributions.base import Derived, Distribution
from bayesact.distributions.families.empirical import Empirical
from bayesact.numerics.arrays import Array, count_leading, pick
from bayesact.numerics.maths import SMALLEST_TAIL, log1mexp


class Truncated(Derived):
    def __init__(self, base: Distribution, thresholds: Array, shares: Array) -> None:
        """`thresholds` rise strictly from 0 or above, and `shares` add up to 1. They may have a row for each draw."""
        super().__init__(base)
        self.thresholds, self.shares = thresholds, np.atleast_2d(shares)
        with np.errstate(all="ignore"):
            self.log_reach = base.raw_log_survival(thresholds[None])
            self._log_boost = np.logaddexp.accumulate(np.log(shares) - self.log_reach, axis=1)
        higher = np.cumsum(self.shares[:, :0:-1], axis=1)[:, ::-1]
        self._waiting = np.pad(higher, ((0, 0), (0, 1)))  # the share of higher thresholds

    def take_draws(self, rows: Array) -> "Truncated":
        shares = self.shares if len(self.shares) == 1 else self.shares[rows]
        return Truncated(self.underlying.take_draws(rows), self.thresholds, shares)

    def _segment(self, x: Array) -> Array:
        if len(self.thresholds) == 1:
            return np.zeros((1, 1), dtype=int)
        return np.maximum(np.searchsorted(self.thresholds, x, side="right") - 1, 0)

    def raw_log_density(self, x: Array) -> Array:
        value = self.underlying.raw_log_density(x) + pick(self._log_boost, self._segment(x))
        return np.where(x >= self.thresholds[0], value, -np.inf)

    def raw_log_survival(self, x: Array) -> Array:
        segment = self._segment(x)
        value = self.underlying.raw_log_survival(x) + pick(self._log_boost, segment)
        if len(self.thresholds) > 1:
            value = np.logaddexp(value, np.log(pick(self._waiting, segment)))
        return np.where(x > self.thresholds[0], np.minimum(value, 0.0), 0.0)

    def raw_log_cdf(self, x: Array) -> Array:
        """Σ w (F_base(x) − F_base(t)) / S_base(t) over the thresholds below x, where the log survival rounds to 0."""
        own, segment = self.underlying.raw_log_cdf(x), self._segment(x)
        missed = np.log(self.shares) - self.log_reach + self.underlying.raw_log_cdf(self.thresholds[None])
        whole = own + pick(self._log_boost, segment)
        far = whole + log1mexp(pick(np.logaddexp.accumulate(missed, axis=1), segment) - whole)
        return np.where((own < np.log(SMALLEST_TAIL)) & ~np.isnan(far), far, super().raw_log_cdf(x))

    def inverse_survival(self, log_survival: Array) -> Array:
        segment = np.zeros((1, 1), dtype=int)
        if len(self.thresholds) > 1:
            at_thresholds = self.raw_log_survival(self.thresholds[None])
            segment = np.maximum(count_leading(at_thresholds, log_survival, np.greater) - 1, 0)
            waiting = pick(self._waiting, segment)
            rest = np.log(np.maximum(np.exp(log_survival) - waiting, 0))
            log_survival = np.where(waiting > 0, rest, log_survival)
        x = self.underlying.inverse_survival(np.minimum(log_survival - pick(self._log_boost, segment), 0))
        return np.clip(x, self.thresholds[segment], np.append(self.thresholds[1:], np.inf)[segment])

    def is_smooth(self) -> bool:
        return len(self.thresholds) == 1 and self.underlying.is_smooth()

    def kinks(self) -> Array:
        own = self.underlying.kinks()
        return np.hstack([own, np.broadcast_to(self.thresholds, (len(own), len(self.thresholds)))])


def truncate(base: Distribution, thresholds: Array, shares: Array) -> Distribution:
    if isinstance(base, Empirical):
        return base.truncated(thresholds, shares)
    return Truncated(base, thresholds, shares)
