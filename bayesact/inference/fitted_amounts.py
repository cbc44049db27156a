"""What a fit of claim amounts knows of its listing, whether it was just made or loaded."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesact.distributions.blended import BlendedDistribution
from bayesact.inference.fit import Fit
from bayesact.inference.listed_claims import Listed
from bayesact.inference.recording import Recording
from bayesact.numerics.arrays import Array
from bayesact.numerics.streams import stream

SAME_DAY = 0.01  # of a year


class FittedAmounts(Fit, BlendedDistribution):
    """The posterior distribution of the amount of a claim that is recorded in the year priced."""

    _recording: Recording | None = None  # None where money and threshold are the same throughout
    _growth: Array | None = None  # a first release's file has only this: next year's claims for each past one

    @cached_property
    def _listing(self) -> Listed:
        return Listed.from_tally(self._row_count.used, self._row_count.left_out)

    def _with_recording(self, recording: Recording) -> Self:
        other, recorded = copy.copy(self), recording.recorded()
        vars(other).update(_parts=(recorded,), _owner=np.zeros(self.draws, dtype=int), _recording=recording)
        return other

    def _recording_doubts(self) -> list[str]:
        return self._recording.doubts() if self._recording else []

    def _in_year_from(self, origin: float) -> Self:
        """In the money of the year that starts then, unless another date was stated."""
        recording = self._recording
        if not recording or not recording.follows_arrivals or abs((recording.as_of or 0) - origin - 0.5) < SAME_DAY:
            return self
        restated, factor = recording.in_money_of(origin + 0.5)
        other = self._with_recording(restated)
        if past := self._past_claims:
            other._past_claims = replace(past, amounts=past.amounts * np.median(factor))
        return other

    def _claims_for_each(self, counted: float) -> Array:
        factor = described_share(self._listing, self.draws, counted)
        if self._recording and self._recording.varies:
            return factor * np.exp(-self._recording.log_overall_chance())
        return factor if self._growth is None else factor * self._growth


def described_share(listed: Listed, draws: int, *counted: float) -> Array:
    """By draw, the share of the counted claims that the amounts describe."""
    if not listed.counts_too_many(*counted):
        return np.ones(draws)
    if draws == 1:
        return np.array([listed.described / listed.listed])
    return stream(0, "described share").beta(listed.described, listed.listed - listed.described, draws)
