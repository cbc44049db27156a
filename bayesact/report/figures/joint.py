"""Figures of dependent parts: the data beside what the model simulates."""

import itertools

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from bayesact.inference.joint.predictive_checks import TAIL_LEVELS, PredictiveCheck
from bayesact.numerics.arrays import Array
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, amount_axis, band, chance_axis, new_axes, percent
from bayesact.risks.joint.risk import Joint

MOST_PAIRS = 3
POINTS = 1_500


def figures(risk: Joint | None, check: PredictiveCheck | None, interval: float) -> Plots:
    if check is None:
        if risk is None:
            return []
        simulated = risk.sample_parts(POINTS)
        return [
            ("pairs", _pairs([simulated[list(names)].to_numpy().T], names, False), "Pairs simulated from the model.")
            for names in itertools.islice(itertools.combinations(simulated, 2), MOST_PAIRS)
        ]
    shown = []
    for pair in sorted(check.shown, key=lambda pair: -abs(check.concordance[pair][0, 0]))[:MOST_PAIRS]:
        names = [check.names[k] for k in pair]
        real, made = (check.both(check.amounts[k], pair)[:, :POINTS] for k in (0, 1))
        shown += [
            ("pairs", _pairs([made, real], names, False), "The data against as many pairs simulated from the fit."),
            ("ranks", _pairs([made, real], names, True), "The same by rank, which shows the copula alone."),
            (
                "tail_concentration",
                _concentration(check.concordance[pair][:, 1:], interval),
                f"Tail concentration of {names[0]} and {names[1]}: the chance that one is beyond a level given that "
                "the other is. Left of the middle is the lower tail, and right of it the upper.",
            ),
        ]
    if check.total_quantiles is not None:
        caption = "The observed totals against totals simulated from the fit, before any cover."
        shown.append(("totals", against_simulated(check.totals, "Total of the parts", interval), caption))
    return shown


def _pairs(sets: list[Array], names: list[str] | tuple[str, ...], by_rank: bool) -> Figure:
    canvas, axes = new_axes(*(f"{name}{', by rank' * by_rank}" for name in names))
    if by_rank:
        sets = [stats.rankdata(two, axis=1) / (two.shape[1] + 1) for two in sets]
    for two, colour, name in zip(sets, (OTHERS[0], INK), ("simulated", "data"), strict=False):
        axes.plot(*two, ".", color=colour, markersize=3, markeredgewidth=0, alpha=0.6, label=name)
    if not by_rank:
        for which, amounts in zip("xy", np.hstack(sets), strict=True):
            amount_axis(axes, which, amounts)
    canvas.subplots_adjust(top=0.92)
    axes.legend(frameon=False, fontsize=9, ncols=2, loc="lower left", bbox_to_anchor=(0, 0.98), markerscale=3)
    return canvas


def _concentration(curves: Array, interval: float) -> Figure:
    canvas, axes = new_axes("Level", "Chance that the other is as extreme")
    band(axes, TAIL_LEVELS, curves[1:], interval, "range for new data")
    axes.plot(TAIL_LEVELS, np.median(curves[1:], axis=0), color=MAIN, linewidth=1.8, label="fit")
    axes.plot([0, 0.5, 1], [0, 0.5, 0], "--", color=OTHERS[4], linewidth=1, label="independence")
    axes.plot(TAIL_LEVELS, curves[0], "o", color=INK, markersize=4, label="data")
    axes.set(xlim=(0, 1), ylim=(0, 1.2), yticks=np.linspace(0, 1, 6))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(percent)
    axes.legend(frameon=False, fontsize=9, loc="upper left", ncols=2)
    return canvas


def against_simulated(amounts: Array, name: str, interval: float) -> Figure:
    """`amounts` has the data in its first row, and a simulated data set in each other. Zeros are left out."""
    canvas, axes = new_axes(name, "Share that are larger")
    sets = [np.sort(row[np.abs(row) > 0]) for row in amounts]
    real = sets[0]
    wide = real[0] > 0 and real[-1] > 20 * real[0]
    x = (np.geomspace if wide else np.linspace)(real[0], real[-1], 120)
    curves = np.array([1 - np.searchsorted(one, x) / max(len(one), 1) for one in sets[1:]])
    band(axes, x, np.maximum(curves, 1e-9), interval, "range for new data")
    axes.plot(x, curves.mean(axis=0), color=MAIN, linewidth=1.8, label="fit")
    kept = np.unique(len(real) - np.append(np.geomspace(1, len(real), 200), np.linspace(1, len(real), 100)).astype(int))
    axes.plot(real[kept], 1 - (kept + 0.5) / len(real), ".", color=INK, markersize=4, label="data")
    amount_axis(axes, "x", real)
    chance_axis(axes, 0.2 / len(real))
    axes.legend(frameon=False, fontsize=9, loc="lower left")
    return canvas
