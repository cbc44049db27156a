"""Ruin against the capital and against the loading, with and without any reinsurance."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesact.errors import InputError
from bayesact.measures.core.estimate import Estimate
from bayesact.measures.core.income import Income, income_of
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Options
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Chart, Plot, Plots, new_axes, percent, short
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.reinsured import Reinsured

POINTS = 41


def ruin_axes(name: str, years: float) -> Chart:
    when = f"within {years:g} year{'' if years == 1 else 's'}" if years < np.inf else "at any time"
    return new_axes(name.capitalize(), f"Probability of ruin {when}", x=short if name == "capital" else percent)


def ruin_plot(axes: Chart, name: str, asked: float, least: float, remark: str = "") -> Plot:
    """With a line at the capital or loading that was asked about, and down to the `least` probability."""
    axes.axvline(asked, color=INK, linewidth=0.8, linestyle="--", label=f"the {name} asked about")
    axes.probability_axis(least)
    return axes.finished(f"ruin_by_{name}", f"The probability of ruin against the {name}{remark}.", "lower left")


def _probabilities(risk: Risk, given: Options, basis: str, capitals: Array, incomes: list[Income]) -> Array:
    """By draw and level. What a bad year leaves unpaid is worked out anew for each income."""
    own = incomes if risk.accounts(basis).with_unpaid else incomes[:1]
    if len(set(own)) > 1:
        return np.hstack([_probabilities(risk, given, basis, capitals[[k]], [one]) for k, one in enumerate(incomes)])
    flow, first = incomes[0].against(risk, basis)
    settled = [replace(first, premium=one.premium, loading=one.loading) for one in incomes]
    flow.check_timing(given["years"], given["check"])
    if first.missing(flow, 0.5):
        raise InputError("There is no income to set against the claims.")
    if flow.settles_yearly and given["years"] == 1:
        means = (capitals + [one.first_year for one in settled])[None] * (1 + 1e-12)
        return flow.aggregate_loss().table.survival(means - flow.aggregate_loss().start)
    query = first.query(capitals, np.array([float(given["years"])]), given["check"])
    query = replace(query, incomes=np.array([one.multiple for one in settled]), most_draws=200)
    result = flow.surplus().solve(query)
    found = result.means.probability[:, :, 0]
    return np.where(result.hits[:, 0] >= 20, found, np.nan) if result.paths else found


def figures(risk: Risk, given: Options, interval: float) -> Plots:
    income, bases = income_of(given), ["net", "gross"] if isinstance(risk, Reinsured) else ["net"]
    if income.premium is None:
        income = replace(income, loading=income.loading or 0.0)
    whole = risk.on_basis("gross") if len(bases) > 1 else risk  # a company's gross would be a second sum of its lines
    spread = float(np.median(whole.aggregate_loss().table.quantile(0.999) - whole.aggregate_loss().table.quantile(0.3)))
    expected = float(np.median(risk.accounts("net").charged_on))
    count = 9 if risk.accounts("net").with_unpaid or np.isinf(given["years"]) else POINTS
    if not spread > 0 or not 0 < expected < np.inf:
        return
    capitals = np.linspace(0, max(1.5 * given["capital"], 0.8 * spread), count)
    asked = (income.loading or 0.0) if income.premium is None else income.premium / expected - 1
    loadings = np.linspace(min(0, asked), max(1.5 * asked, min(0.6 * spread / expected, 3)), count)
    by_loading = [replace(income, premium=None, loading=float(loading)) for loading in loadings]
    labels = ["with the treaties", "without"] if len(bases) > 1 else ["all draws mixed" if risk.draws > 1 else "ruin"]
    for name, x, mark, starts, incomes in (
        ("capital", capitals, given["capital"], capitals, [income] * count),
        ("loading", loadings, asked, np.full(count, float(given["capital"])), by_loading),
    ):
        try:
            found = [_probabilities(risk, given, basis, starts, incomes) for basis in bases]
        except InputError:
            continue
        axes = ruin_axes(name, given["years"])
        if risk.draws > 1:
            known = risk.given_parameters
            by_draw = found[0] if known is risk else _probabilities(known, given, "net", starts, incomes)
            axes.band(x, np.maximum(by_draw, 1e-12), interval)
        mixed = [one.mean(axis=0) for one in found]
        for line, label, colour in zip(mixed, labels, (MAIN, OTHERS[0]), strict=False):
            axes.plot(x, line, color=colour, linewidth=1.8, label=label)
        yield ruin_plot(axes, name, mark, max(np.nanmin([1.0, *np.ravel(mixed)]) / 5, 1e-6))


def retention_figures(estimates: Mapping[str, Estimate]) -> Plots:
    for name, estimate in estimates.items():
        if estimate.retentions_tried:
            retentions, ruin = estimate.retentions_tried
            axes = new_axes("Retention", "Probability of ruin")
            axes.plot(retentions, np.maximum(ruin, 1e-12), ".-", color=MAIN, linewidth=1.2, label="retentions tried")
            axes.axvline(estimate.value, color=INK, linewidth=0.8, linestyle="--", label="the best")
            axes.amount_axis("x", retentions)
            axes.probability_axis(max(ruin.min() / 5, 1e-9))
            caption = f"The search behind {name}. Where the curve is flat, the choice matters little."
            yield axes.finished("retention", caption)
