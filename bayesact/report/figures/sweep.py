"""Figures of a sweep: each estimate along the last numeric key, with any smooth curves and their residuals."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesact.analysis.sections.estimates import PERCENTAGES
from bayesact.analysis.swept import Swept
from bayesact.numerics.smoothing import curve_at
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, new_axes, percent, plain, short

MOST_ESTIMATES, MOST_LINES = 6, 8
_STYLES = ("-", "--", ":", "-.")


def _name(others: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{value}" if isinstance(value, str) else f"{key.split('.')[-1]} {value}" for key, value in others.items()
    )


def _finish(axes: Axes, is_share: bool) -> None:
    axes.yaxis.set_major_formatter(percent if is_share else short)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=9)


def figures(swept: Swept) -> Plots:
    shown, axis = [], swept.sweep.axis or list(swept.sweep.as_written)[-1]
    moving = [name for name in swept.names if len({repr(row["estimates"].get(name)) for row in swept.rows}) > 1]
    for name in (moving or swept.names)[:MOST_ESTIMATES]:
        (canvas, axes), (second, below) = new_axes(axis, name), new_axes(axis, f"Residual of {name}")
        lines = swept.lines(name)[:MOST_LINES]
        for (others, points), colour in zip(lines, (MAIN, *OTHERS), strict=False):
            points = sorted(points, key=lambda point: point["x"]) if swept.sweep.axis else points
            x = [point["x"] if swept.sweep.axis else plain(str(point["x"])) for point in points]
            value, lower, upper = (np.array([point[key] for point in points]) for key in ("value", "lower", "upper"))
            curves = [curve for curve in swept.curves if (curve["estimate"], curve["where"]) == (name, others)]
            joined = swept.sweep.axis and not curves
            axes.plot(
                x,
                value,
                "o-" if joined else "o",
                color=colour,
                markersize=4,
                linewidth=1.2,
                label=plain(_name(others)) or None,
            )
            if swept.sweep.axis:
                axes.fill_between(x, lower, upper, color=colour, alpha=0.15, linewidth=0)
            else:
                axes.vlines(x, lower, upper, color=colour, alpha=0.5)
            for curve, style in zip(curves, itertools.cycle(_STYLES)):
                fine = np.linspace(curve["x"].min(), curve["x"].max(), 120)
                axes.plot(fine, curve_at(curve["form"], curve["coefficients"], fine), style, color=colour, linewidth=1)
                order = np.argsort(curve["x"])
                below.plot(curve["x"][order], curve["residuals"][order], style, marker=".", color=colour, linewidth=1)
        for form, style in zip(swept.sweep.smooth, itertools.cycle(_STYLES)):
            for own in (axes, below):
                own.plot([], [], style, color=INK, linewidth=1, label=form)
        for own in (axes, below):
            _finish(own, lines[0][1][0]["measure"] in PERCENTAGES)
            if swept.sweep.axis:
                own.xaxis.set_major_formatter(short)
        shown.append((name, canvas, f"The value of {name} over the sweep, with any credible intervals."))
        if any(curve["estimate"] == name for curve in swept.curves):
            below.axhline(0, color=INK, linewidth=0.8)
            shown.append((f"{name}.residuals", second, f"The value of {name} less each smooth curve."))
    return shown
