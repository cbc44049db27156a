"""Figures of dependent parts: the data beside what the model simulates."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from bayesact.inference.joint.predictive_checks import TAIL_LEVELS, PredictiveCheck
from bayesact.numerics.arrays import Array
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Chart, Plot, Plots, is_wide, new_axes, percent

MOST_PAIRS = 3
POINTS = 1_500


def simulated_pairs(sample_parts: Callable[[int], pd.DataFrame]) -> Plots:
    """Where there are no data."""
    simulated = sample_parts(POINTS)
    for names in itertools.islice(itertools.combinations(simulated, 2), MOST_PAIRS):
        yield _pairs([simulated[list(names)].to_numpy().T], names, "pairs", "Pairs simulated from the model.")


def checks(check: PredictiveCheck, interval: float) -> Plots:
    for pair in sorted(check.shown, key=lambda pair: -abs(check.concordance[pair][0, 0]))[:MOST_PAIRS]:
        names = [check.names[k] for k in pair]
        sets = [check.both(check.amounts[k], pair)[:, :POINTS] for k in (1, 0)]
        yield _pairs(sets, names, "pairs", "The data against as many pairs simulated from the fit.")
        ranks = [stats.rankdata(two, axis=1) / (two.shape[1] + 1) for two in sets]
        labels = [f"{name}, by rank" for name in names]
        yield _pairs(ranks, labels, "ranks", "The same by rank, which shows the copula alone.")
        yield _concentration(check.concordance[pair][:, 1:], names, interval)
    if check.total_quantiles is not None:
        axes = _against_simulated(check.totals, "Total of the parts", interval)
        caption = "The observed totals against totals simulated from the fit, before any cover."
        yield axes.finished("totals", caption, "lower left")


def part_check(check: PredictiveCheck, name: str, interval: float) -> Plot:
    """For a part of losses that were recorded only above a total."""
    axes = _against_simulated(check.amounts[:, check.names.index(name)], name, interval)
    caption = "The amounts against those simulated from the fit, where the part occurs and the total is recorded."
    return axes.finished("quantiles", caption, "lower left")


def _pairs(sets: list[Array], labels: Sequence[str], name: str, caption: str) -> Plot:
    axes = new_axes(*labels)
    for two, colour, words in zip(sets, (OTHERS[0], INK), ("simulated", "data"), strict=False):
        axes.plot(*two, ".", color=colour, markersize=3, markeredgewidth=0, alpha=0.6, label=words)
    if name != "ranks":
        axes.amount_axis("x", np.hstack(sets)[0])
        axes.amount_axis("y", np.hstack(sets)[1])
    return axes.finished(name, caption, "above", markerscale=3)


def _concentration(curves: Array, names: list[str], interval: float) -> Plot:
    axes = new_axes("Level", "Probability that the other is as extreme", x=percent, y=percent)
    axes.band(TAIL_LEVELS, curves[1:], interval, "range for new data")
    axes.plot(TAIL_LEVELS, np.median(curves[1:], axis=0), color=MAIN, linewidth=1.8, label="fit")
    axes.plot([0, 0.5, 1], [0, 0.5, 0], "--", color=OTHERS[4], linewidth=1, label="independence")
    axes.plot(TAIL_LEVELS, curves[0], "o", color=INK, markersize=4, label="data")
    axes.set(xlim=(0, 1), ylim=(0, 1.2), yticks=np.linspace(0, 1, 6))
    caption = (
        f"Tail concentration of {names[0]} and {names[1]}: the probability that one is beyond a level given that the "
        "other is. Left of the middle is the lower tail, and right of it the upper."
    )
    return axes.finished("tail_concentration", caption, "upper left", ncols=2)


def _against_simulated(amounts: Array, name: str, interval: float) -> Chart:
    """`amounts` has the data in its first row, and a simulated data set in each other. Zeros are left out."""
    axes = new_axes(name, "Share that are larger")
    sets = [np.sort(row[np.abs(row) > 0]) for row in amounts]
    real = sets[0]
    x = (np.geomspace if is_wide(real) else np.linspace)(real[0], real[-1], 120)
    curves = np.array([1 - np.searchsorted(one, x) / max(len(one), 1) for one in sets[1:]])
    axes.band(x, np.maximum(curves, 1e-9), interval, "range for new data")
    axes.plot(x, curves.mean(axis=0), color=MAIN, linewidth=1.8, label="fit")
    kept = np.unique(len(real) - np.append(np.geomspace(1, len(real), 200), np.linspace(1, len(real), 100)).astype(int))
    axes.plot(real[kept], 1 - (kept + 0.5) / len(real), ".", color=INK, markersize=4, label="data")
    axes.amount_axis("x", real)
    axes.probability_axis(0.2 / len(real))
    return axes
