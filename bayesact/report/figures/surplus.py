"""Figures of the surplus over time, for the first estimate that is about ruin."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesact.analysis.result import Result
from bayesact.analysis.sections.estimates import arguments_of, income_of
from bayesact.inference.frequency.fit import ArrivalsFit
from bayesact.measures.income import Income
from bayesact.measures.ruin import ruin
from bayesact.numerics.arrays import Array
from bayesact.numerics.digits import figure
from bayesact.report.figures import ruin as ruin_plots
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, chance_axis, new_axes, short
from bayesact.report.figures.frequency import year_axis
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.risk import Risk
from bayesact.risks.joint.risk import Joint

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
LONGEST_SHOWN = 50
CLAIMS_FOR_A_CURVE = 3e7


def figures(result: Result) -> Plots:
    given = _first_ruin_question(result)
    if given is None or not result.risk.mean().any():
        return []
    risk, income, capital = (
        result.risk.as_book if isinstance(result.risk, Joint) else result.risk,
        income_of(given),
        given["capital"],
    )
    if not isinstance(risk, Collective) or risk.settles_yearly:
        return _other_figures(result.risk, given, result.parsed_model.interval)
    if income.missing(risk, 0.5):
        return []
    years = min(given["years"], LONGEST_SHOWN) if np.isfinite(given["years"]) else 10
    ahead, axes = new_axes("Years ahead", "Surplus")
    _quantile_lines(axes, risk, capital, income, years, 0.0)
    shown = [
        (
            "quantiles",
            _finished(ahead, axes),
            f"Quantile lines of the surplus from a capital of {figure(capital, 3)}, and one simulated path.",
        ),
        (
            "ruin_by_capital",
            _ruin_curve(risk, given, result.parsed_model.interval),
            "The chance of ruin against the capital, from fewer draws and paths.",
        ),
    ]
    if result.built.history is not None and isinstance(risk.arrivals, ArrivalsFit):
        caption = (
            "The years observed, replayed under the fit from the same capital, with the path that the real claims made."
        )
        shown.append(("replay", _replay(risk, risk.arrivals, result.built.history, capital, income), caption))
    return shown


def _other_figures(risk: Risk, given: dict[str, Any], interval: float) -> Plots:
    """For a risk with treaties, or one that is settled at each year's end."""
    shown = ruin_plots.figures(risk, given, interval)
    outgo, income = income_of(given).settled(risk, given.get("basis", "net"), 0.5)
    years = min(given["years"], LONGEST_SHOWN) if np.isfinite(given["years"]) else 10
    if income.missing(outgo, 0.5) or not outgo.mean().any() or (outgo.settles_yearly and years < 2):
        return shown
    canvas, axes = new_axes("Years ahead", "Surplus")
    _quantile_lines(axes, outgo, given["capital"], income, years, 0.0)
    return [("quantiles", _finished(canvas, axes), "Quantile lines of the surplus, and one simulated path."), *shown]


def _first_ruin_question(result: Result) -> dict[str, Any] | None:
    for name, terms in sorted(result.terms.items(), key=lambda item: item[1].get("basis") == "gross"):
        given, value = arguments_of(terms), result.estimates[name].value
        solved = {"required_capital": {"capital": value}, "required_loading": {"loading": value}}.get(terms["measure"])
        if (
            "years" in given
            and not {"group", "line"} & set(terms)
            and terms.get("basis") != "ceded"
            and (solved is None or np.isfinite(value))
        ):
            return given | (solved or {})
    return None


def _quantile_lines(
    axes: Axes, risk: Risk, capital: float, income: Income, years: float, origin: float
) -> tuple[Array, Array]:
    """Returns the times, and the surplus at each had there been no claims."""
    per_year = 1 if risk.settles_yearly else int(np.ceil(120 / years))
    times = np.append(np.arange(np.ceil(years * per_year - 1e-6)) / per_year, years)
    surplus = risk.surplus()
    earned = surplus.expected_claims(times) if income.follows_claims else times
    without_claims = capital + income.multiple * earned - income.drain * times
    paths = without_claims - surplus.cumulative_claims(times, 8_000)
    lines = np.quantile(paths, LEVELS, axis=0)
    for level, line in zip(LEVELS, lines, strict=True):
        axes.plot(origin + times, line, color=MAIN, linewidth=1.6 if level == 0.5 else 0.8)
    for k in range(3):
        axes.fill_between(origin + times, lines[k], lines[-1 - k], color=MAIN, alpha=0.09, linewidth=0)
    axes.plot([], [], color=MAIN, linewidth=0.8, label="1, 5, 25, 50, 75, 95 and 99% lines")
    axes.axhline(0, color=INK, linewidth=0.8)
    low, high = axes.get_ylim()
    axes.plot(origin + times, paths[0], color=OTHERS[0], linewidth=1, label="a simulated path")
    axes.set_ylim(low, high + 0.2 * (high - low))
    return times, without_claims


def _finished(canvas: Figure, axes: Axes) -> Figure:
    axes.yaxis.set_major_formatter(short)
    axes.legend(frameon=False, fontsize=9, loc="upper left", labelspacing=0.3)
    return canvas


def _replay(risk: Collective, fit: ArrivalsFit, history: tuple[Array, Array], capital: float, income: Income) -> Figure:
    canvas, axes = new_axes("Year", "Surplus")
    origin, past = fit.periods.year[0], fit.past
    replayed = replace(risk, arrivals=past, severity=risk.payments.severity.take_draws(np.arange(past.draws)))
    times, without_claims = _quantile_lines(axes, replayed, capital, income, fit.observed.origin - origin, origin)
    when, paid = history
    inside = (when >= np.floor(fit.periods.start[0])) & (when < np.ceil(fit.observed.origin))
    if fit.periods.events is None or fit.periods.events.resolution != "year":
        inside &= (when >= fit.periods.start[0]) & (when <= fit.observed.origin)
    spent = np.histogram(np.minimum(when[inside] - origin, times[-1]), np.append(-1, times), weights=paid[inside])[0]
    real = without_claims - np.cumsum(spent)
    axes.plot(origin + times, real, color=INK, linewidth=1.6, label="the real claims")
    axes.set_ylim(min(axes.get_ylim()[0], real.min()), max(axes.get_ylim()[1], real.max()))
    year_axis(axes)
    return _finished(canvas, axes)


def _ruin_curve(risk: Collective, given: dict[str, Any], interval: float) -> Figure:
    canvas, axes = new_axes("Capital", ruin_plots.ruin_label(given["years"]))
    claims = risk.payments.arrivals.expected_count(np.array([min(given["years"], 1e3)])).mean()
    quick = risk.leading(
        200, int(np.clip(CLAIMS_FOR_A_CURVE / (claims + 25 * min(given["years"], 1e3)), 2_000, 400_000))
    )
    top = 1.6 * given["capital"] or 4 * risk.surplus().typical_claim() * np.sqrt(1 + min(claims, 1e4))
    terms: dict[str, Any] = {
        key: given.get(key) for key in ("premium", "loading", "fixed_expense", "expense_ratio", "check", "years")
    }
    found = ruin(quick, np.linspace(0, top, 13).tolist(), interval=interval, **terms)
    capitals = np.array([capital for capital, _ in found])
    value, lower, upper, error = (
        np.array([getattr(e, k) for e in found.values()]) for k in ("value", "lower", "upper", "mc_error")
    )
    firm = (value > 0) & (error < 0.5 * value)
    least = max(value[firm].min() / 30, 1e-15) if firm.any() else 1e-6
    if risk.draws > 1:
        name = f"{100 * interval:g}% credible band"
        axes.fill_between(
            capitals[firm],
            np.maximum(lower, least / 10)[firm],
            upper[firm],
            color=MAIN,
            alpha=0.18,
            linewidth=0,
            label=name,
        )
    axes.plot(
        capitals[firm], value[firm], color=MAIN, linewidth=1.8, label="all draws mixed" if risk.draws > 1 else "ruin"
    )
    axes.axvline(given["capital"], color=INK, linewidth=0.8, linestyle="--", label="the capital asked about")
    chance_axis(axes, least)
    axes.xaxis.set_major_formatter(short)
    axes.legend(frameon=False, fontsize=9, loc="lower left")
    return canvas
