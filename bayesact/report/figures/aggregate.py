"""Figures of a risk's total: its posterior predictive distribution, and its tail with the band of the draws."""

from collections.abc import Mapping

import numpy as np
from matplotlib import ticker

from bayesact.numerics.digits import figure
from bayesact.numerics.grids.survival_table import PooledTable
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, new_axes, percent, short
from bayesact.risks.core.risk import Risk


def figures(risk: Risk, others: Mapping[str, Risk], name: str, interval: float) -> Plots:
    """The tails of the `others` stand beside the risk's own. `name` labels the axis."""
    if not (risk.mean().any() and risk.aggregate_loss().table.s[:, 0].any()):
        return
    table, shift = risk.aggregate_loss().table, risk.aggregate_loss().start
    table = table.take(np.arange(min(len(table), 1_000)))
    pooled = PooledTable(table)
    positive = float(pooled.survival(np.zeros((1, 1)))[0, 0])
    start, median, worst, far = (float(pooled.quantile(1 - positive * s)[0]) for s in (0.9995, 0.5, 0.002, 0.0005))
    end = max(min(worst, 12 * median), 1e-9)
    edges = np.linspace(0 if start < 0.2 * end else start - 0.02 * (end - start), end * (1 + 1e-9), 61)
    survival = pooled.survival(edges[None])[0]
    axes = new_axes(name, "Probability of each bar", x=short, y=percent)
    axes.stairs(-np.diff(survival), edges + shift, fill=True, color=MAIN, alpha=0.55)
    unseen = [f"{1 - positive:.1%} cost nothing"] * (positive < 0.999)
    unseen += [f"{survival[-1]:.1%} lie further right"] * bool(survival[-1] > 0.004)
    axes.text(0.98, 0.97, "\n".join(unseen), transform=axes.transAxes, ha="right", va="top", fontsize=9)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6))
    yield axes.finished("distribution", "The predictive distribution of the total.")

    axes = new_axes(name, "Probability of a larger total")
    wide = far > 10 * median and not shift
    x = np.geomspace(median / 10, far, 200) if wide else np.linspace(edges[0], max(far, end) * 1.02, 200)
    each, x, given = table.survival(x[None]), x + shift, risk.given_parameters
    if risk.draws > 1:
        total = given.aggregate_loss()
        axes.band(x, each if given is risk else total.table.survival(x[None] - total.start), interval)
    own = "net" if "gross" in others else "all draws mixed" if risk.draws > 1 else "total"
    axes.plot(x, each.mean(axis=0), color=MAIN, linewidth=1.8, label=own)
    for (words, other), colour in zip(others.items(), OTHERS, strict=False):
        total = other.aggregate_loss()
        beside = PooledTable(total.table).survival(x[None] - total.start)[0]
        axes.plot(x, beside, "--", color=colour, linewidth=1.3, label=words)
    if (at_risk := float(PooledTable(risk.aggregate_loss().table).quantile(0.995)[0]) + shift) > x[0]:
        axes.plot([at_risk], [0.005], "o", color=INK, label=f"99.5% value at risk, about {figure(at_risk, 3)}")
    axes.amount_axis("x", x if wide else np.append(x, 0))
    axes.probability_axis(2e-4 * max(positive, 1e-9))
    yield axes.finished("tail", "The total's tail.", "lower left")
