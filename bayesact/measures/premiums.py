"""Premium principles, and the expenses that go on top."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from bayesact.errors import InputError, check_choice, check_level, check_number, warn
from bayesact.measures.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.evaluate import LIMIT_REMEDY, evaluate, policies_in, viewed
from bayesact.measures.summaries import SOLVENCY_LEVEL, quantile_warnings
from bayesact.measures.views import View
from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import Distortion
from bayesact.risks.core.risk import Risk


def _loaded(view: View, loading: float, burden: Array) -> Array:
    return view.mean() + loading * burden if loading else view.mean()


def distortion(principle: str, aversion: float) -> Distortion:
    if principle == "wang":
        return lambda s: special.ndtr(special.ndtri(np.minimum(s, 1)) + aversion)
    return lambda s: s ** (1 / aversion)


def _wang(view: View, aversion: float) -> Array:
    return np.where(view.tail_index() > 1, view.total.distorted_mean(distortion("wang", aversion)), np.inf)


def _proportional_hazard(view: View, aversion: float) -> Array:
    distorted = view.total.distorted_mean(distortion("proportional_hazard", aversion))
    return np.where(view.tail_index() > aversion, distorted, np.inf)


def _cost_of_capital(view: View, rate: float, level: float) -> Array:
    mean = view.mean()
    return mean + rate * np.maximum(view.total.quantile(level) - mean, 0)


@dataclass(frozen=True)
class Principle:
    formula: Callable[..., Array]
    terms: dict[str, float | None] = field(default_factory=dict)  # each with its default, if it has one
    needs_total: bool = False
    least_aversion: float | None = None  # with none, the aversion is a rate per unit of money, above 0


PRINCIPLES = {
    "net": Principle(lambda view: view.mean()),
    "expected_value": Principle(lambda view, loading: view.mean() * (1 + loading), {"loading": None}),
    "standard_deviation": Principle(
        lambda view, loading: _loaded(view, loading, np.sqrt(view.variance())), {"loading": None}
    ),
    "variance": Principle(lambda view, loading: _loaded(view, loading, view.variance()), {"loading": None}),
    "percentile": Principle(lambda view, level: view.total.quantile(level), {"level": None}, True),
    "exponential": Principle(lambda view, aversion: view.log_mgf(aversion) / aversion, {"aversion": None}),
    "esscher": Principle(lambda view, aversion: view.tilted_mean(aversion), {"aversion": None}),
    "wang": Principle(_wang, {"aversion": None}, True, 0.0),
    "proportional_hazard": Principle(_proportional_hazard, {"aversion": None}, True, 1.0),
    "cost_of_capital": Principle(_cost_of_capital, {"rate": 0.06, "level": SOLVENCY_LEVEL}, True),
}


def premium_terms(principle: str, given: dict[str, float | None]) -> dict[str, float]:
    """The checked arguments of a principle's formula."""
    rule = PRINCIPLES[check_choice("principle", principle, PRINCIPLES)]
    for name, value in given.items():
        if value is not None and name not in rule.terms:
            takes = " and ".join(f"'{term}'" for term in rule.terms)
            remedy = f"It takes {takes}." if takes else "Name a principle that does, such as 'expected_value'."
            raise InputError(f"The {principle} principle has no '{name}'. {remedy}")
    terms = {}
    for name, default in rule.terms.items():
        value = default if given.get(name) is None else given[name]
        if value is None:
            raise InputError(f"The {principle} principle needs '{name}'.")
        if name == "level":
            terms[name] = check_level(name, value)
        elif name == "aversion" and rule.least_aversion is None:
            terms[name] = check_number(name, value, above=0)
        else:
            terms[name] = check_number(name, value, least=rule.least_aversion if name == "aversion" else 0)
    return terms


def check_approximation(principle: str, approximation: str | None) -> None:
    if approximation and principle in ("exponential", "esscher", "wang", "proportional_hazard"):
        raise InputError(
            f"The {principle} principle weighs the far tail, so it takes no approximation. Leave that out."
        )


def loading_warnings(loading: float | None) -> tuple[str, ...]:
    if loading is None or loading < 5:
        return ()
    return (f"A loading of {loading:g} is {100 * loading:,.0f}%. For {loading:g}%, write {loading / 100:g}.",)


def check_expenses(fixed_expense: float, expense_ratio: float) -> None:
    check_number("fixed_expense", fixed_expense, least=0)
    if check_number("expense_ratio", expense_ratio, least=0):
        check_level("expense_ratio", expense_ratio)


def premium(
    risk: Risk,
    principle: str = "net",
    *,
    loading: float | None = None,
    aversion: float | None = None,
    level: float | None = None,
    rate: float | None = None,
    fixed_expense: float = 0.0,
    expense_ratio: float = 0.0,
    fund: float = 0.0,
    per: str = "book",
    approximation: str | None = None,
    basis: str = "net",
    interval: float = DEFAULT_INTERVAL,
) -> Estimate:
    """The premium for a year: (the principle's risk premium + `fixed_expense` − `fund`) / (1 − `expense_ratio`).

    net: the mean. expected_value, standard_deviation, variance: the mean plus `loading` times that figure.
    percentile: the quantile at `level`. exponential, esscher: with `aversion` per unit of money. wang: the
    survival function's normal score raised by `aversion`. proportional_hazard: the survival function to the
    power 1 / `aversion`. cost_of_capital: the mean plus `rate` times the capital needed at `level`.

    `fixed_expense` and `fund` are the whole book's, even where the premium is `per` "policy".
    """
    risk = viewed(risk, basis, interval, approximation)
    check_approximation(principle, approximation)
    count, fund = policies_in(risk, per), check_number("fund", fund, least=0)
    terms = premium_terms(principle, {"loading": loading, "aversion": aversion, "level": level, "rate": rate})
    check_expenses(fixed_expense, expense_ratio)
    rule = PRINCIPLES[principle]

    def formula(view: View) -> Array:
        return (rule.formula(view, **terms) + fixed_expense - fund) / (1 - expense_ratio) / count

    doubts = quantile_warnings(risk, terms["level"]) if "level" in terms else loading_warnings(loading)
    if rule.least_aversion is not None:
        doubts += distortion_warnings(risk, principle, terms["aversion"])
    tilts = "aversion" in terms and rule.least_aversion is None
    doubts += risk.tilt_warnings(terms["aversion"]) if tilts else ()
    remedy = "Lower the aversion, which is per unit of money, or limit each claim." if tilts else LIMIT_REMEDY
    estimate = evaluate(risk, formula, interval, needs_total=rule.needs_total, remedy=remedy, doubts=doubts)
    if fund and estimate.value * count * (1 - expense_ratio) < fixed_expense + np.median(risk.mean()):
        warn(doubt := ["The fund takes this premium below the expected claims and expenses, so the fund is run down."])
        return replace(estimate, warnings=(*estimate.warnings, *doubt))
    return estimate


def distortion_warnings(risk: Risk, principle: str, aversion: float) -> tuple[str, ...]:
    """A warning where the distortion puts weight on years rarer than any that were computed."""
    totals, g = risk.aggregate_loss(), distortion(principle, aversion)
    if totals.halves:
        unseen = g(np.array(len(totals.table) / totals.method["paths"]))
        if unseen > 0.005 or np.isfinite(risk.tail_index()).any():
            return (f"This principle weighs years too rare to be simulated, so it comes out low. {totals.tail_remedy}",)
        return ()
    with np.errstate(all="ignore"):
        share = totals.table.take(np.arange(min(len(totals.table), 50))).guessed_share(g).mean()
    if share > 0.005:
        return (f"About {share:.1%} of this premium comes from a tail that is only extrapolated. Lower the aversion.",)
    return ()
