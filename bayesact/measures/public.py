"""The measures as users get them: with the plain figure, the verdict on the fits, and any capped figure beside them.

Measures that call each other, and answers that are shown only for comparison, use the bare ones.
"""

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bayesact.errors import BayesactWarning, InputError, warn
from bayesact.measures import capital, lundberg, premiums, requirements, reserves, retention, summaries
from bayesact.measures import crop_rates as crops
from bayesact.measures import ruin as ruins
from bayesact.measures.estimate import NOT_TO_BE_USED, Estimate, Estimates
from bayesact.measures.evaluate import DOMINATED
from bayesact.measures.failed_fits import failed_fits, failure_warnings
from bayesact.measures.plain_gap import gap_warnings, plain_figures
from bayesact.measures.two_answers import two_answers
from bayesact.numerics.digits import figure
from bayesact.numerics.progress import listening
from bayesact.risks.core.capping import capped
from bayesact.risks.core.risk import Risk

# The first two exist under any cap and say more of it than of the risk; the last is a long search.
_NEVER_CAPPED = (lundberg.adjustment_coefficient, lundberg.lundberg_bound, retention.optimal_retention)


def first_warnings(risk: Risk) -> tuple[str, ...]:
    return gap_warnings(plain_figures(risk)) + failure_warnings(failed_fits(risk))


def own_warnings(estimate: Estimate) -> tuple[str, ...]:
    """Those after the first warnings, which it shares with every estimate of its risk."""
    return estimate.warnings[len(gap_warnings(estimate.plain)) + (not estimate.usable) :]


def needs_a_cap(estimate: Estimate) -> bool:
    """A value that a few nearly infinite draws dominate is of no more use than an infinite one."""
    return not math.isfinite(estimate.value) or any(DOMINATED in text for text in estimate.warnings)


def answer(measure: Callable[..., Any], risk: Risk, *arguments: Any, **terms: Any) -> Any:
    """What the bare measure gives, with all that stands beside it."""
    found = two_answers(measure, risk, *arguments, **terms)
    each = _by_name(found)
    beside = {}
    if measure not in _NEVER_CAPPED and any(map(needs_a_cap, each.values())):
        beside = _capped_figures(lambda other: two_answers(measure, other, *arguments, **terms), risk)
    first, plain, usable = first_warnings(risk), plain_figures(risk), not failed_fits(risk)
    marked = Estimates()
    for name, one in each.items():
        details = {**one.details, **beside.get(name, {})} if needs_a_cap(one) else one.details
        marked[name] = replace(one, warnings=(*first, *one.warnings), details=details, plain=plain, usable=usable)
        vars(marked[name])["retentions_tried"] = one.retentions_tried
    return marked[None] if isinstance(found, Estimate) else marked


def _by_name(found: Estimate | Estimates) -> dict[Any, Estimate]:
    return {None: found} if isinstance(found, Estimate) else found


def _capped_figures(measure: Callable[[Risk], Any], risk: Risk) -> dict[Any, dict[str, float]]:
    with warnings.catch_warnings(), listening(lambda step: None):
        warnings.simplefilter("ignore", BayesactWarning)
        try:
            if (under := capped(risk)) is None:
                return {}
            found = _by_name(measure(under.risk))
        except InputError:  # the question that was asked has its answer, whatever becomes of this one
            return {}
    return {
        name: {"largest_claim": under.largest_claim}
        | {f"capped_{key}": getattr(one, key) for key in ("value", "lower", "upper", "mc_error")}
        for name, one in found.items()
        if math.isfinite(one.value)
    }


def _offered[**P, R](measure: Callable[P, R]) -> Callable[P, R]:
    @functools.wraps(measure)
    def offered(*arguments: Any, **terms: Any) -> Any:
        if not isinstance(risk := arguments[0] if arguments else terms.get("risk"), Risk):
            return measure(*arguments, **terms)  # which says what is wrong
        warn(first_warnings(risk))
        if measure is crops.crop_rates:
            table: Any = measure(*arguments, **terms)
            return table.assign(status=NOT_TO_BE_USED) if failed_fits(risk) else table
        found = answer(measure, risk, *arguments[1:], **{key: one for key, one in terms.items() if key != "risk"})
        if isinstance(found, Estimate) and "capped_value" in (details := found.details):
            largest, value = figure(details["largest_claim"]), figure(details["capped_value"])
            warn([f"If no claim can exceed {largest}, the value is {value}. That is details['capped_value']."])
        return found

    offered.__module__ = __name__  # so that it can be pickled
    return offered


mean = _offered(summaries.mean)
sd = _offered(summaries.sd)
cv = _offered(summaries.cv)
var = _offered(summaries.var)
tvar = _offered(summaries.tvar)
exceedance = _offered(summaries.exceedance)
premium = _offered(premiums.premium)
reserve = _offered(reserves.reserve)
ruin = _offered(ruins.ruin)
time_to_ruin = _offered(ruins.time_to_ruin)
deficit_at_ruin = _offered(ruins.deficit_at_ruin)
required_capital = _offered(requirements.required_capital)
required_loading = _offered(requirements.required_loading)
optimal_retention = _offered(retention.optimal_retention)
adjustment_coefficient = _offered(lundberg.adjustment_coefficient)
lundberg_bound = _offered(lundberg.lundberg_bound)
allocation = _offered(capital.allocation)
diversification = _offered(capital.diversification)
crop_rates = _offered(crops.crop_rates)
