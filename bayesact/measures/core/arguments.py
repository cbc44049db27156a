"""The arguments that mean the same in every measure, and their checks, which serve Python and model files alike."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesact.errors import InputError, check_choice, check_level, check_number
from bayesact.measures.core.income import income_of
from bayesact.numerics.types import Options
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import CHECKS

MOST_CELLS = 1_000
LONGEST_HORIZON = 1_000

CHECK_OF: dict[str, Callable[[str, object], object]] = {
    "interval": check_level,
    "basis": partial(check_choice, known=("net", "gross", "ceded")),
    "approximation": partial(check_choice, known=["normal"]),
    "per": partial(check_choice, known=("book", "policy")),
    "level": check_level,
    "target": check_level,
    "amount": check_number,
}


def check_risk(risk: object) -> Risk:
    if not isinstance(risk, Risk):
        raise InputError(f"A measure needs a risk, such as Collective(arrivals, severity), not {risk!r}.")
    return risk


def check_arguments(given: Options, defaults: Options, lists: bool) -> None:
    """Also the income and the question of ruin, where a measure has them. With `lists`, it may have several."""
    for name, check in CHECK_OF.items():
        if name in given and given[name] is not defaults.get(name):
            check(name, given[name])
    income_of(given)
    if "years" in given:
        if not lists and any(np.array(given.get(key), dtype=object).ndim for key in ("capital", "years")):
            raise InputError("Only the measure 'ruin' takes a list of capitals or of years. Give one number for each.")
        ruin_grid(given.get("capital", 0), given["years"], given.get("check", "claim"))
    elif "capital" in given:
        check_number("capital", given["capital"], least=0)


def _checked_horizon(years: object, check: str) -> float:
    if isinstance(years, float) and years == np.inf:
        if check != "claim":
            raise InputError("years must be finite for a check at period ends.")
        return years
    if (horizon := check_number("The horizon 'years'", years, above=0)) > LONGEST_HORIZON:
        raise InputError(f"The horizon 'years' is past the limit of {LONGEST_HORIZON:,}. Shorten it, or write inf.")
    return horizon


def ruin_grid(capital: object, years: object, check: str) -> tuple[list[float], list[float]]:
    """The checked capitals and horizons, each distinct and rising."""
    periods = CHECKS[check_choice("check", check, CHECKS)]
    capitals = sorted({check_number("capital", value, least=0) for value in np.array(capital, dtype=object).flat})
    horizons = sorted({_checked_horizon(value, check) for value in np.array(years, dtype=object).flat})
    if not 0 < len(capitals) * len(horizons) <= MOST_CELLS:
        raise InputError(f"Give at least one capital and one horizon, and at most {MOST_CELLS:,} pairs of them.")
    if periods and any(abs(horizon * periods - round(horizon * periods)) > 1e-8 for horizon in horizons):
        raise InputError(f"With check = '{check}', years must come to a whole number of {check}s.")
    return capitals, horizons
