"""The premium: a principle's risk premium, and the expenses that go on top."""

from dataclasses import replace

import numpy as np

from bayesact.errors import InputError, check_choice, check_number, warn
from bayesact.measures.core.estimate import DEFAULT_INTERVAL, Estimate
from bayesact.measures.core.evaluate import evaluate, policies_in, viewed
from bayesact.measures.core.measure import Measure
from bayesact.measures.core.principle import Terms
from bayesact.measures.core.views import View
from bayesact.measures.principles import PRINCIPLES
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Options
from bayesact.risks.core.risk import Risk

_TERMS = list(dict.fromkeys(term for principle in PRINCIPLES.values() for term in principle.defaults))


def _checked_terms(given: Options) -> Terms:
    rule = PRINCIPLES[check_choice("principle", given["principle"], PRINCIPLES)]
    check_number("fund", given["fund"], least=0)
    if given["approximation"] and rule.weighs_far_tail:
        raise InputError(
            f"The {rule.name} principle weighs the far tail, so it takes no approximation. Leave that out."
        )
    return rule.checked({name: given.get(name) for name in _TERMS})


def _label(given: Options) -> str:
    expenses = {name: given[name] for name in ("fixed_expense", "expense_ratio", "fund") if given[name]}
    stated = (f"{name} {value:,.10g}" for name, value in {**_checked_terms(given), **expenses}.items())
    return ", ".join([f"{given['principle']} principle", *stated]).replace("_", " ")


@Measure(
    label=_label, usual_sentence="The premium by the {label}, is {value}.", own_checks=_checked_terms, other_keys=_TERMS
)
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
    **terms: float,
) -> Estimate:
    """The premium for a year: (the principle's risk premium + `fixed_expense` − `fund`) / (1 − `expense_ratio`).

    Parameters
    ----------
    risk : Risk
        Any risk, such as a Collective, with or without reinsurance.
    principle : str
        "net" is the mean. "expected_value", "standard_deviation" and "variance" add `loading` times that figure.
        "percentile" is the quantile at `level`. "cost_of_capital" is the mean plus `rate` times the risk capital at
        `level`. "exponential" and "esscher" take an `aversion` per unit of money. "wang" raises the normal score of the
        survival function by `aversion`, and "proportional_hazard" takes it to the power 1 / `aversion`.
    loading : float, optional
        A multiple of the mean, the standard deviation or the variance.
    aversion : float, optional
        How much more the bad years weigh.
    level : float, optional
        A probability; for the cost of capital, by default 0.995.
    rate : float, optional
        The yearly cost of capital; by default 0.06.
    fixed_expense : float
        The whole book's expenses for the year, even where the premium is per policy.
    expense_ratio : float
        Expenses of this share of the premium.
    fund : float
        Money in hand, which lowers the whole book's premium.
    per : str
        "book", or "policy" for a book of policies.
    approximation : str, optional
        "normal" replaces the aggregate loss by a normal one with its mean and variance.
    basis : str
        The "net", "gross" or "ceded" claims.
    interval : float
        The probability of the credible interval.
    **terms
        Any terms that only one principle has.

    Returns
    -------
    Estimate
        An amount of money.

    Examples
    --------
    >>> import bayesact as ba
    >>> book = ba.Individual([ba.Group(100, 0.1, sum_insured=1000)])
    >>> round(ba.premium(book, "standard_deviation", loading=0.5, expense_ratio=0.2).value)
    14375
    """
    risk, rule = viewed(risk, basis, approximation), PRINCIPLES[principle]
    count = policies_in(risk, per)
    own = rule.checked({"loading": loading, "aversion": aversion, "level": level, "rate": rate, **terms})

    def formula(view: View) -> Array:
        return (rule.risk_premium(view, own) + fixed_expense - fund) / (1 - expense_ratio) / count

    warnings = rule.warnings(risk, own)
    estimate = evaluate(risk, formula, interval, needs_total=rule.needs_total, remedy=rule.remedy, warnings=warnings)
    if fund and estimate.value * count * (1 - expense_ratio) < fixed_expense + np.median(risk.mean()):
        warn(spent := ["The fund takes this premium below the expected claims and expenses, so the fund is run down."])
        return replace(estimate, warnings=(*estimate.warnings, *spent))
    return estimate
