"""Counts of simulated claims."""

import numpy as np
import pytest
from scipy import stats

import bayesact as ba

PRIOR = {"rate": {"family": "gamma", "shape": 2, "scale": 0.1}}


def rate(fit):
    return fit.classical["maximum_likelihood"]["parameters"]["rate"]["estimate"]


@pytest.mark.parametrize("sampler", ["auto", "nuts"])
def test_exposure_with_a_conjugate_prior(sampler):
    fit = ba.fit_arrivals(
        count=[3, 0, 8], exposure=[20, 30, 50], next_exposure=70, process="poisson", priors=PRIOR, sampler=sampler
    )
    distance = stats.kstest(fit.parameters["rate"], stats.gamma(13, scale=1 / 110).cdf).statistic
    assert distance < 1.95 / fit.diagnostics["ess"] ** 0.5
    np.testing.assert_allclose(fit.mean(), 70 * fit.parameters["rate"])


def test_dates_years_and_counts_say_the_same():
    by_date = ba.fit_arrivals(["2001-01-01", "2001-12-31", "2003-06-01"], "poisson")
    for other in (
        ba.fit_arrivals([2001, 2001, 2003], "poisson"),
        ba.fit_arrivals([2003, 2001], "poisson", count=[1, 2]),
        ba.fit_arrivals(count=[2, 0, 1], process="poisson"),
    ):
        np.testing.assert_array_equal(other.mean(), by_date.mean())
    assert rate(ba.fit_arrivals(count=3, years=1.5)) == pytest.approx(2)


def test_exposure_by_year_covers_years_without_claims():
    fit = ba.fit_arrivals([2001, 2001, 2003], "poisson", exposure={2001: 10, 2002: 20, 2003: 30})
    assert rate(fit) == pytest.approx(3 / 60)
    np.testing.assert_allclose(fit.mean(), 30 * fit.parameters["rate"])


def test_start_and_end_are_inclusive():
    fit = ba.fit_arrivals(
        ["2000-12-31", "2001-01-01", "2002-12-31", "2003-01-01"], "poisson", start="2001-01-01", end=2002
    )
    assert fit.left_out == {"the date lies outside start and end": 2}
    assert rate(fit) == pytest.approx(1)


def test_no_claims_at_all_give_a_low_but_uncertain_rate():
    fit = ba.fit_arrivals([], "poisson", start=2001, end=2010)
    assert 0.1 < fit.summary()["upper"]["rate"] < 0.37  # the exact frequentist bound is 0.369


def test_auto_follows_the_dispersion():
    rng = np.random.default_rng(0)
    wild = rng.negative_binomial(4, 4 / 104, 20)
    weights = ba.fit_arrivals(count=wild).comparison.weight
    assert weights[["poisson", "linear", "log_linear"]].sum() == 0
    assert "vary more" in ba.fit_arrivals(count=wild, process="poisson").warnings[0]
    calm = ba.fit_arrivals(count=rng.poisson(100, 20))
    assert np.median(calm.variance() / calm.mean()) < 1.5


def test_a_trend_is_flagged_with_its_size(danish):
    assert any(
        "rises by about 3.9%" in warning for warning in ba.fit_arrivals(danish.Date, "negative_binomial").warnings
    )  # R: 0.0383
    assert not ba.fit_arrivals(count=[100, 104, 97, 101, 99], process="poisson").warnings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give the claims' dates"),
        ({"count": [1.5, 2]}, "whole number"),
        ({"count": [1, 2], "exposure": [0, 1]}, "no exposure"),
        ({"date": [2001, 2003], "exposure": [5, 5]}, "No exposure is known for 2002"),
        ({"date": [2001, 2001], "exposure": [5, 6]}, "varies within a year"),
        ({"date": [2001], "start": 2005, "end": 2002}, "ends before it starts"),
        ({"count": [1], "process": "binomial"}, "not fitted"),
        ({"count": [1], "next_exposure": 5}, "Give exposure"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit_arrivals(**arguments)


def test_years_with_exposure_count_even_before_the_first_claim():
    fit = ba.fit_arrivals([2022, 2024, 2024], "poisson", exposure=dict.fromkeys(range(2015, 2026), 100))
    assert rate(fit) == pytest.approx(3 / 1000)
    assert any("no claim before 2022" in warning for warning in fit.warnings)
    assert any("from 2025 on is not used" in warning for warning in fit.warnings)


def test_one_number_of_exposure_is_always_for_a_year():
    for data in ({"count": 60, "years": 6}, {"count": [10] * 6}, {"date": np.repeat(np.arange(2001, 2007), 10)}):
        assert rate(ba.fit_arrivals(process="poisson", exposure=1000, **data)) == pytest.approx(0.01)
