"""Fitting claim amounts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from bayesact.distributions import FAMILY_NAMES, parametric_family
from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.spliced import Spliced
from bayesact.distributions.truncated import truncate
from bayesact.errors import InputError, check_choice, check_number, suggest, warn
from bayesact.inference.borrowed_severity import PriorSeverity, inform, is_informed
from bayesact.inference.claims import Claims, Recorded, check_inflation, record_claims
from bayesact.inference.comparison import LOO_DRAWS, Contender, choose
from bayesact.inference.compression import coarsen, merge_equal
from bayesact.inference.fit import Evidence, Fit, RowCount
from bayesact.inference.likelihood import likelihood_data, pointwise
from bayesact.inference.nonparametric import EXACT_FAMILIES, fit_exactly
from bayesact.inference.parametric import DEFAULT_SPLICE_LEVEL, FamilyModel, fixed_parameters
from bayesact.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesact.inference.priors import check_priors
from bayesact.inference.provenance import traced
from bayesact.inference.screening import screen
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.progress import announce
from bayesact.numerics.streams import DEFAULT_SEED
from bayesact.tables import name_rows

CANDIDATES = ("exponential", "gamma", "lognormal", "weibull", "inverse_gaussian", "lomax", "burr")
# These have exponential tails or near it, which real claims seldom do, and a few dozen claims cannot rule them out.
# So `auto` gives the four together the prior weight of one other family.
_LIGHT_TAIL_ODDS = dict.fromkeys(("exponential", "gamma", "weibull", "inverse_gaussian"), 0.25)
_TAKE_FITTED_INFLATION = (*CANDIDATES, "normal", "student_t")
_MOST_THRESHOLDS = 100
_POOR_FIT, _DOUBTFUL_FIT = 0.01, 0.05
_FEWEST_IN_A_TAIL = 15  # distinct exact amounts
_HEDGED = (
    "No plain family fits all the amounts well. So at least half the weight goes to a spliced one, whose tail is "
    "fitted to the largest tenth alone. Look at the tail plot, and at each family's answer."
)


class SeverityFit(Fit, BlendedDistribution):
    """The posterior distribution of one recorded claim's amount."""

    _setting: "_Setting"
    _family_model: FamilyModel  # of a single parametric family

    def __init__(
        self,
        parts: Sequence[Distribution],
        owner: Array,
        count_factor: Array,
        recorded: Recorded,
        ground_up: Distribution,
    ) -> None:
        BlendedDistribution.__init__(self, parts, owner)
        self._growth, self._recorded, self._ground_up = count_factor, recorded, ground_up
        self._restated = recorded.claims  # in the money of the fit

    def _count_factor(self) -> Array:
        return self._growth

    def _facts(self) -> dict[str, Any]:
        thresholds, settings = np.maximum(self._recorded.claims.threshold, 0), dict[str, Any]()
        if thresholds.any():
            settings["threshold"] = {"least": thresholds.min(), "most": thresholds.max()}
        if self._recorded.as_of is not None:
            settings["as_of"] = self._recorded.as_of
        if isinstance(self._ground_up, Spliced):
            settings["body"] = self._ground_up._body.family
        return settings


@dataclass(frozen=True)
class _Setting:
    """What all the families that are fitted to one set of claims share."""

    recorded: Recorded
    inflation: float | str | None
    sampling: Sampling

    @property
    def fit_inflation(self) -> bool:
        return self.inflation == "fit"

    @cached_property
    def claims(self) -> Claims:
        return self.recorded.claims.restated(0.0 if self.fit_inflation else float(self.inflation or 0))

    @property
    def least_threshold(self) -> float:
        return float(min(self.claims.threshold.min(), self.recorded.claims.threshold.min()))

    def finish(self, base: Distribution, evidence: Evidence) -> SeverityFit:
        """A family's fit, as the distribution of the claims that reach their thresholds."""
        nominal = self.recorded.claims
        rate = evidence.parameters["inflation"] if self.fit_inflation else np.full(base.draws, self.inflation or 0.0)
        recorded, growth = base, np.ones(base.draws)
        if np.isfinite(nominal.threshold).any() and base.family != "constant":
            recorded = truncate(base, *_threshold_shares(nominal))
            if self.inflation is not None:
                growth = _count_factor(base, rate, nominal)
        fit = SeverityFit([recorded], np.zeros(base.draws, dtype=int), growth, self.recorded, base)
        fit._setting = self
        fit._restated = nominal.restated(float(np.median(rate)))
        fit._record(evidence, self.recorded.ledger.tally(), evidence.warnings)
        return fit

    def sample(self, model: FamilyModel, brief: bool = False) -> SeverityFit:
        fit = self.finish(*model.fit(brief))
        fit._family_model = model
        return fit


def _threshold_shares(claims: Claims) -> tuple[Array, Array]:
    (thresholds,), weight = merge_equal(np.maximum(claims.threshold, 0)[None], claims.weight)
    if len(thresholds) > _MOST_THRESHOLDS:
        # Runs of neighbours stand at their mean; the largest, which matter most, get the shortest runs.
        starts = np.unique((len(thresholds) * (1 - np.linspace(1, 0, _MOST_THRESHOLDS, False) ** 2)).astype(int))
        thresholds = np.add.reduceat(thresholds * weight, starts) / np.add.reduceat(weight, starts)
        weight = np.add.reduceat(weight, starts)
    return thresholds, weight / weight.sum()


def _count_factor(base: Distribution, rate: Array, claims: Claims) -> Array:
    """Under inflation, more claims reach a fixed threshold: each recorded one stands for S(t) / S(restated t)."""
    blank = np.zeros(len(claims))
    rows = coarsen(replace(claims, low=blank, high=blank, age=np.round(claims.age * 12) / 12))
    edge = rows.threshold * (1 - 1e-12)  # an amount exactly at the threshold reaches it
    factors = []
    for draws in blocks(base.draws, 256):
        part = base._take(draws)
        gain = part.log_survival(edge) - part.log_survival(edge * (1 + rate[draws, None]) ** rows.age)
        factors.append(np.average(np.exp(np.minimum(gain, 20)), axis=1, weights=rows.weight))
    return np.concatenate(factors)


@traced
def fit_severity(
    amounts: Any,
    family: str | Sequence[str] = "auto",
    *,
    threshold: Any = None,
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
    limit, censored: amounts were cut at this number or column, or where this yes/no column says so.
    bin_upper: for binned data, each bin's upper end; `amounts` are then the lower ends.
    weights: the number of claims that each row stands for.
    inflation: a yearly rate, or "fit". Amounts are restated from `date` to `as_of`, by default the middle of
        the year after the last claim.
    priors: a distribution for any parameter, by name, or for the "mean_claim". sampler: "auto" or "nuts".
    borrow: a prior from similar insurers: their `fits`, or their claims' `column` and `insurer`; and any `weight` or
        `spread`. With that, or a prior for the mean claim, `amounts` may be None.
    Any other keyword holds the parameter of that name fixed.
    """
    names = _family_names(family)
    sampling = Sampling(sampler, draws, seed)
    check_inflation(inflation, date, as_of)
    informed = is_informed(borrow, priors)
    if informed and (amounts is None or (np.ndim(amounts) == 1 and not len(amounts))):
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
    )
    setting = _Setting(recorded, inflation, sampling)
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
    screened = screen(recorded.claims, names[0] if len(names) == 1 else "auto", "location" in fixed)
    fit.warnings = (*recorded.ledger.warnings, *screened, *fit.warnings, *_later_doubts(fit))
    warn(fit.warnings)
    return fit


def _from_prior(family: Any, threshold: Any, borrow: Any, priors: Any, fixed: Any, sampling: Sampling) -> PriorSeverity:
    least = check_number("threshold", 0 if threshold is None or np.size(threshold) == 0 else threshold, least=0)
    kind, update, doubts = inform(family, None, borrow, priors, fixed, sampling, least)
    base = kind(update.after.parameters)
    if least:
        base = truncate(base, np.array([least]), np.ones(1))
    fit = PriorSeverity([base], np.zeros(base.draws, dtype=int))
    fit._record(update.after, RowCount(0), [*doubts, *update.after.warnings])
    fit._update = update.draws()
    warn(fit.warnings)
    return fit


def _with_prior(family: Any, setting: _Setting, borrow: Any, priors: Any, fixed: Any) -> SeverityFit:
    if setting.fit_inflation:
        raise InputError("Inflation cannot be fitted under a borrowed or stated prior. Give it as a rate.")
    kind, update, doubts = inform(
        family, setting.claims, borrow, priors, fixed, setting.sampling, setting.claims.threshold.min()
    )
    fit = setting.finish(kind(update.after.parameters), update.after)
    fit._update = update.draws()
    fit.warnings = (*setting.recorded.ledger.warnings, *doubts, *fit.warnings, *_later_doubts(fit))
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
    if data is None or family._signed or "splice" in fixed:
        data = likelihood_data(claims, family._signed, setting.fit_inflation, fixed.get("splice"))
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
        choice.warnings.append(_HEDGED)
    growth = np.empty(len(choice.owner))
    for index, candidate in enumerate(choice.fits.values()):
        growth[choice.owner == index] = candidate._growth[: np.sum(choice.owner == index)]
    leader = choice.leader
    fit = SeverityFit(choice.parts(), choice.owner, growth, setting.recorded, leader._ground_up)
    fit._restated = leader._restated
    fit._record(leader._evidence, leader._row_count, choice.warnings, choice.fits, choice.rows)
    return fit


def _anderson_darling_p(fit: SeverityFit) -> float:
    return fit._evidence.goodness().get("anderson_darling", {"p_value": 1.0})["p_value"]


def _needs_a_tail(leader: SeverityFit, setting: _Setting) -> bool:
    claims = setting.claims
    if setting.fit_inflation or _anderson_darling_p(leader) >= _DOUBTFUL_FIT:
        return False
    large = claims.exact & (claims.low > claims.quantile(DEFAULT_SPLICE_LEVEL))
    return len(np.unique(claims.low[large])) >= _FEWEST_IN_A_TAIL


def _later_doubts(fit: SeverityFit) -> list[str]:
    doubts, claims, ledger = [], fit._restated, fit._recorded.ledger
    largest, count = claims.low.argmax(), claims.weight.sum()
    chance = count * np.exp(fit.log_survival(claims.low[largest] * (1 - 1e-9))).mean()
    if chance < 0.01 and claims.low[largest] > 0:
        row = name_rows(ledger.index[ledger.used][[largest]])
        share = claims.low[largest] / (claims.weight @ np.abs(claims.typical))
        doubts.append(
            f"The largest claim, {fit._recorded.claims.low[largest]:,.10g} in {row}, "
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
    if abs((growth := float(np.median(fit._growth))) - 1) > 0.01:
        doubts.append(
            f"Inflation moves claims across the threshold. A claim rate that is fitted as steady is multiplied by "
            f"about {growth:.3g}, which rests on the family's shape below the restated thresholds. A fitted trend "
            "already holds this effect, and is left as it is."
        )
    return doubts
