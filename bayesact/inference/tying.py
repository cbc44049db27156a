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
from bayesact.inference.fitted_amounts import FittedAmounts, described_share
from bayesact.inference.listed_claims import CountedRows, Listed, check_rows_are_claims
from bayesact.inference.periods import Periods
from bayesact.inference.recording import Recording
from bayesact.inference.severity import SeverityFit
from bayesact.numerics.arrays import Array

if TYPE_CHECKING:
    from bayesact.inference.counts import Projection

_UNDATED = (
    "The thresholds differ between claims, and the amounts were fitted without dates, so every year is taken to have "
    "had the same mix of them. If they changed over time, the counts mislead: give the amounts their 'date'."
)


def listing_of(amounts: object) -> Listed | None:
    """That of a fit of amounts or of a joint fit."""
    return getattr(amounts, "_listing", None)


def claims_among(rows: CountedRows, amounts: object) -> CountedRows:
    """Where the rows are those of the amounts' own listing, just the claims that the amounts describe."""
    listed = listing_of(amounts)
    if listed is None or not rows.are(listed):
        return rows
    if listed.weights is not None and (listed.weights % 1).any():  # such weights are no numbers of claims
        listed = replace(listed, weights=None)
    assert listed.countable is not None
    return rows if listed.weights is None and listed.countable.all() else rows.only(listed)


def listing_doubts(rows: CountedRows, amounts: object) -> list[str]:
    listed = listing_of(amounts)
    if listed is None or (rows.date is not None and listed.counts_too_many(len(rows.date))):
        return []
    return check_rows_are_claims(rows, listed.described)


def in_year_priced[A](amounts: A, periods: Periods) -> A:
    return amounts._in_year_from(periods.until) if isinstance(amounts, FittedAmounts) and periods.until else amounts


def with_chances(periods: Periods, amounts: object) -> Periods:
    """With each year's typical chance of being recorded, where that is not the same as in the year priced."""
    if not isinstance(amounts, FittedAmounts) or not (recording := amounts._recording) or not recording.varies:
        return periods
    table = recording.table
    if periods.is_dated and table.is_dated and amounts._listing.counts_too_many(periods.count.sum()):
        # Rows below a threshold were counted too, and their share differs from year to year.
        by_year = (periods.year[:, None] == np.floor(table.times)) @ table.counts.sum(axis=1)
        periods = replace(periods, count=np.round(by_year * amounts._listing.described / table.counts.sum()))
    chances = np.exp(np.median(_log_chances(recording, periods), axis=0))
    return replace(periods, recorded=chances, recording_key=recording.key)


def _log_chances(recording: Recording, periods: Periods) -> Array:
    if not recording.table.is_dated or (not periods.is_dated and len(periods.year) == 1):
        return np.repeat(recording.log_overall_chance()[:, None], len(periods.year), axis=1)
    # Counts with no dates are taken to end with the last year of the amounts.
    shift = 0.0 if periods.is_dated else np.floor(recording.table.times[-1]) + 1 - periods.end
    return recording.log_chance(periods.start + periods.duration / 2 + shift)


def tie[A](arrivals: "Projection", amounts: A) -> Tie[A]:
    """Counts that were fitted alone are fitted again, where that takes other rows or other chances."""
    listed, given = listing_of(amounts), arrivals._rows
    if listed is None:
        return Tie(arrivals, amounts, _past_count(arrivals))
    rows = given and claims_among(given, amounts)
    doubts = listing_doubts(rows, amounts) if rows else []
    priced: Any = amounts._dated_by(given) if isinstance(amounts, SeverityFit) and given else amounts
    priced = in_year_priced(priced, arrivals._periods)
    recording = priced._recording if isinstance(priced, FittedAmounts) else None

    fit, wanted = arrivals, recording.key if recording and recording.varies else ""
    if rows is not given or wanted not in ("", arrivals._periods.recording_key):
        key = wanted, None if rows is given or listed.countable is None else listed.countable.to_numpy().tobytes()
        if key not in arrivals._refits:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", BayesactWarning)
                arrivals._refits[key] = arrivals._fitted_again(rows, priced)
        fit = arrivals._refits[key]
    if fit is not arrivals:
        doubts.append(
            f"The counts were fitted again for just the claims that these amounts describe, giving {fit!r}. To see "
            "that fit, pass the amounts to fit_arrivals as 'severity'."
        )
        doubts += fit.warnings
    if recording and priced is not amounts:
        doubts += [doubt for doubt in priced._recording_doubts() if doubt not in priced.warnings]
    if (
        recording
        and len(recording.table.thresholds) > 1
        and not recording.table.is_dated
        and len(fit._periods.year) > 1
    ):
        doubts.append(_UNDATED)

    periods = fit._periods
    undated = sum(rows for reason, rows in fit.left_out.items() if "date" in reason)
    share = described_share(listed, priced.draws, periods.count.sum(), periods.count.sum() + undated)
    scale = share * _response(fit, priced)
    said = tuple(doubt for doubt in dict.fromkeys(doubts) if doubt not in arrivals.warnings)
    drops_rows = rows is not given or bool((share != 1).any())
    found = Tie(fit, priced, _past_count(fit, float(share.mean())), drops_rows=drops_rows, warnings=said)
    return found if (scale == 1).all() else replace(found, scale=scale, family=fit._owner)


def _response(fit: "Projection", amounts: Any) -> Array:
    """By family of the arrivals and draw of the amounts: next year's count under that draw's chances, over the fitted.

    That is exact for a steady rate, and of first order in the differences between years for a changing one.
    """
    periods, steady = fit._periods, fit._steady_families()[:, None]
    recording = amounts._recording if isinstance(amounts, FittedAmounts) else None
    if recording is None or not (recording.varies or recording.key == periods.recording_key):
        growth = getattr(amounts, "_growth", None)  # a trend that was fitted to the recorded claims holds it already
        return np.where(steady & (not periods.recording_key), np.ones(amounts.draws) if growth is None else growth, 1.0)
    gaps, shares = _log_chances(recording, periods) - np.log(periods.recorded), periods.at_risk / periods.at_risk.sum()
    weights = steady * shares if fit._sensitivity is None else fit._sensitivity
    whole = weights.sum(axis=1, keepdims=True)
    return np.exp(-whole * special.logsumexp(gaps, b=shares, axis=1) - (weights - whole * shares) @ gaps.T)


def _past_count(fit: "Projection", share: float = 1.0) -> PastCount:
    periods, claims = fit._periods, fit._periods.count.sum()
    expected = np.maximum(claims * periods.at_risk / periods.at_risk.sum(), 1e-300)
    scatter = ((periods.count - expected) ** 2 / expected).sum() / max(len(expected) - 1, 1)
    ahead = share * claims * fit._facts()["next_exposure"]
    variance = max(scatter, 1) / max(share * claims, 1)
    return PastCount(ahead / periods.exposure.sum(), variance, ahead / periods.at_risk.sum())
