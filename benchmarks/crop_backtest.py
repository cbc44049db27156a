"""Rates each state's corn for each year of 1990-2011 from the years since 1960 before it.

Usage: crop_backtest.py CORN.csv, a table of state, year and yield_bu_acre (USDA NASS).
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayesact as ba

COVERAGES = np.array([0.65, 0.75, 0.85])
LOW = (np.arange(20) + 0.5) / 100  # the quantiles on which a cover pays
LEVELS = (np.arange(2_000) + 0.5) / 2_000


def forecasts(past, year):
    """Equally likely yields under each method."""
    fit = ba.fit_crop(past.yield_bu_acre, past.year, next_year=year, draws=1_000)
    line = np.polynomial.Polynomial.fit(past.year, past.yield_bu_acre, 1)
    errors = past.yield_bu_acre - line(past.year)
    guide = np.maximum(line(past.year), past.yield_bu_acre.min())  # a line may start near 0, or below
    return {
        "bayesact": fit.next_yield().sample(20_000),
        "plug-in normal": np.maximum(stats.norm(line(year), errors.std(ddof=2)).ppf(LEVELS), 0),
        "burn": line(year) * (past.yield_bu_acre / guide).to_numpy(),
    }, line(year)


def scores(yields, actual, guide):
    """All over the least-squares forecast, so that states and methods share their units and their guarantee."""
    yields, actual = np.sort(yields) / guide, actual / guide
    spread = (2 * np.arange(len(yields)) + 1 - len(yields)) @ yields / len(yields) ** 2
    low, high = np.quantile(yields, [0.05, 0.95])
    found = {"held": low <= actual <= high, "crps": np.abs(yields - actual).mean() - spread}
    gaps = actual - np.quantile(yields, LOW)
    found["low"] = 2 * np.mean(gaps * (LOW - (gaps < 0)))
    for coverage in COVERAGES:
        found[f"premium {coverage}"] = np.maximum(coverage - yields, 0).mean()
        found[f"paid {coverage}"] = max(coverage - actual, 0)
    return found


def main(path):
    corn, rows = pd.read_csv(path).query("year >= 1960"), []
    for state, own in corn.groupby("state"):
        for year, actual in own.set_index("year").yield_bu_acre.loc[1990:2011].items():
            if len(past := own[own.year < year]) >= 8:
                methods, guide = forecasts(past, year)
                rows += [
                    {"state": state, "year": year, "method": k} | scores(v, actual, guide) for k, v in methods.items()
                ]
    table = pd.DataFrame(rows)
    means = table.drop(columns=["state", "year"]).groupby("method", sort=False).mean()
    print(f"{len(table) // 3} forecasts of {table.state.nunique()} states")
    ratios = {f"loss ratio {c}": means[f"paid {c}"] / means[f"premium {c}"] for c in COVERAGES}
    print(means[["held", "crps", "low"]].assign(**ratios).round(4).to_string())
    # States share the weather, so the years are the independent cases.
    for score in ("crps", "low"):
        yearly = table.pivot_table(score, "year", "method")
        for other in ("plug-in normal", "burn"):
            gap = yearly["bayesact"] - yearly[other]
            print(f"{score} less that of {other}: {gap.mean():.5f} ± {gap.sem():.5f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ba.BayesactWarning)
    main(sys.argv[1])
