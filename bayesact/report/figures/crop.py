"""Figures of a crop: its trend, its yield against its price, and its rates."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from bayesact.inference.crop.fitted import CropFit
from bayesact.numerics.sampling.streams import stream
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plots, band, new_axes, percent, short
from bayesact.risks.crop.risk import Crop

MOST_TRENDS = 4


def figures(risk: Crop, rates: list[dict[str, Any]], interval: float) -> Plots:
    shown = [
        (
            "rates",
            _rates([row for row in rates if row["insured"] == rates[0]["insured"]], interval),
            "The rate by coverage.",
        )
    ]
    outlook = risk.losses.yield_scenarios.outlook
    units = risk.units[risk.named[risk.units]]
    units = units[np.unique(np.linspace(0, len(units) - 1, MOST_TRENDS).astype(int))]
    for index, field in enumerate(outlook.fields):
        for unit in units if isinstance(risk.yields, CropFit) and not risk.yields.is_loaded else ():
            name = f"{field.name} {risk.whole.units[unit]}".strip()
            caption = f"Yields{f' of {name}' * bool(name)} with their trend, up to the year that is priced."
            shown.append(("trend", _trend(risk.yields, index, int(unit), interval), caption))
        if field.has_random_price:
            caption = (
                f"Yield against price{f' for {field.name}' * bool(field.name)}, each over its expected value"
                f"{', on average over the units' * (len(outlook.units) > 1)}. Past years are moved to next year's "
                "level."
            )
            shown.append(("yield_and_price", _pairs(risk, index), caption))
    return shown


def _rates(rows: list[dict[str, Any]], interval: float) -> Figure:
    canvas, axes = new_axes("Coverage", "Premium over liability")
    x = [row["coverage"] for row in rows]
    low, high = ([row["rate"][end] for row in rows] for end in ("lower", "upper"))
    if low != high:
        axes.fill_between(x, low, high, color=MAIN, alpha=0.18, linewidth=0, label=f"{100 * interval:g}% credible band")
    axes.plot(x, [row["rate"]["value"] for row in rows], "o-", color=MAIN, markersize=3, label="rate")
    for key, colour in (("if_independent", OTHERS[0]), ("separate_covers", OTHERS[1])):
        if key in rows[0]:
            values = [row[key]["value"] / row["liability"] for row in rows]
            axes.plot(x, values, "--", color=colour, linewidth=1.2, label=key.replace("_", " "))
    if "burn_rate" in rows[0]:
        axes.plot(x, [row["burn_rate"]["value"] for row in rows], "x", color=INK, label="burn rate")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter(percent)
    axes.yaxis.set_major_formatter(percent)
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    return canvas


def _trend(fit: CropFit, index: int, unit: int, interval: float) -> Figure:
    canvas, axes = new_axes("Year", "Yield")
    model = fit.with_data.series[index].model
    seen = ~np.isnan(model.yields[unit])
    years = np.arange(model.years[seen][0], fit.next_year + 1)
    mean, cv = fit.with_data.path(index, unit, years)
    future = fit.crop_outlook.fields[index].yields[unit].sample(8_000)[: len(mean)]
    shape = (future - future.mean()) / future.std()
    ends = np.quantile(np.maximum(mean * (1 + cv * shape[:, None]), 0), [0.05, 0.95], axis=0)
    axes.plot(years, ends.T, ":", color=MAIN, linewidth=1, label=["about 90% of years", "_"])
    band(axes, years, mean, interval, "band of the trend")
    axes.plot(years, mean.mean(axis=0), color=MAIN, linewidth=1.8)
    axes.plot(model.years[seen], model.yields[unit, seen], ".", color=INK, label="data")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True))
    axes.yaxis.set_major_formatter(short)
    axes.set_ylim(0, 1.22 * axes.get_ylim()[1])
    axes.legend(frameon=False, fontsize=9, loc="upper left", ncols=2)
    return canvas


def _pairs(risk: Crop, index: int) -> Figure:
    canvas, axes = new_axes("Yield", "Price")
    yield_scenarios, cover, rng = risk.losses.yield_scenarios, risk.crop_cover, stream(0, "crop pairs")
    field, made = yield_scenarios.outlook.fields[index], []
    for draw in (k % yield_scenarios.outlook.draws for k in range(100)):
        points = yield_scenarios.points(draw, rng, 256, False)
        yields, prices = yield_scenarios.at(draw, points, rng.standard_normal((len(field.yields), 256)))
        pairs = np.array(
            [(yields[index] / cover.yields[index, :, None]).mean(axis=0), prices[index] / cover.prices[index]]
        )
        made.append(pairs[:, rng.choice(256, 15, p=points.weights)])
    axes.plot(*np.hstack(made), ".", color=OTHERS[0], markersize=3, markeredgewidth=0, alpha=0.6, label="simulated")
    if field.past is not None and field.past_prices is not None:
        past = np.ma.masked_invalid(field.past / cover.yields[index, :, None]).mean(axis=0)
        axes.plot(past, field.past_prices, "o", color=INK, markersize=4, label="data")
    limits = axes.get_xlim(), axes.get_ylim()
    x = np.linspace(0.05, 2.5, 200)
    axes.plot(x, risk.coverage / x, color=MAIN, linewidth=1.2, label=f"{percent(risk.coverage)} of revenue")
    axes.set(xlim=limits[0], ylim=limits[1])
    axes.xaxis.set_major_formatter(percent)
    axes.yaxis.set_major_formatter(percent)
    canvas.subplots_adjust(top=0.92)
    axes.legend(frameon=False, fontsize=9, ncols=3, loc="lower left", bbox_to_anchor=(-0.05, 0.98), markerscale=1.5)
    return canvas
