"""Fitting claim arrivals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesact.arrivals import MAY_HAVE_SIZE, PROCESS_NAMES
from bayesact.arrivals.base import Process
from bayesact.arrivals.blended import BlendedProcess
from bayesact.arrivals.poisson import Poisson
from bayesact.arrivals.tie import Tie
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice, check_number, suggest, warn
from bayesact.inference.borrowing.claim_rate import PriorArrivals, inform_rate, is_belief
from bayesact.inference.engine.comparison import LOO_DRAWS, Choice, Contender, choose, leave_one_out
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.priors import check_priors
from bayesact.inference.frequency.candidates import FEWEST_TO_COMPARE, arrival_model, candidates_for, checked_options
from bayesact.inference.frequency.data_checks import unmodelled_trend
from bayesact.inference.frequency.models import PAST_DRAWS, ArrivalModel, Observation
from bayesact.inference.frequency.periods import Periods
from bayesact.inference.frequency.tying import (
    claims_among,
    in_year_priced,
    listing_of,
    listing_warnings,
    tie,
    to_be_fitted,
)
from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.results.fit import Fit, RowCount
from bayesact.inference.results.provenance import traced
from bayesact.inference.severity.listed_claims import CountedRows, Listed
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED

EARLIEST_YEAR = 1_000  # periods with lower numbers have no dates
MOST_FALLING = 0.5  # the share of draws whose rate may fall to zero, and be held there
_TRENDS = ("linear", "log_linear", "log_linear_overdispersed", "polynomial", "cox")
_CHANGING = (*_TRENDS, "custom")
_WITHIN_YEAR = ("seasonal", "renewal")


class Projection(Fit, BlendedProcess):
    """The posterior of the arrivals from the end of the data on. Its parameters are for one unit of exposure."""

    past_average: float  # claims a year, at the future exposure
    own_rows: CountedRows | None = None  # which a saved fit lacks
    request: "_Request | None" = None
    counted_for: Listed | None = None  # the listing whose described claims were picked out to be counted
    recording_key = ""
    until: float | None = None
    sensitivity: Array | None = None  # by family and year, where the counts are tied to amounts

    @cached_property
    def periods(self) -> Periods:
        saved = self.fixed_facts["periods"]
        year, duration = saved["year"], saved["duration"]
        start = np.append(year[:-1] + 1 - duration[:-1], self.fixed_facts["origin"] - duration[-1])
        insured = not np.array_equal(saved["exposure"], duration) or self.fixed_facts["next_exposure"] != 1
        columns = year, saved["count"], duration, saved["exposure"], Ledger(pd.Index(year), "fit of the counts")
        until = self.until or (self.fixed_facts["origin"] if year[0] > EARLIEST_YEAR else None)
        return Periods(*columns, insured, start, None, until, saved.get("recorded", 1.0), self.recording_key)

    @cached_property
    def refits(self) -> dict[tuple[str, bytes, bytes], "Projection"]:
        return {}

    def tied_to[A](self, amounts: A) -> Tie[A]:
        return tie(self, amounts)

    def fitted_again(self, periods: Periods, counted_for: Listed | None) -> "Projection":
        request = self.request or _Request.saved(self)
        return request.fit(periods).counting(counted_for) if request else self

    def counting(self, listed: Listed | None) -> Self:
        for one in (self, *self.candidates.values()):
            one.counted_for = listed and listed.totals
        return self

    def steady_families(self) -> Array:
        """For each family with weight, whether its rate is the average of the past."""
        return np.array([name not in _TRENDS for name in self.candidates])[: len(self.components)]

    def weight_of(self, names: Sequence[str]) -> float:
        return (
            sum(row["weight"] for row in self.ranking if row["family"] in names)
            if self.ranking
            else float(self.family in names)
        )

    def check_horizon(self, years: float) -> list[str]:
        doubts, span = [], f"{years:g} years" if years != 1 else "the next year"
        if (share := self.negative_within(years).mean()) > MOST_FALLING and not self.ranking:
            super().check_horizon(years)
        if share > 0.001:
            doubts.append(f"In {share:.1%} of the draws the claim rate falls to zero within {span}, and is held there.")
        steady = self.past_average * years
        with np.errstate(over="ignore"):
            change = float(self.expected_count(np.array([years])).mean() / steady - 1)
        if self.weight_of(_TRENDS) and abs(change) > 0.1:
            doubts.append(
                f"A projected trend or the latest level drives the answer: in {span} the fit expects {abs(change):.0%} "
                f"{'more' if change > 0 else 'fewer'} claims than the past average. If the change came from growth of "
                "the book or from the recording, give exposure; if it will not last, use process 'negative_binomial'."
            )
        return doubts


class ArrivalsFit(Projection):
    """A projection with the data behind it."""

    def __init__(self, parts: Sequence[Process], owner: Array, seen: Observation, past: Callable[[], Process]) -> None:
        BlendedProcess.__init__(self, parts, owner)
        self.observed, self.periods, self._build_past = seen, seen.periods, past
        self.recording_key, self.until = seen.periods.recording_key, seen.periods.until
        self.past_average = seen.unit * seen.next_exposure

    @cached_property
    def past(self) -> Process:
        """The years observed, from the start of the first."""
        return self._build_past()

    def facts(self) -> dict[str, Any]:
        columns = {name: getattr(self.periods, name) for name in ("year", "count", "duration", "exposure")}
        columns |= {"recorded": self.periods.recorded} if self.periods.recording_key else {}
        return {"periods": columns, "next_exposure": self.observed.next_exposure, "origin": self.observed.origin}


@traced
def fit_arrivals(
    date: Any = None,
    process: str | Sequence[str] = "auto",
    *,
    count: Any = None,
    exposure: Any = None,
    next_exposure: float | None = None,
    start: Any = None,
    end: Any = None,
    years: float | None = None,
    size: float | str | None = None,
    degree: int | None = None,
    waits: str | None = None,
    intensity: Callable[[Any], Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    borrow: Mapping[str, Any] | None = None,
    severity: Any = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> Any:
    """Fit the arrivals of claims, and project them from the end of the data.

    date: each claim's date or year. With `count`, each row stands for that many claims.
    count: without `date`, one number for each year; or, with `years`, numbers that add up over that time.
    process: a name, "auto", or a list of names to compare and average.
    exposure: a column, or a mapping from year to exposure. `next_exposure` is that of each future year; by default
        the last year's.
    start, end: the first and last day or year observed; by default the whole calendar years spanned.
    size: a number, or "fit", gives each year a gamma factor of variance 1 / size.
    degree, waits, intensity: the polynomial's degree (2), the renewal process's family of waits ("gamma"), and the
        custom process's function of the years since the end of the data.
    priors: a distribution for any parameter, by name; with several processes, under each one's name.
    borrow: a prior for a Poisson rate from similar insurers: their `fits`, or their `count`, `exposure` and `insurer`;
        and any `weight` or `spread`. With that, or a prior for the "rate", no own data are needed.
    severity: the fit of these claims' amounts, or their joint fit. Only the claims that it describes are counted, and
        each year's count allows for the chance of reaching its thresholds. Without it, a risk does that when it is
        given both fits.
    """
    listed = list(process) if isinstance(process, list | tuple) and process else [process]
    if "binomial" in listed:
        raise InputError("The binomial process is not fitted. Give its trials and probability, and no data.")
    names = [check_choice("process", name, ("auto",) * (process == "auto") + PROCESS_NAMES) for name in listed]
    options = checked_options(names, size, degree, waits, intensity)
    check_priors(priors)
    no_data = all(given is None for given in (date, count, exposure, start, end, years))
    informed = (
        borrow is not None
        or (no_data and "rate" in (priors or {}))
        or (is_belief(priors) and names[0] in ("auto", "poisson"))
    )
    if informed and names not in (["auto"], ["poisson"]):
        raise InputError("A borrowed rate, or one with no data, is that of a Poisson process. Leave 'process' out.")
    sampling = Sampling(sampler, draws, seed)
    if informed and no_data:
        return _from_prior(next_exposure, borrow, priors, sampling)
    if severity is not None and not isinstance(severity, Distribution) and listing_of(severity) is None:
        raise InputError(f"severity must come from fit_severity or fit_joint, not {severity!r:.60}.")
    rows = CountedRows(date, count, exposure, start, end, years)
    periods = rows.periods()
    if (claims := claims_among(rows, severity)) is not rows:
        periods = claims.periods()
    listing_warnings(claims, severity)  # for its refusal; the risk gives the doubts
    request = _Request(None if process == "auto" else names, options, next_exposure, priors, borrow, informed, sampling)
    counted_for = None if claims is rows else listing_of(severity)
    periods, counted_for = to_be_fitted(periods, in_year_priced(severity, periods), counted_for)
    fit = request.fit(periods).counting(counted_for)
    fit.own_rows, fit.request = rows, request
    warn(fit.warnings)
    return fit


@dataclass(frozen=True)
class _Request:
    """All that a fit of the counts takes but its data."""

    names: list[str] | None  # None for all that the data can tell apart
    options: dict[str, Any]
    next_exposure: float | None
    priors: Any
    borrow: Any
    informed: bool
    sampling: Sampling

    @classmethod
    def saved(cls, fit: Projection) -> "_Request | None":
        """None where yearly counts and the settings on file are not enough. Such a fit has a steady rate."""
        settings = fit.provenance.get("settings", {})
        names = np.atleast_1d(settings.get("process", [])).tolist()
        if not names or "borrow" in settings or set(names) & set(_WITHIN_YEAR) or is_belief(settings.get("priors")):
            return None
        options = checked_options(names, settings.get("size"), settings.get("degree"))
        sampling = Sampling(settings["sampler"], settings["draws"], fit.provenance["seed"])
        ahead, priors = settings.get("next_exposure"), settings.get("priors")
        return cls(None if names == ["auto"] else names, options, ahead, priors, None, False, sampling)

    def fit(self, periods: Periods) -> ArrivalsFit:
        if periods.recording_key and not {*(self.names or ()), *(self.priors or ())} & set(_WITHIN_YEAR):
            periods = replace(periods, events=None)  # the chance also changes within years, and would pass for a season
        future, warnings = _next_exposure(periods, self.next_exposure)
        seen, priors = Observation(periods, future, self.sampling), self.priors
        if self.informed:
            return _with_prior(seen, warnings, self.borrow, priors)
        several = self.names is None or len(self.names) > 1
        chosen = candidates_for(seen) if self.names is None else dict.fromkeys(self.names, self.options)
        if several and (strangers := set(priors or ()) - set(chosen)):
            hint = suggest(min(strangers), chosen)
            raise InputError(
                f"With several processes, priors go under each one's name, as in priors.poisson.rate. {hint}"
            )
        models = {
            k: arrival_model(k, seen, (priors or {}).get(k) if several else priors, own) for k, own in chosen.items()
        }
        if len(models) > 1:
            fit = _fit_and_average(models, seen)
        else:
            (model,) = models.values()
            announce(f"Fitting the {model.name} model of the counts")
            fit = _fit_one(model, False)
            if several:
                warnings.append(
                    f"Counts from fewer than {FEWEST_TO_COMPARE} separate years cannot show how much years differ, so "
                    "they are taken as Poisson. Real books often vary more, which would raise the reserve."
                )
        fit.warnings = (*periods.ledger.warnings, *warnings, *fit.warnings, *_doubts(fit), *fit.check_horizon(1))
        return fit


def _from_prior(next_exposure: Any, borrow: Any, priors: Any, sampling: Sampling) -> PriorArrivals:
    size = 1.0 if next_exposure is None else check_number("next_exposure", next_exposure, above=0)
    update, doubts = inform_rate(None, next_exposure is not None, borrow, priors, sampling)
    fit = PriorArrivals([Poisson({"rate": update.after.parameters["rate"] * size})], np.zeros(sampling.draws, int))
    fit.set_result(update.after, RowCount(0), [*doubts, *update.after.warnings])
    fit.prior_update = update.draws()
    warn(fit.warnings)
    return fit


def _with_prior(seen: Observation, warnings: list[str], borrow: Any, priors: Any) -> ArrivalsFit:
    update, doubts = inform_rate(seen.periods, seen.periods.has_exposure, borrow, priors, seen.sampling)
    rates, plain = update.after.parameters, arrival_model("poisson", seen, None, checked_options([]))
    process = Poisson({"rate": rates["rate"] * seen.next_exposure})
    fit = ArrivalsFit([process], np.zeros(process.draws, dtype=int), seen, partial(plain.past, rates))
    doubts += [*update.after.warnings, *unmodelled_trend(seen.periods)]
    fit.set_result(update.after, seen.periods.ledger.tally(), [*seen.periods.ledger.warnings, *warnings, *doubts])
    fit.prior_update = update.draws()
    if seen.periods.recording_key:  # a firm prior leaves the counts little to say
        from_data = min(seen.periods.count.sum() * float(np.log(rates["rate"]).var()), 1.0)
        fit.sensitivity = from_data * (seen.periods.at_risk / seen.periods.at_risk.sum())[None]
    return fit


def _fit_one(model: ArrivalModel, brief: bool) -> ArrivalsFit:
    process, evidence = model.fit(brief)
    past = partial(model.past, evidence.parameters)
    fit = ArrivalsFit([process], np.zeros(process.draws, dtype=int), model.seen, past)
    fit.set_result(evidence, model.seen.periods.ledger.tally(), evidence.warnings)
    if model.seen.periods.recording_key:
        fit.sensitivity = model.sensitivity()[None]
    return fit


def cannot_be_projected(fit: Process) -> str | None:
    falls = fit.negative_within(1).mean() > MOST_FALLING
    return "its claim rate would fall below zero within the year priced" if falls else None


def _next_exposure(periods: Periods, given: float | None) -> tuple[float, list[str]]:
    if given is not None:
        if not periods.has_exposure:
            raise InputError("next_exposure needs the past exposure to compare with. Give exposure.")
        return check_number("next_exposure", given, above=0), []
    latest = float(periods.exposure[-1] / periods.duration[-1])
    note = f"Future years are given the last year's exposure, {latest:,.6g}. Set next_exposure to change it."
    if periods.duration[-1] < 1:
        note += (
            f" That is the {periods.exposure[-1]:,.6g} given for {periods.duration[-1]:.0%} of a year, made up to a "
            "whole one. For a part year, give only the exposure earned in it."
        )
    return latest, [note] if periods.has_exposure else []


def _fit_and_average(models: Mapping[str, ArrivalModel], seen: Observation) -> ArrivalsFit:
    if len(seen.periods.count) < FEWEST_TO_COMPARE:
        raise InputError(f"Comparing processes needs counts from at least {FEWEST_TO_COMPARE} years. Name one.")

    def leading(fit: ArrivalsFit) -> dict[str, Array]:
        return {name: draws[:LOO_DRAWS] for name, draws in fit.parameters.items()}

    def score(model: ArrivalModel, fit: ArrivalsFit) -> Array:
        return model.pointwise(leading(fit))

    contenders = {
        name: Contender(model.height, cache(partial(_fit_one, model)), partial(score, model), cannot_be_projected)
        for name, model in models.items()
    }
    years = np.ones(len(seen.periods.count))
    choice = choose(contenders, years, seen.sampling, "counts")
    # A season or clusters can win on the times within years while missing how years differ, which matters more.
    if choice.leader.family in _WITHIN_YEAR:
        with np.errstate(all="ignore"):
            scores = {name: models[name].counts_alone(leading(fit)) for name, fit in choice.fits.items()}
            yearly = {name: leave_one_out(each)[0].sum() for name, each in scores.items() if each is not None}
        barred = [name for name in _WITHIN_YEAR if yearly.get(name, np.inf) < max(yearly.values()) - 4]
        if choice.leader.family in barred:
            first = choice.leader.family
            choice = choose(contenders, years, seen.sampling, "counts", dict.fromkeys(barred, 0.0))
            choice.warnings.append(
                f"The {first} process best fits the claims' times within the year, but it fits the yearly counts "
                "badly, so it gets no weight. Ruin within a year ignores that pattern."
            )
    fit = ArrivalsFit(choice.parts(), choice.owner, seen, partial(_blended_past, choice))
    fit.set_result(choice.leader.fit_result, seen.periods.ledger.tally(), choice.warnings, choice.fits, choice.rows)
    if seen.periods.recording_key:
        fit.sensitivity = np.vstack([models[name].sensitivity() for name in list(choice.fits)[: len(fit.components)]])
    return fit


def _blended_past(choice: Choice[ArrivalsFit]) -> Process:
    present, owner = np.unique(choice.owner[:PAST_DRAWS], return_inverse=True)
    fits = list(choice.fits.values())
    return BlendedProcess(
        [fits[k].past.take_draws(np.arange(n)) for k, n in zip(present, np.bincount(owner), strict=True)], owner
    )


def _doubts(fit: ArrivalsFit) -> list[str]:
    doubts = unmodelled_trend(fit.periods) if fit.weight_of(_CHANGING) < 0.5 else []
    test = fit.classical.get("goodness_of_fit", {}).get("chi_square")
    if not fit.ranking and fit.family != "renewal" and test and test["p_value"] < 0.01:
        remedy = "Set size = 'fit'." if fit.family in MAY_HAVE_SIZE else "Use process 'auto'."
        doubts.append(
            f"The yearly counts vary more than the {fit.family} process allows, so the reserve is too low. {remedy}"
        )
    if fit.weight_of(["mixed_poisson"]):
        doubts.append(
            "One book's history cannot show a factor that lasts. The mixed Poisson's size is fitted from how the "
            "years differ, and one such factor is then held for the whole horizon, which is the cautious reading."
        )
    return doubts
