"""For a company, the value and the interval come from two workings of the aggregate loss.

The copula holds for the lines' predictive totals, which gives the value. Were the parameters known, it would hold for
the totals of that draw, which gives the interval. The first is no mixture of the second.
"""

from collections.abc import Callable
from dataclasses import replace

from bayesact.errors import silenced, warn
from bayesact.measures.core.estimate import Answer, Estimate, by_key, each_changed
from bayesact.risks.core.risk import Risk

_OF_THE_DRAWS = ("median", "lower", "upper", "draws", "infinite_share")


def _is_about_the_draws(warning: str) -> bool:
    return "widens the interval" in warning or "of the posterior draws" in warning


def _joined(value: Estimate, by_draw: Estimate) -> Estimate:
    warnings = [text for text in value.warnings if not _is_about_the_draws(text)]
    warnings += filter(_is_about_the_draws, by_draw.warnings)
    warn(warnings)
    details = {
        name: by_draw.details.get(name, one) if name == "certain_share" else one for name, one in value.details.items()
    }
    spread = {name: getattr(by_draw, name) for name in _OF_THE_DRAWS}
    return replace(value, **spread, warnings=tuple(warnings), details=details)


def two_answers(measure: Callable[[Risk], Answer], risk: Risk) -> Answer:
    """What the measure gives, with the draws of the risk whose parameters are given."""
    if (given := risk.given_parameters) is risk:
        return measure(risk)
    with silenced():
        values, by_draw = measure(risk), by_key(measure(given))
    return each_changed(values, lambda key, value: _joined(value, by_draw[key]))
