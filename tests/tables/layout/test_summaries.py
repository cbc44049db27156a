"""Unlabelled sums, averages and the like are left out, and honest rows are not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesact.tables import load_table

CASE = Path(__file__).parents[2] / "cases" / "extra-rows" / "claims.csv"
CLAIMS = pd.read_csv(CASE).dropna().astype({"Year": int})
CLAIMS = CLAIMS.assign(
    Claim=[f"C{100 + k}" for k in range(60)],
    Date=CLAIMS.Year.astype(str) + "-03-15",
    Quarter=CLAIMS.Year.map("{}Q1".format),
).astype({"Year": str})
LAYOUTS = [["Year", "Paid"], ["Paid", "Year"], ["Claim", "Paid"], ["Claim", "Date", "Paid"], ["Quarter", "Paid"]]


def summary(claims, *names, **keys):
    return pd.DataFrame({"Paid": [round(claims.Paid.agg(name), 2) for name in names], **keys})


def check(load, parts, columns, honest=CLAIMS):
    rows = pd.concat(parts)[columns]
    table = load(rows.to_csv(index=False))
    assert table.numbers("Paid").tolist() == honest.Paid.tolist()
    assert table.left_out == {"totals row": len(rows) - len(honest)}


def test_the_case():
    table = load_table(CASE)
    assert (table.left_out, round(table.numbers("Paid").sum() / 5, -2)) == ({"totals row": 2}, 32_800)


@pytest.mark.parametrize("columns", LAYOUTS)
@pytest.mark.parametrize("foot", ["sum mean", "count mean sum max min median std", "mean", "max", "count", "count max"])
def test_summaries_under_a_listing(load, columns, foot):
    check(load, [CLAIMS, summary(CLAIMS, *foot.split())], columns)


@pytest.mark.parametrize("foot", ["sum mean", "count sum max", "mean", "max mean"])
def test_summaries_under_a_single_column(load, foot):
    check(load, [CLAIMS, summary(CLAIMS, *foot.split())], ["Paid"])


def test_other_places_and_other_figures(load):
    total, yearly = summary(CLAIMS, "sum"), pd.DataFrame({"Paid": [32_782.36]})
    check(load, [total, CLAIMS], ["Year", "Paid"])
    check(load, [CLAIMS[1:], summary(CLAIMS, "sum", "mean")], ["Year", "Paid"], CLAIMS[1:])
    check(load, [CLAIMS, total, yearly], ["Year", "Paid"])
    check(load, [CLAIMS, total.assign(Year="Total"), yearly], ["Year", "Paid"])
    check(load, [CLAIMS, total.assign(Year="2023")], ["Year", "Paid"])
    check(load, [CLAIMS, summary(CLAIMS, "mean", "max", Claim=["Avg", "Largest"])], ["Claim", "Paid"])


@pytest.mark.parametrize("columns", LAYOUTS)
@pytest.mark.parametrize("names", ["sum", "sum mean count", "count sum", "mean"])
def test_subtotals_within_a_listing(load, columns, names):
    parts = [part for _, year in CLAIMS.groupby("Year") for part in (year, summary(year, *names.split()))]
    check(load, [*parts, summary(CLAIMS, "sum")], columns)


@pytest.mark.parametrize("columns", [["Year", "Paid"], ["Year", "Claim", "Paid"]])
def test_subtotals_that_keep_their_year(load, columns):
    check(load, [one for y, year in CLAIMS.groupby("Year") for one in (year, summary(year, "sum", Year=y))], columns)


def test_subtotals_above_their_groups(load):
    parts = [one for y, year in CLAIMS.groupby("Year") for one in (summary(year, "sum", Year=y), year)]
    check(load, parts, ["Year", "Claim", "Paid"])


def test_an_undated_claim_stays_beside_the_summaries(load):
    claims = CLAIMS.assign(Date=CLAIMS.Date.mask(CLAIMS.index.isin([7, 59])))
    check(load, [claims, summary(claims, "sum", "mean")], ["Date", "Paid"])
    check(load, [one for _, year in claims.groupby("Year") for one in (year, summary(year, "sum"))], ["Date", "Paid"])


def honest_listing(rng):
    """Round, capped, tied or sorted amounts, with keys missing at random or at the end."""
    size = int(rng.choice([8, 15, 40, 200]))
    paid = np.minimum(rng.lognormal(7.5, 1.2, size), rng.choice([5e3, 2e4, np.inf])).round(rng.choice([2, 0, -2, -3]))
    year = np.sort(rng.integers(2015, 2020, size)).astype(float)
    year[rng.random(size) < rng.choice([0, 0.1, 0.3])] = np.nan
    frame = pd.DataFrame({"Year": year, "Paid": paid, "Claims": rng.poisson(0.7, size), "Limit": 1e6})
    frame = frame.sort_values(rng.choice(["Limit", "Year", "Paid"]), kind="stable", ignore_index=True)
    return frame[[["Year", "Paid"], ["Paid"], ["Year", "Claims"], list(frame)][rng.integers(4)]]


def test_honest_listings_lose_no_row():
    rng = np.random.default_rng(0)
    assert [frame for frame in (honest_listing(rng) for _ in range(150)) if load_table(frame).left_out] == []
    many = pd.DataFrame({"Year": rng.integers(2010, 2020, 500_000), "Paid": rng.lognormal(7, 1, 500_000).round(2)})
    assert load_table(many).left_out == {}
    ages = pd.DataFrame({"Origin": np.repeat(range(2000, 2012), 3), "Age": [12, 24, 36] * 12, "Paid": range(100, 136)})
    assert load_table(ages).left_out == {}
