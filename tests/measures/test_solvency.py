import numpy as np
import pytest
from scipy import stats

import bayesact as ba

UNIT = ba.distribution("constant", value=1)


def classical(**options):
    return ba.Collective(ba.process("poisson", rate=1), ba.distribution("exponential", mean=1), **options)


@pytest.mark.parametrize(
    ("capital", "years", "exact"),
    [(0, 10, 0.785427), (10, 10, 0.031903), (5, 40, 0.395422), (10, 100, 0.260531)],
)
def test_finite_time_ruin_matches_the_exact_values(capital, years, exact):
    estimate = ba.ruin(classical(paths=400_000), capital, loading=0.1, years=years)
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.mc_error)
    assert estimate.mc_error == pytest.approx((exact * (1 - exact) / 400_000) ** 0.5, rel=0.05)
    assert estimate.lower == estimate.upper


@pytest.mark.parametrize("years", [0.4, 1, 2.5])
def test_ruin_without_capital_matches_the_ballot_theorem(years):
    """With no capital, the survival probability is E[max(1 − total / income, 0)] for any claims."""
    severity = ba.distribution("burr", alpha=0.31, tau=4.6, scale=0.92, threshold=1)
    cover = ba.Cover(deductible=2, limit=40)
    totals = ba.Collective(ba.process("poisson", rate=50 * years), severity, cover=cover)
    income, level = 90 * years, 1 - ba.exceedance(totals, 90 * years).value
    below = ba.mean(totals).value - (1 - level) * ba.tvar(totals, level).value
    book = ba.Collective(ba.process("poisson", rate=50), severity, cover=cover)
    estimate = ba.ruin(book, 0, premium=90, years=years)
    assert 1 - estimate.value == pytest.approx(level - below / income, abs=4 * estimate.mc_error)


def test_without_income_ruin_is_the_total_exceeding_the_capital():
    book = ba.Collective(ba.process("negative_binomial", rate=6, size=3), UNIT)
    estimate = ba.ruin(book, 15, premium=0, years=2)
    assert estimate.value == pytest.approx(stats.nbinom.sf(15, 6, 1 / 3), abs=4 * estimate.mc_error)


def test_a_path_keeps_its_draw_and_noise_stays_small():
    rates = np.random.default_rng(0).gamma(25, 0.2, 400)
    estimate = ba.ruin(ba.Collective(ba.process("poisson", rate=rates), UNIT), 20, premium=0, years=3)
    exact = stats.poisson.sf(20, 3 * rates)
    assert np.var(estimate.draws - exact) < (1.05**2 - 1) * exact.var()
    assert estimate.value == pytest.approx(exact.mean(), abs=4 * np.std(estimate.draws - exact) / 20)
    assert not estimate.warnings


def test_income_is_one_number_for_all_draws():
    rates = np.array([50.0, 150.0] * 100)
    book = ba.Collective(ba.process("poisson", rate=rates), UNIT, paths=100_000)
    np.testing.assert_allclose(ba.reserve(book, 0.99, loading=0.1).draws, stats.poisson.ppf(0.99, rates) - 110)
    assert ba.ruin(book, 15, loading=0, years=3).draws.tolist() == [0, 1] * 100


def test_ruin_ignores_threads_and_follows_the_seed():
    one, two = (ba.ruin(classical(paths=10_000, threads=threads), 2).value for threads in (1, 2))
    assert one == two != ba.ruin(classical(paths=10_000, seed=1), 2).value


def test_an_unseen_ruin_is_not_reported_as_impossible():
    assert "read 0 as below 0.0003" in ba.ruin(classical(paths=10_000), 100).warnings[0]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"premium": 1, "loading": 0.1}, "not both"),
        ({"years": 0}, "greater than 0"),
        ({"years": np.inf}, "horizon"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(ba.InputError, match=message):
        ba.ruin(classical(), 1, **terms)
