"""Fitted claim amounts: just made, loaded from a file, or from a prior alone."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.families.spliced import Spliced
from bayesact.distributions.past_claims import PastClaims, PastRecording
from bayesact.distributions.truncated import truncate
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.results.fit import Facts, Fit, FitResult
from bayesact.inference.results.provenance import Traced
from bayesact.inference.severity.claims import Claims, Recorded
from bayesact.inference.severity.listed_claims import Listed
from bayesact.inference.severity.parametric import FamilyModel
from bayesact.inference.severity.recording import Recording, ThresholdTable
from bayesact.numerics.arrays import Array, weighted_quantile

SAME_DAY = 0.01  # of a year
_LIMITS_KEPT = 50
_UNDATED = (
    "The thresholds differ between claims, and the amounts were fitted without dates, so every year is taken to have "
    "had the same mix of them. If they changed over time, the counts mislead: give the amounts their 'date'."
)
_WHICH_YEARS = (
    "The probability of being recorded differs between years, and the counted claims are taken to span the same years "
    "as the amounts. If they do not, give them year by year, ending with the last year of the amounts."
)


class PriorSeverity(Fit, BlendedDistribution):
    """The distribution of a claim's amount where there are no own claims."""


class ListingFit(Traced, ABC):
    """A fit of the claims of a listing, whole or by part: all that a fit of their counts needs of it."""

    draws: int
    recording: Recording | None = None  # None where money and threshold are the same throughout
    count_growth: Array | None = None  # a first release's file has only this: next year's claims for each past one

    @property
    @abstractmethod
    def claim_listing(self) -> Listed: ...

    @property
    def changing_recording(self) -> Recording | None:
        """The recording, where a claim's probability of being recorded was ever other than it will be."""
        return self.recording if self.recording and self.recording.varies else None

    @property
    def is_selective(self) -> bool:
        """Whether it may not describe every row of a listing."""
        return self.claim_listing.listed != self.claim_listing.described

    @property
    def bearing_on_counts(self) -> Hashable:
        """Equal for fits that lead to the same fit of the counts, so that a sweep refits no more than it must."""
        listed = self.claim_listing
        if listed.countable is None or self.recording:
            return id(self)
        return listed.countable.to_numpy().tobytes(), listed.weights is None or listed.weights.tobytes()

    def without_rows(self) -> Self:
        """With only the listing's totals, so that the rows of another file are not taken for its own."""
        return self._with(claim_listing=self.claim_listing.totals)

    def in_year_from(self, origin: float | None) -> Self:
        """In the money of the year that starts then, if it allows for inflation and no other date was stated."""
        return self

    def _with(self, **attributes: object) -> Self:
        other = copy.copy(self)
        vars(other).update(attributes)
        return other


class FittedAmounts(Fit, ListingFit, BlendedDistribution):
    """The posterior distribution of the amount of a claim that is recorded in the year priced."""

    _has_own_dates = True

    @cached_property
    def claim_listing(self) -> Listed:
        return Listed.from_row_count(self.row_count.used, self.row_count.left_out)

    @property
    def is_selective(self) -> bool:
        return "threshold" in self.facts() or super().is_selective

    def _with_recording(self, recording: Recording, **others: object) -> Self:
        whole, owner = (recording.recorded(),), np.zeros(self.draws, dtype=int)
        return self._with(components=whole, part_of_draw=owner, recording=recording, **others)

    def in_year_from(self, origin: float | None) -> Self:
        recording, past = self.recording, self.fitted_claims
        if not (origin and recording and recording.follows_arrivals):
            return self
        if abs((recording.as_of or 0) - origin - 0.5) < SAME_DAY:
            return self
        restated, factor = recording.in_money_of(origin + 0.5)
        past = past and replace(past, amounts=past.amounts * np.median(factor))
        return self._with_recording(restated, fitted_claims=past)

    def recording_warnings(self) -> list[str]:
        return self.recording.warnings() if self.recording else []

    def date_warnings(self) -> list[str]:
        """Dates that were paired with the rows afterwards prove nothing unless they show a change."""
        recording = self.recording
        if not recording or len(recording.table.thresholds) == 1 or recording.steady_since:
            return []
        return [] if recording.table.is_dated and self._has_own_dates else [_UNDATED]

    def past_recording(self, counted: float, years: int) -> PastRecording:
        listed, recording = self.claim_listing, self.changing_recording
        warnings = [*listed.warnings(counted), *self.date_warnings()]
        if not recording:
            recorded = np.ones((self.draws, 1)) / (1 if self.count_growth is None else self.count_growth[:, None])
        elif years > 1 and not listed.counts_too_many(counted):
            recorded = np.exp(recording.log_ratio_before(np.arange(years, 0, -1) - 0.5))
        else:
            recorded = np.exp(recording.log_overall_ratio())[:, None]
            warnings += [] if listed.is_counted_by(counted) else [_WHICH_YEARS]
        return PastRecording(recorded, listed.described_share(counted, self.draws), warnings)


class SeverityFit(FittedAmounts):
    """Fitted amounts with the claims behind them."""

    candidates: Mapping[str, "SeverityFit"]
    family_model: FamilyModel  # of a single parametric family
    ground_up_amounts: Distribution  # of the leading family

    def __init__(self, base: Distribution, rates: Array, inputs: "SeverityInputs") -> None:
        """The claims of the ground-up `base` that reach their thresholds. `rates` are its draws of inflation."""
        amounts, table, ahead = base, inputs.table, inputs.next_threshold
        changing = len(table.thresholds) > 1 or inputs.inflation is not None or isinstance(ahead, float)
        if changing and base.family != "constant":
            money = inputs.recorded.as_of, inputs.follows_arrivals
            self.recording = Recording(table, base, rates, *money, ahead, inputs.sampling.seed)
            amounts = self.recording.recorded()
        elif table.thresholds.any() and base.family != "constant":
            amounts = truncate(base, table.thresholds, np.ones(1))
        if isinstance(amounts, BlendedDistribution):
            BlendedDistribution.__init__(self, amounts.components, amounts.part_of_draw)
        else:
            BlendedDistribution.__init__(self, [amounts], np.zeros(amounts.draws, dtype=int))
        self.inputs, self.recorded, self.claim_listing = inputs, inputs.recorded, inputs.recorded.listed
        self.ground_up_amounts, self._typical_inflation = base, float(np.median(rates))

    @cached_property
    def restated(self) -> Claims:
        """In the money of the fit."""
        claims = self.recorded.claims
        return claims.restated(self._typical_inflation) if self._typical_inflation else claims

    @cached_property
    def fitted_claims(self) -> PastClaims:  # type: ignore[override]
        claims, limits = self.restated, self.recorded.limits
        if len(limits):
            limits = weighted_quantile(limits, claims.weight, list((np.arange(_LIMITS_KEPT) + 0.5) / _LIMITS_KEPT))
        return PastClaims(claims.typical, claims.weight, float(np.isinf(claims.high) @ claims.weight), limits)

    @property
    def lacks_dates(self) -> bool:
        return bool(self.recording and not self.recording.table.is_dated)

    def dated_by(self, times: Array | None) -> Self:
        """With the times that the arrivals give to the rows of its listing, where they give any."""
        if times is None or not self.recording:
            return self
        claims = self.recorded.claims
        table = ThresholdTable.of(claims.threshold, claims.weight, times[self.recorded.ledger.used])
        return self._with_recording(replace(self.recording, table=table), _has_own_dates=False)

    def facts(self) -> Facts:
        thresholds, recording = np.maximum(self.recorded.claims.threshold, 0), self.recording
        facts = Facts()
        if thresholds.any():
            facts["threshold"] = {"least": thresholds.min(), "most": thresholds.max()}
        if recording and (recording.steady_since or isinstance(recording.next_threshold, float)):
            facts["next_threshold"] = {"least": recording.next_thresholds[0], "most": recording.next_thresholds[-1]}
        if self.recorded.as_of is not None:
            facts["as_of"] = self.recorded.as_of
        if isinstance(self.ground_up_amounts, Spliced):
            facts["body"] = self.ground_up_amounts.body.family
        return facts


@dataclass(frozen=True)
class SeverityInputs:
    """What all the families that are fitted to one set of claims share."""

    recorded: Recorded
    inflation: float | str | None
    sampling: Sampling
    follows_arrivals: bool  # whether `as_of` was left open
    next_threshold: float | str | None

    @property
    def fit_inflation(self) -> bool:
        return self.inflation == "fit"

    @cached_property
    def claims(self) -> Claims:
        """Restated at a stated rate of inflation. A fitted one is the likelihood's to apply."""
        return self.recorded.claims.restated(0.0 if self.fit_inflation else float(self.inflation or 0))

    @property
    def least_threshold(self) -> float:
        ahead = self.next_threshold if isinstance(self.next_threshold, float) else np.inf
        return float(min(self.claims.threshold.min(), self.recorded.claims.threshold.min(), ahead))

    @cached_property
    def table(self) -> ThresholdTable:
        return ThresholdTable.of(self.recorded.claims.threshold, self.recorded.claims.weight, self.recorded.times)

    def rates(self, parameters: Mapping[str, Array], draws: int) -> Array:
        """Of inflation, by draw."""
        return parameters["inflation"] if self.fit_inflation else np.full(draws, float(self.inflation or 0))

    def finish(self, base: Distribution, result: FitResult) -> SeverityFit:
        """One family's fit, from its ground-up distribution."""
        fit = SeverityFit(base, self.rates(result.parameters, base.draws), self)
        fit.set_result(result, self.recorded.ledger.row_count())
        return fit
