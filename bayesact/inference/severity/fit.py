"""Fitting claim amounts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from bayesact.distributions import FAMILY_NAMES, parametric_family
from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.families.spliced import Spliced
from bayesact.distributions.past_claims import PastClaims
from bayesact.distributions.truncated import truncate
from bayesact.errors import InputError, check_choice, check_number, suggest, warn
from bayesact.inference.borrowing.severity import PriorSeverity, inform, is_informed
from bayesact.inference.engine.comparison import LOO_DRAWS, Contender, choose
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.priors import check_priors
from bayesact.inference.results.fit import FitResult, RowCount
from bayesact.inference.results.provenance import traced
from bayesact.inference.severity.claims import Claims, Recorded, check_inflation, record_claims
from bayesact.inference.severity.compression import coarsen
from bayesact.inference.severity.data_checks import data_warnings
from bayesact.inference.severity.fitted import FittedAmounts
from bayesact.inference.severity.likelihood import likelihood_data, pointwise
from bayesact.inference.severity.listed_claims import CountedRows
from bayesact.inference.severity.nonparametric import EXACT_FAMILIES, fit_exactly
from bayesact.inference.severity.parametric import DEFAULT_SPLICE_LEVEL, FamilyModel, fixed_parameters
from bayesact.inference.severity.recording import PAST, Recording, ThresholdTable
from bayesact.numerics.arrays import Array, weighted_quantile
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.tables import name_rows

CANDIDATES = ("exponential", "gamma", "lognormal", "weibull", "inverse_gaussian", "lomax", "burr")
# These have exponential tails or near it, which real claims seldom do, and a few dozen claims cannot rule them out.
# So `auto` gives the four together the prior weight of one other family.
_LIGHT_TAIL_ODDS = dict.fromkeys(("exponential", "gamma", "weibull", "inverse_gaussian"), 0.25)
_TAKE_FITTED_INFLATION = (*CANDIDATES, "normal", "student_t")
_LIMITS_KEPT = 50
_POOR_FIT, _DOUBTFUL_FIT = 0.01, 0.05
_FEWEST_IN_A_TAIL = 15  # distinct exact amounts
_HEDGED = (
    "No plain family fits all the amounts well. So at least half the weight goes to a spliced one, whose tail is "
    "fitted to the largest tenth alone. Look at the tail plot, and at each family's answer."
)


class SeverityFit(FittedAmounts):
    """Fitted amounts with the claims behind them."""

    setting: "_Setting"
    family_model: FamilyModel  # of a single parametric family
    ground_up_amounts: Distribution  # of the leading family

    def __init__(self, amounts: Distribution, setting: "_Setting", recording: Recording | None, rate: float) -> None:
        """`rate` is the typical inflation."""
        if isinstance(amounts, BlendedDistribution):
            BlendedDistribution.__init__(self, amounts.components, amounts.part_of_draw)
        else:
            BlendedDistribution.__init__(self, [amounts], np.zeros(amounts.draws, dtype=int))
        self.setting, self.recording_chance, self.recorded = setting, recording, setting.recorded
        self.claim_listing, self._rate = setting.recorded.listed, rate

    @cached_property
    def restated(self) -> Claims:
        """In the money of the fit."""
        return self.recorded.claims.restated(self._rate) if self._rate else self.recorded.claims

    @cached_property
    def fitted_claims(self) -> PastClaims:  # type: ignore[override]
        claims, limits = self.restated, self.recorded.limits
        if len(limits):
            limits = weighted_quantile(limits, claims.weight, list((np.arange(_LIMITS_KEPT) + 0.5) / _LIMITS_KEPT))
        return PastClaims(claims.typical, claims.weight, float(np.isinf(claims.high) @ claims.weight), limits)

    def dated_by(self, rows: CountedRows) -> "SeverityFit":
        """With the dates of the same listing's arrivals, where it was fitted without any and its thresholds differ."""
        if (
            not self.recording_chance
            or self.recording_chance.table.is_dated
            or (times := rows.times_of(self.claim_listing)) is None
        ):
            return self
        table = ThresholdTable.of(self.recorded.claims, times[self.recorded.ledger.used])
        dated = self._with_recording(replace(self.recording_chance, table=table))
        dated.has_own_dates = False
        return dated

    def facts(self) -> dict[str, Any]:
        thresholds, settings = np.maximum(self.recorded.claims.threshold, 0), dict[str, Any]()
        if thresholds.any():
            settings["threshold"] = {"least": thresholds.min(), "most": thresholds.max()}
        if (recording := self.recording_chance) and (
            recording.steady_since or isinstance(recording.next_threshold, float)
        ):
            settings["next_threshold"] = {"least": recording.next_thresholds[0], "most": recording.next_thresholds[-1]}
        if self.recorded.as_of is not None:
            settings["as_of"] = self.recorded.as_of
        if isinstance(self.ground_up_amounts, Spliced):
            settings["body"] = self.ground_up_amounts.body.family
        return settings


@dataclass(frozen=True)
class _Setting:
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
        return self.recorded.claims.restated(0.0 if self.fit_inflation else float(self.inflation or 0))

    @property
    def least_threshold(self) -> float:
        ahead = self.next_threshold if isinstance(self.next_threshold, float) else np.inf
        return float(min(self.claims.threshold.min(), self.recorded.claims.threshold.min(), ahead))

    @cached_property
    def table(self) -> ThresholdTable:
        return ThresholdTable.of(self.recorded.claims, self.recorded.times)

    def rates(self, parameters: Mapping[str, Array], draws: int) -> Array:
        return parameters["inflation"] if self.fit_inflation else np.full(draws, float(self.inflation or 0))

    def as_recorded(self, base: Distribution, rates: Array) -> SeverityFit:
        """From the ground-up distribution to that of the claims that reach their thresholds."""
        amounts, recording, thresholds = base, None, self.table.thresholds
        changing = len(thresholds) > 1 or self.inflation is not None or isinstance(self.next_threshold, float)
        if changing and base.family != "constant":
            terms = self.recorded.as_of, self.follows_arrivals, self.next_threshold, self.sampling.seed
            recording = Recording(self.table, base, rates, *terms)
            amounts = recording.recorded()
        elif thresholds.any() and base.family != "constant":
            amounts = truncate(base, thresholds, np.ones(1))
        return SeverityFit(amounts, self, recording, float(np.median(rates)))

    def finish(self, base: Distribution, evidence: FitResult) -> SeverityFit:
        fit = self.as_recorded(base, self.rates(evidence.parameters, base.draws))
        fit.ground_up_amounts = base
        fit.set_result(evidence, self.recorded.ledger.tally(), evidence.warnings)
        return fit

    def sample(self, model: FamilyModel, brief: bool = False) -> SeverityFit:
        fit = self.finish(*model.fit(brief))
        fit.family_model = model
        return fit


@traced
def fit_severity(
    amounts: Any,
    family: str | Sequence[str] = "auto",
    *,
    threshold: Any = None,
    next_threshold: float | str | None = None,
    limit: Any = None,
    censored: Any = None,
    bin_upper: Any = None,
    weights: Any = None,
    inflation: float | str | None = None,
    date: Any = None,
    as_of: Any = None,
    priors: Mapping[str, Any] | None = None,
    borrow: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: Any,
) -> Any:
    """Fit a distribution to claim amounts.

    family: a name, "auto", or a list of names to compare and average.
    threshold: only claims at or above it were recorded; the result describes such claims. A number or a column.
        Give `date` too where it changed over time.
    next_threshold: that of the year priced, or "past" for all past ones together; by default the latest years'.
    limit, censored: amounts were cut at this number or column, or where this yes/no column says so.
    bin_upper: for binned data, each bin's upper end; `amounts` are then the lower ends.
    weights: the number of claims that each row stands for.
    inflation: a yearly rate, or "fit". Amounts are restated from `date` to `as_of`, by default the middle of
        the year priced. That is the year after the last claim, until a risk's fitted arrivals say otherwise.
    priors: a distribution for any parameter, by name, or for the "mean_claim". sampler: "auto" or "nuts".
    borrow: a prior from similar insurers: their `fits`, or their claims' `column` and `insurer`; and any `weight` or
        `spread`. With that, or a prior for the mean claim, `amounts` may be None.
    Any other keyword holds the parameter of that name fixed.
    """
    names = _family_names(family)
    sampling = Sampling(sampler, draws, seed)
    check_inflation(inflation, date, as_of, threshold is not None or next_threshold is not None)
    if next_threshold is not None and next_threshold != PAST:
        next_threshold = check_number(f"next_threshold, unless it is '{PAST}',", next_threshold, least=0)
    informed = is_informed(borrow, priors)
    if informed and (amounts is None or (np.ndim(amounts) == 1 and not len(amounts))):
        threshold = next_threshold if isinstance(next_threshold, float) else threshold
        return _from_prior(family, threshold, borrow, priors, fixed, sampling)
    recorded = record_claims(
        amounts,
        threshold=threshold,
        limit=limit,
        censored=censored,
        bin_upper=bin_upper,
        weights=weights,
        date=date,
        as_of=as_of,
        signed=set(names) <= {"normal", "student_t"},
        restated=inflation is not None,
    )
    setting = _Setting(recorded, inflation, sampling, inflation is not None and as_of is None, next_threshold)
    if informed:
        return _with_prior(family, setting, borrow, priors, fixed)
    if family == "auto" and setting.least_threshold > 0 and not setting.fit_inflation:
        names.append("pareto")
    _check_fittable(names, setting, priors, fixed)
    if len(names) > 1:
        fit = _fit_and_average(names, setting, priors, family == "auto")
    else:
        announce(f"Fitting the {names[0]} model of the amounts")
        if names[0] in EXACT_FAMILIES:
            fit = setting.finish(*fit_exactly(names[0], setting.claims, fixed, priors or {}, sampling))
        else:
            fit = setting.sample(_family_model(names[0], setting, priors, fixed).alone())
    screened = data_warnings(recorded.claims, names[0] if len(names) == 1 else "auto", "location" in fixed)
    fit.warnings = (*recorded.ledger.warnings, *screened, *fit.warnings, *_later_warnings(fit))
    warn(fit.warnings)
    return fit


def _from_prior(family: Any, threshold: Any, borrow: Any, priors: Any, fixed: Any, sampling: Sampling) -> PriorSeverity:
    least = check_number("threshold", 0 if threshold is None or np.size(threshold) == 0 else threshold, least=0)
    kind, update, doubts = inform(family, None, borrow, priors, fixed, sampling, least)
    base = kind(update.after.parameters)
    if least:
        base = truncate(base, np.array([least]), np.ones(1))
    fit = PriorSeverity([base], np.zeros(base.draws, dtype=int))
    fit.set_result(update.after, RowCount(0), [*doubts, *update.after.warnings])
    fit.prior_update = update.draws()
    warn(fit.warnings)
    return fit


def _with_prior(family: Any, setting: _Setting, borrow: Any, priors: Any, fixed: Any) -> SeverityFit:
    if setting.fit_inflation:
        raise InputError("Inflation cannot be fitted under a borrowed or stated prior. Give it as a rate.")
    kind, update, doubts = inform(
        family, setting.claims, borrow, priors, fixed, setting.sampling, setting.claims.threshold.min()
    )
    fit = setting.finish(kind(update.after.parameters), update.after)
    fit.prior_update = update.draws()
    fit.warnings = (*setting.recorded.ledger.warnings, *doubts, *fit.warnings, *_later_warnings(fit))
    warn(fit.warnings)
    return fit


def _family_names(family: Any) -> list[str]:
    if isinstance(family, list | tuple) and family:
        return list(dict.fromkeys(check_choice("family", name, FAMILY_NAMES) for name in family))
    return list(CANDIDATES) if check_choice("family", family, ("auto", *FAMILY_NAMES)) == "auto" else [family]


def _check_fittable(names: list[str], setting: _Setting, priors: Any, fixed: Mapping[str, Any]) -> None:
    if len(names) > 1 and fixed:
        options = [name for name in fit_severity.__annotations__ if name not in ("fixed", "return")]
        hint = suggest(next(iter(fixed)), options)
        raise InputError(f"'{next(iter(fixed))}' is no option, and a parameter needs one named family. {hint}")
    if len(names) > 1 and (unfit := set(names) & set(EXACT_FAMILIES)):
        raise InputError(f"The {min(unfit)} distribution cannot be compared with others. Fit it alone.")
    check_priors(priors)
    if priors and names[0] in ("empirical", "constant"):
        raise InputError(f"The {names[0]} distribution takes no priors. Leave them out.")
    if priors and len(names) > 1 and (strangers := set(priors) - set(names)):
        raise InputError(
            f"With several families, priors go under each family's name, as in priors.lognormal.mu. "
            f"'{min(strangers)}' is not one of {', '.join(names)}."
        )
    if setting.fit_inflation:
        if unfit := set(names) - set(_TAKE_FITTED_INFLATION):
            raise InputError(f"Inflation cannot be fitted with the {min(unfit)} family. Give it as a rate.")
        if not np.ptp(setting.claims.age):
            raise InputError("Inflation cannot be fitted to claims that all have the same date. Give it as a rate.")
    claims = setting.claims
    if names != ["constant"] and not np.ptp(claims.low) and (claims.high == claims.high[0]).all():
        what = "is only one amount" if claims.weight.sum() <= 1 else "is only one distinct amount"
        raise InputError(
            f"There {what}, {claims.low[0]:g}, so no spread can be fitted. Use family 'constant', or a "
            "distribution with known parameters."
        )
    if "gamma" in names and claims.exact.all() and np.ptp(claims.low) < 1e-3 * claims.low.min():
        raise InputError(
            "The amounts differ by less than 0.1%, which is too little to fit a gamma distribution or to compare "
            "families. Use family 'normal', or 'constant' with a value."
        )


def _family_model(
    name: str,
    setting: _Setting,
    priors: Any,
    given: Mapping[str, Any],
    data: Mapping[str, Array] | None = None,
) -> FamilyModel:
    given, claims = dict(given), setting.claims
    family = parametric_family(name, given.pop("body", None) if name == "spliced" else None)
    fixed = fixed_parameters(family, given, claims, setting.least_threshold)
    if data is None or family.is_signed or "splice" in fixed:
        data = likelihood_data(claims, family.is_signed, setting.fit_inflation, fixed.get("splice"))
    return FamilyModel(family, claims, data, fixed, setting.fit_inflation, priors, setting.sampling)


def _fit_and_average(names: list[str], setting: _Setting, priors: Any, automatic: bool) -> SeverityFit:
    rows = coarsen(setting.claims if setting.fit_inflation else replace(setting.claims, age=0 * setting.claims.age))
    data = likelihood_data(setting.claims, False, setting.fit_inflation, None)

    def score(model: FamilyModel, fit: SeverityFit) -> Array:
        return pointwise(model.family, {name: draws[:LOO_DRAWS] for name, draws in fit.parameters.items()}, rows)

    def contender(name: str) -> Contender[SeverityFit]:
        model = _family_model(name, setting, (priors or {}).get(name), {}, data)
        return Contender(model.height, cache(partial(setting.sample, model)), partial(score, model))

    contenders = {name: contender(name) for name in names}
    average = partial(choose, counts=rows.weight, sampling=setting.sampling, subject="amounts")
    choice = average(contenders, odds=_LIGHT_TAIL_ODDS if automatic else {})
    if automatic and _needs_a_tail(choice.leader, setting):
        # The scores follow the many small claims, which then dictate a wrong tail with a narrow interval.
        choice = average(
            contenders | {"spliced": contender("spliced")}, odds=_LIGHT_TAIL_ODDS, reserved={"spliced": 0.5}
        )
        if any(row["family"] == "spliced" and row["weight"] for row in choice.rows):
            choice.warnings.append(_HEDGED)
    rates, bases, leader = np.empty(len(choice.owner)), [], choice.leader
    for index, (count, one) in enumerate(zip(np.bincount(choice.owner).tolist(), choice.fits.values(), strict=False)):
        rates[choice.owner == index] = setting.rates(one.parameters, count)[:count]
        bases.append(one.ground_up_amounts.take_draws(np.arange(count)))
    fit = setting.as_recorded(BlendedDistribution(bases, choice.owner), rates)
    fit.ground_up_amounts = leader.ground_up_amounts
    fit.set_result(leader.fit_result, leader.row_count, choice.warnings, choice.fits, choice.rows)
    return fit


def _anderson_darling_p(fit: SeverityFit) -> float:
    return fit.fit_result.goodness().get("anderson_darling", {"p_value": 1.0})["p_value"]


def _needs_a_tail(leader: SeverityFit, setting: _Setting) -> bool:
    claims = setting.claims
    if setting.fit_inflation or _anderson_darling_p(leader) >= _DOUBTFUL_FIT:
        return False
    large = claims.exact & (claims.low > claims.quantile(DEFAULT_SPLICE_LEVEL))
    return len(np.unique(claims.low[large])) >= _FEWEST_IN_A_TAIL


def _later_warnings(fit: SeverityFit) -> list[str]:
    doubts, claims, ledger = [], fit.restated, fit.recorded.ledger
    largest, count = claims.low.argmax(), claims.weight.sum()
    as_then = fit.recording_chance.as_in_the_past() if fit.recording_chance and fit.recording_chance.varies else fit
    chance = count * np.exp(as_then.log_survival(claims.low[largest] * (1 - 1e-9))).mean()
    if chance < 0.01 and claims.low[largest] > 0:
        row = name_rows(ledger.index[ledger.used][[largest]])
        share = claims.low[largest] / (claims.weight @ np.abs(claims.typical))
        doubts.append(
            f"The largest claim, {fit.recorded.claims.low[largest]:,.10g} in {row}, "
            f"is {share:.0%} of all amounts, and the fit gives {count:,.0f} claims under a 1% chance of including "
            "one so large. Either it is an error, or the fitted tail is too light and the answers are too low."
        )
    if (p := _anderson_darling_p(fit)) < _POOR_FIT and (fit.family == "spliced" or _HEDGED not in fit.warnings):
        others = "" if _HEDGED in fit.warnings else "family 'auto' or 'spliced', or "
        doubts.append(
            f"The {fit.family} distribution fits the amounts poorly (Anderson-Darling p "
            f"{'< 0.001' if p < 0.001 else f'= {p:.3f}'}), and the intervals do not allow for that. Look at the "
            f"tail plot, and try {others}a higher threshold."
        )
    if fit.recording_chance:
        fit.recording_chance.check_next_threshold()
    return doubts + fit.recording_warnings()
