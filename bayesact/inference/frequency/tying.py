"""Tying fitted counts to fitted amounts, so that both describe the claims that the year priced will record.

The chance of being recorded multiplies each year's exposure in the likelihood of the counts. The amounts alone decide
that chance: a change in the claim rate must not bend the fitted tail.
"""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesact.arrivals.tie import PastCount, Tie
from bayesact.errors import BayesactWarning
from bayesact.inference.frequency.periods import Periods
from bayesact.inference.severity.fit import SeverityFit
from bayesact.inference.severity.fitted import FittedAmounts, described_share
from bayesact.inference.severity.listed_claims import CountedRows, Listed, check_rows_are_claims
from bayesact.inference.severity.recording import Recording
from bayesact.numerics.arrays import Array

if TYPE_CHECKING:
    from bayesact.inference.frequency.fit import Projection


def listing_of(amounts: object) -> Listed | None:
    """That of a fit of amounts or of a joint fit."""
    return getattr(amounts, "claim_listing", None)


def claims_among(rows: CountedRows, amounts: object) -> CountedRows:
    """Where the rows are those of the amounts' own listing, just the claims that the amounts describe."""
    listed = listing_of(amounts)
    if listed is None or not rows.are(listed):
        return rows
    if listed.weights is not None and (listed.weights % 1).any():  # such weights are no numbers of claims
        listed = replace(listed, weights=None)
    assert listed.countable is not None
    return rows if listed.weights is None and listed.countable.all() else rows.only(listed)


def listing_warnings(rows: CountedRows, amounts: object) -> list[str]:
    listed = listing_of(amounts)
    if listed is None or (rows.date is not None and listed.counts_too_many(len(rows.date))):
        return []
    return check_rows_are_claims(rows, listed.described)


def in_year_priced[A](amounts: A, periods: Periods) -> A:
    return amounts.in_year_from(periods.until) if isinstance(amounts, FittedAmounts) and periods.until else amounts


def _changing(amounts: object) -> Recording | None:
    recording = amounts.recording_chance if isinstance(amounts, FittedAmounts) else None
    return recording if recording and recording.varies else None


def to_be_fitted(periods: Periods, amounts: Any, counted_for: Listed | None) -> tuple[Periods, Listed | None]:
    """With each year's typical chance of being recorded; and any listing whose described claims they count."""
    if not (recording := _changing(amounts)):
        return replace(periods, recorded=1.0, recording_key=""), counted_for
    table, listed = recording.table, amounts.claim_listing
    if periods.is_dated and table.is_dated and listed.counted_as(periods.count.sum(), counted_for) != listed.described:
        # Rows below a threshold were counted too, and their share differs from year to year.
        by_year = (periods.year[:, None] == np.floor(table.times)) @ table.counts.sum(axis=1)
        periods, counted_for = replace(periods, count=np.round(by_year * listed.described / table.counts.sum())), listed
    chances = np.exp(np.median(_log_chances(amounts, periods, recording), axis=0))
    return replace(periods, recorded=chances, recording_key=recording.key), counted_for


def _log_chances(amounts: FittedAmounts, periods: Periods, recording: Recording) -> Array:
    if periods.is_dated and recording.table.is_dated:
        return recording.log_chance(periods.start + periods.duration / 2)
    if len(periods.year) > 1:
        return recording.log_chance_before(periods.end - periods.start - periods.duration / 2)
    if amounts.is_all_years(periods.count.sum()):
        return recording.log_overall_chance()[:, None]
    steps = int(np.ceil(periods.duration[0]))
    each = recording.log_chance_before((np.arange(steps) + 0.5) * periods.duration[0] / steps)
    return special.logsumexp(each, axis=1, b=1 / steps, keepdims=True)


def _fitted_for(arrivals: "Projection", amounts: Any) -> "Projection":
    """The arrivals themselves, unless these amounts call for other rows or other chances."""
    listed, given, counted_for = amounts.claim_listing, arrivals.own_rows, arrivals.counted_for
    rows = claims_among(given, amounts) if given and given.are(listed) else None
    other_rows = rows and (counted_for != listed.totals if counted_for else rows is not given)
    own, recording = arrivals.periods.recording_key, getattr(amounts, "recording_chance", None)
    other_chances = (own or _changing(amounts)) and not (recording and recording.key == own)
    if not (other_rows or other_chances):
        return arrivals
    periods, counted_for = (rows.periods(), listed) if rows else (arrivals.periods, counted_for)
    periods, counted_for = to_be_fitted(periods, amounts, counted_for)
    key = periods.recording_key, periods.count.tobytes(), np.asarray(periods.recorded).tobytes()
    if key not in arrivals.refits:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayesactWarning)
            arrivals.refits[key] = arrivals.fitted_again(periods, counted_for)
    return arrivals.refits[key]


def tie[A](arrivals: "Projection", amounts: A) -> Tie[A]:
    """Counts that were fitted alone are fitted again, where that takes other rows or other chances."""
    listed, given = listing_of(amounts), arrivals.own_rows
    if listed is None:
        return Tie(arrivals, amounts, _past_count(arrivals))
    doubts = listing_warnings(claims_among(given, amounts), amounts) if given else []
    priced: Any = amounts.dated_by(given) if isinstance(amounts, SeverityFit) and given else amounts
    priced = in_year_priced(priced, arrivals.periods)
    if (fit := _fitted_for(arrivals, priced)) is not arrivals:
        doubts.append(
            f"The counts were fitted again for just the claims that these amounts describe, giving {fit!r}. To see "
            "that fit, pass the amounts to fit_arrivals as 'severity'."
        )
        doubts += fit.warnings
    if isinstance(priced, FittedAmounts):
        if priced is not amounts:
            doubts += [doubt for doubt in priced.recording_warnings() if doubt not in priced.warnings]
        doubts += priced.date_warnings() * (len(fit.periods.year) > 1)

    total = fit.periods.count.sum()
    share = described_share(listed.described, listed.counted_as(total, fit.counted_for), priced.draws)
    scale = share * _response(fit, priced)
    said = (
        *listed.doubts(total, fit.counted_for),
        *(one for one in dict.fromkeys(doubts) if one not in arrivals.warnings),
    )
    drops_rows = listed.listed != listed.described and (fit.counted_for != arrivals.counted_for or (share != 1).any())
    found = Tie(fit, priced, _past_count(fit, float(share.mean())), drops_rows=bool(drops_rows), warnings=said)
    return found if (scale == 1).all() else replace(found, scale=scale, family=fit.part_of_draw)


def _response(fit: "Projection", amounts: Any) -> Array:
    """By family of the arrivals and draw of the amounts: next year's count under that draw's chances, over the fitted.

    That is exact for a steady rate, and of first order in the differences between years for a changing one.
    """
    periods, steady, recording = fit.periods, fit.steady_families()[:, None], _changing(amounts)
    if not recording and not periods.recording_key:
        growth = getattr(
            amounts, "count_growth", None
        )  # a trend that was fitted to the recorded claims holds it already
        return np.where(steady, np.ones(amounts.draws) if growth is None else growth, 1.0)
    own = _log_chances(amounts, periods, recording) if recording else np.zeros((amounts.draws, len(periods.year)))
    gaps, shares = own - np.log(periods.recorded), periods.at_risk / periods.at_risk.sum()
    weights = steady * shares if fit.sensitivity is None else fit.sensitivity
    whole = weights.sum(axis=1, keepdims=True)
    return np.exp(-whole * special.logsumexp(gaps, b=shares, axis=1) - (weights - whole * shares) @ gaps.T)


def _past_count(fit: "Projection", share: float = 1.0) -> PastCount:
    periods, claims = fit.periods, fit.periods.count.sum()
    expected = np.maximum(claims * periods.at_risk / periods.at_risk.sum(), 1e-300)
    scatter = ((periods.count - expected) ** 2 / expected).sum() / max(len(expected) - 1, 1)
    ahead = share * claims * fit.facts()["next_exposure"]
    variance = max(scatter, 1) / max(share * claims, 1)
    return PastCount(ahead / periods.exposure.sum(), variance, ahead / periods.at_risk.sum())
