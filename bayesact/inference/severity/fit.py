"""Fitting claim amounts: check the input, build the candidate families, fit and compare them, and make the fit."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bayesact.distributions import FAMILIES, FAMILY_NAMES, families_for, parametric_family
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.truncated import truncate
from bayesact.errors import InputError, check_choice, check_number, suggest, warn
from bayesact.inference.borrowing.severity import inform, is_informed
from bayesact.inference.engine.comparison import Contender, choose, interleave, scored_draws
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.engine.priors import check_priors
from bayesact.inference.frequency.counted_rows import years_spanned
from bayesact.inference.inputs.columns import When, dimensions
from bayesact.inference.results.fit import RowCount
from bayesact.inference.results.provenance import traced
from bayesact.inference.severity.claims import check_inflation, is_signed, record_claims
from bayesact.inference.severity.compression import coarsen
from bayesact.inference.severity.data_checks import data_warnings
from bayesact.inference.severity.fitted import PriorSeverity, SeverityFit, SeverityInputs
from bayesact.inference.severity.likelihood import likelihood_data, pointwise
from bayesact.inference.severity.nonparametric import EXACT_FAMILIES, fit_exactly
from bayesact.inference.severity.parametric import DEFAULT_SPLICE_LEVEL, FamilyModel, fixed_parameters
from bayesact.inference.severity.recording import PAST
from bayesact.numerics.arrays import Array
from bayesact.numerics.progress import announce
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import ColumnLike, Options
from bayesact.tables import name_rows

_POOR_FIT, _QUESTIONABLE_FIT = 0.01, 0.05
_FEWEST_IN_A_TAIL = 15  # distinct exact amounts
_HEDGED = (
    "No plain family fits all the amounts well. So at least half the weight goes to a spliced one, whose tail is "
    "fitted to the largest tenth alone. Look at the tail plot, and at each family's answer."
)


@traced
def fit_severity(
    amounts: ColumnLike | None,
    family: str | Sequence[str] = "auto",
    *,
    threshold: ColumnLike | None = None,
    next_threshold: float | str | None = None,
    limit: ColumnLike | None = None,
    censored: ColumnLike | None = None,
    bin_upper: ColumnLike | None = None,
    weights: ColumnLike | None = None,
    inflation: float | str | None = None,
    date: ColumnLike | None = None,
    as_of: When | None = None,
    priors: Options | None = None,
    borrow: Options | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
    **fixed: float | str | Sequence[float],
) -> SeverityFit | PriorSeverity:
    """Fit a distribution to claim amounts.

    Parameters
    ----------
    amounts : column or None
        One amount for each claim. With `borrow`, or a prior for the "mean_claim", it may be None.
    family : str or list of str
        A family's name, "auto", or a list of names to compare and average.
    threshold : float or column, optional
        Only claims at or above it were recorded, and the result describes such claims. Give `date` too where it
        changed over time.
    next_threshold : float or "past", optional
        That of the year priced, or "past" for all past ones together. By default it is the latest years'.
    limit : float or column, optional
        The amounts were cut at this policy limit.
    censored : column of yes or no, optional
        Where the true amount is at least the one given.
    bin_upper : column, optional
        For binned data, each bin's upper end. `amounts` are then the lower ends.
    weights : column, optional
        The number of claims that each row stands for.
    inflation : float or "fit", optional
        The yearly rate at which amounts are restated from `date` to `as_of`.
    date : column, optional
        Each claim's date or year.
    as_of : date or year, optional
        By default the middle of the year priced. That is the year after the last claim, until a risk's fitted
        arrivals say otherwise.
    priors : dict, optional
        A distribution for any parameter by name, or for the "mean_claim". With several families, they go under each
        family's name.
    borrow : dict, optional
        A prior from similar insurers: their "fits", or their claims' "column" and "insurer"; and any "weight" or
        "spread".
    sampler : {"auto", "nuts"}
        "auto" uses importance sampling, and NUTS where that fails its checks.
    draws, seed : int
        The number of posterior draws, and the seed of their random numbers.
    **fixed : float
        Holds the parameter of that name fixed. A spliced family also takes its `body`, and a histogram its `edges`.

    Returns
    -------
    SeverityFit or PriorSeverity
        The distribution of a claim that is recorded in the year priced, by draw, with the fit's `summary()`,
        `diagnostics`, `comparison` and `warnings`. It is a PriorSeverity where there are no own claims.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.read_table("data/danish_fire.csv")
    >>> fit = ba.fit_severity(claims["Total"], "pareto", threshold=5)
    >>> fit
    <SeverityFit: pareto; 254 rows, 4,000 draws>
    >>> print(f"{fit.parameters['alpha'].mean():.1f}")
    1.4
    """
    names, sampling = _family_names(family), Sampling(sampler, draws, seed)
    check_inflation(inflation, date, as_of, threshold is not None or next_threshold is not None)
    if next_threshold is not None and next_threshold != PAST:
        next_threshold = check_number(f"next_threshold, unless it is '{PAST}',", next_threshold, least=0)
    informed = is_informed(borrow, priors)
    if informed and (amounts is None or (dimensions(amounts) == 1 and not np.asarray(amounts).size)):
        threshold = next_threshold if isinstance(next_threshold, float) else threshold
        return _from_prior(family, threshold, borrow, priors, fixed, sampling)
    restated = inflation is not None
    recorded = record_claims(
        amounts, threshold, limit, censored, bin_upper, weights, date, as_of, is_signed(names), restated
    )
    inputs = SeverityInputs(recorded, inflation, sampling, restated and as_of is None, next_threshold)
    if informed:
        fit, warnings = _with_prior(family, inputs, borrow, priors, fixed)
    else:
        if family == "auto" and inputs.least_threshold > 0 and not inputs.fit_inflation:
            names += families_for("auto tail")
        _check_fittable(names, inputs, priors, fixed)
        if len(names) > 1:
            fit = _fit_and_average(names, inputs, priors or {}, family == "auto")
        else:
            fit = _fit_named(names[0], inputs, priors, fixed)
        warnings = data_warnings(recorded.claims, names[0] if len(names) == 1 else "auto", "location" in fixed)
    fit.warnings = (*recorded.ledger.warnings, *warnings, *fit.warnings, *_misfit_warnings(fit))
    warn(fit.warnings)
    return fit


def fit_for_year_priced(start: float | None, arguments: Options) -> SeverityFit | PriorSeverity:
    """`fit_severity(**arguments)`, in the money of the year that begins at `start` unless they state `as_of`.

    That date is not the user's own, so a risk whose arrivals end at another time may still restate the amounts.
    """
    dates = arguments.get("date")
    # Where it is the year after the last claim, the fit takes it by itself.
    if start is None or dates is None or arguments.get("as_of") or years_spanned(dates)[1] == start - 1:
        return fit_severity(**arguments)
    year, part = divmod(start + 0.5, 1)
    middle = datetime.date(int(year), 1, 1) + datetime.timedelta(int(365 * part))
    fit = fit_severity(**{**arguments, "as_of": middle})
    for one in (fit, *fit.candidates.values()):
        if isinstance(one, SeverityFit) and one.recording:
            one.recording = replace(one.recording, follows_arrivals=True)
    return fit


def _family_names(family: object) -> list[str]:
    if isinstance(family, list | tuple) and family:
        return list(dict.fromkeys(check_choice("family", name, FAMILY_NAMES) for name in family))
    name = check_choice("family", family, ("auto", *FAMILY_NAMES))
    return families_for("auto") if name == "auto" else [name]


def _check_fittable(names: list[str], inputs: SeverityInputs, priors: Options | None, fixed: Options) -> None:
    if len(names) > 1 and fixed:
        options = [name for name in fit_severity.__annotations__ if name not in ("fixed", "return")]
        hint = suggest(next(iter(fixed)), options)
        raise InputError(f"'{next(iter(fixed))}' is no option, and a parameter needs one named family. {hint}")
    if len(names) > 1 and (unfit := set(names) & set(EXACT_FAMILIES)):
        raise InputError(f"The {min(unfit)} distribution cannot be compared with others. Fit it alone.")
    if check_priors(priors) and names[0] in ("empirical", "constant"):
        raise InputError(f"The {names[0]} distribution takes no priors. Leave them out.")
    if priors and len(names) > 1 and (strangers := set(priors) - set(names)):
        raise InputError(
            f"With several families, priors go under each family's name, as in priors.lognormal.mu. "
            f"'{min(strangers)}' is not one of {', '.join(names)}."
        )
    claims = inputs.claims
    if inputs.fit_inflation and (unfit := set(names) - set(families_for("inflated"))):
        raise InputError(f"Inflation cannot be fitted with the {min(unfit)} family. Give it as a rate.")
    if inputs.fit_inflation and not np.ptp(claims.age):
        raise InputError("Inflation cannot be fitted to claims that all have the same date. Give it as a rate.")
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
    name: str, inputs: SeverityInputs, priors: Options | None, given: Options, data: dict[str, Array] | None = None
) -> FamilyModel:
    """`data` are those of the likelihood, where several families share them."""
    given, claims = dict(given), inputs.claims
    family = parametric_family(name, given.pop("body", None) if name == "spliced" else None)
    fixed = fixed_parameters(family, given, claims, inputs.least_threshold)
    if data is None or family.is_signed or "splice" in fixed:
        data = likelihood_data(claims, family.is_signed, inputs.fit_inflation, fixed.get("splice"))
    return FamilyModel(family, claims, data, fixed, inputs.fit_inflation, priors, inputs.sampling)


def _sample(inputs: SeverityInputs, model: FamilyModel, brief: bool = False) -> SeverityFit:
    fit = inputs.finish(*model.fit(brief))
    fit.family_model = model
    return fit


def _fit_named(name: str, inputs: SeverityInputs, priors: Options | None, fixed: Options) -> SeverityFit:
    announce(f"Fitting the {name} model of the amounts")
    if name in EXACT_FAMILIES:
        return inputs.finish(*fit_exactly(name, inputs.claims, fixed, priors or {}, inputs.sampling))
    return _sample(inputs, _family_model(name, inputs, priors, fixed).alone())


def _fit_and_average(names: list[str], inputs: SeverityInputs, priors: Options, automatic: bool) -> SeverityFit:
    rows = coarsen(inputs.claims if inputs.fit_inflation else replace(inputs.claims, age=0 * inputs.claims.age))
    data = likelihood_data(inputs.claims, False, inputs.fit_inflation, None)

    def contender(name: str) -> Contender[SeverityFit]:
        model = _family_model(name, inputs, priors.get(name), {}, data)
        sample = cache(partial(_sample, inputs, model))
        return Contender(model.max_log_likelihood, sample, lambda fit: pointwise(model.family, scored_draws(fit), rows))

    contenders = {name: contender(name) for name in names}
    odds = {name: FAMILIES[name].auto_odds for name in names if automatic}
    choice = choose(contenders, rows.weight, inputs.sampling, "amounts", odds)
    if automatic and _needs_a_tail(choice.leader, inputs):
        # The scores follow the many small claims, which then dictate a wrong tail with a narrow interval.
        contenders["spliced"] = contender("spliced")
        choice = choose(contenders, rows.weight, inputs.sampling, "amounts", odds, reserved={"spliced": 0.5})
        if any(row["family"] == "spliced" and row["weight"] for row in choice.rows):
            choice.warnings.append(_HEDGED)
    bases = [one.ground_up_amounts.take_draws(own) for one, own in choice.shares()]
    rates = interleave([inputs.rates(one.parameters, len(own))[own] for one, own in choice.shares()], choice.owner)
    fit = SeverityFit(BlendedDistribution(bases, choice.owner), rates, inputs)
    fit.ground_up_amounts = choice.leader.ground_up_amounts
    return choice.record_on(fit)


def _with_prior(
    family: object, inputs: SeverityInputs, borrow: Options | None, priors: Options | None, fixed: Options
) -> tuple[SeverityFit, list[str]]:
    if inputs.fit_inflation:
        raise InputError("Inflation cannot be fitted under a borrowed or stated prior. Give it as a rate.")
    claims = inputs.claims
    base, update, warnings = inform(family, claims, borrow, priors, fixed, inputs.sampling, claims.threshold.min())
    fit = inputs.finish(base, update.after)
    fit.prior_update = update.draws()
    return fit, warnings


def _from_prior(
    family: object, floor: object, borrow: Options | None, priors: Options | None, fixed: Options, sampling: Sampling
) -> PriorSeverity:
    least = check_number("threshold", 0 if floor is None or not np.asarray(floor).size else floor, least=0)
    base, update, warnings = inform(family, None, borrow, priors, fixed, sampling, least)
    fit = PriorSeverity([truncate(base, np.array([least]), np.ones(1)) if least else base], np.zeros(base.draws, int))
    fit.set_result(update.after, RowCount(0), [*warnings, *update.after.warnings])
    fit.prior_update = update.draws()
    warn(fit.warnings)
    return fit


def _anderson_darling_p(fit: SeverityFit) -> float:
    return fit.fit_result.goodness().get("anderson_darling", {"p_value": 1.0})["p_value"]


def _needs_a_tail(leader: SeverityFit, inputs: SeverityInputs) -> bool:
    claims = inputs.claims
    if inputs.fit_inflation or _anderson_darling_p(leader) >= _QUESTIONABLE_FIT:
        return False
    large = claims.exact & (claims.low > claims.quantile(DEFAULT_SPLICE_LEVEL))
    return len(np.unique(claims.low[large])) >= _FEWEST_IN_A_TAIL


def _misfit_warnings(fit: SeverityFit) -> list[str]:
    warnings, claims, ledger = [], fit.restated, fit.recorded.ledger
    largest, count = claims.low.argmax(), claims.weight.sum()
    as_then = fit.changing_recording.as_in_the_past() if fit.changing_recording else fit
    expected = count * np.exp(as_then.log_survival(claims.low[largest] * (1 - 1e-9))).mean()
    if expected < 0.01 and claims.low[largest] > 0:
        row = name_rows(ledger.index[ledger.used][[largest]])
        share = claims.low[largest] / (claims.weight @ np.abs(claims.typical))
        warnings.append(
            f"The largest claim, {fit.recorded.claims.low[largest]:,.10g} in {row}, "
            f"is {share:.0%} of all amounts, and the fit gives {count:,.0f} claims under a 1% chance of including "
            "one so large. Either it is an error, or the fitted tail is too light and the answers are too low."
        )
    if (p := _anderson_darling_p(fit)) < _POOR_FIT and (fit.family == "spliced" or _HEDGED not in fit.warnings):
        others = "" if _HEDGED in fit.warnings else "family 'auto' or 'spliced', or "
        warnings.append(
            f"The {fit.family} distribution fits the amounts poorly (Anderson-Darling p "
            f"{'< 0.001' if p < 0.001 else f'= {p:.3f}'}), and the intervals do not allow for that. Look at the "
            f"tail plot, and try {others}a higher threshold."
        )
    if fit.recording:
        fit.recording.check_next_threshold()
    return warnings + fit.recording_warnings()
