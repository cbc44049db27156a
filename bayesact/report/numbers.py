"""Estimates and fits as a reader should see them."""

import operator
from collections.abc import Mapping, Sequence

import numpy as np

from bayesact import arrivals, copulas, distributions
from bayesact.analysis.entries import Figures, FitEntry
from bayesact.measures.catalogue import MEASURES
from bayesact.numerics.digits import digits_beside, figure


def estimate_cells(
    estimate: Figures, measure: str = "mean", most_digits: int = 6, is_share: bool = False
) -> dict[str, str]:
    """An estimate's figures as text."""
    value, error = estimate["value"], estimate["mc_error"]
    scale, unit = (100, "%") if is_share or MEASURES[measure].unit == "percent" else (1, "")

    def text(number: float | None, places: int = most_digits) -> str:
        if number is None:
            return MEASURES[measure].no_value if value is None else "infinite"
        digits = 3 if value is None else digits_beside(number, value, error)
        return figure(scale * number, min(places, digits)) + unit

    if "upper_bound" in estimate:
        return {"value": "below " + text(estimate["upper_bound"], 2), "median": "–", "interval": "–", "error": "–"}
    known = estimate["lower"] == estimate["upper"]
    unsteady = value and error and error > 0.5 * max(abs(value), abs(estimate["median"] or 0))
    return {
        "value": "unsteady" if unsteady else text(value),
        "median": text(estimate["median"]),
        "interval": "–" if known else f"{text(estimate['lower'])} to {text(estimate['upper'])}",
        "error": "–" if error is None else "±" + text(error, 1) if error > 1e-7 * abs(value or 0) else "0",
    }


def ranged(row: Mapping[str, float]) -> str:
    return "{} ({} to {})".format(*(figure(row[key]) for key in ("value", "lower", "upper")))


def formula(form: str, coefficients: Sequence[float]) -> str:
    numbers = [figure(value, 5) for value in coefficients]
    if form == "exponential":
        text = f"{numbers[0]} exp({numbers[1]} x) + {numbers[2]} exp({figure(-coefficients[3], 5)} x)"
    else:
        text = " + ".join(map(operator.add, numbers, ("", " x", " x²", " x³", " x⁴")))
    return text.replace("+ -", "− ")


def label(name: str) -> str:
    titles = {key: one.title for layer in (distributions, arrivals, copulas) for key, one in layer.FAMILIES.items()}
    titles["log_linear_overdispersed"] = "overdispersed log-linear"
    return titles.get(name) or " ".join(titles.get(word) or word + "°" * word.isdigit() for word in name.split("_"))


def fit_sentence(fit: FitEntry) -> str:
    """Which families a fit uses, and whether it passed its checks."""
    if not fit["fitted"]:
        has_parameters = bool(fit["parameters"]) or fit["family"] == "empirical"
        return label(fit["family"]) + ", with known parameters" * has_parameters
    if "exposure" in fit:
        probability, ends = fit["parameters"]["probability"], ("mean", "lower", "upper")
        seen = f"{round(fit['claims'], 1):,.10g} in {fit['exposure']:,.0f}"
        return "{}% ({}% to {}%), from ".format(*(figure(100 * probability[end], 3) for end in ends)) + seen
    used = [row for row in fit.get("comparison", []) if row["weight"]]
    shares = ", ".join(f"{label(row['family'])} {row['weight']:.0%}" for row in used)
    families = f"{shares}, of {len(fit['comparison'])} compared" if used else label(fit["family"])
    passed = all(row["diagnostics"]["converged"] for row in (fit, *used))
    return f"{families}; {'sampler checks passed' if passed else 'SAMPLER CHECKS FAILED'}"


def outside_intervals(estimates: Mapping[str, Figures]) -> str:
    """Why a value may lie outside its own interval, where any does."""
    names = []
    for name, one in estimates.items():
        lower, value, upper = np.array([one["lower"], one["value"], one["upper"]], dtype=float)  # None becomes NaN
        names += [name] if lower < upper and (value < lower or value > upper) else []
    listed = ", ".join(names[:4]) + " and others" * (len(names) > 4)
    return bool(names) * (
        f"The value of {listed} lies outside its interval, which is no error: the value carries parameter risk, and "
        "the interval is for parameters that are known."
    )
