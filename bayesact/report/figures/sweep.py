"""Figures of a sweep: each estimate along the last numeric key, with any smooth curves and their residuals."""

import itertools

import numpy as np

from bayesact.analysis.sweep import Swept
from bayesact.measures.catalogue import MEASURES
from bayesact.numerics.smoothing import curve_at
from bayesact.numerics.types import Options
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, new_axes, percent, plain, short

MOST_ESTIMATES, MOST_LINES = 6, 8
_STYLES = ("-", "--", ":", "-.")


def _name(others: Options) -> str:
    words = (one if isinstance(one, str) else f"{key.split('.')[-1]} {one}" for key, one in others.items())
    return plain(", ".join(words))


def figures(swept: Swept) -> Plots:
    def moves(name: str) -> bool:
        return len({repr(name in answers and answers[name][0].to_row()) for answers in swept.answers}) > 1

    for name in (list(filter(moves, swept.measures)) or list(swept.measures))[:MOST_ESTIMATES]:
        yield from _estimate_figures(swept, name)


def _estimate_figures(swept: Swept, name: str) -> Plots:
    is_numeric, ticks = bool(swept.sweep.axis), percent if MEASURES[swept.measures[name]].unit == "percent" else short
    axes = new_axes(swept.along, name, x=short if is_numeric else None, y=ticks)
    below = new_axes(swept.along, f"Residual of {name}", x=short, y=ticks)
    for (others, points), colour in zip(swept.lines(name)[:MOST_LINES], (MAIN, *OTHERS), strict=False):
        points = sorted(points, key=lambda point: point[0]) if is_numeric else points
        x = np.array([at if is_numeric else plain(str(at)) for at, _ in points])
        value, lower, upper = np.transpose([(one.value, one.lower, one.upper) for _, one in points])
        curves = [curve for curve in swept.curves if (curve.estimate, curve.where) == (name, others)]
        marks = "o-" if is_numeric and not curves else "o"
        axes.plot(x, value, marks, color=colour, markersize=4, linewidth=1.2, label=_name(others) or None)
        if is_numeric:
            axes.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
        else:
            axes.vlines(x, lower, upper, color=colour, alpha=0.5)
        for curve, style in zip(curves, itertools.cycle(_STYLES)):
            fine, order = np.linspace(curve.x.min(), curve.x.max(), 120), np.argsort(curve.x)
            axes.plot(fine, curve_at(curve.form, curve.coefficients, fine), style, color=colour, linewidth=1)
            below.plot(curve.x[order], curve.residuals[order], style, marker=".", color=colour, linewidth=1)
    for form, style in zip(swept.sweep.smooth, itertools.cycle(_STYLES)):
        for own in (axes, below):
            own.plot([], [], style, color=INK, linewidth=1, label=form)
    yield axes.finished(name, f"The value of {name} over the sweep, with any credible intervals.")
    if any(curve.estimate == name for curve in swept.curves):
        below.axhline(0, color=INK, linewidth=0.8)
        yield below.finished(f"{name}.residuals", f"The value of {name} less each smooth curve.")
