"""The entries of a model file's [estimates] table: checking, describing and computing them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from bayesact.errors import InputError, check_choice, check_level, check_number, suggest
from bayesact.measures import premiums, solvency, summaries
from bayesact.measures.estimate import Estimate
from bayesact.measures.evaluate import check_basis
from bayesact.risks.base import Risk

MEASURES: dict[str, Callable[..., Estimate]] = {
    "mean": summaries.mean,
    "sd": summaries.sd,
    "cv": summaries.cv,
    "var": summaries.var,
    "tvar": summaries.tvar,
    "exceedance": summaries.exceedance,
    "premium": premiums.premium,
    "reserve": solvency.reserve,
    "ruin": solvency.ruin,
}
PROBABILITIES = ("exceedance", "ruin")


def default_estimates() -> dict[str, dict[str, Any]]:
    return {
        "pure_premium": {"measure": "mean"},
        "premium": {"measure": "premium", "principle": "cost_of_capital", "rate": 0.06, "level": 0.995},
        "var": {"measure": "var", "level": 0.995},
        "tvar": {"measure": "tvar", "level": 0.99},
        "reserve": {"measure": "reserve", "level": 0.995},
    }


def _arguments(terms: Mapping[str, Any]) -> dict[str, Any]:
    """All the measure's arguments that a model file may give, with their defaults filled in."""
    if "measure" not in terms:
        raise InputError(f"'measure' is missing. Choose from: {', '.join(MEASURES)}.")
    measure = check_choice("measure", terms["measure"], MEASURES)
    listed = inspect.signature(MEASURES[measure]).parameters
    arguments = {name: terms.get(name, p.default) for name, p in listed.items() if name not in ("risk", "interval")}
    for key in terms:
        if key != "measure" and key not in arguments:
            raise InputError(f"Unknown key '{key}' for the measure '{measure}'. {suggest(key, arguments)}")
    for name, value in arguments.items():
        if value is inspect.Parameter.empty:
            raise InputError(f"The measure '{measure}' needs '{name}'.")
    return arguments


def _premium_terms(given: Mapping[str, Any]) -> dict[str, float]:
    return premiums.premium_terms(given["principle"], {k: given[k] for k in ("loading", "aversion", "level", "rate")})


def check_estimate(terms: Mapping[str, Any]) -> None:
    given = _arguments(terms)
    check_basis(given["basis"])
    if "principle" in given:
        _premium_terms(given)
        premiums.check_expenses(given["fixed_expense"], given["expense_ratio"])
    elif "level" in given:
        check_level("level", given["level"])
    if "premium" in given:
        solvency.check_income(given["premium"], given["loading"])
    if "capital" in given:
        check_number("capital", given["capital"], least=0)
        solvency.check_horizon(given["years"])
    if "amount" in given:
        check_number("amount", given["amount"])


def compute(risk: Risk, terms: Mapping[str, Any], interval: float) -> Estimate:
    return MEASURES[terms["measure"]](risk, interval=interval, **_arguments(terms))


def describe(terms: Mapping[str, Any]) -> str:
    """What an estimate is, in a few words."""
    given, measure = _arguments(terms), terms["measure"]
    level = f"{100 * (given.get('level') or 0):.10g}%"
    income = "the expected claims" + (f" {given['loading']:+.2%}".replace(".00%", "%") if given.get("loading") else "")
    if given.get("premium") is not None:
        income = f"a premium of {given['premium']:,.10g}"
    if measure == "premium":
        parts = _premium_terms(given) | {k: given[k] for k in ("fixed_expense", "expense_ratio") if given[k]}
        words = [
            f"{given['principle']} principle",
            *(f"{name} {value:,.10g}" for name, value in parts.items()),
        ]
        return ", ".join(words).replace("_", " ")
    if measure == "ruin":
        years = f"{given['years']:g} year{'s' * (given['years'] != 1)}"
        return f"chance of ruin within {years}, with capital {given['capital']:,.10g} and income of {income}"
    return {
        "mean": "expected claims in a year",
        "sd": "standard deviation of a year's claims",
        "cv": "standard deviation over the mean",
        "var": f"{level} value at risk",
        "tvar": f"{level} tail value at risk",
        "exceedance": f"chance that a year's claims exceed {given.get('amount', 0):,.10g}",
        "reserve": f"{level} value at risk less {income}",
    }[measure]
