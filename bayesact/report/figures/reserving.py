"""Figures of a triangle: each origin's fan, the residuals, and the latest diagonal predicted without it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from bayesact.inference.reserving.fit import TriangleFit
from bayesact.numerics.sampling.streams import stream
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Canvas, Plots, new_axes, plain, short
from bayesact.risks.reserving.run_off import skewed

FANS_IN_A_FIGURE = 6


def figures(fit: TriangleFit, held_out: list[dict[str, Any]]) -> Plots:
    triangle = fit.fitted_triangle
    running = np.flatnonzero(triangle.last < triangle.amounts.shape[1] - 1)
    caption = "Cumulative amounts by development period. The fans hold 50% and 90% of the outcomes."
    shown = [
        ("fans", _fans(fit, running[k : k + FANS_IN_A_FIGURE]), caption)
        for k in range(0, len(running), FANS_IN_A_FIGURE)
    ]
    origin, period = np.nonzero(~np.isnan(fit.residuals))
    for name, x in (("Origin", origin), ("Development", period), ("Calendar", origin * triangle.stride + period)):
        canvas, axes = new_axes(f"{name} period, from the first", "Standardised residual")
        residuals = pd.Series(fit.residuals[origin, period], x + 1)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.plot(residuals, ".", color=MAIN, alpha=0.7)
        axes.plot(residuals.groupby(level=0).mean(), color=OTHERS[0])
        axes.xaxis.set_major_locator(ticker.MaxNLocator(10, integer=True))
        shown.append(
            (
                f"residuals.{name.lower()}",
                canvas,
                f"Residuals by {name.lower()} period, with their mean. A slope or a bend is what the model misses.",
            )
        )
    if held_out:
        shown.append(
            (
                "held_out",
                _diagonal(pd.DataFrame(held_out)),
                "The latest diagonal's increments, against a fit that did not see them.",
            )
        )
    return shown


def _fans(fit: TriangleFit, origins: Any) -> Figure:
    canvas, triangle, rng = Canvas(figsize=(5.2, 3.7), layout="constrained"), fit.fitted_triangle, stream(0, "fans")
    x = np.arange(1, triangle.amounts.shape[1] + 1)
    for place, w in enumerate(origins):
        axes, future = canvas.add_subplot(2, 3, place + 1), triangle.ahead[w] >= 0
        made = np.maximum(
            skewed(*fit.future_cells.path(w), rng.standard_normal((fit.draws, 1))), min(triangle.latest[w], 0)
        )
        ends = np.quantile(made[:, future], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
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
    return canvas


def _diagonal(rows: pd.DataFrame) -> Figure:
    canvas, axes = new_axes("Origin", "Increment")
    axes.vlines(rows.index, rows["lower"], rows["upper"], color=MAIN, alpha=0.4, linewidth=5, label="90% range")
    axes.plot(rows["actual"], "o", color=INK, markersize=4, label="actual")
    every = len(rows) // 7 + 1
    axes.set_xticks(rows.index[::every], [plain(name[:10]) for name in rows["origin"][::every]], fontsize=8)
    axes.yaxis.set_major_formatter(short)
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    return canvas
