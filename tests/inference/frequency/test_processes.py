"""Each process recovers its parameters from data that are simulated here, without bayesact."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba

YEARS = 12


def as_dates(times):
    """Times in years from the start of 2001, known only to the day."""
    year = times.astype(int) + 2001
    days = ((times % 1) * (365 + (year % 4 == 0))).astype(int)
    return pd.Series(pd.to_datetime(year.astype(str), format="%Y") + pd.to_timedelta(days, "D"))


def thinned(intensity, ceiling, seed=0):
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, YEARS, rng.poisson(ceiling * YEARS))
    return as_dates(times[rng.random(len(times)) * ceiling < intensity(times - YEARS)])


def recovers(fit, truth):
    summary = fit.summary()
    return all(abs(summary["median"][name] - value) <= 4 * summary["sd"][name] for name, value in truth.items())


def season(t):
    return 100 * (1 + 0.6 * np.cos(2 * np.pi * (t - 0.97)))


@pytest.mark.parametrize(
    ("process", "options", "intensity", "truth"),
    [
        ("linear", {}, lambda t: 200 + 12 * t, {"intercept": 200, "slope": 12}),
        ("log_linear", {}, lambda t: np.exp(4 - 0.1 * t), {"intercept": 4, "slope": -0.1}),
        ("polynomial", {}, lambda t: 150 + 30 * t + 2.5 * t**2, {"c0": 150, "c1": 30, "c2": 2.5}),
        ("seasonal", {}, season, {"rate": 100, "amplitude": 0.6, "peak": 0.97}),
        ("custom", {"intensity": lambda t: 1 + (t > -3)}, lambda t: 70 * (1 + (t > -3)), {"rate": 70}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_intensities_from_dates(process, options, intensity, truth):
    fit = ba.fit_arrivals(thinned(intensity, 220), process, **options)
    assert recovers(fit, truth)
    assert fit.diagnostics["converged"]
    assert fit.mean().mean() == pytest.approx(intensity(np.linspace(0, 1, 999)).mean(), abs=4 * fit.mean().std())
    assert fit.mean().std() < 0.1 * fit.mean().mean()


def test_a_season_from_monthly_counts_with_exposure():
    rng, months = np.random.default_rng(0), pd.date_range("2001-01-01", periods=96, freq="MS")
    exposure = np.repeat(rng.uniform(1, 3, 8), 12) / 12
    counts = rng.poisson(exposure * season((np.arange(96)[:, None] + np.linspace(0, 1, 50)) / 12).mean(axis=1))
    fit = ba.fit_arrivals(months, "seasonal", count=counts, exposure=exposure, next_exposure=2)
    assert recovers(fit, {"rate": 100, "amplitude": 0.6, "peak": 0.97})


def test_the_log_linear_trend_matches_r():
    fit = ba.fit_arrivals(count=[166, 170, 181, 153, 163, 207, 238, 226, 210, 235, 218], process="log_linear")
    slope = fit.classical["maximum_likelihood"]["parameters"]["slope"]
    assert (slope["estimate"], slope["se"]) == pytest.approx((0.0383235, 0.006824), rel=1e-3)
    assert fit.mean().mean() == pytest.approx(np.exp(5.08425 + 11 * 0.0383235), abs=fit.mean().std() / 4)
    assert any("drives the answer" in warning for warning in fit.warnings)


@pytest.mark.parametrize("process", ["negative_binomial", "mixed_poisson", "log_linear"])
def test_gamma_factors_with_exposure(process):
    rng = np.random.default_rng(0)
    exposure = rng.uniform(50, 150, 60)
    fit = ba.fit_arrivals(
        count=rng.poisson(2 * exposure * rng.gamma(9, 1 / 9, 60)), exposure=exposure, process=process, size="fit"
    )
    assert recovers(
        fit, {"size": 9} | ({"intercept": np.log(2), "slope": 0} if process == "log_linear" else {"rate": 2})
    )


def test_a_wandering_rate():
    rng = np.random.default_rng(0)
    exposure, rates = rng.uniform(50, 150, 60), 3 * np.cumprod(rng.gamma(0.15**-2, 0.15**2, 60))
    fit = ba.fit_arrivals(count=rng.poisson(rates * exposure), exposure=exposure, process="cox")
    assert recovers(fit, {"volatility": 0.15, "rate": rates[-1]})
    assert fit.summary()["sd"]["volatility"] < 0.03


def test_the_cox_filter_matches_a_particle_average():
    from bayesact.arrivals.families.cox import Cox
    from bayesact.numerics.maths import NUMPY

    rng, counts = np.random.default_rng(0), np.array([9.0, 14, 8, 17])
    rates = rng.gamma(0.5, 2, (2_000_000, 1)) * np.cumprod(rng.gamma(25, 0.04, (2_000_000, 4)) ** [0, 1, 1, 1], axis=1)
    likelihood = stats.poisson.pmf(counts, 10 * rates).prod(axis=1)
    terms, _, mean, *_ = Cox.filter(NUMPY, np.array([0.2]), counts, np.full(4, 10.0), np.array([0, 1, 1, 1]))
    # The filter keeps two moments, so it errs by the order of the volatility squared.
    assert terms.sum() == pytest.approx(np.log(likelihood.mean()), abs=0.04)
    assert mean[0, -1] == pytest.approx(np.average(rates[:, -1], weights=likelihood), rel=0.04)


def renewal_dates(reference):
    times = np.cumsum(reference.rvs(3000, random_state=0))
    return as_dates(times[times < YEARS])


@pytest.mark.parametrize(
    ("waits", "reference", "truth"),
    [
        ("gamma", stats.gamma(3, scale=0.01), {"shape": 3, "scale": 0.01}),
        ("weibull", stats.weibull_min(0.8, scale=0.04), {"shape": 0.8, "scale": 0.04}),
        ("lognormal", stats.lognorm(0.6, scale=0.03), {"mu": np.log(0.03), "sigma": 0.6}),
    ],
)
def test_waits_from_dates(waits, reference, truth):
    fit = ba.fit_arrivals(renewal_dates(reference), "renewal", waits=waits, draws=400)
    assert recovers(fit, truth)
    assert fit.mean().mean() == pytest.approx(1 / reference.mean(), abs=4 * fit.mean().std())


def test_gamma_waits_from_yearly_counts():
    times = np.random.default_rng(0).gamma(4, 0.005, 5000).cumsum()
    fit = ba.fit_arrivals(count=np.bincount(times.astype(int))[:80], process="renewal", draws=400)
    assert recovers(fit, {"shape": 4, "scale": 0.005})


def test_exponential_waits_score_as_poisson_does():
    """The two are the same model, so the shared likelihood must give them the same maximum."""
    from bayesact.inference.frequency.candidates import ProcessOptions, arrival_model

    seen = ba.fit_arrivals(thinned(season, 160), "poisson", exposure=dict.fromkeys(range(2001, 2013), 7)).observed
    options = ProcessOptions(waits="exponential")
    maxima = [arrival_model(name, seen, None, options).max_log_likelihood() for name in ("poisson", "renewal")]
    assert maxima[0] == pytest.approx(maxima[1], abs=1e-4)


@pytest.mark.parametrize(
    ("dates", "winners"),
    [
        (thinned(season, 160), ["seasonal"]),
        (renewal_dates(stats.gamma(3, scale=0.01)), ["renewal"]),
        (thinned(lambda t: 200 + 15 * t, 220), ["linear", "log_linear", "log_linear_overdispersed"]),
    ],
    ids=["season", "regular", "trend"],
)
def test_auto_finds_the_pattern(dates, winners):
    assert ba.fit_arrivals(dates, draws=1000).comparison.weight[winners].sum() > 0.9


def test_a_season_does_not_hide_a_trend():
    fit = ba.fit_arrivals(thinned(lambda t: season(t) * np.exp(0.1 * t), 160), draws=1000)
    assert fit.mean().mean() == pytest.approx(105, abs=4 * fit.mean().std())
    assert any("times within the year" in warning for warning in fit.warnings)


def test_a_fitted_decline_is_not_projected_below_zero():
    book = ba.Collective(
        ba.fit_arrivals(count=[90, 80, 70, 60, 50], process="linear"), ba.distribution("constant", value=1)
    )
    with pytest.raises(ba.InputError, match="goes negative within 20 years"):
        ba.ruin(book, 10, years=20)


@pytest.mark.parametrize("shape", [0.3, 5])
def test_a_fitted_renewal_process_carries_on_from_the_running_wait(shape):
    rng = np.random.default_rng(2)
    times = np.cumsum(rng.gamma(shape, 0.4 / shape, 500))
    fit = ba.fit_arrivals(as_dates(times[times < 40]), "renewal", end=2040, draws=400)
    waits, age = (
        rng.gamma(fit.parameters["shape"][0], fit.parameters["scale"][0], (200_000, 40)),
        40 - times[times < 40][-1],
    )
    counts = (waits[waits[:, 0] > age].cumsum(axis=1) - age <= 1).sum(axis=1)
    assert fit.mean()[0] == pytest.approx(counts.mean(), abs=4 * counts.std() / len(counts) ** 0.5)
    any_claim = ba.ruin(
        ba.Collective(fit.take_draws(np.array([0])), ba.distribution("constant", value=1)), 1, premium=0
    )
    assert any_claim.value == pytest.approx(np.mean(counts > 1), abs=4 * (0.25 / len(counts) + 0.25e-6) ** 0.5)


@pytest.mark.parametrize("process", ["poisson", "log_linear"])
def test_inflation_over_a_threshold_is_counted_once(process):
    rng = np.random.default_rng(3)
    times = rng.uniform(0, 10, 30_000)
    amounts = rng.lognormal(0, 1, 30_000) * 1.1**times
    dates = as_dates(times[amounts > 5])
    severity = ba.fit_severity(amounts[amounts > 5], "lognormal", threshold=5, inflation=0.1, date=dates)
    premium = ba.mean(ba.Collective(ba.fit_arrivals(dates, process), severity))
    exact = 3000 * stats.lognorm(1, scale=1.1**10.5).expect(lb=5)
    assert premium.value == pytest.approx(exact, abs=4 * premium.draws.std())
    assert premium.draws.std() < 0.1 * exact


def test_waits_other_than_gamma_can_be_compared():
    dates = renewal_dates(stats.lognorm(0.6, scale=0.03))
    fit = ba.fit_arrivals(dates, ["poisson", "renewal"], waits="lognormal", draws=400)
    assert fit.comparison.weight["renewal"] == 1


def test_a_cox_process_that_hardly_wanders_has_the_conjugate_posterior():
    still = {"family": "uniform", "lower": 1e-4, "upper": 2e-4}
    priors = {"first_rate": {"family": "gamma", "shape": 30, "scale": 0.1}, "volatility": still}
    fit = ba.fit_arrivals(count=[9, 14, 8], process="cox", priors=priors, draws=1000)
    assert stats.kstest(fit.parameters["rate"], stats.gamma(61, scale=1 / 13).cdf).pvalue > 1e-4
