"""Tying counts to fitted amounts, so that both describe the claims that the year priced will record.

The probability of being recorded multiplies each year's exposure in the likelihood of the counts. The amounts alone
decide that probability: a change in the claim rate must not bend the fitted tail.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bayesact.inference.frequency.periods import Periods
from bayesact.inference.severity.fitted import ListingFit
from bayesact.inference.severity.listed_claims import Listed
from bayesact.numerics.arrays import Array


def log_recorded(periods: Periods, amounts: ListingFit) -> Array:
    """By draw and year, the log of the probability of being recorded, over that in the year priced."""
    if not (recording := amounts.changing_recording):
        return np.zeros((amounts.draws, len(periods.year)))
    if periods.is_dated and recording.table.is_dated:
        return recording.log_ratio(periods.start + periods.duration / 2)
    if len(periods.year) > 1:
        return recording.log_ratio_before(periods.end - periods.start - periods.duration / 2)
    if amounts.claim_listing.is_counted_by(periods.count.sum()):
        return recording.log_overall_ratio()[:, None]
    steps = int(np.ceil(periods.duration[0]))
    each = recording.log_ratio_before((np.arange(steps) + 0.5) * periods.duration[0] / steps)
    return special.logsumexp(each, axis=1, b=1 / steps, keepdims=True)


def to_be_fitted(periods: Periods, amounts: ListingFit, counted_for: Listed | None) -> tuple[Periods, Listed | None]:
    """With each year's typical probability of being recorded; and any listing whose described claims they count."""
    if not (recording := amounts.changing_recording):
        return replace(periods, recorded=1.0, recording_key=""), counted_for
    table, listed = recording.table, amounts.claim_listing
    if periods.is_dated and table.is_dated and listed.counted_as(periods.count.sum(), counted_for) != listed.described:
        # Rows below a threshold were counted too, and their share differs from year to year.
        by_year = (periods.year[:, None] == np.floor(table.times)) @ table.counts.sum(axis=1)
        periods, counted_for = replace(periods, count=np.round(by_year * listed.described / table.counts.sum())), listed
    typical = np.exp(np.median(log_recorded(periods, amounts), axis=0))
    return replace(periods, recorded=typical, recording_key=recording.key), counted_for
