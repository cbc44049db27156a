"""Simulated years under treaties, with their moments corrected by control variates that are known exactly.

Each claim is split at a size that is seldom reached. The gross total of the parts below corrects each side by
regression. The parts above go to the side that a programme with no annual terms would give them to. That restores
claims too rare to be simulated, and both corrections add up over the sides, so the means do too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule
from bayesact.risks.aggregate.year_loss_table import YearLossTable, simulate, some_claims
from bayesact.risks.core.business import Business
from bayesact.risks.reinsurance.cession import Cession
from bayesact.risks.reinsurance.programme import Side, share_of

SELDOM = 300  # years


@dataclass(frozen=True)
class ControlVariates:
    business: Business
    cessions: Sequence[Cession]

    @cached_property
    def _programme(self) -> list[Cession]:
        return [one.claim_by_claim(self.business.sums_insured() != "random") for one in self.cessions]

    @cached_property
    def _cap(self) -> float:
        amounts = np.concatenate([[0.0, 0.0], *(kind.amounts for kind in some_claims(self.business, 2 * SELDOM))])
        return float(np.partition(amounts, -2)[-2])

    @cached_property
    def years(self) -> YearLossTable:
        return simulate(self.business, self.cessions, self._programme, self._cap)

    def is_endless(self, side: Side) -> bool:
        """Whether it takes a share of a claim however large."""
        return bool(share_of([one.claim_by_claim(False) for one in self.cessions], side).slopes[-1])

    @cached_property
    def _bulk(self) -> Business:
        return self.business.reshaped(lambda _: Schedule.layer(0.0, self._cap))

    def corrected(self, totals: Array, side: Side) -> "CorrectedMoments":
        gross, taken = self.years.controls[:, 0], np.moveaxis(self.years.controls[:, 1:], 1, 0)
        controls = np.sum([taken[index] if index < len(taken) else gross - taken.sum(axis=0) for index in side], axis=0)
        whole, capped = (one.reshaped(partial(share_of, self._programme, side)) for one in (self.business, self._bulk))
        return CorrectedMoments(self.years, totals, controls, whole, capped, self._bulk)


@dataclass(frozen=True)
class CorrectedMoments:
    """The moments of one side's simulated totals, by row and half."""

    years: YearLossTable
    totals: Array
    controls: Array  # its totals under the plain programme: of whole claims, and of capped ones
    whole: Business  # the side under the plain programme
    capped: Business  # the same, of capped claims
    bulk: Business  # the gross total of capped claims

    @cached_property
    def _slope(self) -> float:
        years, bulk = self.years, self.years.controls[1, 0]
        centred = bulk - years.average(bulk)[:, :, None]
        weighted = years.weights * centred
        if (spread := np.sum(weighted * centred)) <= 1e-20 * np.sum(years.weights * bulk**2):
            return float(np.sum(self.totals) / max(np.sum(years.gross), 1e-300))
        return float(np.sum(weighted * (self.totals - self.controls[0] + self.controls[1])) / spread)

    def mean(self) -> Array:
        years, controls = self.years, self.controls
        beyond = np.nan_to_num(self.whole.mean() - self.capped.mean(), posinf=0)[:, None]
        missed = self.bulk.mean()[:, None] - years.average(years.controls[1, 0])
        return years.average(self.totals - controls[0] + controls[1]) + beyond + self._slope * missed

    def variance(self) -> Array:
        years, controls = self.years, self.controls
        beyond = np.nan_to_num(self.whole.variance() - self.capped.variance(), posinf=0)[:, None]
        beyond = beyond - years.variance(controls[0]) + years.variance(controls[1])
        missed = self.bulk.variance()[:, None] - years.variance(years.controls[1, 0])
        return years.variance(self.totals) + beyond + self._slope**2 * missed
