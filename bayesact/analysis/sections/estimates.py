"""The entries of a model file's [estimates] table: checking, describing and computing them."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesact.errors import InputError, check_choice, check_level, check_number, suggest
from bayesact.measures import capital, lundberg, premiums, requirements, reserves, retention, ruin, summaries
from bayesact.measures.estimate import Estimate
from bayesact.measures.evaluate import check_view
from bayesact.measures.income import Income
from bayesact.measures.public import answer
from bayesact.measures.two_answers import two_answers
from bayesact.risks.core.risk import NOTHING_CEDED, Risk
from bayesact.risks.reinsurance.reinsured import Reinsured, check_whole_amount
from bayesact.risks.reserving.unpaid import Unpaid

MEASURES: dict[str, Callable[..., Any]] = {
    "mean": summaries.mean,
    "sd": summaries.sd,
    "cv": summaries.cv,
    "var": summaries.var,
    "tvar": summaries.tvar,
    "exceedance": summaries.exceedance,
    "premium": premiums.premium,
    "reserve": reserves.reserve,
    "ruin": ruin.ruin,
    "required_capital": requirements.required_capital,
    "required_loading": requirements.required_loading,
    "optimal_retention": retention.optimal_retention,
    "time_to_ruin": ruin.time_to_ruin,
    "deficit_at_ruin": ruin.deficit_at_ruin,
    "adjustment_coefficient": lundberg.adjustment_coefficient,
    "lundberg_bound": lundberg.lundberg_bound,
    "allocation": capital.allocation,
    "diversification": capital.diversification,
}
PERCENTAGES = ("exceedance", "ruin", "lundberg_bound", "required_loading")
ONE_YEAR = ("mean", "sd", "cv", "var", "tvar", "exceedance", "premium", "reserve")

PART_KEYS = ("origin", "period", "discount", "one_year")  # that choose a part of a triangle

type Answers = dict[str, tuple[Estimate, dict[str, Any]]]


def default_estimates() -> dict[str, dict[str, Any]]:
    return {
        "pure_premium": {"measure": "mean"},
        "premium": {"measure": "premium", "principle": "cost_of_capital", "rate": 0.06, "level": 0.995},
        "var": {"measure": "var", "level": 0.995},
        "tvar": {"measure": "tvar", "level": 0.99},
        "reserve": {"measure": "reserve", "level": 0.995},
    }


def arguments_of(terms: Mapping[str, Any]) -> dict[str, Any]:
    """All the measure's arguments that a model file may give, with their defaults filled in."""
    if "measure" not in terms:
        raise InputError(f"'measure' is missing. Choose from: {', '.join(MEASURES)}.")
    measure = check_choice("measure", terms["measure"], MEASURES)
    listed = inspect.signature(MEASURES[measure]).parameters
    arguments = {name: terms.get(name, p.default) for name, p in listed.items() if name not in ("risk", "interval")}
    for key in terms:
        if key not in ("measure", "group", "line", "share_of", *PART_KEYS, *arguments):
            raise InputError(f"Unknown key '{key}' for the measure '{measure}'. {suggest(key, [*arguments, 'group'])}")
    for name, value in arguments.items():
        if value is inspect.Parameter.empty:
            raise InputError(f"The measure '{measure}' needs '{name}'.")
    return arguments


def _premium_terms(given: Mapping[str, Any]) -> dict[str, float]:
    return premiums.premium_terms(given["principle"], {k: given[k] for k in ("loading", "aversion", "level", "rate")})


def check_estimate(terms: Mapping[str, Any], reinsured: bool) -> None:
    given = arguments_of(terms)
    check_view(given.get("basis", "net"), given.get("approximation"))
    if not reinsured and (given.get("basis") == "ceded" or "treaty" in given):
        raise InputError(NOTHING_CEDED if "basis" in given else "The measure needs a treaty. Add [[reinsurance]].")
    if "by" in given:
        capital.Yardstick.of(given["by"], given["level"], given["aversion"], terms["measure"] == "allocation")
        return
    if reinsured and "group" in terms and given.get("basis") != "gross":
        raise InputError("The treaties cover the whole book, so a 'group' needs basis = 'gross'.")
    check_choice("per", given.get("per", "book"), ("book", "policy"))
    if "principle" in given:
        _premium_terms(given)
        premiums.check_approximation(given["principle"], given["approximation"])
    elif "level" in given:
        check_level("level", given["level"])
    income_of(given)
    if "years" in given:
        if terms["measure"] != "ruin" and any(isinstance(given.get(key), list) for key in ("capital", "years")):
            raise InputError("Only the measure 'ruin' takes a list of capitals or of years.")
        ruin.ruin_grid(given.get("capital", 0), given["years"], given["check"])
    elif "capital" in given:
        check_number("capital", given["capital"], least=0)
    if "target" in given:
        check_level("target", given["target"])
    if "amount" in given:
        check_number("amount", given["amount"])


def income_of(given: Mapping[str, Any]) -> Income:
    loading = None if "principle" in given else given.get("loading")
    return Income(given.get("premium"), loading, given.get("fixed_expense", 0), given.get("expense_ratio", 0))


def is_for_ever(terms: Mapping[str, Any]) -> bool:
    return terms["measure"] in ("adjustment_coefficient", "lundberg_bound") or math.inf in np.ravel(
        terms.get("years", 1)
    )


def compute(risk: Risk, name: str, terms: Mapping[str, Any], interval: float, *, bare: bool = False) -> Answers:
    """The estimates of one entry, each with its terms. Lists of capitals or years give one for each pair.

    Nothing stands beside a `bare` estimate, which is itself only for comparison.
    """
    risk, measure = subject_of(risk, terms), MEASURES[terms["measure"]]
    found: Any = (two_answers if bare else answer)(measure, risk, interval=interval, **arguments_of(terms))
    if isinstance(found, Estimate):
        return {name: (found, dict(terms))}
    if terms["measure"] == "allocation":
        return {f"{name}[{line}]": (estimate, {**terms, "share_of": line}) for line, estimate in found.items()}
    return {
        f"{name}[{start:.12g}, {years:g}]": (estimate, {**terms, "capital": start, "years": years})
        for (start, years), estimate in found.items()
    }


def subject_of(risk: Risk, terms: Mapping[str, Any]) -> Risk:
    """The risk itself, or the line, group or part of it that the terms name."""
    if "line" in terms:
        lines = getattr(getattr(risk, "risk", risk), "lines", None)
        if lines is None:
            raise InputError("Only a company has lines. Leave 'line' out.")
        risk = lines[check_choice("line", terms["line"], lines)]
    if "group" in terms:
        if not hasattr(book := getattr(risk, "risk", risk), "group"):
            raise InputError("Only a book of policies has groups. Leave 'group' out.")
        risk = book.group(terms["group"])
    part = {key: terms[key] for key in PART_KEYS if key in terms}
    return part_of(risk.risk if part and isinstance(risk, Reinsured) and terms.get("basis") == "gross" else risk, part)


def part_of(risk: Any, part: Mapping[str, Any]) -> Risk:
    if not part:
        return risk
    if not isinstance(bare := risk.risk if isinstance(risk, Reinsured) else risk, Unpaid):
        raise InputError(f"'{min(part)}' applies only to a triangle. Remove it.")
    if risk is bare:
        return replace(risk, **part)
    check_whole_amount(risk.treaties, min(part))
    return replace(risk, risk=replace(bare, **part))


def describe(terms: Mapping[str, Any], yearly: bool, reinsured: bool) -> str:
    """What an estimate is, in a few words."""
    words = [_measure_words(terms, yearly), *["per policy"] * (terms.get("per") == "policy")]
    words += [f"for {terms['group']} alone"] if "group" in terms else []
    words += [f"for {terms['line']} alone, in its own money"] if "line" in terms else []
    words += [f"for {key} {terms[key]}" for key in ("origin", "period") if key in terms]
    words += [f"discounted at {100 * terms['discount']:.10g}%"] if terms.get("discount") else []
    words += ["of the change in the estimate over one year"] * bool(terms.get("one_year"))
    words += [terms.get("basis", "net")] * (
        reinsured and terms["measure"] not in ("optimal_retention", "allocation", "diversification")
    )
    return ", ".join(words + ["by the normal approximation"] * ("approximation" in terms))


def _measure_words(terms: Mapping[str, Any], yearly: bool) -> str:
    given, measure = arguments_of(terms), terms["measure"]
    if "by" in given:
        at = f"{100 * (given['level'] or summaries.SOLVENCY_LEVEL):.10g}%"
        named = {"tvar": f"{at} tail value at risk", "var": f"{at} value at risk"}
        principle = given["by"].replace("_", " ").replace("wang", "Wang")
        what = named.get(given["by"]) or f"{principle} premium at an aversion of {given['aversion']:g}"
        if measure == "allocation":
            return f"the part of {terms.get('share_of')} in the company's {what}"
        return f"the sum of each line's {what}, less the company's before any treaties of its own"
    if measure == "premium":
        parts = _premium_terms(given) | {k: given[k] for k in ("fixed_expense", "expense_ratio", "fund") if given[k]}
        words = [f"{given['principle']} principle", *(f"{name} {value:,.10g}" for name, value in parts.items())]
        return ", ".join(words).replace("_", " ")
    level, target = (f"{100 * given.get(key, 0):.10g}%" for key in ("level", "target"))
    income = "the expected claims" + (f" {100 * given['loading']:+.10g}%" if given.get("loading") else "")
    if given.get("premium") is not None:
        income = f"a premium of {given['premium']:,.10g}"
    expenses = " less expenses" if given.get("fixed_expense") or given.get("expense_ratio") else ""
    years, funds = given.get("years", 1), f"capital {given.get('capital', 0):,.12g}"
    ruined = "ruin at any time" if years == math.inf else f"ruin within {years:g} year{'' if years == 1 else 's'}"
    ruined += f" (checked each {given['check']})" if given.get("check", "claim") != "claim" else ""
    exceeds = "a year's claims exceed" if yearly else "the total exceeds"
    earning = f"income of {income}{expenses}"
    return {
        "mean": "expected claims in a year" if yearly else "expected total",
        "sd": "standard deviation of " + ("a year's claims" if yearly else "the total"),
        "cv": "standard deviation over the mean",
        "var": f"{level} value at risk",
        "tvar": f"{level} tail value at risk",
        "exceedance": f"chance that {exceeds} {given.get('amount', 0):,.10g}",
        "reserve": f"{level} value at risk less {income}",
        "ruin": f"chance of {ruined}, with {funds} and {earning}",
        "required_capital": f"capital that holds {ruined} to {target}, with {earning}",
        "required_loading": f"loading that holds {ruined} to {target}, with {funds}{expenses and ' and expenses'}",
        "optimal_retention": f"retention that makes {ruined} least likely, with {funds} and {earning}",
        "time_to_ruin": f"mean years to ruin, given {ruined}, with {funds} and {earning}",
        "deficit_at_ruin": f"mean shortfall, given {ruined}, with {funds} and {earning}",
        "adjustment_coefficient": f"adjustment coefficient, with {earning}",
        "lundberg_bound": f"Lundberg's bound on ruin at any time, with {funds} and {earning}",
    }[measure]
