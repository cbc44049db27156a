"""Credibility premiums in the report and the terminal."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from rich.table import Table

from bayesact.analysis.analysis import Analysis
from bayesact.numerics.digits import figure
from bayesact.numerics.types import JsonTable
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, new_axes, shortened
from bayesact.report.numbers import ranged
from bayesact.report.text_table import text_table

MOST_PLOTTED, MOST_PRINTED = 25, 30


def terminal(results: dict[str, dict[str, list[dict[str, float]]]]) -> Iterator[Table]:
    groups, others = results["credibility"]["groups"], ("credibility", "classical_premium", "classical_credibility")
    rows = (
        [str(row["group"]), figure(row["observed"]), ranged(row), *(figure(row[key]) for key in others)]
        for row in groups[:MOST_PRINTED]
    )
    headings = ("group", "own average", "premium", "credibility", "classical premium", "its credibility")
    yield text_table(headings, rows, "and more, in premiums.csv" * (len(groups) > MOST_PRINTED))


def figures(analysis: Analysis, results: dict[str, JsonTable]) -> Plots:
    rows = pd.DataFrame(results["credibility"]["groups"]).nlargest(MOST_PLOTTED, "weight")
    axes = new_axes("Ratio", "")
    y = -np.arange(len(rows))
    axes.hlines(y, rows["lower"], rows["upper"], color=MAIN, linewidth=1.5)
    axes.plot(rows["value"], y, "o", color=MAIN, label="premium")
    axes.plot(rows["classical_premium"], y, "|", color=OTHERS[0], markersize=13, markeredgewidth=2, label="classical")
    axes.plot(rows["observed"], y, "x", color=INK, label="own average")
    axes.set_yticks(y, shortened(rows["group"].tolist(), 14), fontsize=8)
    caption = "Premiums with their credible intervals, from the group with most weight down."
    yield axes.finished("premiums", caption, "above")
