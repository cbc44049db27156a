"""Fitted claim arrivals: just made, loaded from a file, or from a prior alone; and their tie to fitted amounts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayesact.arrivals import processes_with
from bayesact.arrivals.base import PastCount, Process, Tie
from bayesact.arrivals.blended import BlendedProcess
from bayesact.errors import silenced
from bayesact.inference.frequency.counted_rows import CountedRows
from bayesact.inference.frequency.models import CountInputs
from bayesact.inference.frequency.periods import Periods
from bayesact.inference.frequency.tying import log_recorded, to_be_fitted
from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.results.fit import Facts, Fit
from bayesact.inference.severity.fitted import FittedAmounts, ListingFit, SeverityFit
from bayesact.inference.severity.listed_claims import Listed
from bayesact.numerics.arrays import Array

EARLIEST_YEAR = 1_000  # periods with lower numbers have no dates
MOST_FALLING = 0.5  # the share of draws whose rate may fall to zero, and be held there


def trends() -> list[str]:
    """The processes whose rate ahead is not the average of the past."""
    return [*processes_with("trend"), "log_linear_overdispersed"]


def cannot_be_projected(fit: Process) -> str | None:
    """The reason, if there is one."""
    falls = fit.negative_within(1).mean() > MOST_FALLING
    return "its claim rate would fall below zero within the year priced" if falls else None


class PriorArrivals(Fit, BlendedProcess):
    """The arrivals where there is no own experience."""


class Projection(Fit, BlendedProcess):
    """The posterior of the arrivals from the end of the data on. Its parameters are for one unit of exposure."""

    candidates: Mapping[str, "Projection"]
    past_average: float  # claims a year, at the future exposure
    counted_rows: CountedRows | None = None  # which a saved fit lacks
    refit: "Callable[[Periods], Projection | None] | None" = None  # the same fit of other counts, if it can be made
    counted_for: Listed | None = None  # the listing whose described claims were picked out to be counted
    recording_key = ""
    until: float | None = None
    sensitivity: Array | None = None  # by family and year, where the counts are tied to amounts

    @cached_property
    def periods(self) -> Periods:
        """The years observed. A loaded fit rebuilds them from its facts."""
        saved = self.fixed_facts["periods"]
        year, duration = saved["year"], saved["duration"]
        start = np.append(year[:-1] + 1 - duration[:-1], self.fixed_facts["origin"] - duration[-1])
        insured = not np.array_equal(saved["exposure"], duration) or self.fixed_facts["next_exposure"] != 1
        columns = year, saved["count"], duration, saved["exposure"], Ledger(pd.Index(year), "fit of the counts")
        until = self.until or (self.fixed_facts["origin"] if year[0] > EARLIEST_YEAR else None)
        return Periods(*columns, insured, start, None, until, saved.get("recorded", 1.0), self.recording_key)

    def counting(self, listed: Listed | None) -> Self:
        """Note that just the described claims of this listing were counted."""
        self.counted_for = listed and listed.totals
        for candidate in self.candidates.values():
            candidate.counted_for = self.counted_for
        return self

    def weight_of(self, names: Sequence[str]) -> float:
        if not self.ranking:
            return float(self.family in names)
        return sum(row["weight"] for row in self.ranking if row["family"] in names)

    def check_horizon(self, years: float) -> list[str]:
        found, span = [], f"{years:g} years" if years != 1 else "the next year"
        if (share := self.negative_within(years).mean()) > MOST_FALLING and not self.ranking:
            super().check_horizon(years)
        if share > 0.001:
            found.append(f"In {share:.1%} of the draws the claim rate falls to zero within {span}, and is held there.")
        with np.errstate(over="ignore"):
            change = float(self.expected_count(np.array([years])).mean() / (self.past_average * years) - 1)
        if self.weight_of(trends()) and abs(change) > 0.1:
            found.append(
                f"A projected trend or the latest level drives the answer: in {span} the fit expects {abs(change):.0%} "
                f"{'more' if change > 0 else 'fewer'} claims than the past average. If the change came from growth of "
                "the book or from the recording, give exposure; if it will not last, use process 'negative_binomial'."
            )
        return found

    def tied_to[A](self, amounts: A) -> Tie[A]:
        """Counts that were fitted alone are fitted again, where the amounts call for other rows or recording."""
        if not isinstance(amounts, ListingFit):
            return Tie(self, amounts, self.past_count())
        listed, rows, priced = amounts.claim_listing, self.counted_rows, amounts
        warnings = rows.described_by(listed).warnings_beside(listed) if rows else []
        if rows and isinstance(priced, SeverityFit) and priced.lacks_dates:
            priced = priced.dated_by(rows.times_of(listed))
        priced = priced.in_year_from(self.periods.until)
        if (fit := self._fitted_for(priced)) is not self:
            warnings.append(
                f"The counts were fitted again for just the claims that these amounts describe, giving {fit!r}. To see "
                "that fit, pass the amounts to fit_arrivals as 'severity'."
            )
            warnings += fit.warnings
        if isinstance(priced, FittedAmounts):
            if priced is not amounts:
                warnings += [text for text in priced.recording_warnings() if text not in priced.warnings]
            warnings += priced.date_warnings() if len(fit.periods.year) > 1 else []

        total = fit.periods.count.sum()
        share = listed.described_share(total, priced.draws, fit.counted_for)
        scale = share * fit.response_to(priced)
        new = [text for text in dict.fromkeys(warnings) if text not in self.warnings]
        said = (*listed.warnings(total, fit.counted_for), *new)
        drops_rows = listed.listed != listed.described and (fit.counted_for != self.counted_for or (share != 1).any())
        tie = Tie(fit, priced, fit.past_count(float(share.mean())), drops_rows=bool(drops_rows), warnings=said)
        return tie if (scale == 1).all() else replace(tie, scale=scale, family=fit.part_of_draw)

    @cached_property
    def _refits(self) -> dict[tuple[str, bytes, bytes], "Projection"]:
        return {}

    def _fitted_for(self, amounts: ListingFit) -> "Projection":
        listed, given, counted_for = amounts.claim_listing, self.counted_rows, self.counted_for
        rows = given.described_by(listed) if given and given.are(listed) else None
        other_rows = rows and (counted_for != listed.totals if counted_for else rows is not given)
        own, recording = self.periods.recording_key, amounts.recording
        other_recording = (own or amounts.changing_recording) and not (recording and recording.key == own)
        if not (self.refit and (other_rows or other_recording)):
            return self
        periods, counted_for = (rows.periods(), listed) if rows else (self.periods, counted_for)
        periods, counted_for = to_be_fitted(periods, amounts, counted_for)
        key = periods.recording_key, periods.count.tobytes(), np.asarray(periods.recorded).tobytes()
        if key not in self._refits:
            with silenced():
                again = self.refit(periods)
            self._refits[key] = again.counting(counted_for) if again else self
        return self._refits[key]

    def response_to(self, amounts: ListingFit) -> Array:
        """By family and by draw of the amounts: next year's count under that draw's recording, over the fitted one.

        That is exact for a steady rate, and of first order in the differences between years for a changing one.
        """
        periods, growth = self.periods, amounts.count_growth
        steady = np.array([name not in trends() for name in self.candidates])[: len(self.components), None]
        if not amounts.changing_recording and not periods.recording_key:
            # A trend that was fitted to the recorded claims holds their growth already.
            return np.where(steady, np.ones(amounts.draws) if growth is None else growth, 1.0)
        gaps = log_recorded(periods, amounts) - np.log(periods.recorded)
        shares = periods.at_risk / periods.at_risk.sum()
        weights = steady * shares if self.sensitivity is None else self.sensitivity
        whole = weights.sum(axis=1, keepdims=True)
        return np.exp(-whole * special.logsumexp(gaps, b=shares, axis=1) - (weights - whole * shares) @ gaps.T)

    def past_count(self, share: float = 1.0) -> PastCount:
        """For the burning cost. `share` is that of the counted claims which the amounts describe."""
        periods, claims = self.periods, self.periods.count.sum()
        expected = np.maximum(claims * periods.at_risk / periods.at_risk.sum(), 1e-300)
        scatter = periods.chi_square(expected) / max(len(expected) - 1, 1)
        ahead = share * claims * self.facts()["next_exposure"]
        variance = max(scatter, 1) / max(share * claims, 1)
        return PastCount(ahead / periods.exposure.sum(), variance, ahead / periods.at_risk.sum())


class ArrivalsFit(Projection):
    """A projection with the data behind it."""

    def __init__(self, parts: Sequence[Process], owner: Array, seen: CountInputs, past: Callable[[], Process]) -> None:
        BlendedProcess.__init__(self, parts, owner)
        self.observed, self.periods, self._build_past = seen, seen.periods, past
        self.recording_key, self.until = seen.periods.recording_key, seen.periods.until
        self.past_average = seen.unit * seen.next_exposure

    @cached_property
    def past(self) -> Process:
        """The years observed, from the start of the first."""
        return self._build_past()

    def facts(self) -> Facts:
        own = self.periods
        columns = {"year": own.year, "count": own.count, "duration": own.duration, "exposure": own.exposure}
        columns |= {"recorded": np.asarray(own.recorded)} if own.recording_key else {}
        return {"periods": columns, "next_exposure": self.observed.next_exposure, "origin": self.observed.origin}
