"""Long histories of yields, which a straight trend fits badly. All the data are simulated."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesact as ba
from bayesact.inference.crop.history import read_history
from bayesact.inference.crop.model import CropModel, Series
from bayesact.inference.crop.yield_families import COMPARED
from bayesact.inference.crop.yield_model import Trend, YieldModel
from bayesact.inference.engine.fitter import Fitter
from bayesact.numerics.maths import NUMPY

YEARS = np.arange(1866, 2026)
KINKED = 26 + 1.85 * np.maximum(YEARS - 1945, 0)


def model_of(yields, years, trend="linear"):
    return YieldModel(yields[None], years, Trend.of(trend, None, years, 2026), {}, None)


def weather(size, seed):
    return 1 + 0.27 * (1 - np.random.default_rng(seed).gamma(6, 1 / 6, size))


def test_the_history_since_1902_is_rated_near_its_least_squares_line(root):
    """The simulation's own expected yield is 202.2 and its rate 0.2%; the line gives 192.8."""
    result = ba.run(root / "tests/cases/long-yield-history/model.toml")
    risk, fit = result.risk, result.risk.yields
    assert 180 < risk.liability / 0.75 < 210
    assert result.estimates["pure_premium"].value < 0.02 * risk.liability
    assert fit.comparison.excluded.isna().all()
    assert all(180 < one.parameters["level"].mean() < 210 for one in fit.candidates.values())
    assert any("The trend misses the latest 10 harvests" in text for text in result.warnings)
    years, yields = ba.read_table(root / "tests/cases/long-yield-history/yields.csv").to_numpy().T
    line = np.polynomial.Polynomial.fit(years, yields, 1)
    ratios = (yields / line(years))[line(years) > yields.min() / 2]
    assert result.plain[1].value == pytest.approx(line(2026) * np.maximum(0.75 * ratios.mean() - ratios, 0).mean())


@pytest.mark.parametrize("family", COMPARED)
def test_no_trend_gives_a_year_more_than_a_probability_of_one(family):
    """Under this wild trend every yield below 600 is moved below 0."""
    own = {"level": 85.0, "cv": 2.4, "growth": -0.12, "spread_power": 0.01, "b": 8.0}
    y = np.linspace(1e-3, 6_000, 200_001) / 100
    own = {name: np.array([value / 100 if name == "level" else value]) for name, value in own.items()}
    data = {"y": y[None], "good": np.ones((1, len(y))), "basis": np.full((1, len(y)), -60.0)}
    with np.errstate(all="ignore"):
        density = np.exp(model_of(KINKED, YEARS).cells(NUMPY, family, own, data, False)[0][0])
    assert 0.3 < integrate.trapezoid(np.nan_to_num(density), y) < 1.1


@pytest.mark.parametrize("family", COMPARED)
@pytest.mark.parametrize("trend", ["linear", "log_linear"])
def test_the_mode_is_as_high_as_a_global_search_finds(family, trend):
    yields = KINKED * weather(len(YEARS), 0)
    model, history = model_of(yields, YEARS, trend), read_history({"column": yields}, YEARS, None, None)
    crop = CropModel([Series("", model, [family], history)], [family], None)
    bounds = [(-3, 3), (-1, 3), (-0.2, 1), (-5, 5), (-4, 4)][: len(crop.free)]
    found = optimize.differential_evolution(
        lambda z: -np.maximum(crop.logp(z.T), -1e9),
        bounds,
        vectorized=True,
        updating="deferred",
        polish=False,
        tol=1e-3,
        rng=0,
    )
    assert Fitter(crop).mode.logp > -found.fun - 1e-3


@pytest.mark.parametrize(
    ("mean", "trend", "doubted"),
    [
        (KINKED, {"trend": "linear"}, True),
        (KINKED, {"trend": "piecewise", "breaks": [1945]}, False),
        (np.exp(0.03 * np.arange(76)), {"trend": "linear"}, True),
        (np.exp(0.03 * np.arange(76)), {"trend": "log_linear"}, False),
    ],
)
def test_a_trend_of_the_wrong_shape_is_warned_of_and_the_right_one_finds_the_truth(mean, trend, doubted):
    given = {"column": mean * weather(len(mean), 1), "family": "weibull", **trend}
    fit = ba.fit_crop(given, YEARS[-len(mean) :], draws=400)
    assert any("Fit only the recent years" in text for text in fit.warnings) == doubted
    if not doubted:
        level = fit.parts["yield"].parameters["level"]
        assert abs(stats.zmap([mean[-1] ** 2 / mean[-2]], level)[0]) < 4
