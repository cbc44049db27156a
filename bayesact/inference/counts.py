"""Fitting claim counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import optimize, special

from bayesact.arrivals.base import Process
from bayesact.arrivals.blended import BlendedProcess
from bayesact.arrivals.negative_binomial import NegativeBinomial
from bayesact.arrivals.poisson import Poisson
from bayesact.errors import InputError, check_choice, check_number, suggest, warn
from bayesact.inference.comparison import Contender, choose
from bayesact.inference.fit import Evidence, Fit
from bayesact.inference.periods import Periods, count_periods
from bayesact.inference.posterior import DEFAULT_DRAWS, Posterior, Sampling, Survey
from bayesact.inference.priors import user_priors
from bayesact.inference.problem import Problem, Values, standardise
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor
from bayesact.numerics.progress import announce
from bayesact.numerics.streams import DEFAULT_SEED, stream

type Fittable = type[Poisson] | type[NegativeBinomial]

_FAMILIES: dict[str, Fittable] = {"poisson": Poisson, "negative_binomial": NegativeBinomial}
FEWEST_TO_COMPARE = 3


class ArrivalsFit(Fit, BlendedProcess):
    """The posterior distribution of next year's number of claims. `rate` is for one unit of exposure."""

    _counts_recorded_claims = True

    def __init__(self, parts: Sequence[Process], owner: Array, periods: Periods, next_exposure: float) -> None:
        BlendedProcess.__init__(self, parts, owner)
        self._periods, self._next_exposure = periods, next_exposure


def _log_likelihood(family: Fittable, m: Maths, p: Values, data: Values) -> Tensor:
    return family._log_pmf(m, data["count"], data["exposure"], p).sum()


@dataclass(frozen=True)
class _CountModel:
    family: Fittable
    periods: Periods
    next_exposure: float
    fixed: Mapping[str, float]
    priors: Mapping[str, Any] | None
    sampling: Sampling

    @cached_property
    def survey(self) -> Survey:
        count, exposure = self.periods.count, self.periods.exposure
        unit = float((count.sum() + 0.5) / exposure.sum())
        free = tuple(p for p in self.family._listed if p.name not in self.fixed)
        data = {"count": count, "exposure": standardise(exposure, 1 / unit)}
        likelihood = partial(_log_likelihood, self.family)
        return Survey(Problem(self.family, free, self.fixed, data, likelihood, unit, user_priors(self.priors, free)))

    def fit(self, brief: bool = False) -> ArrivalsFit:
        posterior = self.survey.sample(self.sampling, self.family.family, brief)
        classical = partial(self._classical, posterior)
        evidence = Evidence.from_posterior(self.family.family, self.survey, posterior, self.fixed, classical)
        future = self.family(evidence.parameters)._scaled(np.array(self.next_exposure))
        fit = ArrivalsFit([future], np.zeros(future.draws, dtype=int), self.periods, self.next_exposure)
        fit._record(evidence, self.periods.ledger.tally(), evidence.warnings, None, ())
        return fit

    def pointwise(self, fit: ArrivalsFit) -> Array:
        p = {name: draws[:, None] for name, draws in fit.parameters.items()}
        return self.family._log_pmf(NUMPY, self.periods.count, self.periods.exposure, p)

    def _chi_squares(self, values: Mapping[str, Array], rng: np.random.Generator) -> tuple[Array, Array]:
        """Pearson's statistic for each draw: of the counts seen, and of counts simulated from that draw."""
        whole = dict(values) | {name: np.full(len(values["rate"]), value) for name, value in self.fixed.items()}
        seen = simulated = np.zeros(len(whole["rate"]))
        for count, exposure in zip(self.periods.count, self.periods.exposure, strict=True):
            year = self.family(whole)._scaled(exposure)
            seen = seen + (count - year.mean()) ** 2 / year.variance()
            simulated = simulated + (year._sample(rng, 1, 1.0)[:, 0] - year.mean()) ** 2 / year.variance()
        return seen, simulated

    def _classical(self, posterior: Posterior) -> dict[str, Any]:
        survey, rng = self.survey, stream(self.sampling.seed, "goodness")
        problem, interior = survey.problem, survey.likelihood.interior
        point = problem.values(survey.mode.z[None])
        if interior:
            point = problem.with_default_priors().values(survey.likelihood.peak.z[None])
        seen, simulated = self._chi_squares(problem.values(posterior.shuffled), rng)
        statistic = float(self._chi_squares(point, rng)[0][0])
        test = {
            "statistic": statistic,
            "p_value": float(np.mean(simulated >= seen)),
            "cells": len(self.periods.count),
        }
        return {
            "maximum_likelihood": survey.maximum_likelihood(0.0),
            "moments": self._moments(),
            "goodness_of_fit": {"chi_square": test},
            "statistics_at": "maximum likelihood" if interior else "posterior mode",
        }

    def _moments(self) -> dict[str, Any]:
        count, exposure = self.periods.count, self.periods.exposure
        estimates = {"rate": count.sum() / exposure.sum()}
        if self.family is NegativeBinomial and not self.fixed:
            expected = estimates["rate"] * exposure
            excess = ((count - expected) ** 2 - expected).sum()
            if excess <= 0:
                return {"parameters": None, "note": "The counts vary no more than Poisson counts do."}
            estimates["size"] = (expected**2).sum() / excess
        return {"parameters": {name: {"estimate": float(value)} for name, value in estimates.items()}}


def fit_arrivals(
    date: Any = None,
    process: str = "auto",
    *,
    count: Any = None,
    exposure: Any = None,
    next_exposure: float | None = None,
    start: Any = None,
    end: Any = None,
    years: float | None = None,
    size: float | None = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> ArrivalsFit:
    """Fit the yearly number of claims.

    date: each claim's date or year. With `count`, each row stands for that many claims.
    count: without `date`, one number for each year; or, with `years`, numbers that add up over that time.
    process: "poisson", "negative_binomial", or "auto" to compare and average them.
    exposure: a column, or a mapping from year to exposure. `next_exposure` is that of the year to be priced;
        by default the last year's.
    start, end: the first and last day or year observed; by default the whole calendar years spanned.
    size: holds the negative binomial's size fixed.
    priors: a distribution for any parameter, by name. sampler: "auto" or "nuts".
    """
    if process == "binomial":
        raise InputError("The binomial process is not fitted. Give its trials and probability, and no data.")
    check_choice("process", process, ("auto", *_FAMILIES))
    sampling = Sampling(sampler, draws, seed)
    if size is not None and process != "negative_binomial":
        raise InputError("size belongs to the negative binomial. Set process to 'negative_binomial'.")
    fixed = {} if size is None else {"size": check_number("size", size, above=0)}
    periods = count_periods(date, count, exposure, start, end, years)
    if process == "negative_binomial" and periods.duration.max() > 1:
        raise InputError("The negative binomial describes how years differ, so it needs counts by year. Give date.")
    future, warnings = _next_exposure(periods, next_exposure)

    if process == "auto" and len(periods.count) >= FEWEST_TO_COMPARE:
        fit = _fit_and_average(periods, future, priors or {}, sampling)
    else:
        if process == "auto":
            warnings.append(
                f"Counts from fewer than {FEWEST_TO_COMPARE} separate years cannot show how much years differ, so "
                "they are taken as Poisson. Real books often vary more, which would raise the reserve."
            )
        family = _FAMILIES.get(process, Poisson)
        announce(f"Fitting the {family.family} model of the counts")
        fit = _CountModel(family, periods, future, fixed, priors, sampling).fit()
    fit.warnings = (*periods.ledger.warnings, *warnings, *fit.warnings, *_misfit(fit), *_trend(periods))
    warn(fit.warnings)
    return fit


def _next_exposure(periods: Periods, given: float | None) -> tuple[float, list[str]]:
    if given is not None:
        if not periods.has_exposure:
            raise InputError("next_exposure needs the past exposure to compare with. Give exposure.")
        return check_number("next_exposure", given, above=0), []
    latest = float(periods.exposure[-1] / periods.duration[-1])
    note = f"The year to be priced is given the last year's exposure, {latest:,.6g}. Set next_exposure to change it."
    return latest, [note] if periods.has_exposure else []


def _fit_and_average(periods: Periods, future: float, priors: Mapping[str, Any], sampling: Sampling) -> ArrivalsFit:
    if strangers := set(priors) - {"rate", "size"}:
        raise InputError(
            f"The counts have no parameter '{min(strangers)}'. {suggest(min(strangers), ['rate', 'size'])}"
        )
    contenders = {}
    for name, family in _FAMILIES.items():
        own = {p.name: priors[p.name] for p in family._listed if p.name in priors}
        model = _CountModel(family, periods, future, {}, own, sampling)
        contenders[name] = Contender(model.survey, model.fit, model.pointwise)
    choice = choose(contenders, np.ones(len(periods.count)), sampling, "counts")
    fit = ArrivalsFit(choice.parts(), choice.owner, periods, future)
    fit._record(choice.leader._evidence, periods.ledger.tally(), choice.warnings, choice.fits, choice.rows)
    return fit


def _misfit(fit: ArrivalsFit) -> list[str]:
    if len(fit.candidates) > 1 or fit.classical["goodness_of_fit"]["chi_square"]["p_value"] >= 0.01:
        return []
    remedy = " Use process 'auto' or 'negative_binomial'." if fit.family == "poisson" else ""
    return [f"The yearly counts vary more than the {fit.family} process allows, so the reserve is too low.{remedy}"]


def _trend(periods: Periods) -> list[str]:
    """A warning where a log-linear trend stands out from the years' own scatter, at the 5% level."""
    count, exposure, time = periods.count, periods.exposure, periods.year - periods.year[-1]
    if len(count) < 4 or np.count_nonzero(count) < 2:
        return []

    def expected(slope: float) -> Array:
        return count.sum() * special.softmax(slope * time + np.log(exposure))

    slope = optimize.brentq(lambda slope: (count - expected(slope)) @ time, -50, 50)
    mean = np.maximum(expected(slope), 1e-300)
    scatter = max(((count - mean) ** 2 / mean).sum() / (len(count) - 2), 1)
    information = mean @ (time - np.average(time, weights=mean)) ** 2
    if 2 * special.stdtr(len(count) - 2, -abs(slope) * np.sqrt(information / scatter)) >= 0.05:
        return []
    gap = mean[-1] / exposure[-1] * np.exp(slope) / (count.sum() / exposure.sum()) - 1
    return [
        f"The claim rate {'rises' if slope > 0 else 'falls'} by about {abs(np.expm1(slope)):.1%} a year, but the fit "
        f"assumes a steady rate. If the trend is real and goes on, next year has {abs(gap):.0%} "
        f"{'more' if gap > 0 else 'fewer'} claims than fitted. Give exposure, or fit recent years with start."
    ]
