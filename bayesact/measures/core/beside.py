"""What stands beside an answer: the plain figure, the verdict on the fits, and the figure under a largest claim."""

import math
from collections.abc import Callable
from dataclasses import replace

from bayesact.errors import InputError, silenced
from bayesact.measures.core.estimate import Answer, Estimate, by_key, each_changed
from bayesact.measures.core.evaluate import DOMINATED
from bayesact.measures.core.failed_fits import failed_fits, failure_warnings
from bayesact.measures.core.plain_gap import gap_warnings, plain_figures
from bayesact.numerics.digits import figure
from bayesact.numerics.progress import unannounced
from bayesact.risks.core.capping import capped
from bayesact.risks.core.risk import Risk


def first_warnings(risk: Risk) -> tuple[str, ...]:
    return gap_warnings(plain_figures(risk)) + failure_warnings(failed_fits(risk))


def own_warnings(estimate: Estimate) -> tuple[str, ...]:
    """Those after the first warnings, which it shares with every estimate of its risk."""
    return estimate.warnings[len(gap_warnings(estimate.plain)) + (not estimate.usable) :]


def needs_a_cap(estimate: Estimate) -> bool:
    """A value that a few nearly infinite draws dominate is of no more use than an infinite one."""
    return not math.isfinite(estimate.value) or any(DOMINATED in text for text in estimate.warnings)


def capped_warnings(found: Answer) -> list[str]:
    if not isinstance(found, Estimate) or "capped_value" not in found.details:
        return []
    largest, value = figure(found.details["largest_claim"]), figure(found.details["capped_value"])
    return [f"If no claim can exceed {largest}, the value is {value}. That is details['capped_value']."]


def with_figures_beside(measure: Callable[[Risk], Answer], risk: Risk, may_cap: bool) -> Answer:
    found = measure(risk)
    limited = _capped_figures(measure, risk) if may_cap and any(map(needs_a_cap, by_key(found).values())) else {}
    first, plain, usable = first_warnings(risk), plain_figures(risk), not failed_fits(risk)

    def marked(key: object, one: Estimate) -> Estimate:
        details = {**one.details, **limited.get(key, {})} if needs_a_cap(one) else one.details
        own = (text for text in one.warnings if text not in first)  # a measure may be written with another
        return replace(one, warnings=(*first, *own), details=details, plain=plain, usable=usable)

    return each_changed(found, marked)


def _capped_figures(measure: Callable[[Risk], Answer], risk: Risk) -> dict[object, dict[str, float]]:
    with silenced(), unannounced():
        try:
            if (under := capped(risk)) is None:
                return {}
            found = by_key(measure(under.risk))
        except InputError:  # the question that was asked has its answer, whatever becomes of this one
            return {}
    return {
        key: {"largest_claim": under.largest_claim}
        | {f"capped_{name}": getattr(one, name) for name in ("value", "lower", "upper", "mc_error")}
        for key, one in found.items()
        if math.isfinite(one.value)
    }
