"""What a fit of claim amounts knows of its listing, whether it was just made or loaded."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.past_claims import PastChances
from bayesact.inference.results.fit import Fit
from bayesact.inference.severity.listed_claims import SAME_COUNT, Listed
from bayesact.inference.severity.recording import Recording
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream

SAME_DAY = 0.01  # of a year
_UNDATED = (
    "The thresholds differ between claims, and the amounts were fitted without dates, so every year is taken to have "
    "had the same mix of them. If they changed over time, the counts mislead: give the amounts their 'date'."
)
_WHICH_YEARS = (
    "The chance of being recorded differs between years, and the counted claims are taken to span the same years as "
    "the amounts. If they do not, give them year by year, ending with the last year of the amounts."
)


class FittedAmounts(Fit, BlendedDistribution):
    """The posterior distribution of the amount of a claim that is recorded in the year priced."""

    recording_chance: Recording | None = None  # None where money and threshold are the same throughout
    has_own_dates = True
    count_growth: Array | None = None  # a first release's file has only this: next year's claims for each past one

    @cached_property
    def claim_listing(self) -> Listed:
        return Listed.from_tally(self.row_count.used, self.row_count.left_out)

    def _with_recording(self, recording: Recording) -> Self:
        other, recorded = copy.copy(self), recording.recorded()
        vars(other).update(
            components=(recorded,), part_of_draw=np.zeros(self.draws, dtype=int), recording_chance=recording
        )
        return other

    def recording_warnings(self) -> list[str]:
        return self.recording_chance.doubts() if self.recording_chance else []

    def in_year_from(self, origin: float) -> Self:
        """In the money of the year that starts then, unless another date was stated."""
        recording = self.recording_chance
        if not recording or not recording.follows_arrivals or abs((recording.as_of or 0) - origin - 0.5) < SAME_DAY:
            return self
        restated, factor = recording.in_money_of(origin + 0.5)
        other = self._with_recording(restated)
        if past := self.fitted_claims:
            other.fitted_claims = replace(past, amounts=past.amounts * np.median(factor))
        return other

    def is_all_years(self, counted: float) -> bool:
        """Whether one total is that of this fit's own listing."""
        return abs(counted / self.claim_listing.described - 1) <= SAME_COUNT or self.claim_listing.counts_too_many(
            counted
        )

    def date_warnings(self) -> list[str]:
        """Dates that were paired with the rows afterwards prove nothing unless they show a change."""
        recording = self.recording_chance
        unsure = recording and len(recording.table.thresholds) > 1 and not recording.steady_since
        return [_UNDATED] * bool(unsure and recording and not (recording.table.is_dated and self.has_own_dates))

    def past_chances(self, counted: float, years: int) -> PastChances:
        listed, recording = self.claim_listing, self.recording_chance
        share = described_share(listed.described, listed.counted_as(counted), self.draws)
        doubts = [*listed.doubts(counted), *self.date_warnings()]
        if not recording or not recording.varies:
            return PastChances(
                np.ones((self.draws, 1)) / (1 if self.count_growth is None else self.count_growth[:, None]),
                share,
                doubts,
            )
        if years > 1 and not listed.counts_too_many(counted):
            return PastChances(np.exp(recording.log_chance_before(np.arange(years, 0, -1) - 0.5)), share, doubts)
        doubts += [_WHICH_YEARS] * (not self.is_all_years(counted))
        return PastChances(np.exp(recording.log_overall_chance())[:, None], share, doubts)


def described_share(described: float, counted: float, draws: int) -> Array:
    """By draw, the claims that the amounts describe for each one that was counted."""
    if counted <= described or draws == 1:
        return np.full(draws, described / counted)
    return stream(0, "described share").beta(described, counted - described, draws)
