"""Figures of the claim amounts and of the year's total."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from bayesact.distributions.base import Distribution
from bayesact.distributions.truncated import truncate
from bayesact.inference.severity.empirical_survival import product_limit
from bayesact.inference.severity.fit import SeverityFit
from bayesact.measures.two_answers import given_parameters
from bayesact.numerics.arrays import Array
from bayesact.numerics.digits import figure
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.survival_table import PooledTable
from bayesact.report.figures.chart import INK, MAIN, OTHERS, amount_axis, band, chance_axis, new_axes, percent, short
from bayesact.report.numbers import label
from bayesact.risks.core.risk import Risk

DRAWS = 400
POINTS = 300


def _from_least_threshold(fit: SeverityFit, draws: int) -> Distribution:
    base, least = fit.ground_up_amounts.take_draws(np.arange(min(draws, fit.draws))), fit.restated.threshold.min()
    return truncate(base, np.array([least]), np.ones(1)) if least > 0 else base


def _averaged(fit: SeverityFit) -> list[Distribution]:
    weights = {row["family"]: row["weight"] for row in fit.ranking} or {fit.family: 1.0}
    return [_from_least_threshold(fit.candidates[k], round(DRAWS * weight)) for k, weight in weights.items() if weight]


def _observed(fit: SeverityFit) -> tuple[Array, Array]:
    """Amounts and their plotting positions: all of the largest, and an even selection of the rest."""
    amounts, before, after = product_limit(fit.restated)
    survival = (before + after) / 2 if fit.restated.exact.any() else after
    from_top = np.append(np.geomspace(1, len(amounts), POINTS), np.linspace(1, len(amounts), POINTS // 2))
    shown = np.unique(len(amounts) - from_top.round().astype(int))
    shown = shown[survival[shown] > 0] if (survival > 0).any() else shown
    return amounts[shown], np.maximum(survival[shown], 1e-12)


def tail_plot(fit: SeverityFit, interval: float) -> Figure:
    canvas, axes = new_axes("Claim amount", "Chance that a claim is larger")
    amounts, survival = _observed(fit)
    wide = amounts[0] > 0 and amounts[-1] > 20 * amounts[0]
    end = 3 * amounts[-1] if wide else amounts[-1] + 0.3 * np.ptp(amounts)
    x = (np.geomspace if wide else np.linspace)(amounts[0], end, 150)
    band(
        axes,
        x,
        np.exp(np.vstack([part.log_survival(x) for part in _averaged(fit)])),
        interval,
        "credible band",
    )
    for (name, candidate), colour in zip(fit.candidates.items(), (MAIN, *OTHERS[:3]), strict=False):
        curve = np.median(np.exp(_from_least_threshold(candidate, DRAWS).log_survival(x)), axis=0)
        style = "-" if name == fit.family else "--"
        axes.plot(x, curve, style, color=colour, linewidth=1.8 if name == fit.family else 1, label=label(name))
    axes.plot(amounts, survival, ".", color=INK, markersize=4, label="data")
    amount_axis(axes, "x", amounts)
    chance_axis(axes, survival.min() / 8)
    axes.legend(frameon=False, fontsize=9, loc="lower left")
    return canvas


def quantile_plot(fit: SeverityFit, interval: float) -> Figure:
    canvas, axes = new_axes("Fitted quantile", "Observed amount")
    amounts, survival = _observed(fit)
    parts, count, rng = _averaged(fit), fit.restated.weight.sum(), stream(0, "quantile plot")
    fitted = np.median(np.vstack([part.quantile(1 - survival) for part in parts]), axis=0)
    # Where a claim of that rank would fall in new data of the same size.
    ranks = (rng.beta(count * (1 - survival) + 0.5, count * survival + 0.5, (p.draws, len(survival))) for p in parts)
    band(
        axes,
        fitted,
        np.vstack([p.quantile(r) for p, r in zip(parts, ranks, strict=True)]),
        interval,
        "range for new data",
    )
    axes.plot(fitted[[0, -1]], fitted[[0, -1]], color=MAIN, linewidth=1.2, label="perfect fit")
    axes.plot(fitted, amounts, ".", color=INK, markersize=4, label="data")
    for which in "xy":
        amount_axis(axes, which, np.append(amounts, fitted))
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    return canvas


def total_plots(risk: Risk, others: Mapping[str, Any], name: str, interval: float) -> tuple[Figure, Figure]:
    """The posterior predictive total as a histogram, and its tail with the band of the draws."""
    table, shift = risk.aggregate_loss().table, risk.aggregate_loss().start
    table = table.take(np.arange(min(len(table), 1_000)))
    pooled = PooledTable(table)
    positive = float(pooled.survival(np.zeros((1, 1)))[0, 0])
    start, median, worst, far = (
        float(pooled.quantile(1 - positive * share)[0]) for share in (0.9995, 0.5, 0.002, 0.0005)
    )
    end = max(min(worst, 12 * median), 1e-9)
    edges = np.linspace(0 if start < 0.2 * end else start - 0.02 * (end - start), end * (1 + 1e-9), 61)
    survival = pooled.survival(edges[None])[0]
    bulk, axes = new_axes(name, "Chance of each bar")
    axes.stairs(-np.diff(survival), edges + shift, fill=True, color=MAIN, alpha=0.55)
    unseen = [f"{1 - positive:.1%} cost nothing"] * (positive < 0.999)
    unseen += [f"{survival[-1]:.1%} lie further right"] * bool(survival[-1] > 0.004)
    axes.text(0.98, 0.97, "\n".join(unseen), transform=axes.transAxes, ha="right", va="top", fontsize=9)
    axes.xaxis.set_major_formatter(short)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6))
    axes.yaxis.set_major_formatter(percent)

    tail, axes = new_axes(name, "Chance of a larger total")
    wide = far > 10 * median and not shift
    x = np.geomspace(median / 10, far, 200) if wide else np.linspace(edges[0], max(far, end) * 1.02, 200)
    each, x, given = table.survival(x[None]), x + shift, given_parameters(risk)
    if risk.draws > 1:
        by_draw = (
            each if given is risk else given.aggregate_loss().table.survival(x[None] - given.aggregate_loss().start)
        )
        band(axes, x, by_draw, interval, "credible band")
    axes.plot(
        x,
        each.mean(axis=0),
        color=MAIN,
        linewidth=1.8,
        label="net" if "gross" in others else "all draws mixed" if risk.draws > 1 else "total",
    )
    for (words, other), colour in zip(others.items(), OTHERS, strict=False):
        axes.plot(
            x,
            PooledTable(other.aggregate_loss().table).survival(x[None] - other.aggregate_loss().start)[0],
            "--",
            color=colour,
            linewidth=1.3,
            label=words,
        )
    if (at_risk := float(PooledTable(risk.aggregate_loss().table).quantile(0.995)[0]) + shift) > x[0]:
        axes.plot([at_risk], [0.005], "o", color=INK, label=f"99.5% value at risk, about {figure(at_risk, 3)}")
    amount_axis(axes, "x", x if wide else np.append(x, 0))
    chance_axis(axes, 2e-4 * max(positive, 1e-9))
    axes.legend(frameon=False, fontsize=9, loc="lower left")
    return bulk, tail
