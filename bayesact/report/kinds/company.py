"""A company in the report and the terminal: each line's capital, alone and within the company."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from rich.table import Table

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.entries import Figures
from bayesact.report.figures.chart import MAIN, OTHERS, Plots, new_axes, plain, short
from bayesact.report.numbers import estimate_cells
from bayesact.report.text_table import text_table
from bayesact.risks.company.risk import PairOfLines

MOST_SHOWN = 15


class _Line(TypedDict):
    line: str
    mean: Figures
    tvar_alone: Figures
    tvar_allocated: Figures


class _Lines(TypedDict):
    level: float
    rows: list[_Line]
    kendall: list[PairOfLines]


def _columns(row: _Line) -> list[Figures]:
    return [row["mean"], row["tvar_alone"], row["tvar_allocated"]]


def terminal(results: dict[str, _Lines]) -> Iterator[str | Table]:
    lines, rows = results["lines"], []
    for row in lines["rows"]:
        cells = list(map(estimate_cells, _columns(row)))
        rows.append([row["line"], *(one["value"] for one in cells), cells[-1]["interval"]])
    alone = f"{100 * lines['level']:g}% TVaR alone"
    yield text_table(["line", "expected", alone, "in the company", "its interval"], rows)
    for pair in lines["kendall"][:10]:
        yield (
            f"Kendall's τ of {' and '.join(pair['lines'])}: {pair['realised']:.2f} realised, {pair['stated']:.2f} "
            f"stated{'; they take the same draw of a fit' * pair['same_draw']}"
        )


def figures(analysis: Analysis, results: dict[str, _Lines]) -> Plots:
    lines = results["lines"]
    values = np.array([[one["value"] for one in _columns(row)] for row in lines["rows"]], dtype=float)
    if not np.isfinite(values).all():
        return
    capital = values[:, 1:] - values[:, :1]
    shown = np.argsort(capital[:, 1])[-MOST_SHOWN:]
    axes = new_axes(f"{100 * lines['level']:g}% TVaR less the expected claims", "", x=short)
    axes.figure.subplots_adjust(left=0.25)
    for k, (words, colour) in enumerate((("alone", OTHERS[4]), ("within the company", MAIN))):
        axes.barh(np.arange(len(shown)) + 0.2 - 0.4 * k, capital[shown, k], 0.4, color=colour, label=words)
    axes.set_yticks(range(len(shown)), [plain(lines["rows"][k]["line"][:16]) for k in shown], fontsize=9)
    largest = f", for the {MOST_SHOWN} largest" * (len(values) > MOST_SHOWN)
    caption = f"The capital that each line needs{largest}. The gaps add up to the benefit of diversification."
    yield axes.finished("capital", caption, "lower right")
