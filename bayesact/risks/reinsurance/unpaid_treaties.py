"""Treaties on an unpaid amount that may be negative. Each side is then a rising function of that amount."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.aggregate.yearly import Yearly
from bayesact.risks.core.aggregate_loss import AggregateLoss
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import Surplus
from bayesact.risks.reinsurance.outcomes import Outcomes
from bayesact.risks.reinsurance.programme import Side, share_of
from bayesact.risks.reserving.unpaid import SCORES, Unpaid, totals_from_scores

_WEIGHTS = special.softmax(-(SCORES**2) / 2)


@dataclass(frozen=True, eq=False)
class UnpaidShare(Yearly):
    """`schedule` of a positive amount, and the share `below` of a negative one."""

    whole: Unpaid
    schedule: Schedule
    below: float

    def __post_init__(self) -> None:
        self._settle(draws=self.whole.draws, simulation=self.whole.simulation)

    def of(self, amounts: Array) -> Array:
        return self.schedule(amounts) + self.below * np.minimum(amounts, 0)

    @cached_property
    def _points(self) -> Array:
        return self.of(self.whole.at_scores(SCORES))

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """By quadrature, corrected by the whole's exact ones as far as the share follows it in the tail."""
        whole, slope = self.whole.at_scores(SCORES), self.schedule.slopes[-1]
        mean, own = self._points @ _WEIGHTS, whole @ _WEIGHTS
        variance = (self._points - mean[:, None]) ** 2 @ _WEIGHTS
        missed = self.whole.variance() - (whole - own[:, None]) ** 2 @ _WEIGHTS
        lowest = self._points[:, 0]
        return np.maximum(mean + slope * (self.whole.mean() - own), lowest), np.maximum(variance + slope**2 * missed, 0)

    def mean(self) -> Array:
        return self.moments[0]

    def variance(self) -> Array:
        return self.moments[1]

    def may_be_negative(self) -> bool:
        return self.below > 0

    def tail_index(self) -> Array:
        return self.whole.tail_index()

    def decay_rate(self) -> Array:
        slope = self.schedule.slopes[-1]
        return self.whole.decay_rate() / slope if slope else np.full(self.draws, np.inf)

    def log_mgf(self, rate: float) -> Array:
        return np.where(rate < self.decay_rate(), special.logsumexp(rate * self._points, 1, _WEIGHTS), np.inf)

    def tilted_mean(self, rate: float) -> Array:
        weights = special.softmax(rate * self._points + np.log(_WEIGHTS), axis=1)
        return np.where(rate < self.decay_rate(), (weights * self._points).sum(axis=1), np.inf)

    def tilt_warnings(self, rate: float) -> tuple[str, ...]:
        return ()

    def surplus(self) -> Surplus:
        return self.whole.surplus()

    def work_out(self) -> AggregateLoss:
        return totals_from_scores(self._points, self.of(self.whole.as_gamma()))


@dataclass(frozen=True)
class UnpaidOutcomes(Outcomes):
    """A proportional treaty shares a release of reserves, and a layer leaves it with the insurer."""

    whole: Unpaid

    def __post_init__(self) -> None:
        if not all(one.is_per_claim or one.is_on_total for one in self.cessions):
            raise InputError(
                "This unpaid amount may be negative, so a treaty on it takes no annual terms and pays no lump. It is "
                "one total: state the cover as a stop_loss, with its retention and limit."
            )

    def _share(self, side: Side) -> UnpaidShare:
        kept, below = 1.0, []
        for one in self.cessions:
            below.append(kept * one.share_at(np.nan, kept))
            kept -= below[-1]
        return UnpaidShare(self.whole, share_of(self.cessions, side), sum([*below, kept][k] for k in side))

    @cached_property
    def gross(self) -> Risk:
        return self.whole

    @cached_property
    def net(self) -> UnpaidShare:
        return self._share([len(self.cessions)])

    @cached_property
    def ceded(self) -> Risk:
        return self._share(range(len(self.cessions)))

    @cached_property
    def recoveries(self) -> Array:
        return np.array([self._share([index]).mean() for index in range(len(self.cessions))])

    def sample(self, size: int, seed: int) -> Sequence[Array]:
        """Gross, ceded and net amounts, and reinstatement premiums."""
        gross = self.whole.sample(size, seed=seed)
        return gross, gross - self.net.of(gross), self.net.of(gross), 0 * gross
