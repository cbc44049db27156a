"""Figures of a tariff, of credibility, and of a prior against its posterior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesact.numerics.arrays import Array
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, amount_axis, new_axes, plain, short

MOST_FACTORS, MOST_LEVELS, MOST_GROUPS, LONGEST_LABEL = 10, 40, 25, 24


def _shortened(labels: list[str], longest: int) -> list[str]:
    """Cut in the middle, unless two would then look alike."""
    cut = [text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-longest // 2 :]}" for text in labels]
    return list(map(plain, cut if len(set(cut)) == len(cut) else labels))


def _frame(name: str, y_label: str, rows: pd.DataFrame) -> tuple[Figure, Axes, pd.DataFrame, Array]:
    """With bars of the exposure along the foot. Of many levels, the largest are kept."""
    canvas, axes = new_axes(name, y_label)
    numeric, rows = not isinstance(rows["level"].iloc[0], str), rows.astype({"exposure": float}).fillna({"exposure": 0})
    rows = rows if numeric else rows.nlargest(MOST_LEVELS, "exposure").sort_index()
    x = rows["level"].to_numpy(dtype=float) if numeric else np.arange(len(rows))
    if numeric:
        amount_axis(axes, "x", x)
    else:
        crowded = rows["level"].str.len().sum() > 36
        labels = _shortened(rows["level"].tolist(), LONGEST_LABEL)
        axes.set_xticks(
            x,
            labels,
            rotation=60 * crowded,
            ha="right" if crowded else "center",
            fontsize=min(8, 240 / len(x)) if crowded else 10,
        )
        canvas.subplots_adjust(bottom=min(0.13 + 0.015 * max(map(len, labels)), 0.55) if crowded else 0.14)
    bars = axes.twinx()
    bars.vlines(
        x, 0, rows["exposure"], color="#c9c9c9", linewidth=3 if numeric else min(120 / len(x), 25), label="exposure"
    )
    bars.set(ylim=(0, 4.5 * rows["exposure"].max() or 1), yticks=[])
    bars.spines[["top", "right"]].set_visible(False)
    axes.set(zorder=2, facecolor="none")
    axes.axhline(1, color=INK, linewidth=0.6)
    return canvas, axes, rows, x


def _leave_room(axes: Axes) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low - 0.3 * (high - low), high)
    axes.set_yticks([tick for tick in axes.get_yticks() if max(low - 0.1 * (high - low), 0) <= tick <= high])


def _relativities(name: str, table: pd.DataFrame) -> Figure:
    canvas, axes, rows, x = _frame(name, f"Relativity of the {table['part'].iloc[0]}", table)
    if isinstance(rows["level"].iloc[0], str):
        axes.vlines(x, rows["lower"], rows["upper"], color=MAIN, linewidth=1.5)
        axes.plot(x, rows["value"], "o", color=MAIN, markersize=4)
    else:
        axes.fill_between(x, rows["lower"], rows["upper"], color=MAIN, alpha=0.18, linewidth=0)
        axes.plot(x, rows["value"], color=MAIN)
    _leave_room(axes)
    return canvas


def _actual(name: str, table: pd.DataFrame, of: str) -> Figure:
    canvas, axes, rows, x = _frame(name, f"Actual over expected {of}", table[table["expected"] > 0])
    ratio, error = rows["actual"] / rows["expected"], 2 * rows["error"] / rows["expected"]
    axes.vlines(x, np.maximum(ratio - error, 0), ratio + error, color=OTHERS[0], linewidth=1.2)
    axes.plot(x, ratio, "o", color=OTHERS[0], markersize=4)
    _leave_room(axes)
    return canvas


def _lift(table: pd.DataFrame, of: str) -> Figure:
    canvas, axes = new_axes("Tenth of the exposure, by predicted rate", f"{of.capitalize()} for a unit of exposure")
    rows = table[table["exposure"] > 0]
    actual, expected, error = (rows[key] / rows["exposure"] for key in ("actual", "expected", "error"))
    axes.plot(rows.index + 1, expected, color=MAIN, label="predicted")
    axes.errorbar(
        rows.index + 1, actual, 2 * error, fmt="o", color=INK, markersize=4, linewidth=1, label="actual ± 2 SE"
    )
    axes.set(xticks=rows.index + 1, ylim=(0, None))
    axes.yaxis.set_major_formatter(short)
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    return canvas


def figures(results: dict[str, Any]) -> Plots:
    table, check, shown = pd.DataFrame(results["relativities"]), results["check"], []
    table = table[table["level"] != ""]
    for name in table["factor"].unique()[:MOST_FACTORS]:
        own = table[(table["factor"] == name) & (table["part"] == table["part"].iloc[-1])]  # the premium, if any
        caption = f"Relativities by {name}, with credible intervals. The bars are the exposure."
        if len(own) > MOST_LEVELS and isinstance(own["level"].iloc[0], str):
            caption += f" Of {len(own):,} levels, the {MOST_LEVELS} largest are shown."
        shown.append((f"relativities.{name}", _relativities(name, own), caption))
        if check and name in check["by_factor"]:
            actual = _actual(name, pd.DataFrame(check["by_factor"][name]), check["of"])
            shown.append((f"actual.{name}", actual, f"Actual against expected by {name}, ± 2 standard errors."))
    caption = "Lift on held-out rows: each quarter of the policies is predicted by a fit to the other three."
    return [*shown, ("lift", _lift(pd.DataFrame(check["lift"]), check["of"]), caption)] if check else shown


def credibility_figures(results: dict[str, Any]) -> Plots:
    rows = pd.DataFrame(results["credibility"]["groups"]).nlargest(MOST_GROUPS, "weight")
    canvas, axes = new_axes("Ratio", "")
    y = -np.arange(len(rows))
    axes.hlines(y, rows["lower"], rows["upper"], color=MAIN, linewidth=1.5)
    axes.plot(rows["value"], y, "o", color=MAIN, label="premium")
    axes.plot(rows["classical_premium"], y, "|", color=OTHERS[0], markersize=13, markeredgewidth=2, label="classical")
    axes.plot(rows["observed"], y, "x", color=INK, label="own average")
    axes.set_yticks(y, _shortened(rows["group"].tolist(), 14), fontsize=8)
    canvas.subplots_adjust(top=0.92)
    axes.legend(frameon=False, fontsize=9, ncols=3, loc="lower left", bbox_to_anchor=(0, 0.98))
    return [("premiums", canvas, "Premiums with their credible intervals, from the group with most weight down.")]


def prior_figures(draws: dict[str, tuple[Array, Array]]) -> Plots:
    name, (before, after) = next(iter(draws.items()))
    canvas, axes = new_axes(name.capitalize(), "Share of the draws")
    low, high = np.quantile([before, after], [0.002, 0.998])
    edges = np.geomspace(low, high, 41)
    axes.stairs(np.histogram(before, edges)[0] / len(before), edges, color=OTHERS[0], linewidth=1.5, label="prior")
    axes.stairs(np.histogram(after, edges)[0] / len(after), edges, fill=True, color=MAIN, alpha=0.5, label="posterior")
    amount_axis(axes, "x", edges)
    axes.legend(frameon=False, fontsize=9)
    return [("prior", canvas, f"The {name} under the prior, and once the own claims are counted.")]
