"""Fitting claim arrivals: check the input, build the candidate processes, fit and compare them, and make the fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from bayesact.arrivals import FAMILIES, processes_with
from bayesact.arrivals.base import Process
from bayesact.arrivals.blended import BlendedProcess
from bayesact.arrivals.families.poisson import Poisson
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_choice, check_number, suggest, warn
from bayesact.inference.borrowing.claim_rate import inform_rate, is_belief
from bayesact.inference.engine.comparison import Choice, Contender, choose, leave_one_out, scored_draws
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.priors import check_priors
from bayesact.inference.frequency.candidates import FEWEST_TO_COMPARE, ProcessOptions, arrival_model, candidates_for
from bayesact.inference.frequency.counted_rows import CountedRows
from bayesact.inference.frequency.data_checks import unmodelled_trend
from bayesact.inference.frequency.fitted import ArrivalsFit, PriorArrivals, Projection, cannot_be_projected, trends
from bayesact.inference.frequency.models import PAST_DRAWS, ArrivalModel, CountInputs
from bayesact.inference.frequency.periods import Exposure, Periods
from bayesact.inference.frequency.tying import to_be_fitted
from bayesact.inference.inputs.columns import When
from bayesact.inference.results.fit import RowCount
from bayesact.inference.results.provenance import traced
from bayesact.inference.severity.fitted import ListingFit
from bayesact.inference.severity.listed_claims import Listed
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import ColumnLike, Options


@traced
def fit_arrivals(
    date: ColumnLike | None = None,
    process: str | Sequence[str] = "auto",
    *,
    count: ColumnLike | None = None,
    exposure: Exposure | None = None,
    next_exposure: float | None = None,
    start: When | None = None,
    end: When | None = None,
    years: float | None = None,
    size: float | str | None = None,
    degree: int | None = None,
    waits: str | None = None,
    intensity: Callable[[Array], Array | float] | None = None,
    priors: Options | None = None,
    borrow: Options | None = None,
    severity: ListingFit | Distribution | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> ArrivalsFit | PriorArrivals:
    """Fit the arrivals of claims, and project them from the end of the data.

    Parameters
    ----------
    date : column, optional
        Each claim's date or year. With `count`, each row stands for that many claims.
    process : str or list of str
        A process's name, "auto", or a list of names to compare and average.
    count : int or column, optional
        Without `date`, one number for each year; or, with `years`, numbers that add up over that time.
    exposure : float, column or dict, optional
        The size of the book. A dict gives it by year.
    next_exposure : float, optional
        That of each future year. By default it is the last year's.
    start, end : date or year, optional
        The first and last day or year observed. By default they are those of the whole calendar years spanned.
    years : float, optional
        The time observed, where there are no dates.
    size : float or "fit", optional
        Gives each year a gamma factor of variance 1 / size.
    degree : int, optional
        That of the polynomial process, by default 2.
    waits : str, optional
        The renewal process's family of waiting times, by default "gamma".
    intensity : callable, optional
        The custom process's function of the years since the end of the data.
    priors : dict, optional
        A distribution for any parameter, by name. With several processes, they go under each one's name.
    borrow : dict, optional
        A prior for a Poisson rate from similar insurers: their "fits", or their "count", "exposure" and "insurer"; and
        any "weight" or "spread". With that, or a prior for the "rate", no own data are needed.
    severity : fit, optional
        The fit of these claims' amounts, or their joint fit. Only the claims that it describes are counted, and each
        year's count allows for the probability of reaching its thresholds. Without it, a risk does that when it is
        given both fits.
    sampler : {"auto", "nuts"}
        "auto" uses importance sampling, and NUTS where that fails its checks.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.

    Returns
    -------
    ArrivalsFit or PriorArrivals
        The process from the end of the data on, by draw, with the fit's `summary()`, `diagnostics`, `comparison` and
        `warnings`. It is a PriorArrivals where there are no own data.

    Examples
    --------
    >>> import bayesact as ba
    >>> fit = ba.fit_arrivals(count=[52, 47, 55, 44, 50], process="poisson")
    >>> print(f"{fit.mean().mean():.0f} claims a year")
    50 claims a year
    """
    listed = list(process) if isinstance(process, list | tuple) and process else [process]
    if "binomial" in listed:
        raise InputError("The binomial process is not fitted. Give its trials and probability, and no data.")
    names = ["auto"] if process == "auto" else [check_choice("process", name, FAMILIES) for name in listed]
    options = ProcessOptions.checked(names, size, degree, waits, intensity)
    priors = check_priors(priors)
    no_data = all(given is None for given in (date, count, exposure, start, end, years))
    believed = (no_data and "rate" in priors) or (is_belief(priors) and names[0] in ("auto", "poisson"))
    informed = borrow is not None or believed
    if informed and names not in (["auto"], ["poisson"]):
        raise InputError("A borrowed rate, or one with no data, is that of a Poisson process. Leave 'process' out.")
    fitter = _CountsFitter(names, options, next_exposure, priors, borrow, informed, Sampling(sampler, draws, seed))
    if informed and no_data:
        return fitter.from_prior()
    if not isinstance(severity, Distribution | ListingFit | None):
        raise InputError(f"severity must come from fit_severity or fit_joint, not {severity!r:.60}.")
    rows = CountedRows(date, count, exposure, start, end, years)
    periods, counted_for = rows.periods(), None
    if isinstance(severity, ListingFit):
        if (claims := rows.described_by(severity.claim_listing)) is not rows:
            periods, counted_for = claims.periods(), severity.claim_listing
        claims.warnings_beside(severity.claim_listing)  # for its refusal; the risk gives the warnings
        periods, counted_for = to_be_fitted(periods, severity.in_year_from(periods.until), counted_for)
    fit = fitter.fit(periods).counting(counted_for)
    fit.counted_rows, fit.refit = rows, fitter.fit
    warn(fit.warnings)
    return fit


def fit_counted_rows(
    rows: CountedRows, amounts: ListingFit | None, picked_for: Listed | None, options: Options
) -> ArrivalsFit | PriorArrivals:
    """`fit_arrivals(**options)` for rows that are settled already, so that neither it nor a risk picks among them.

    `picked_for` is the listing, if any, whose described claims they are.
    """
    data = {name: value for name, value in vars(rows).items() if name != "are_apart"}
    fit = fit_arrivals(**data, **options, severity=amounts and amounts.without_rows())
    if isinstance(fit, ArrivalsFit):
        fit.counted_rows = replace(rows, are_apart=True)
        fit.counting(picked_for or fit.counted_for)
    return fit


def loaded_projection(parts: Sequence[Process], owner: Array) -> Projection:
    """The arrivals of a saved fit, which can be fitted again from the settings in its provenance."""
    fit = Projection(parts, owner)
    fit.refit = partial(_refit_loaded, fit)
    return fit


def _refit_loaded(fit: Projection, periods: Periods) -> ArrivalsFit | None:
    """None where yearly counts and the settings on file are not enough. Such a fit has a steady rate."""
    settings: Options = {**fit.call_record.get("settings", {}), "seed": fit.call_record.get("seed")}
    names, priors = np.atleast_1d(settings.get("process", [])).tolist(), settings.get("priors", {})
    if not names or "borrow" in settings or set(names) & set(processes_with("within year")) or is_belief(priors):
        return None
    options = ProcessOptions.checked(names, settings.get("size"), settings.get("degree"))
    sampling = Sampling(settings["sampler"], settings["draws"], settings["seed"])
    return _CountsFitter(names, options, settings.get("next_exposure"), priors, None, False, sampling).fit(periods)


@dataclass(frozen=True)
class _CountsFitter:
    """All that a fit of the counts takes but its data."""

    names: list[str]
    options: ProcessOptions
    next_exposure: float | None
    priors: Options
    borrow: Options | None
    informed: bool  # whether the rate has a borrowed prior or a stated belief
    sampling: Sampling

    def fit(self, periods: Periods) -> ArrivalsFit:
        if periods.recording_key and not {*self.names, *self.priors} & set(processes_with("within year")):
            periods = replace(periods, events=None)  # recording also changes within years, and would pass for a season
        future, warnings = _next_exposure(periods, self.next_exposure)
        seen = CountInputs(periods, future, self.sampling)
        if self.informed:
            return self._with_prior(seen, warnings)
        if len(models := self._models(seen)) > 1:
            fit = _fit_and_average(models, seen)
        else:
            (model,) = models.values()
            announce(f"Fitting the {model.name} model of the counts")
            fit = _fit_one(model, False)
            if self.names != [model.name]:
                warnings.append(
                    f"Counts from fewer than {FEWEST_TO_COMPARE} separate years cannot show how much years differ, so "
                    "they are taken as Poisson. Real books often vary more, which would raise the reserve."
                )
        warnings += [*fit.warnings, *_misfit_warnings(fit), *fit.check_horizon(1)]
        fit.warnings = (*periods.ledger.warnings, *warnings)
        return fit

    def _models(self, seen: CountInputs) -> dict[str, ArrivalModel]:
        auto, priors = self.names == ["auto"], self.priors
        if not auto and len(self.names) == 1:
            return {self.names[0]: arrival_model(self.names[0], seen, priors, self.options)}
        chosen = candidates_for(seen) if auto else dict.fromkeys(self.names, self.options)
        if strangers := set(priors) - set(chosen):
            hint = suggest(min(strangers), chosen)
            raise InputError(
                f"With several processes, priors go under each one's name, as in priors.poisson.rate. {hint}"
            )
        return {name: arrival_model(name, seen, priors.get(name), options) for name, options in chosen.items()}

    def _with_prior(self, seen: CountInputs, warnings: list[str]) -> ArrivalsFit:
        periods = seen.periods
        update, said = inform_rate(periods, periods.has_exposure, self.borrow, self.priors, self.sampling)
        rates, plain = update.after.parameters, arrival_model("poisson", seen, None, ProcessOptions())
        process = Poisson({"rate": rates["rate"] * seen.next_exposure})
        fit = ArrivalsFit([process], np.zeros(process.draws, dtype=int), seen, partial(plain.past, rates))
        said += [*update.after.warnings, *unmodelled_trend(periods)]
        fit.set_result(update.after, periods.ledger.row_count(), [*periods.ledger.warnings, *warnings, *said])
        fit.prior_update = update.draws()
        if periods.recording_key:  # a firm prior leaves the counts little to say
            from_data = min(periods.count.sum() * float(np.log(rates["rate"]).var()), 1.0)
            fit.sensitivity = from_data * (periods.at_risk / periods.at_risk.sum())[None]
        return fit

    def from_prior(self) -> PriorArrivals:
        exposed = self.next_exposure is not None
        size = check_number("next_exposure", self.next_exposure, above=0) if exposed else 1.0
        update, warnings = inform_rate(None, exposed, self.borrow, self.priors, self.sampling)
        process = Poisson({"rate": update.after.parameters["rate"] * size})
        fit = PriorArrivals([process], np.zeros(process.draws, dtype=int))
        fit.set_result(update.after, RowCount(0), [*warnings, *update.after.warnings])
        fit.prior_update = update.draws()
        warn(fit.warnings)
        return fit


def _fit_one(model: ArrivalModel, brief: bool) -> ArrivalsFit:
    process, result = model.fit(brief)
    past = partial(model.past, result.parameters)
    fit = ArrivalsFit([process], np.zeros(process.draws, dtype=int), model.seen, past)
    fit.set_result(result, model.seen.periods.ledger.row_count())
    if model.seen.periods.recording_key:
        fit.sensitivity = model.sensitivity()[None]
    return fit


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


def _fit_and_average(models: Mapping[str, ArrivalModel], seen: CountInputs) -> ArrivalsFit:
    if len(seen.periods.count) < FEWEST_TO_COMPARE:
        raise InputError(f"Comparing processes needs counts from at least {FEWEST_TO_COMPARE} years. Name one.")

    def contender(model: ArrivalModel) -> Contender[ArrivalsFit]:
        sample, score = cache(partial(_fit_one, model)), lambda fit: model.pointwise(scored_draws(fit))
        return Contender(model.max_log_likelihood, sample, score, cannot_be_projected)

    contenders = {name: contender(model) for name, model in models.items()}
    years = np.ones(len(seen.periods.count))
    choice = choose(contenders, years, seen.sampling, "counts")
    # A season or clusters can win on the times within years while missing how years differ, which matters more.
    if (first := choice.leader.family) in (within_year := processes_with("within year")):
        with np.errstate(all="ignore"):
            scores = {name: models[name].counts_alone(scored_draws(fit)) for name, fit in choice.fits.items()}
            yearly = {name: leave_one_out(each)[0].sum() for name, each in scores.items() if each is not None}
        barred = [name for name in within_year if yearly.get(name, np.inf) < max(yearly.values()) - 4]
        if first in barred:
            choice = choose(contenders, years, seen.sampling, "counts", dict.fromkeys(barred, 0.0))
            choice.warnings.append(
                f"The {first} process best fits the claims' times within the year, but it fits the yearly counts "
                "badly, so it gets no weight. Ruin within a year ignores that pattern."
            )
    parts = [one.take_draws(rows) for one, rows in choice.shares()]
    fit = choice.record_on(ArrivalsFit(parts, choice.owner, seen, partial(_blended_past, choice)))
    if seen.periods.recording_key:
        fit.sensitivity = np.vstack([models[name].sensitivity() for name in list(choice.fits)[: len(parts)]])
    return fit


def _blended_past(choice: Choice[ArrivalsFit]) -> Process:
    present, owner = np.unique(choice.owner[:PAST_DRAWS], return_inverse=True)
    fits = list(choice.fits.values())
    parts = [fits[k].past.take_draws(np.arange(n)) for k, n in zip(present, np.bincount(owner), strict=True)]
    return BlendedProcess(parts, owner)


def _misfit_warnings(fit: ArrivalsFit) -> list[str]:
    warnings = unmodelled_trend(fit.periods) if fit.weight_of([*trends(), "custom"]) < 0.5 else []
    match fit.classical.get("goodness_of_fit"):
        case {"chi_square": {"p_value": float(p)}} if p < 0.01 and not fit.ranking and fit.family != "renewal":
            remedy = "Set size = 'fit'." if fit.family in processes_with("optional size") else "Use process 'auto'."
            warnings.append(
                f"The yearly counts vary more than the {fit.family} process allows, so the reserve is too low. {remedy}"
            )
    if fit.weight_of(["mixed_poisson"]):
        warnings.append(
            "One book's history cannot show a factor that lasts. The mixed Poisson's size is fitted from how the "
            "years differ, and one such factor is then held for the whole horizon, which is the cautious reading."
        )
    return warnings
