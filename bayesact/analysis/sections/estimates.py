"""The entries of a model file's [estimates] table: checking, describing and computing them."""

import inspect
import math
from dataclasses import replace

import numpy as np

from bayesact.errors import InputError, check_choice, suggest
from bayesact.measures.catalogue import MEASURES
from bayesact.measures.core.estimate import Estimate, by_key
from bayesact.numerics.types import Options
from bayesact.risks.company.risk import Company
from bayesact.risks.core.risk import NOTHING_CEDED, Risk
from bayesact.risks.portfolio.individual import Individual
from bayesact.risks.reinsurance.reinsured import Reinsured, bare, check_whole_amount
from bayesact.risks.reserving.unpaid import Unpaid

PART_KEYS = ("origin", "period", "discount", "one_year")  # that choose a part of a triangle

type Answers = dict[str, tuple[Estimate, Options]]


def default_estimates() -> dict[str, Options]:
    return {
        "pure_premium": {"measure": "mean"},
        "premium": {"measure": "premium", "principle": "cost_of_capital", "rate": 0.06, "level": 0.995},
        "var": {"measure": "var", "level": 0.995},
        "tvar": {"measure": "tvar", "level": 0.99},
        "reserve": {"measure": "reserve", "level": 0.995},
    }


def arguments_of(terms: Options) -> Options:
    """All the measure's arguments that a model file may give, with their defaults filled in."""
    if "measure" not in terms:
        raise InputError(f"'measure' is missing. Choose from: {', '.join(MEASURES)}.")
    measure = MEASURES[name := check_choice("measure", terms["measure"], MEASURES)]
    defaults = {key: default for key, default in measure.defaults.items() if key != "interval"}
    known = [*defaults, *measure.other_keys]
    for key in terms:
        if key not in ("measure", "group", "line", "share_of", *PART_KEYS, *known):
            raise InputError(f"Unknown key '{key}' for the measure '{name}'. {suggest(key, [*known, 'group'])}")
    for key, default in defaults.items():
        if default is inspect.Parameter.empty and key not in terms:
            raise InputError(f"The measure '{name}' needs '{key}'.")
    return defaults | {key: terms[key] for key in known if key in terms}


def check_estimate(terms: Options, reinsured: bool) -> None:
    given, measure = arguments_of(terms), MEASURES[terms["measure"]]
    if not reinsured and (measure.needs_treaty or given.get("basis") == "ceded"):
        raise InputError("The measure needs a treaty. Add [[reinsurance]]." if measure.needs_treaty else NOTHING_CEDED)
    measure.check(given)
    if reinsured and "group" in terms and given.get("basis") != "gross" and not measure.needs_lines:
        raise InputError("The treaties cover the whole book, so a 'group' needs basis = 'gross'.")


def is_for_ever(terms: Options) -> bool:
    return MEASURES[terms["measure"]].is_for_ever or math.inf in np.ravel(terms.get("years", 1))


def compute(risk: Risk, name: str, terms: Options, interval: float, *, bare: bool = False) -> Answers:
    """The estimates of one entry, each with its terms. Lists of capitals or years give one for each pair.

    Nothing stands beside a `bare` estimate, which is itself only for comparison.
    """
    risk, measure = subject_of(risk, terms), MEASURES[terms["measure"]]
    found = (measure.two_answers if bare else measure.answer)(risk, interval=interval, **arguments_of(terms))
    if isinstance(found, Estimate):
        return {name: (found, dict(terms))}
    answers: Answers = {}
    for key, estimate in by_key(found).items():
        parts = key if isinstance(key, tuple) else (key,)
        label = ", ".join(map(format, parts, measure.keyed_by.values()))
        answers[f"{name}[{label}]"] = estimate, {**terms, **dict(zip(measure.keyed_by, parts, strict=True))}
    return answers


def subject_of(risk: Risk, terms: Options) -> Risk:
    """The risk itself, or the line, group or part of it that the terms name."""
    if "line" in terms:
        if not isinstance(company := bare(risk), Company):
            raise InputError("Only a company has lines. Leave 'line' out.")
        risk = company.lines[check_choice("line", terms["line"], company.lines)]
    if "group" in terms:
        if not isinstance(book := bare(risk), Individual):
            raise InputError("Only a book of policies has groups. Leave 'group' out.")
        risk = book.group(terms["group"])
    part = {key: terms[key] for key in PART_KEYS if key in terms}
    return part_of(bare(risk) if part and terms.get("basis") == "gross" else risk, part)


def has_reinsured_line(risk: Risk | None, terms: Options) -> bool:
    """Whether the company's line that the terms name, or else any of its lines, has treaties of its own."""
    if not isinstance(risk, Company):
        return False
    return any(isinstance(line, Reinsured) for name, line in risk.lines.items() if name == terms.get("line", name))


def part_of(risk: Risk, part: Options) -> Risk:
    if not part:
        return risk
    if not isinstance(unpaid := bare(risk), Unpaid):
        raise InputError(f"'{min(part)}' applies only to a triangle. Remove it.")
    if not isinstance(risk, Reinsured):
        return replace(unpaid, **part)
    check_whole_amount(risk.treaties, min(part))
    return replace(risk, risk=replace(unpaid, **part))


def describe(terms: Options, yearly: bool, reinsured: bool, unpaid: bool) -> str:
    """What an estimate is, in a few words. `unpaid` says that the model is a triangle."""
    measure = MEASURES[terms["measure"]]
    words = [measure.describe(terms, yearly, unpaid), *["per policy"] * (terms.get("per") == "policy")]
    words += [f"for {terms['group']} alone"] if "group" in terms else []
    words += [f"for {terms['line']} alone, in its own money"] if "line" in terms else []
    words += [f"for {key} {terms[key]}" for key in ("origin", "period") if key in terms]
    words += [f"discounted at {100 * terms['discount']:.10g}%"] if terms.get("discount") else []
    words += ["of the change in the estimate over one year"] if terms.get("one_year") else []
    words += [terms.get("basis", measure.defaults["basis"])] if reinsured and "basis" in measure.defaults else []
    return ", ".join(words + ["by the normal approximation"] * ("approximation" in terms))
