"""The figure of a company: each line's capital, alone and within the company."""

from typing import Any

import numpy as np

from bayesact.report.figures.chart import MAIN, OTHERS, Plots, new_axes, plain, short

MOST_SHOWN = 15


def figures(lines: dict[str, Any]) -> Plots:
    keys = ("mean", "tvar_alone", "tvar_allocated")
    values = np.array([[row[key]["value"] for key in keys] for row in lines["rows"]], dtype=float)
    if not np.isfinite(values).all():
        return []
    capital = values[:, 1:] - values[:, :1]
    shown = np.argsort(capital[:, 1])[-MOST_SHOWN:]
    canvas, axes = new_axes(f"{100 * lines['level']:g}% TVaR less the expected claims", "")
    canvas.subplots_adjust(left=0.25)
    for k, (words, colour) in enumerate((("alone", OTHERS[4]), ("within the company", MAIN))):
        axes.barh(np.arange(len(shown)) + 0.2 - 0.4 * k, capital[shown, k], 0.4, color=colour, label=words)
    axes.set_yticks(range(len(shown)), [plain(lines["rows"][k]["line"][:16]) for k in shown], fontsize=9)
    axes.xaxis.set_major_formatter(short)
    axes.legend(frameon=False, fontsize=9, loc="lower right")
    largest = f", for the {MOST_SHOWN} largest" * (len(values) > MOST_SHOWN)
    return [
        (
            "capital",
            canvas,
            f"The capital that each line needs{largest}. The gaps add up to the benefit of diversification.",
        )
    ]
