"""A triangle in the report: each origin's fan, the residuals, and the latest diagonal predicted without it."""

import numpy as np
import pandas as pd
from matplotlib import ticker

from bayesact.analysis.analysis import Analysis
from bayesact.inference.reserving.fitted import TriangleFit
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import JsonTable
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Canvas, Plot, Plots, new_axes, plain, short
from bayesact.risks.reserving.run_off import skewed

FANS_IN_A_FIGURE = 6


def fit_figures(fit: object) -> Plots:
    """Those of a triangle's fit alone, for `figures`."""
    if isinstance(fit, TriangleFit) and not fit.is_loaded:
        yield from _fans_and_residuals(fit)


def figures(analysis: Analysis, results: dict[str, JsonTable]) -> Plots:
    fit = analysis.found.fits["triangle"]
    assert isinstance(fit, TriangleFit)
    yield from _fans_and_residuals(fit)
    if (rows := pd.DataFrame(results["triangle"]["held_out"])).empty:
        return
    axes = new_axes("Origin", "Increment", y=short)
    axes.vlines(rows.index, rows["lower"], rows["upper"], color=MAIN, alpha=0.4, linewidth=5, label="90% range")
    axes.plot(rows["actual"], "o", color=INK, markersize=4, label="actual")
    every = len(rows) // 7 + 1
    axes.set_xticks(rows.index[::every], [plain(name[:10]) for name in rows["origin"][::every]], fontsize=8)
    caption = "The latest diagonal's increments, against a fit that did not see them."
    yield axes.finished("held_out", caption, "upper left")


def _fans_and_residuals(fit: TriangleFit) -> Plots:
    triangle = fit.fitted_triangle
    running = np.flatnonzero(triangle.running)
    for first in range(0, len(running), FANS_IN_A_FIGURE):
        yield _fans(fit, running[first : first + FANS_IN_A_FIGURE])
    origin, period = np.nonzero(~np.isnan(fit.residuals))
    for name, x in (("Origin", origin), ("Development", period), ("Calendar", origin * triangle.stride + period)):
        axes = new_axes(f"{name} period, from the first", "Standardised residual")
        residuals = pd.Series(fit.residuals[origin, period], x + 1)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.plot(residuals, ".", color=MAIN, alpha=0.7)
        axes.plot(residuals.groupby(level=0).mean(), color=OTHERS[0])
        axes.xaxis.set_major_locator(ticker.MaxNLocator(10, integer=True))
        caption = f"Residuals by {name.lower()} period, with their mean. A slope or a bend is what the model misses."
        yield axes.finished(f"residuals.{name.lower()}", caption)


def _fans(fit: TriangleFit, origins: Array) -> Plot:
    canvas, triangle, rng = Canvas(figsize=(5.2, 3.7), layout="constrained"), fit.fitted_triangle, stream(0, "fans")
    x = np.arange(1, triangle.amounts.shape[1] + 1)
    for place, w in enumerate(origins):
        axes, future = canvas.add_subplot(2, 3, place + 1), triangle.ahead[w] >= 0
        made = skewed(*fit.run_off.path(w), rng.standard_normal((fit.draws, 1)))[:, future]
        ends = np.quantile(np.maximum(made, min(triangle.latest[w], 0)), [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        for low, high in (ends[[0, 4]], ends[[1, 3]]):
            axes.fill_between(x[future], low, high, color=MAIN, alpha=0.22, linewidth=0)
        axes.plot(x[future], ends[2], color=MAIN, linewidth=1)
        axes.plot(x, triangle.amounts[w], ".-", color=INK, markersize=3, linewidth=0.8)
        axes.set_title(plain(triangle.origins[w][:18]), fontsize=9)
        axes.set_ylim(bottom=min(np.nanmin(triangle.amounts[w]), 0))
        axes.tick_params(labelsize=7)
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
        axes.yaxis.set_major_formatter(short)
    return Plot("fans", canvas, "Cumulative amounts by development period. The fans hold 50% and 90% of the outcomes.")
