import numpy as np
import pytest
from scipy import integrate, special, stats

import bayesact as ba

ONCE = ba.process("binomial", trials=1, probability=1)
EXPONENTIAL = ba.distribution("exponential", mean=2)
BOOK = ba.Collective(ba.process("poisson", rate=10), EXPONENTIAL)  # mean 20, variance 80


@pytest.mark.parametrize(
    ("principle", "terms", "expected"),
    [
        ("net", {}, 20),
        ("net", {"fixed_expense": 4, "expense_ratio": 0.2}, 30),
        ("expected_value", {"loading": 0.1}, 22),
        ("standard_deviation", {"loading": 0.5}, 20 + 0.5 * 80**0.5),
        ("variance", {"loading": 0.1}, 28),
        ("exponential", {"aversion": 0.1}, 20 / 0.8),
        ("esscher", {"aversion": 0.1}, 20 / 0.8**2),
        ("wang", {"aversion": 0}, 20),
        ("proportional_hazard", {"aversion": 1}, 20),
    ],
)
def test_closed_forms_for_poisson_exponential(principle, terms, expected):
    assert ba.premium(BOOK, principle, **terms).value == pytest.approx(expected, rel=1e-6)


def test_quantile_principles():
    book = ba.Collective(ONCE, EXPONENTIAL)
    assert ba.premium(book, "percentile", level=0.9).value == pytest.approx(2 * np.log(10), rel=1e-5)
    assert ba.premium(book, "cost_of_capital").value == pytest.approx(2 + 0.06 * (2 * np.log(200) - 2), rel=1e-5)


def test_distortions_with_closed_forms():
    lognormal = ba.Collective(ONCE, ba.distribution("lognormal", mu=0, sigma=1))
    assert ba.premium(lognormal, "wang", aversion=0.5).value == pytest.approx(np.e, rel=1e-4)
    lomax = ba.Collective(ONCE, ba.distribution("lomax", alpha=2, scale=3))
    assert ba.premium(lomax, "proportional_hazard", aversion=1.8).value == pytest.approx(27, rel=1e-3)
    assert ba.premium(lomax, "proportional_hazard", aversion=2).value == np.inf


@pytest.mark.parametrize(
    ("counts", "reference"),
    [
        (ba.process("negative_binomial", rate=6, size=3), stats.nbinom(3, 1 / 3)),
        (ba.process("binomial", trials=9, probability=0.4), stats.binom(9, 0.4)),
    ],
)
def test_tilted_premiums_of_other_counts(counts, reference):
    book, n = ba.Collective(counts, ba.distribution("constant", value=1)), np.arange(400)
    weights = reference.pmf(n) * np.exp(0.2 * n)
    assert ba.premium(book, "exponential", aversion=0.2).value == pytest.approx(np.log(weights.sum()) / 0.2)
    assert ba.premium(book, "esscher", aversion=0.2).value == pytest.approx(n @ weights / weights.sum())
    assert ba.cv(book).value == pytest.approx(reference.std() / reference.mean())


def test_the_value_is_that_of_the_mixture_and_not_an_average_of_premiums():
    means = np.random.default_rng(0).uniform(1, 3, 200)
    book = ba.Collective(ONCE, ba.distribution("exponential", mean=means))
    assert ba.sd(book).value == pytest.approx(np.sqrt(2 * np.mean(means**2) - means.mean() ** 2))
    mgf = np.mean(1 / (1 - 0.2 * means))
    assert ba.premium(book, "exponential", aversion=0.2).value == pytest.approx(np.log(mgf) / 0.2)
    assert ba.premium(book, "esscher", aversion=0.2).value == pytest.approx(
        np.mean(means / (1 - 0.2 * means) ** 2) / mgf
    )
    wang = integrate.quad(lambda x: special.ndtr(special.ndtri(np.exp(-x / means).mean()) + 0.7), 0, 150)[0]
    assert ba.premium(book, "wang", aversion=0.7).value == pytest.approx(wang, rel=5e-4)
    hazard = ba.premium(book, "proportional_hazard", aversion=1.5, interval=0.8)
    assert (hazard.lower, hazard.upper) == pytest.approx(1.5 * np.quantile(means, [0.1, 0.9]), rel=5e-4)


def test_infinite_draws_leave_the_quantiles_standing():
    alpha = np.random.default_rng(0).permutation(np.linspace(0.951, 5.951, 501))
    book = ba.Collective(ONCE, ba.distribution("lomax", alpha=alpha, scale=1))
    estimate = ba.mean(book)
    assert (estimate.value, estimate.infinite_share) == (np.inf, 5 / 501)
    assert estimate.median == pytest.approx(1 / 2.451)
    assert np.isfinite(estimate.upper)
    assert "limit" in estimate.warnings[0]
    assert ba.tvar(book).value == np.inf
    assert ba.premium(book, "exponential", aversion=1e-6).infinite_share == 1
    assert np.isnan(ba.reserve(book).value)
    assert np.isfinite(ba.reserve(book, premium=1).value)


def test_a_dominated_value_is_flagged():
    alpha = np.append(np.full(999, 3.0), 1.001)
    estimate = ba.mean(ba.Collective(ONCE, ba.distribution("lomax", alpha=alpha, scale=1)))
    assert "dominate" in estimate.warnings[0]


def test_mc_error_is_the_scatter_between_sets_of_draws():
    means = np.random.default_rng(0).lognormal(0, 0.3, 2000)
    estimate = ba.mean(ba.Collective(ONCE, ba.distribution("exponential", mean=means)))
    assert estimate.mc_error == pytest.approx(means.std() / 2000**0.5, rel=3 / 38**0.5)  # 20 batches


@pytest.mark.parametrize(
    ("principle", "terms", "message"),
    [
        ("standard deviation", {}, "Did you mean 'standard_deviation'"),
        ("variance", {}, "needs 'loading'"),
        ("net", {"loading": 0.1}, "has no 'loading'"),
        ("percentile", {"level": 99.5}, "write 0.995"),
        ("proportional_hazard", {"aversion": 0.5}, "1 or more"),
        ("net", {"expense_ratio": 1}, "between 0 and 1"),
        ("net", {"basis": "ceded"}, "no reinsurance"),
    ],
)
def test_bad_terms_are_refused(principle, terms, message):
    with pytest.raises(ba.InputError, match=message):
        ba.premium(BOOK, principle, **terms)


@pytest.mark.parametrize(
    ("severity", "limit", "aversion", "exact"),
    [
        (ba.distribution("lognormal", mu=0, sigma=2), None, 4, 14_213),  # by quadrature
        (ba.distribution("lomax", alpha=2.5, scale=1), 1e6, 3, 6 * ((1 + 1e6) ** (1 / 6) - 1)),
        (ba.distribution("weibull", shape=0.3, scale=1), None, 5, 5 ** (1 / 0.3) * special.gamma(1 + 1 / 0.3)),
    ],
)
def test_strong_distortions_follow_a_heavy_tail_beyond_the_grid(severity, limit, aversion, exact):
    book = ba.Collective(ONCE, severity, cover=ba.Cover(limit=limit))
    assert ba.premium(book, "proportional_hazard", aversion=aversion).value == pytest.approx(exact, rel=1e-3)


def test_an_extrapolated_tail_that_matters_is_flagged():
    assert "extrapolated" in ba.premium(BOOK, "proportional_hazard", aversion=10).warnings[0]


def test_likely_misreadings_are_flagged():
    assert "write 0.2" in ba.premium(BOOK, "expected_value", loading=20).warnings[0]
    assert "says nothing" in ba.reserve(ba.Collective(ba.process("poisson", rate=0.002), EXPONENTIAL)).warnings[0]
