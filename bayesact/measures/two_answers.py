"""For a company, the value and the interval come from two workings of the total.

The copula holds for the lines' predictive totals, which gives the value. Were the parameters known, it would hold for
the totals of that draw, which gives the interval. The first is no mixture of the second.
"""

import copy
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bayesact.errors import BayesactWarning, warn
from bayesact.measures.estimate import Estimate, Estimates
from bayesact.measures.lundberg import adjustment_coefficient
from bayesact.risks.core.risk import Risk

_OF_THE_DRAWS = ("median", "lower", "upper", "draws", "infinite_share")
_ABOUT_THE_DRAWS = ("widens the interval", "of the posterior draws")  # in a warning


def given_parameters(risk: Any) -> Risk:
    """The risk as it would be in each draw, were that draw known to be the truth. For most risks it is the risk."""
    inner = getattr(risk, "risk", risk)
    if (given := getattr(inner, "given_parameters", inner)) is inner:
        return risk
    if risk is inner:
        return given
    if "conditional_sample" not in vars(risk):
        vars(risk)["conditional_sample"] = replace(risk, risk=given)
        vars(risk.conditional_sample)["treaty_premiums"] = risk.treaty_premiums  # one price for all draws
    return risk.conditional_sample


def _is_about_the_draws(warning: str) -> bool:
    return any(words in warning for words in _ABOUT_THE_DRAWS)


def _joined(value: Estimate, by_draw: Estimate) -> Estimate:
    found, doubts = copy.copy(value), [text for text in value.warnings if not _is_about_the_draws(text)]
    doubts += filter(_is_about_the_draws, by_draw.warnings)
    details = {
        name: by_draw.details.get(name, one) if name == "certain_share" else one for name, one in value.details.items()
    }
    vars(found).update(
        {name: getattr(by_draw, name) for name in _OF_THE_DRAWS}, warnings=tuple(doubts), details=details
    )
    warn(doubts)
    return found


def two_answers(measure: Callable[..., Any], risk: Risk, *arguments: Any, **terms: Any) -> Any:
    """What the measure gives, with the draws of the risk whose parameters are given."""
    if (given := given_parameters(risk)) is risk or measure is adjustment_coefficient:  # a mean of its draws
        return measure(given, *arguments, **terms)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesactWarning)
        values, by_draw = (measure(one, *arguments, **terms) for one in (risk, given))
    if isinstance(values, Estimate):
        return _joined(values, by_draw)
    return Estimates({key: _joined(one, by_draw[key]) for key, one in values.items()})
