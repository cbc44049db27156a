"""Figures of the surplus over time, for the first estimate that is about ruin."""

from dataclasses import replace

import numpy as np

from bayesact.analysis.built import Built
from bayesact.analysis.sections.estimates import Answers, arguments_of
from bayesact.inference.frequency.fitted import ArrivalsFit
from bayesact.measures.catalogue import MEASURES
from bayesact.measures.core.income import Income, income_of
from bayesact.measures.ruin import ruin_table
from bayesact.numerics.arrays import Array
from bayesact.numerics.digits import figure
from bayesact.numerics.types import Options
from bayesact.report.figures import ruin
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Chart, Plot, Plots, new_axes, short
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.risk import Risk
from bayesact.risks.joint.risk import Joint

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
LONGEST_SHOWN = 50
CLAIMS_FOR_A_CURVE = 3e7


def figures(built: Built, answers: Answers, interval: float) -> Plots:
    given = _first_ruin_arguments(answers)
    if given is None or not built.risk.mean().any():
        return
    risk = built.risk.as_book if isinstance(built.risk, Joint) else built.risk
    income, capital = income_of(given), given["capital"]
    years = min(given["years"], LONGEST_SHOWN) if np.isfinite(given["years"]) else 10
    if not isinstance(risk, Collective) or risk.settles_yearly:  # with treaties, or settled at each year's end
        flow, income = income.against(built.risk, given.get("basis", "net"))
        if not income.missing(flow, 0.5) and flow.mean().any() and not (flow.settles_yearly and years < 2):
            yield _ahead(flow, capital, income, years, "")
        yield from ruin.figures(built.risk, given, interval)
    elif not income.missing(risk, 0.5):
        yield _ahead(risk, capital, income, years, f" from a capital of {figure(capital, 3)}")
        yield _ruin_curve(risk, given, interval)
        if built.history is not None and isinstance(risk.arrivals, ArrivalsFit):
            yield _replay(risk, risk.arrivals, built.history, capital, income)


def _first_ruin_arguments(answers: Answers) -> Options | None:
    """With any capital or loading that it solves for filled in."""
    for estimate, terms in sorted(answers.values(), key=lambda answer: answer[1].get("basis") == "gross"):
        measure, is_whole = MEASURES[terms["measure"]], not {"group", "line"} & set(terms)
        solved = {measure.solves_for: estimate.value} if measure.solves_for else {}
        has_answer = not solved or np.isfinite(estimate.value)
        if measure.asks_about_ruin and is_whole and terms.get("basis") != "ceded" and has_answer:
            return {**arguments_of(terms), **solved}
    return None


def _ahead(risk: Risk, capital: float, income: Income, years: float, remark: str) -> Plot:
    axes = new_axes("Years ahead", "Surplus", y=short)
    _quantile_lines(axes, risk, capital, income, years, 0.0)
    caption = f"Quantile lines of the surplus{remark}, and one simulated path."
    return axes.finished("quantiles", caption, "upper left", labelspacing=0.3)


def _quantile_lines(
    axes: Chart, risk: Risk, capital: float, income: Income, years: float, origin: float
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
        axes.shade(origin + times, lines[k], lines[-1 - k], alpha=0.09)
    axes.plot([], [], color=MAIN, linewidth=0.8, label="1, 5, 25, 50, 75, 95 and 99% lines")
    axes.axhline(0, color=INK, linewidth=0.8)
    low, high = axes.get_ylim()
    axes.plot(origin + times, paths[0], color=OTHERS[0], linewidth=1, label="a simulated path")
    axes.set_ylim(low, high + 0.2 * (high - low))
    return times, without_claims


def _replay(risk: Collective, fit: ArrivalsFit, history: tuple[Array, Array], capital: float, income: Income) -> Plot:
    axes = new_axes("Year", "Surplus", y=short)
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
    axes.year_axis()
    caption = (
        "The years observed, replayed under the fit from the same capital, with the path that the real claims made."
    )
    return axes.finished("replay", caption, "upper left", labelspacing=0.3)


def _ruin_curve(risk: Collective, given: Options, interval: float) -> Plot:
    axes, years = ruin.ruin_axes("capital", given["years"]), min(given["years"], 1e3)
    claims = risk.payments.arrivals.expected_count(np.array([years])).mean()
    quick = risk.leading(200, int(np.clip(CLAIMS_FOR_A_CURVE / (claims + 25 * years), 2_000, 400_000)))
    top = 1.6 * given["capital"] or 4 * risk.surplus().typical_claim() * np.sqrt(1 + min(claims, 1e4))
    capitals = np.linspace(0, top, 13)
    found = ruin_table(quick, capitals.tolist(), given["years"], income_of(given), given["check"], interval=interval)
    rows = found.to_frame().set_index(capitals).query("value > 0 and mc_error < 0.5 * value")
    least = max(rows["value"].min() / 30, 1e-15) if len(rows) else 1e-6
    if risk.draws > 1:
        axes.shade(rows.index, rows["lower"].clip(least / 10), rows["upper"], f"{100 * interval:g}% credible band")
    axes.plot(rows["value"], color=MAIN, linewidth=1.8, label="all draws mixed" if risk.draws > 1 else "ruin")
    return ruin.ruin_plot(axes, "capital", given["capital"], least, ", from fewer draws and paths")
