"""Ruin against the capital and against the loading, with and without any reinsurance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesact.analysis.sections.estimates import income_of
from bayesact.errors import InputError
from bayesact.measures.estimate import Estimate
from bayesact.measures.income import Income
from bayesact.measures.two_answers import given_parameters
from bayesact.numerics.arrays import Array
from bayesact.report.figures.chart import (
    INK,
    MAIN,
    OTHERS,
    Plots,
    amount_axis,
    band,
    chance_axis,
    new_axes,
    percent,
    short,
)
from bayesact.risks.core.risk import Risk

POINTS = 41


def ruin_label(years: float) -> str:
    when = f"within {years:g} year{'' if years == 1 else 's'}" if years < np.inf else "at any time"
    return f"Chance of ruin {when}"


def _chances(risk: Risk, given: dict[str, Any], basis: str, capitals: Array, incomes: list[Income]) -> Array:
    """By draw and level. What a bad year leaves unpaid is worked out anew for each income."""
    own = incomes if risk.accounts(basis).with_unpaid else incomes[:1]
    if len(set(own)) > 1:
        return np.hstack([_chances(risk, given, basis, capitals[[k]], [one]) for k, one in enumerate(incomes)])
    outgo, first = incomes[0].settled(risk, basis, 0.5)
    settled = [replace(first, premium=one.premium, loading=one.loading) for one in incomes]
    outgo.check_timing(given["years"], given["check"])
    if first.missing(outgo, 0.5):
        raise InputError("There is no income to set against the claims.")
    if outgo.settles_yearly and given["years"] == 1:
        means = (capitals + [one.first_year for one in settled])[None] * (1 + 1e-12)
        return outgo.aggregate_loss().table.survival(means - outgo.aggregate_loss().start)
    question = first.question(capitals, np.array([float(given["years"])]), given["check"])
    question = replace(question, incomes=np.array([one.multiple for one in settled]), most_draws=200)
    tally = outgo.surplus().tally(question)
    return (
        np.where(tally.hits[:, 0] >= 20, tally.odds.chance[:, :, 0], np.nan)
        if tally.paths
        else tally.odds.chance[:, :, 0]
    )


def figures(risk: Any, given: dict[str, Any], interval: float) -> Plots:
    income, bases = income_of(given), ["net", "gross"] if hasattr(risk, "treaties") else ["net"]
    if income.premium is None:
        income = replace(income, loading=income.loading or 0.0)
    whole = risk.on_basis("gross") if len(bases) > 1 else risk  # a company's gross would be a second sum of its lines
    spread = float(np.median(whole.aggregate_loss().table.quantile(0.999) - whole.aggregate_loss().table.quantile(0.3)))
    expected, count = (
        float(np.median(risk.accounts("net").charged_on)),
        9 if risk.accounts("net").with_unpaid or np.isinf(given["years"]) else POINTS,
    )
    if not spread > 0 or not 0 < expected < np.inf:
        return []
    capitals = np.linspace(0, max(1.5 * given["capital"], 0.8 * spread), count)
    asked = (income.loading or 0.0) if income.premium is None else income.premium / expected - 1
    loadings = np.linspace(min(0, asked), max(1.5 * asked, min(0.6 * spread / expected, 3)), count)
    by_loading = [replace(income, premium=None, loading=float(loading)) for loading in loadings]
    shown = []
    for name, x, mark, starts, incomes in (
        ("capital", capitals, given["capital"], capitals, [income] * count),
        ("loading", loadings, asked, np.full(count, float(given["capital"])), by_loading),
    ):
        try:
            found = [_chances(risk, given, basis, starts, incomes) for basis in bases]
        except InputError:
            continue
        canvas, axes = new_axes(name.capitalize(), ruin_label(given["years"]))
        if risk.draws > 1:
            known = given_parameters(risk)
            by_draw = found[0] if known is risk else _chances(known, given, "net", starts, incomes)
            band(axes, x, np.maximum(by_draw, 1e-12), interval, "credible band")
        names = (
            ["with the treaties", "without"] if len(bases) > 1 else ["all draws mixed" if risk.draws > 1 else "ruin"]
        )
        for chances, label, colour in zip(found, names, (MAIN, OTHERS[0]), strict=False):
            axes.plot(x, chances.mean(axis=0), color=colour, linewidth=1.8, label=label)
        axes.axvline(mark, color=INK, linewidth=0.8, linestyle="--", label=f"the {name} asked about")
        chance_axis(axes, max(np.nanmin([1.0, *np.ravel([one.mean(axis=0) for one in found])]) / 5, 1e-6))
        axes.xaxis.set_major_formatter(short if name == "capital" else percent)
        axes.legend(frameon=False, fontsize=9, loc="lower left")
        shown.append((f"ruin_by_{name}", canvas, f"The chance of ruin against the {name}."))
    return shown


def retention_figures(estimates: Mapping[str, Estimate]) -> Plots:
    shown = []
    for name, estimate in estimates.items():
        if estimate.retentions_tried:
            retentions, chances = estimate.retentions_tried
            canvas, axes = new_axes("Retention", "Chance of ruin")
            axes.plot(retentions, np.maximum(chances, 1e-12), ".-", color=MAIN, linewidth=1.2, label="retentions tried")
            axes.axvline(estimate.value, color=INK, linewidth=0.8, linestyle="--", label="the best")
            amount_axis(axes, "x", retentions)
            chance_axis(axes, max(chances.min() / 5, 1e-9))
            axes.legend(frameon=False, fontsize=9)
            shown.append(
                ("retention", canvas, f"The search behind {name}. Where the curve is flat, the choice matters little.")
            )
    return shown
