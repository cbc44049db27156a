"""The year's total against closed forms and actuar's Panjer recursion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesact as ba

LEVELS = [0.5, 0.9, 0.95, 0.99, 0.995, 0.999]
GAMMA = ba.distribution("gamma", shape=2, scale=1)
DANISH_LIKE = ba.distribution("lognormal", mu=0.787, sigma=0.717)


def poisson(rate):
    return ba.process("poisson", rate=rate)


def gamma_series(x, rate, shape=2.0):
    """P(total > x) for Poisson counts of gamma claims."""
    n = np.arange(1, int(rate + 15 * rate**0.5 + 40))
    return stats.poisson.pmf(n, rate) @ stats.gamma.sf(x, shape * n)


def test_poisson_gamma_matches_the_exact_series():
    book = ba.Collective(poisson(10), GAMMA)
    exact_var = [19.32801, 30.29586, 33.79422, 40.81179, 43.52801, 49.37544]
    exact_tvar = [26.13992, 34.99589, 38.11443, 44.58095, 47.13578, 52.70149]
    assert [ba.var(book, level).value for level in LEVELS] == pytest.approx(exact_var, rel=2e-5)
    assert [ba.tvar(book, level).value for level in LEVELS] == pytest.approx(exact_tvar, rel=2e-5)
    assert (ba.mean(book).value, ba.sd(book).value) == pytest.approx((20, 60**0.5))
    assert ba.exceedance(book, 70).value == pytest.approx(gamma_series(70, 10), rel=1e-4)


def test_negative_binomial_lognormal_matches_panjer():
    counts = ba.process("negative_binomial", rate=10, size=5)
    book = ba.Collective(counts, ba.distribution("lognormal", mu=0, sigma=1))
    panjer_var = [14.2, 31.46, 38.02, 52.8, 59.2, 74.78]
    panjer_tvar = [24.98441, 40.85254, 47.31791, 62.42253, 69.201, 86.44315]
    assert [ba.var(book, level).value for level in LEVELS] == pytest.approx(panjer_var, abs=0.02)
    assert [ba.tvar(book, level).value for level in LEVELS] == pytest.approx(panjer_tvar, rel=1e-3)
    assert (ba.mean(book).value, ba.sd(book).value ** 2) == pytest.approx((16.4872, 128.256), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (200, {"mean": 568.137, "sd": 51.948, "var": 709.47, "tvar": 728.42}),
        (1_000, {"mean": 2840.68, "var": 3147.4}),
        (100_000, {"mean": 284068.3, "sd": 1161.6, "var": 287068}),
    ],
)
def test_many_claims(rate, expected):
    book = ba.Collective(poisson(rate), DANISH_LIKE)
    for measure, value in expected.items():
        estimate = getattr(ba, measure)(book)
        assert estimate.value == pytest.approx(value, rel=5e-5)  # the references have five digits
        assert estimate.lower == estimate.upper == estimate.value
        assert not estimate.warnings


@pytest.mark.parametrize("method", ["fft", "monte_carlo"])
def test_most_years_have_no_claim(method):
    book = ba.Collective(poisson(0.05), DANISH_LIKE, method=method)
    some = ba.exceedance(book, 0)
    assert 1 - some.value == pytest.approx(0.951229, abs=1e-6 + 4 * some.mc_error)
    assert ba.var(book, 0.95).value == 0
    worst = ba.tvar(book, 0.95)
    assert worst.value == pytest.approx(ba.mean(book).value / 0.05, rel=1e-5, abs=4 * worst.mc_error)


@pytest.mark.parametrize("rate", [0.3, 7, 5000])
def test_constant_claims_give_the_count_distribution(rate):
    book = ba.Collective(poisson(rate), ba.distribution("constant", value=0.3))
    assert [ba.var(book, p).value for p in LEVELS] == pytest.approx(0.3 * stats.poisson.ppf(LEVELS, rate))
    count = int(rate) + 3
    assert ba.exceedance(book, 0.3 * count).value == pytest.approx(stats.poisson.sf(count, rate), rel=1e-6)


def test_one_certain_claim_under_a_cover():
    once = ba.process("binomial", trials=1, probability=1)
    claim = stats.lomax(1.5, scale=10)
    book = ba.Collective(once, ba.distribution("lomax", alpha=1.5, scale=10), cover=ba.Cover(deductible=2, limit=50))
    assert ba.var(book, 0.1).value == 0
    assert ba.var(book, 0.8).value == pytest.approx(claim.ppf(0.8) - 2, rel=1e-5)
    assert ba.var(book, 0.99).value == 50
    assert ba.exceedance(book, 49.999).value == pytest.approx(claim.sf(51.999), rel=1e-4)
    assert ba.exceedance(book, 50).value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("alpha", [0.4, 1.05, 1.5, 3])
def test_a_heavy_tail_is_followed_to_its_end(alpha):
    once = ba.process("binomial", trials=1, probability=1)
    book = ba.Collective(once, ba.distribution("pareto", alpha=alpha, minimum=1))
    for level in (0.5, 0.995, 1 - 1e-7):
        assert ba.var(book, level).value == pytest.approx((1 - level) ** (-1 / alpha), rel=1e-4)
    expected = 0.005 ** (-1 / alpha) * alpha / (alpha - 1) if alpha > 1 else np.inf
    assert ba.tvar(book).value == pytest.approx(expected, rel=1e-4)


def test_each_draw_and_their_mixture_are_right():
    rates = np.random.default_rng(1).gamma(20, 0.5, 400)
    estimate = ba.var(ba.Collective(poisson(rates), GAMMA), 0.995)
    # Halving the step moves a quantile by 0.1% of its distance from the median on average, 3/4 of its error.
    allowed = 4 / 3 * 1e-3
    exact = np.array([optimize.brentq(lambda x, r=rate: gamma_series(x, r) - 0.005, 1, 200) for rate in rates[::10]])
    medians = 2 * rates[::10] - 2 / 3
    assert np.mean(np.abs(estimate.draws[::10] - exact) / (exact - medians)) < allowed
    mixed = optimize.brentq(lambda x: np.mean([gamma_series(x, rate) for rate in rates]) - 0.005, 1, 200)
    assert estimate.value == pytest.approx(mixed, abs=allowed * (mixed - 19.3))
    assert estimate.value > estimate.median


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.floats(-2, 7), st.floats(0.3, 30), st.floats(0.6, 0.9999))
def test_quantiles_match_the_gamma_series(log_rate, shape, level):
    rate = np.exp(log_rate)
    amount = ba.var(ba.Collective(poisson(rate), ba.distribution("gamma", shape=shape, scale=1)), level).value
    if amount:
        assert gamma_series(amount, rate, shape) == pytest.approx(1 - level, rel=1e-3)
    else:
        assert np.exp(-rate) >= level


@pytest.mark.parametrize(
    "severity",
    [
        ba.distribution("burr", alpha=0.31, tau=4.6, scale=0.92, threshold=1),
        ba.distribution("histogram", edges=[0, 1, 5, 60], cumulative=[0, 0.5, 0.95, 1]),
        ba.distribution("empirical", values=[0.7, 1.9, 3.14, 8, 77]),
        ba.distribution("uniform", lower=10, upper=10.01),
    ],
    ids=lambda severity: severity.family,
)
def test_monte_carlo_agrees_with_the_grid(severity):
    counts, cover = ba.process("binomial", trials=40, probability=0.3), ba.Cover(deductible=1.5, limit=30)
    grid = ba.tvar(ba.Collective(counts, severity, cover=cover), 0.99)
    simulated = ba.tvar(ba.Collective(counts, severity, cover=cover, method="monte_carlo", paths=400_000), 0.99)
    assert simulated.value == pytest.approx(grid.value, abs=4 * simulated.mc_error)
    assert simulated.mc_error < 0.005 * grid.value


def test_noise_within_draws_is_flagged():
    rates = np.random.default_rng(2).normal(10, 0.2, 400)
    book = ba.Collective(poisson(rates), GAMMA, method="monte_carlo", paths=100_000)
    assert any("noise widens" in warning for warning in ba.var(book).warnings)


def test_a_sampled_year_keeps_one_draw_and_ignores_threads():
    counts, unit = poisson([0, 1000] * 10), ba.distribution("constant", value=1)
    years = ba.Collective(counts, unit, threads=1).sample(2000)
    assert years.shape == (2000,)
    assert np.mean(years == 0) == 0.5
    assert years[years > 0].var() == pytest.approx(1000, rel=4 * (2 / 1000) ** 0.5)
    assert np.array_equal(years, ba.Collective(counts, unit, threads=2).sample(2000))
    assert ba.Collective(counts, unit).sample(3, per_draw=True).shape == (20, 3)


def test_a_cover_that_never_pays():
    book = ba.Collective(poisson(3), ba.distribution("uniform", lower=0, upper=1), cover=ba.Cover(deductible=2))
    assert [ba.mean(book).value, ba.var(book).value, ba.tvar(book).value, ba.ruin(book, 0).value] == [0] * 4
    assert ba.premium(book, "wang", aversion=0.5).value == 0


def test_negative_claims_are_flagged():
    assert "negative" in ba.mean(ba.Collective(poisson(3), ba.distribution("normal", mu=1, sigma=1))).warnings[0]


def test_swapped_arguments_are_refused():
    with pytest.raises(ba.InputError, match="arrivals first"):
        ba.Collective(GAMMA, poisson(1))


def test_listed_amounts_keep_their_jumps():
    book = ba.Collective(poisson(3), ba.distribution("empirical", values=[0.1, 0.25, 1]))
    assert ba.exceedance(book, 0.1).value == pytest.approx(1 - 2 * np.exp(-3))
    assert ba.exceedance(book, 0.25).value == pytest.approx(1 - 3.5 * np.exp(-3))
    assert ba.var(book, 0.11).value == pytest.approx(0.2)


def test_a_jump_that_the_grid_cannot_keep_is_in_the_error():
    estimate = ba.exceedance(ba.Collective(poisson(3), ba.distribution("empirical", values=[1, np.e, 10])), 1)
    assert estimate.value == pytest.approx(1 - 2 * np.exp(-3), abs=estimate.mc_error)
