"""A crop in the report and the terminal: its rates, its trend, and its yield against its price."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import ticker
from rich.table import Table

from bayesact.analysis.analysis import Analysis
from bayesact.inference.crop.fitted import CropFit
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import JsonTable
from bayesact.report.figures.chart import INK, MAIN, OTHERS, Plot, Plots, new_axes, percent, short
from bayesact.report.numbers import estimate_cells
from bayesact.report.text_table import text_table
from bayesact.risks.crop.risk import Crop
from bayesact.risks.reinsurance.reinsured import bare

MOST_TRENDS = 4
# By key of a rate: its heading, and whether it is a share.
COLUMNS = {
    "premium": ("premium", False),
    "rate": ("rate", True),
    "claim_chance": ("probability of a claim", True),
    "burn_rate": ("burn rate", True),
    "if_independent": ("if independent", False),
    "separate_covers": ("separate covers", False),
    "saving": ("saving", True),
}


def _rates_of_all(results: JsonTable) -> pd.DataFrame:
    """A row for each coverage, for all the contracts together. An estimate is a cell."""
    rates = pd.DataFrame(results["rates"])
    return rates[rates["insured"] == rates["insured"][0]].dropna(axis="columns", subset=[0])


def terminal(results: JsonTable) -> Iterator[Table]:
    rates = _rates_of_all(results)
    columns = {"coverage": [f"{100 * coverage:g}%" for coverage in rates["coverage"]]}
    for key, (heading, is_share) in COLUMNS.items():
        if key in rates:
            cells = [estimate_cells(one, most_digits=4, is_share=is_share) for one in rates[key]]
            columns[heading] = [one["value"] for one in cells]
            columns |= {"its interval": [one["interval"] for one in cells]} if key == "rate" else {}
    yield text_table(list(columns), zip(*columns.values(), strict=True))


def figures(analysis: Analysis, results: JsonTable) -> Plots:
    risk, interval = analysis.risk and bare(analysis.risk), analysis.model.interval
    assert isinstance(risk, Crop)
    yield _rates(_rates_of_all(results), interval)
    units = risk.units[risk.is_insured[risk.units]]
    units = units[np.unique(np.linspace(0, len(units) - 1, MOST_TRENDS).astype(int))]
    for index, crop in enumerate(risk.losses.outlook.crops):
        if isinstance(risk.yields, CropFit) and not risk.yields.is_loaded:
            for unit in units:
                yield _trend(risk.yields, index, int(unit), f"{crop.name} {risk.whole.units[unit]}".strip(), interval)
        if crop.has_random_price:
            yield _pairs(risk, index)


def _rates(rates: pd.DataFrame, interval: float) -> Plot:
    axes = new_axes("Coverage", "Premium over liability", x=percent, y=percent)
    x, rate = rates["coverage"], pd.DataFrame(list(rates["rate"]))
    if not rate["lower"].equals(rate["upper"]):
        axes.shade(x, rate["lower"], rate["upper"], f"{100 * interval:g}% credible band")
    axes.plot(x, rate["value"], "o-", color=MAIN, markersize=3, label="rate")
    for key, colour in (("if_independent", OTHERS[0]), ("separate_covers", OTHERS[1])):
        if key in rates:
            values = rates[key].str["value"] / rates["liability"]
            axes.plot(x, values, "--", color=colour, linewidth=1.2, label=COLUMNS[key][0])
    if "burn_rate" in rates:
        axes.plot(x, rates["burn_rate"].str["value"], "x", color=INK, label="burn rate")
    axes.set_ylim(bottom=0)
    return axes.finished("rates", "The rate by coverage.", "upper left")


def _trend(fit: CropFit, index: int, unit: int, name: str, interval: float) -> Plot:
    axes = new_axes("Year", "Yield", y=short)
    model = fit.with_data.series[index].model
    seen = ~np.isnan(model.yields[unit])
    years = np.arange(model.years[seen][0], fit.next_year + 1)
    mean, cv = fit.with_data.path(index, unit, years)
    future = fit.crop_outlook.crops[index].yields[unit].sample(8_000)[: len(mean)]
    shape = (future - future.mean()) / future.std()
    ends = np.quantile(np.maximum(mean * (1 + cv * shape[:, None]), 0), [0.05, 0.95], axis=0)
    axes.plot(years, ends.T, ":", color=MAIN, linewidth=1, label=["about 90% of years", "_"])
    axes.band(years, mean, interval, "band of the trend")
    axes.plot(years, mean.mean(axis=0), color=MAIN, linewidth=1.8)
    axes.plot(model.years[seen], model.yields[unit, seen], ".", color=INK, label="data")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True))
    axes.set_ylim(0, 1.22 * axes.get_ylim()[1])
    caption = f"Yields{f' of {name}' * bool(name)} with their trend, up to the year that is priced."
    return axes.finished("trend", caption, "upper left", ncols=2)


def _pairs(risk: Crop, index: int) -> Plot:
    axes = new_axes("Yield", "Price", x=percent, y=percent)
    yield_scenarios, cover, rng = risk.losses.yield_scenarios, risk.crop_cover, stream(0, "crop pairs")
    crop, expected, made = yield_scenarios.outlook.crops[index], cover.yields[index, :, None], []
    for draw in (k % yield_scenarios.outlook.draws for k in range(100)):
        points = yield_scenarios.points(draw, rng, 256, False)
        yields, prices = yield_scenarios.at(draw, points, rng.standard_normal((len(crop.yields), 256)))
        pairs = np.array([(yields[index] / expected).mean(axis=0), prices[index] / cover.prices[index]])
        made.append(pairs[:, rng.choice(256, 15, p=points.weights)])
    axes.plot(*np.hstack(made), ".", color=OTHERS[0], markersize=3, markeredgewidth=0, alpha=0.6, label="simulated")
    if crop.past_yields is not None and crop.past_prices is not None:
        past = np.ma.masked_invalid(crop.past_yields / expected).mean(axis=0)
        axes.plot(past, crop.past_prices, "o", color=INK, markersize=4, label="data")
    limits = axes.get_xlim(), axes.get_ylim()
    x = np.linspace(0.05, 2.5, 200)
    axes.plot(x, risk.coverage / x, color=MAIN, linewidth=1.2, label=f"{percent(risk.coverage)} of revenue")
    axes.set(xlim=limits[0], ylim=limits[1])
    caption = (
        f"Yield against price{f' for {crop.name}' * bool(crop.name)}, each over its expected value"
        f"{', on average over the units' * (len(yield_scenarios.outlook.units) > 1)}. "
        "Past years are moved to next year's level."
    )
    return axes.finished("yield_and_price", caption, "above", bbox_to_anchor=(-0.05, 0.98), markerscale=1.5)
