"""A triangle in the report: its figures, with the latest diagonal predicted without it."""

import pandas as pd

from bayesact.analysis.analysis import Analysis
from bayesact.inference.reserving.fitted import TriangleFit
from bayesact.numerics.types import JsonTable
from bayesact.report.figures import reserving
from bayesact.report.figures.chart import INK, MAIN, Plots, new_axes, plain, short


def fit_figures(fit: object) -> Plots:
    """Those of a triangle's fit alone, for `figures`."""
    if isinstance(fit, TriangleFit) and not fit.is_loaded:
        yield from reserving.figures(fit)


def figures(analysis: Analysis, results: dict[str, JsonTable]) -> Plots:
    fit = analysis.found.fits["triangle"]
    assert isinstance(fit, TriangleFit)
    yield from reserving.figures(fit)
    if (rows := pd.DataFrame(results["triangle"]["held_out"])).empty:
        return
    axes = new_axes("Origin", "Increment", y=short)
    axes.vlines(rows.index, rows["lower"], rows["upper"], color=MAIN, alpha=0.4, linewidth=5, label="90% range")
    axes.plot(rows["actual"], "o", color=INK, markersize=4, label="actual")
    every = len(rows) // 7 + 1
    axes.set_xticks(rows.index[::every], [plain(name[:10]) for name in rows["origin"][::every]], fontsize=8)
    caption = "The latest diagonal's increments, against a fit that did not see them."
    yield axes.finished("held_out", caption, "upper left")
