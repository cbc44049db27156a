"""A tariff in the report and the terminal: its relativities, and its checks against the data."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
import pandas as pd

from bayesact.analysis.analysis import Analysis
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Json, JsonTable
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Chart, Plot, Plots, new_axes, short, shortened
from bayesact.report.numbers import ranged

MOST_FACTORS, MOST_LEVELS, LONGEST_LABEL = 10, 40, 24


class _Check(TypedDict):
    of: str
    by_factor: JsonTable
    lift: Json


class _Results(TypedDict):
    relativities: Json
    check: _Check | None


def terminal(results: _Results) -> Iterator[str]:
    for row in pd.DataFrame(results["relativities"], dtype=object).to_dict("records"):
        if (row["factor"], row["level"]) == ("base", ""):
            yield f"base {row['part']}: {ranged(row)}"


def _frame(name: str, y_label: str, rows: pd.DataFrame) -> tuple[Chart, pd.DataFrame, Array]:
    """With bars of the exposure along the foot. Of many levels, the largest are kept."""
    axes = new_axes(name, y_label)
    numeric, rows = not isinstance(rows["level"].iloc[0], str), rows.astype({"exposure": float}).fillna({"exposure": 0})
    rows = rows if numeric else rows.nlargest(MOST_LEVELS, "exposure").sort_index()
    x = rows["level"].to_numpy(dtype=float) if numeric else np.arange(len(rows))
    if numeric:
        axes.amount_axis("x", x)
    else:
        crowded = rows["level"].str.len().sum() > 36
        labels = shortened(rows["level"].tolist(), LONGEST_LABEL)
        size = min(8, 240 / len(x)) if crowded else 10
        axes.set_xticks(x, labels, rotation=60 * crowded, ha="right" if crowded else "center", fontsize=size)
        axes.figure.subplots_adjust(bottom=min(0.13 + 0.015 * max(map(len, labels)), 0.55) if crowded else 0.14)
    bars, width = axes.twinx(), 3 if numeric else min(120 / len(x), 25)
    bars.vlines(x, 0, rows["exposure"], color="#c9c9c9", linewidth=width, label="exposure")
    bars.set(ylim=(0, 4.5 * rows["exposure"].max() or 1), yticks=[])
    bars.spines[["top", "right"]].set_visible(False)
    axes.set(zorder=2, facecolor="none")
    axes.axhline(1, color=INK, linewidth=0.6)
    return axes, rows, x


def _leave_room(axes: Chart) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low - 0.3 * (high - low), high)
    axes.set_yticks([tick for tick in axes.get_yticks() if max(low - 0.1 * (high - low), 0) <= tick <= high])


def _relativities(name: str, table: pd.DataFrame) -> Plot:
    axes, rows, x = _frame(name, f"Relativity of the {table['part'].iloc[0]}", table)
    if isinstance(rows["level"].iloc[0], str):
        axes.vlines(x, rows["lower"], rows["upper"], color=MAIN, linewidth=1.5)
        axes.plot(x, rows["value"], "o", color=MAIN, markersize=4)
    else:
        axes.shade(x, rows["lower"], rows["upper"])
        axes.plot(x, rows["value"], color=MAIN)
    _leave_room(axes)
    caption = f"Relativities by {name}, with credible intervals. The bars are the exposure."
    caption += f" Of {len(table):,} levels, the {MOST_LEVELS} largest are shown." * (len(rows) < len(table))
    return axes.finished(f"relativities.{name}", caption)


def _actual(name: str, table: pd.DataFrame, of: str) -> Plot:
    axes, rows, x = _frame(name, f"Actual over expected {of}", table[table["expected"] > 0])
    ratio, error = rows["actual"] / rows["expected"], 2 * rows["error"] / rows["expected"]
    axes.vlines(x, np.maximum(ratio - error, 0), ratio + error, color=OTHERS[0], linewidth=1.2)
    axes.plot(x, ratio, "o", color=OTHERS[0], markersize=4)
    _leave_room(axes)
    return axes.finished(f"actual.{name}", f"Actual against expected by {name}, ± 2 standard errors.")


def _lift(table: pd.DataFrame, of: str) -> Plot:
    axes = new_axes("Tenth of the exposure, by predicted rate", f"{of.capitalize()} for a unit of exposure", y=short)
    rows = table[table["exposure"] > 0]
    actual, expected, error = (rows[key] / rows["exposure"] for key in ("actual", "expected", "error"))
    axes.plot(rows.index + 1, expected, color=MAIN, label="predicted")
    tenths = rows.index + 1
    axes.errorbar(tenths, actual, 2 * error, fmt="o", color=INK, markersize=4, linewidth=1, label="actual ± 2 SE")
    axes.set(xticks=tenths, ylim=(0, None))
    caption = "Lift on held-out rows: each quarter of the policies is predicted by a fit to the other three."
    return axes.finished("lift", caption, "upper left")


def figures(analysis: Analysis, results: _Results) -> Plots:
    table, check = pd.DataFrame(results["relativities"]), results["check"]
    table = table[table["level"] != ""]
    for name in table["factor"].unique()[:MOST_FACTORS]:
        own = table[(table["factor"] == name) & (table["part"] == table["part"].iloc[-1])]  # the premium, if any
        yield _relativities(name, own)
        if check and name in check["by_factor"]:
            yield _actual(name, pd.DataFrame(check["by_factor"][name]), check["of"])
    if check:
        yield _lift(pd.DataFrame(check["lift"]), check["of"])
