"""Fits of yields and prices. Data that are not read from a file are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesact as ba
from bayesact.distributions.families.beta import beta_score
from bayesact.inference.crop.model import shared_weather
from bayesact.inference.crop.yield_families import density_and_score
from bayesact.numerics.maths import NUMPY

YEARS = np.arange(1981, 2021)


def holds(draws, truth):
    return abs(draws.mean() - truth) < 4 * draws.std()


@pytest.mark.parametrize(("a", "b", "error"), [(2, 2, 1e-3), (30, 2.5, 1e-3), (8, 1, 1e-2), (5, 400, 1e-3)])
def test_beta_scores_are_within_their_stated_error(a, b, error):
    levels = np.append(np.linspace(1e-4, 1 - 1e-4, 200), stats.beta(a, b).cdf((a - 0.5) / (a + b - 1)))
    assert special.ndtr(beta_score(NUMPY, a, b, stats.beta(b, a).isf(levels))) == pytest.approx(levels, abs=error)


@pytest.mark.parametrize("family", ["beta", "weibull", "lognormal"])
def test_each_family_is_a_density_with_the_stated_mean(family):
    y = np.linspace(1e-6, 30, 60_001)
    density = np.exp(density_and_score(NUMPY, family, y, 5.0, 0.2, {"b": 2.5}, False)[0])
    assert integrate.simpson(density, x=y) == pytest.approx(1, abs=1e-6)
    # The beta's rounded end moves the little mass there by up to a hundredth of the mean.
    assert integrate.simpson(density * y, x=y) == pytest.approx(5, abs=1e-4 if family == "beta" else 1e-6)


def test_the_shared_weather_is_a_multivariate_normal_with_gaps():
    rng, loadings, seen = np.random.default_rng(0), np.array([0.8, 0.3, -0.2, 0.6]), np.array([1, 1, 0, 1], bool)
    scores, matrix = rng.standard_normal(4) * seen, np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    height, mean, precision = shared_weather(NUMPY, scores[:, None], loadings[:, None], seen[:, None])
    matrix, scores, loadings = matrix[np.ix_(seen, seen)], scores[seen], loadings[seen]
    assert height[0] == pytest.approx(
        stats.multivariate_normal(cov=matrix).logpdf(scores) - stats.norm.logpdf(scores).sum()
    )
    assert mean[0] == pytest.approx(loadings @ np.linalg.solve(matrix, scores))
    assert 1 / precision[0] == pytest.approx(1 - loadings @ np.linalg.solve(matrix, loadings))


@pytest.mark.parametrize(
    ("trend", "path"),
    [
        ("linear", 1 + 0.015 * (YEARS - 2021)),
        ("log_linear", np.exp(0.03 * (YEARS - 2021))),
        ("piecewise", 1 + 0.03 * np.minimum(YEARS - 2001, 0)),
    ],
)
def test_trends_are_recovered_through_gaps_and_failures(trend, path):
    yields = 6 * path * np.random.default_rng(1).normal(1, 0.06, 40)
    yields[[3, 20]], yields[[7, 30]] = 0, np.nan
    fit = ba.fit_crop({"column": yields, "family": "normal", "trend": trend}, YEARS)
    table = fit.trend().loc[YEARS]
    assert (np.abs(table["mean"] - 6 * path) < 4 * table["sd"]).all()
    assert fit.left_out == {"the yield is missing": 2}
    rate = np.linspace(1e-5, 1 - 1e-5, 20_000)
    weights = stats.norm(-3.5, 1.5).pdf(special.logit(rate)) * rate * (1 - rate) ** 35
    failure = fit.next_yield().cdf(0)
    assert failure.mean() == pytest.approx(np.average(rate, weights=weights), abs=4 * failure.std() / 50)


def test_the_doubt_about_a_normal_trend_is_students_t_and_units_do_not_matter():
    """With flat priors, next year's yield is the classical prediction's t."""
    yields = 100 + 1.5 * (YEARS - 2021) + np.random.default_rng(2).normal(0, 4, 40)
    wide = {"family": "lognormal", "mu": 0, "sigma": 30}
    given = {"family": "normal", "spread_power": 0, "priors": {"cv": wide, "level": wide}}
    line = stats.linregress(YEARS - 2021, yields)
    scatter = np.std(yields - line.intercept - line.slope * (YEARS - 2021), ddof=2)
    exact = stats.t(38, line.intercept, np.hypot(scatter, line.intercept_stderr))
    fit = ba.fit_crop({"column": yields, **given}, YEARS)
    found = ba.mean(ba.Crop(fit, coverage=0.95, expected_yield=100, paths=2**19))
    assert found.value == pytest.approx(integrate.quad(exact.cdf, 0, 95)[0], abs=4 * found.mc_error)
    small, large = (
        ba.fit_crop({"column": k * yields, "family": "beta"}, YEARS).next_yield().mean() / k for k in (1, 1e3)
    )
    assert small == pytest.approx(large, rel=1e-9)


def test_a_kernel_keeps_two_kinds_of_year_apart():
    rng = np.random.default_rng(3)
    yields = np.where(np.arange(200) < 30, 2, 6) + rng.normal(0, 0.2, 200)
    below = (
        ba.fit_crop({"column": yields, "family": "kernel", "trend": "none"}, np.arange(200), draws=400)
        .next_yield()
        .cdf(4)
    )
    assert below.mean() == pytest.approx(0.15, abs=below.std())
    assert stats.norm(yields.mean(), yields.std()).cdf(3) < 0.06 < 0.1 < np.median(below)


def test_projected_prices_and_a_copula_without_density():
    scores = np.random.default_rng(4).multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], 40).T
    projected, yields = np.linspace(100, 300, 40), {"column": 5 + scores[0] / 2, "family": "normal", "trend": "none"}
    prices = np.append((projected * np.exp(0.15 * scores[1]))[:-1], np.nan)
    fit = ba.fit_crop(yields, YEARS, price={"column": prices, "projected": projected}, dependence="checkerboard")
    assert holds(fit.parts["price"].parameters["sigma"], 0.15)
    risk = ba.Crop(fit, cover="revenue", coverage=0.9, paths=2**18)
    assert risk.liability == pytest.approx(0.9 * 300 * fit.next_yield().mean().mean())
    assert ba.mean(risk).value < 0.7 * ba.mean(risk.independent()).value


@pytest.mark.parametrize(
    ("yields", "years", "terms", "cause"),
    [
        ([5, 6, 4, 5, 7, 6], [1, 2, 3, 3, 4, 5], {}, "year 3 has more than one yield"),
        ([5, 6, -4, 5, 7, 6], range(6), {}, "negative in row 2"),
        ([5, 6, 9, 5, 7, 6], range(6), {"maximum": 8}, "above the maximum of 8 in row 2"),
        ([5, 6, 4], range(3), {}, "only 3 years"),
        ([5, 6, 4, 5, 7, 6], range(6), {}, "a trend needs 8"),
        ([5] * 9, range(9), {}, "No yield differs"),
        ([5, 6, 4] * 4, range(12), {"trend": "piecewise", "breaks": [2]}, "Each piece"),
    ],
)
def test_bad_histories_are_refused(yields, years, terms, cause):
    with pytest.raises(ba.InputError, match=cause):
        ba.fit_crop({"column": yields, **terms}, list(years))


def american(shared_data, crop, state):
    rows = pd.read_csv(shared_data(f"us_{crop}_state_yield_price.csv")).query("state == @state and year >= 1960")
    return {"column": rows.yield_bu_acre, "year": rows.year, "price": rows.price_state_usd_bu}


@pytest.mark.parametrize(
    ("crop", "state", "level", "slope", "error", "sigma", "kendall"),
    [
        ("corn", "Iowa", 171.1408, 1.976863, 0.1356718, 0.1955095, -0.09502262),
        ("corn", "Illinois", 166.1422, 1.755955, 0.1416593, 0.1914078, -0.2376462),
        ("barley", "North Dakota", 59.78157, 0.5668488, 0.06873433, 0.2422113, -0.3016591),
    ],
)
def test_american_states_agree_with_least_squares(shared_data, crop, state, level, slope, error, sigma, kendall):
    """Two estimators on the same data differ by less than the standard error of the plainer one."""
    fit = ba.fit_crop(american(shared_data, crop, state) | {"family": "beta"}, dependence="gaussian")
    assert fit.parts["yield"].parameters["slope"].mean() == pytest.approx(slope, abs=error)
    assert fit.trend().loc[2011, "mean"] == pytest.approx(level, abs=error * np.sqrt(np.mean(np.arange(52) ** 2)))
    assert fit.parts["price"].parameters["sigma"].mean() == pytest.approx(sigma, abs=sigma / np.sqrt(100))
    assert fit.dependence.kendall().mean() == pytest.approx(kendall, abs=np.sqrt(4 / 9 / 51))


def test_corn_and_barley_make_a_whole_farm(shared_data):
    crops = {name: american(shared_data, name, "North Dakota") | {"family": "weibull"} for name in ("corn", "barley")}
    risk = ba.Crop(ba.fit_crop(crops), cover="whole_farm", area={"corn": 100, "barley": 200}, paths=2**18)
    row = ba.crop_rates(risk, [0.8]).iloc[0]
    assert 0 < row["saving", "lower"] < row["saving", "value"] < row["saving", "upper"] < 1
    assert row["premium", "lower"] < row["burn_rate", "upper"] * risk.liability
    assert row["premium", "value"] < row["if_independent", "value"]


def test_latvia_is_surer_among_its_neighbours(shared_data):
    wheat = pd.read_csv(shared_data("europe_wheat_yield.csv")).query("year >= 1992")
    near = wheat[wheat.country.isin(["Latvia", "Estonia", "Lithuania", "Poland", "Finland", "Sweden"])]

    def width(rows, unit, seed):
        given = {"column": rows.yield_t_ha, "family": "normal"}
        fit = ba.fit_crop(given, rows.year, unit=rows.country if unit else None, draws=2_000, seed=seed)
        found = ba.mean(ba.Crop(fit, coverage=0.9, unit=unit, paths=2**19))
        assert fit.diagnostics["converged"]
        return found.upper - found.lower

    # One seed's width has an error of half the gain, so five are averaged.
    gains = [width(near[near.country == "Latvia"], None, seed) - width(near, "Latvia", seed) for seed in range(5)]
    assert np.mean(gains) > 0
