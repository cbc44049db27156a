"""The burn rate's cost as a crop's plain figure. All the data are simulated."""

import numpy as np
import pytest
from scipy import stats

import bayesact as ba
from bayesact.risks.crop.burn_rate import BurnCost
from bayesact.risks.crop.yield_scenarios import CropForecast, Outlook

YEARS = np.arange(1991, 2021)
YIELDS = np.random.default_rng(0).weibull(5, 30) * 6
PRICES = 200 * np.exp(np.random.default_rng(1).normal(0, 0.2, 30))
PATHS = {"paths": 400 * 256}


@pytest.fixture(scope="module")
def fit():
    price = {"column": PRICES, "projected": np.full(30, 200.0), "expected": 200}
    given = {"column": YIELDS, "family": "weibull", "trend": "none"}
    return ba.fit_crop(given, YEARS, price=price, dependence="gaussian", draws=400)


@pytest.mark.parametrize("cover", ["yield", "revenue", "harvest_price", "area_index"])
def test_the_plain_figure_is_what_the_past_years_would_have_paid(fit, cover):
    risk = ba.Crop(fit, cover=cover, coverage=0.9, area=10, expected_yield=5.5, **PATHS)
    prices, guarantee = 200 * PRICES / PRICES.mean(), 0.9 * 5.5
    paid = {
        "yield": 200 * (guarantee - YIELDS),
        "revenue": 200 * guarantee - YIELDS * prices,
        "harvest_price": np.maximum(prices, 200) * guarantee - YIELDS * prices,
        "area_index": 200 * (guarantee - YIELDS) / 0.9,
    }
    yearly = 10 * np.maximum(paid[cover], 0)
    (plain,) = risk.plain_figures()
    assert plain.value == pytest.approx(yearly.mean())
    assert stats.sem(yearly) < plain.error < 1.5 * stats.sem(yearly)
    assert plain.ours == pytest.approx(ba.mean(risk).value)
    assert any(f"Of 30 past years, {np.count_nonzero(yearly)} would have paid" in text for text in plain.reasons)


def test_a_fund_a_saved_fit_and_the_table_of_rates_agree(fit, tmp_path):
    ba.save_fit(fit, tmp_path / "fit.nc")
    farm = ba.Crop(fit, **PATHS)
    fund = ba.Crop(ba.load_fit(tmp_path / "fit.nc"), farms=50, farm_correlation=0.5, **PATHS)
    (one,), (all_,) = farm.plain_figures(), fund.plain_figures()
    assert (all_.value, all_.error, all_.ours) == pytest.approx((50 * one.value, 50 * one.error, ba.mean(fund).value))
    assert one.value == pytest.approx(ba.crop_rates(farm, [0.75])["burn_rate", "value"].iloc[0] * farm.liability)


def test_a_stated_price_leaves_the_yield_cover_to_compare_and_stated_yields_nothing():
    fit = ba.fit_crop({"column": YIELDS, "family": "normal", "trend": "none"}, YEARS, draws=400)
    price, apart = ba.distribution("lognormal", mu=np.log(200) - 0.02, sigma=0.2), ba.copula("independence")
    (found,) = ba.Crop(fit, price, apart, cover="revenue", **PATHS).plain_figures()
    (plain,) = ba.Crop(fit, price, apart, **PATHS).plain_figures()
    assert "yield cover" in found.footing
    assert (found.value, found.ours) == pytest.approx((plain.value, plain.ours))
    assert ba.Crop(ba.distribution("normal", mu=5, sigma=1)).plain_figures() == ()


def stated(pasts, units):
    normal, price = ba.distribution("normal", mu=5.5, sigma=0.5), ba.distribution("constant", value=2)
    fields = [CropForecast(name, [normal] * len(units), np.zeros(1), price, 25, past) for name, past in pasts.items()]
    loadings = np.full((1, len(units)), 0.7) if len(units) > 1 else None
    joined = ba.copula("independence") if len(pasts) > 1 else None
    return Outlook(fields, joined, units, loadings)


def test_pooled_units_count_each_year_once_and_keep_their_own_years():
    paid = 2 * np.maximum(0.75 * 5.5 - YIELDS, 0)
    (alone,) = ba.Crop(stated({"": YIELDS[None]}, [""]), paths=2**12).plain_figures()
    (replicates,) = ba.Crop(stated({"": np.array([YIELDS, YIELDS])}, ["a", "b"]), paths=2**12).plain_figures()
    assert (replicates.value, replicates.error) == pytest.approx((2 * paid.mean(), 2 * alone.error))
    short = stated({"": np.array([YIELDS, np.where(YEARS > 2000, YIELDS, np.nan)])}, ["a", "b"])
    assert ba.Crop(short, paths=2**12).plain_figures()[0].value == pytest.approx(paid.mean() + paid[10:].mean())
    assert ba.Crop(short, unit="b", paths=2**12).plain_figures()[0].value == pytest.approx(paid[10:].mean())


def test_a_whole_farm_is_paid_on_its_crops_together():
    farm = stated({"oats": YIELDS[None], "rye": YIELDS[None, ::-1]}, [""])
    (plain,) = ba.Crop(farm, cover="whole_farm", coverage=0.9, area={"oats": 1, "rye": 3}, paths=2**12).plain_figures()
    assert plain.value == pytest.approx(2 * np.maximum(0.9 * 4 * 5.5 - YIELDS - 3 * YIELDS[::-1], 0).mean())


@pytest.mark.parametrize(("cv", "years"), [(0.15, 10), (0.2, 20), (0.3, 40)])
def test_the_error_holds_the_truth_even_where_no_year_paid(cv, years):
    histories = np.maximum(np.random.default_rng(2).normal(1, cv, (500, 1, years)), 0)
    truth = stats.norm(1, cv).expect(lambda x: 1 - max(x, 0) / 0.75, ub=0.75)
    burns = [BurnCost(one, np.maximum(1 - one / 0.75, 0), np.ones(1), 0.75) for one in histories]
    scores = np.array([(burn.value - truth) / burn.error for burn in burns])
    assert np.mean(np.abs(scores) > 2) < 0.046 + 4 * np.sqrt(0.046 * 0.954 / 500)
