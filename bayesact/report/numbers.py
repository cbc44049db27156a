"""Estimates and fits as a reader should see them."""

from typing import Any

from bayesact.analysis.sections.estimates import PERCENTAGES
from bayesact.numerics.digits import digits_beside, figure

_UNDEFINED_NOT_INFINITE = (
    "reserve",
    "ruin",
    "cv",
    "time_to_ruin",
    "optimal_retention",
    "adjustment_coefficient",
    "lundberg_bound",
)
RATE_COLUMNS = {
    "premium": ("premium", "mean"),
    "rate": ("rate", "share"),
    "claim_chance": ("chance of a claim", "share"),
    "burn_rate": ("burn rate", "share"),
    "if_independent": ("if independent", "mean"),
    "separate_covers": ("separate covers", "mean"),
    "saving": ("saving", "share"),
}
_COPULAS = ("gaussian", "clayton", "gumbel", "frank", "joe", "yager")


def estimate_cells(estimate: dict[str, Any], measure: str, most_digits: int = 6) -> dict[str, str]:
    """An estimate's figures as text."""
    value, error = estimate["value"], estimate["mc_error"]
    scale, unit = (100, "%") if measure in (*PERCENTAGES, "share") else (1, "")
    undefined = value is None and measure in _UNDEFINED_NOT_INFINITE

    def text(number: float | None, places: int = most_digits) -> str:
        if number is None:
            return "undefined" if undefined else "infinite"
        digits = 3 if value is None else digits_beside(number, value, error)
        return figure(scale * number, min(places, digits)) + unit

    if "upper_bound" in estimate:
        return {"value": "below " + text(estimate["upper_bound"], 2), "median": "–", "interval": "–", "error": "–"}
    known = estimate["lower"] == estimate["upper"]
    return {
        "value": "unsteady"
        if value and error and error > 0.5 * max(abs(value), abs(estimate["median"] or 0))
        else text(value),
        "median": text(estimate["median"]),
        "interval": "–" if known else f"{text(estimate['lower'])} to {text(estimate['upper'])}",
        "error": "–" if error is None else "±" + text(error, 1) if error > 1e-7 * abs(value) else "0",
    }


def independence_cell(estimate: dict[str, Any]) -> str:
    plain = estimate.get("independence")
    return estimate_cells(plain, estimate["measure"])["value"] if plain else "–"


def formula(curve: dict[str, Any]) -> str:
    numbers = [figure(value, 5) for value in curve["coefficients"]]
    if curve["form"] == "exponential":
        text = f"{numbers[0]} exp({numbers[1]} x) + {numbers[2]} exp({figure(-curve['coefficients'][3], 5)} x)"
    else:
        text = " + ".join(
            number + power for number, power in zip(numbers, ("", " x", " x²", " x³", " x⁴"), strict=False)
        )
    return text.replace("+ -", "− ")


def label(name: str) -> str:
    special = {"gpd": "generalised Pareto", "inverse_gaussian": "inverse Gaussian", "student_t": "Student t"}
    special |= {
        "mixed_poisson": "mixed Poisson",
        "log_linear": "log-linear",
        "log_linear_overdispersed": "overdispersed log-linear",
    }
    proper = ("weibull", "lomax", "pareto", "burr", "poisson", "beta", "cox", *_COPULAS)
    words = (word.capitalize() if word in proper else word + "°" * word.isdigit() for word in name.split("_"))
    return special.get(name) or " ".join(words)


def fit_sentence(fit: dict[str, Any]) -> str:
    """Which families a fit uses, and whether it passed its checks."""
    if not fit["fitted"]:
        return (
            f"{label(fit['family'])}, with known parameters"
            if fit["parameters"] or fit["family"] == "empirical"
            else label(fit["family"])
        )
    if "exposure" in fit:
        chance, ends = fit["parameters"]["probability"], ("mean", "lower", "upper")
        seen = f"{round(fit['claims'], 1):,.10g} in {fit['exposure']:,.0f}"
        return "{}% ({}% to {}%), from ".format(*(figure(100 * chance[end], 3) for end in ends)) + seen
    used = [row for row in fit.get("comparison", []) if row["weight"]]
    shares = ", ".join(f"{label(row['family'])} {row['weight']:.0%}" for row in used)
    families = f"{shares}, of {len(fit['comparison'])} compared" if used else label(fit["family"])
    passed = all(row["diagnostics"]["converged"] for row in (fit, *used))
    return f"{families}; {'sampler checks passed' if passed else 'SAMPLER CHECKS FAILED'}"


def outside_intervals(estimates: dict[str, dict[str, Any]]) -> str:
    """Why a value may lie outside its own interval, where any does."""
    names = [
        name
        for name, one in estimates.items()
        if None not in (one["value"], one["lower"], one["upper"])
        and one["lower"] < one["upper"]
        and not one["lower"] <= one["value"] <= one["upper"]
    ]
    listed = ", ".join(names[:4]) + " and others" * (len(names) > 4)
    return bool(names) * (
        f"The value of {listed} lies outside its interval, which is no error: doubt about the parameters is itself a "
        "risk. The value carries that risk, and the interval is for parameters that are known."
    )
