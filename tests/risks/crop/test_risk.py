"""Crop covers with known parameters, against quadrature and plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import bayesact as ba

YIELD, PRICE = stats.beta(5, 2, scale=8), stats.lognorm(0.2, scale=200 * np.exp(-0.02))
PATHS = 2**16


def known(correlation=-0.4, **terms):
    yields = ba.distribution("beta", a=5, b=2, maximum=8)
    price = ba.distribution("lognormal", mu=np.log(200) - 0.02, sigma=0.2)
    return ba.Crop(yields, price, ba.copula("gaussian", correlation=correlation), paths=PATHS, **terms)


def agrees(estimate, sample):
    return estimate.value == pytest.approx(sample.mean(), abs=4 * np.hypot(estimate.mc_error, stats.sem(sample)))


@pytest.mark.parametrize(
    ("correlation", "coverage", "guarantee", "revenue", "by_yield"),
    [(0, 0.75, 857.143, 35.398, 23.349), (-0.4, 0.75, 857.143, 22.316, 23.349), (-0.4, 0.85, 971.429, 47.928, 45.387)],
)
def test_the_worked_table(correlation, coverage, guarantee, revenue, by_yield):
    for cover, exact in (("revenue", revenue), ("yield", by_yield)):
        risk = known(correlation, cover=cover, coverage=coverage)
        found = ba.mean(risk)
        assert risk.liability == pytest.approx(guarantee, abs=5e-4)
        assert found.value == pytest.approx(exact, abs=5e-4 + 4 * found.mc_error)
        assert found.mc_error < 5e-4 * exact
        assert found.lower == found.upper


def test_a_yield_cover_has_the_yields_own_quantiles_and_chance():
    risk, guarantee = known(cover="yield"), 0.75 * YIELD.mean()
    found = ba.var(risk, 0.99)
    assert found.value == pytest.approx(200 * (guarantee - YIELD.ppf(0.01)), abs=4 * found.mc_error)
    chance = ba.crop_rates(risk, [0.75]).loc[("all", 0.75), "claim_chance"]
    assert chance["value"] == pytest.approx(YIELD.cdf(guarantee), abs=4 * chance["mc_error"])
    index = ba.mean(known(cover="area_index", protection=1.2, farms=3))
    exact = 3 * 1.2 * 200 * YIELD.mean() * integrate.quad(YIELD.cdf, 0, guarantee)[0] / guarantee
    assert index.value == pytest.approx(exact, abs=4 * index.mc_error)


@pytest.mark.parametrize(("family", "kendall"), [("clayton_270", -0.4), ("frank", -0.3), ("yager", 0.2)])
def test_the_harvest_price_option_under_any_copula(family, kendall):
    joined = ba.copula(family, kendall=kendall)
    u = joined.sample(200_000)
    y, p = YIELD.ppf(u[:, 0]), PRICE.ppf(u[:, 1])
    risk = ba.Crop(known().yields, known().price, joined, cover="harvest_price", paths=PATHS)
    assert agrees(ba.mean(risk), np.maximum(0.75 * YIELD.mean() * np.maximum(p, 200) - y * p, 0))
    assert np.isinf(ba.premium(risk, "exponential", aversion=0.001).value)


def test_a_whole_farm_beside_separate_covers_and_independence():
    matrix = np.array([[1, -0.4, 0.5, 0], [-0.4, 1, 0, 0.5], [0.5, 0, 1, -0.2], [0, 0.5, -0.2, 1]])
    z = np.random.default_rng(0).multivariate_normal(np.zeros(4), matrix, 400_000).T
    y, p, area = 5 + z[::2], np.exp(0.2 * z[1::2] - 0.02), np.array([[3], [1]])
    yields, price = ba.distribution("normal", mu=5, sigma=1), ba.distribution("lognormal", mu=-0.02, sigma=0.2)
    terms = {"cover": "whole_farm", "area": {"a": 3, "b": 1}, "paths": PATHS}
    risk = ba.Crop(
        dict.fromkeys("ab", yields), dict.fromkeys("ab", price), ba.copula("gaussian", correlation=matrix), **terms
    )
    row, gaps = ba.crop_rates(risk, [0.75]).iloc[0], area * (3.75 - y * p)
    assert agrees(ba.mean(risk), np.maximum(gaps.sum(axis=0), 0))
    assert agrees(row["separate_covers"], np.maximum(gaps, 0).sum(axis=0))
    assert agrees(row["if_independent"], np.maximum((area * (3.75 - y * p[:, ::-1])).sum(axis=0), 0))
    assert row["saving", "value"] == pytest.approx(1 - row["premium", "value"] / row["separate_covers", "value"])


@pytest.mark.parametrize("correlation", [0, 0.4])
def test_the_fund_of_like_farms(correlation):
    rng, yields = np.random.default_rng(1), ba.distribution("normal", mu=5, sigma=1)
    scores = np.sqrt(correlation) * rng.standard_normal((100_000, 1))
    scores = scores + np.sqrt(1 - correlation) * rng.standard_normal((100_000, 30))
    totals = np.maximum(-1 - scores, 0).sum(axis=1)
    fund = ba.Crop(yields, coverage=0.8, farms=30, farm_correlation=correlation, paths=PATHS)
    assert agrees(ba.mean(fund), totals)
    assert agrees(ba.exceedance(fund, 5.0), totals > 5)
    assert agrees(ba.mean(ba.Reinsured(fund, [ba.Treaty("stop_loss", retention=4)])), np.minimum(totals, 4))


def test_a_cover_that_never_pays_costs_nothing():
    steady = ba.distribution("uniform", lower=4, upper=5)
    for terms in ({}, {"farms": 20, "farm_correlation": 0}):
        risk = ba.Crop(steady, coverage=0.5, paths=5_000, **terms)
        assert ba.mean(risk).value == ba.var(risk).value == 0


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"coverage": 75}, "For 75%"),
        ({"cover": "revenue"}, "price that varies"),
        ({"farms": 10}, "farm_correlation"),
        ({"cover": "whole_farm"}, "several crops"),
        ({"unit": "north"}, "pooled"),
        ({"price": ba.distribution("lognormal", mu=0, sigma=1)}, "copula of 2"),
    ],
)
def test_terms_that_cannot_hold_are_refused(terms, cause):
    with pytest.raises(ba.InputError, match=cause):
        ba.Crop(ba.distribution("normal", mu=5, sigma=1), **terms)


def test_a_stated_farm_correlation_cannot_undo_a_pooled_fits_link_to_the_price():
    one = known().whole.take(np.zeros(1, dtype=int), np.zeros(2, dtype=int))
    pooled = replace(one, units=["a", "b"], loadings=np.full((1, 2), 0.8))
    assert ba.Crop(pooled, cover="yield", farm_correlation=0.1).liability > 0
    with pytest.raises(ba.InputError, match="would change both"):
        ba.Crop(pooled, cover="revenue", farm_correlation=0.1)


def test_independent_prices_stay_so_in_a_company_that_shares_their_fit():
    price = ba.fit_severity(PRICE.rvs(40, random_state=0), "lognormal", draws=400)
    yields, joined = ba.distribution("normal", mu=5, sigma=1), ba.copula("gaussian", correlation=-0.7)
    farm, other = (ba.Crop(yields, price, joined, cover="revenue", coverage=c, paths=PATHS) for c in (0.75, 0.8))
    lines = {"farm": farm.independent(), "other": other}
    whole, each = ba.mean(ba.Company(lines, ba.copula("independence"))), [ba.mean(one) for one in lines.values()]
    error = np.linalg.norm([one.mc_error for one in (whole, *each)])
    assert whole.value == pytest.approx(sum(one.value for one in each), abs=4 * error)
