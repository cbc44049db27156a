import numpy as np
import pytest
from scipy import optimize, stats

import bayesact as ba
from bayesact.measures.core.income import Income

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
    assert ba.ruin(book, 15, loading=0, years=3).draws == pytest.approx([0, 1] * 100, abs=1e-6)


def test_ruin_ignores_threads_and_follows_the_seed():
    one, two = (ba.ruin(classical(paths=10_000, threads=threads), 2).value for threads in (1, 2))
    assert one == two != ba.ruin(classical(paths=10_000, seed=1), 2).value


def test_an_unseen_ruin_gets_an_upper_bound():
    estimate = ba.ruin(ba.Collective(ba.process("binomial", trials=3, probability=0.5), UNIT), 5)
    assert estimate.value == 0 < estimate.upper == estimate.details["upper_bound"] < 1e-3
    assert "below" in estimate.warnings[0]


@pytest.mark.parametrize(("family", "published", "error"), [("lognormal", 0.0047, 0.0002), ("burr", 0.1320, 0.0008)])
def test_the_danish_profits_risk_process(family, published, error):
    fits = {"lognormal": {"mu": 12.7036, "sigma": 1.4271}, "burr": {"alpha": 0.8935, "tau": 1.2976, "scale": 271_064}}
    growing = ba.process("linear", intercept=13.97, slope=7.57)
    book = ba.Collective(growing, ba.distribution(family, **fits[family]), paths=400_000)
    estimate = ba.ruin(book, 100e6, loading=0.5, years=11)
    assert estimate.value == pytest.approx(published, abs=4 * np.hypot(error, estimate.mc_error))


@pytest.mark.parametrize(
    ("arrivals", "years"),
    [
        (ba.process("linear", intercept=0.5, slope=2), (np.sqrt(0.25 + 40) - 0.5) / 2),
        (ba.process("log_linear", intercept=0, slope=0.5), 2 * np.log(6)),
        (ba.process("seasonal", rate=5, amplitude=1, peak=0.2), 2),
        (ba.process("polynomial", coefficients=[0, 0, 30]), 1),
        (ba.process("custom", intensity=lambda t: 20.0 if t < 0.5 else 0.0), 3),
        (ba.process("renewal", waits={"family": "weibull", "shape": 1, "scale": 0.4}), 4),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
def test_income_that_follows_the_claims_makes_every_intensity_a_change_of_clock(arrivals, years):
    book = ba.Collective(arrivals, ba.distribution("exponential", mean=1), paths=400_000)
    table = ba.ruin(book, [0, 10], loading=0.1, years=[years])  # ten claims are expected by then
    for estimate, exact in zip(table.values(), [0.785427, 0.031903], strict=True):
        assert estimate.value == pytest.approx(exact, abs=4 * estimate.mc_error)


def test_a_stated_premium_does_not_follow_the_season():
    """One early unit claim ruins unless the premium has earned 1, which takes half a year."""
    early = ba.process("custom", intensity=lambda t: 0.5 * (t < 0.5))
    estimate = ba.ruin(ba.Collective(early, UNIT, paths=200_000), 0, premium=2)
    assert estimate.value == pytest.approx(-np.expm1(-0.25), abs=4 * estimate.mc_error)


def test_many_capitals_and_horizons_share_their_paths():
    table = ba.ruin(classical(paths=400_000), [0, 5, 10], years=[10, 40], loading=0.1)
    for cell, exact in (((0, 10), 0.785427), ((10, 10), 0.031903), ((5, 40), 0.395422)):
        assert table[cell].value == pytest.approx(exact, abs=4 * table[cell].mc_error)


def test_checks_at_period_ends_match_a_recursion():
    alive, level = np.eye(1, 60)[0], np.arange(60)
    for quarter in range(1, 9):
        alive = np.convolve(alive, stats.poisson.pmf(level, 1))[:60] * (level <= 2 + quarter)
    book = ba.Collective(ba.process("poisson", rate=4), UNIT, paths=400_000)
    estimate = ba.ruin(book, 2, years=2, premium=6.25, expense_ratio=0.2, fixed_expense=1, check="quarter")
    assert estimate.value == pytest.approx(1 - alive.sum(), abs=4 * estimate.mc_error)


def test_expenses_alone_can_ruin():
    book = ba.Collective(ba.process("poisson", rate=0.1), UNIT, paths=100_000)
    table = ba.ruin(book, 1.5, years=[1, 2], premium=0, fixed_expense=1)
    assert table[1.5, 2].value == 1
    assert table[1.5, 1].value == pytest.approx(-np.expm1(-0.1), abs=4 * table[1.5, 1].mc_error)


@pytest.mark.parametrize(
    ("arrivals", "reference"),
    [
        (ba.process("poisson", rate=6), stats.poisson(18)),
        (ba.process("negative_binomial", rate=6, size=3), stats.nbinom(9, 1 / 3)),
        (ba.process("mixed_poisson", rate=6, size=3), stats.nbinom(3, 1 / 7)),
        (ba.process("binomial", trials=40, probability=0.15), stats.binom(120, 0.15)),
        (ba.process("renewal", waits={"family": "exponential", "mean": 1 / 6}), stats.poisson(18)),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
@pytest.mark.parametrize("chance", [0.1, 1e-6])
def test_common_and_rare_ruin_under_each_kind_of_arrivals(arrivals, reference, chance):
    capital = reference.isf(chance)
    estimate = ba.ruin(ba.Collective(arrivals, UNIT, paths=600_000), capital, premium=0, years=3)
    assert estimate.value == pytest.approx(reference.sf(capital), abs=4 * estimate.mc_error)
    assert estimate.mc_error < 0.03 * estimate.value


def test_rare_ruin_under_a_wandering_rate():
    shocks = np.random.default_rng(0).gamma(25, 1 / 25, (1_000_000, 2))
    exact = stats.poisson.sf(50, 10 * np.cumprod(shocks, axis=1).sum(axis=1))
    book = ba.Collective(ba.process("cox", rate=10, volatility=0.2), UNIT)
    estimate = ba.ruin(book, 50, premium=0, years=2)
    assert estimate.value == pytest.approx(exact.mean(), abs=4 * np.hypot(estimate.mc_error, exact.std() / 1000))


def test_rare_ruin_under_a_heavy_tail():
    book = ba.Collective(ba.process("poisson", rate=20), ba.distribution("lomax", alpha=1.5, scale=1))
    exact = ba.exceedance(book, 15_000).value
    estimate = ba.ruin(book, 15_000, premium=0)
    assert 0.9e-5 < exact < 1.2e-5
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.mc_error)
    assert estimate.mc_error < 0.02 * exact


def test_doubt_about_the_parameters_raises_a_small_ruin_probability():
    amounts = np.random.default_rng(0).exponential(1, 100)
    fitted = ba.Collective(ba.fit_arrivals(count=100, years=10), ba.fit_severity(amounts, "exponential"))
    plug_in = ba.Collective(ba.process("poisson", rate=10), ba.distribution("exponential", mean=amounts.mean()))
    doubtful, sure = (ba.ruin(book, 25, premium=13, years=3) for book in (fitted, plug_in))
    assert doubtful.value - 4 * doubtful.mc_error > 2 * sure.value
    assert 0 < doubtful.lower < sure.value < doubtful.upper


def test_the_inverse_questions():
    capital = ba.required_capital(classical(), 0.031903, loading=0.1, years=10)
    assert capital.value == pytest.approx(10, abs=4 * capital.mc_error)
    loading = ba.required_loading(classical(), 0.395422, capital=5, years=40)
    assert loading.value == pytest.approx(0.1, abs=4 * loading.mc_error)
    remote = ba.required_capital(classical(paths=200_000), 1e-5, loading=1, years=100)  # as good as for ever
    assert remote.value == pytest.approx(-2 * np.log(2e-5), abs=4 * remote.mc_error)
    assert remote.mc_error < 0.005 * remote.value


def test_required_capital_for_each_draw_and_for_their_mixture():
    means = np.random.default_rng(0).uniform(1, 2, 200)
    once = ba.process("binomial", trials=1, probability=1)
    estimate = ba.required_capital(ba.Collective(once, ba.distribution("exponential", mean=means)), 1e-3, premium=0)
    exact = -np.log(1e-3) * means
    assert np.mean((estimate.draws - exact) ** 2) < (1.05**2 - 1) * exact.var()
    assert estimate.value == pytest.approx(
        optimize.brentq(lambda u: np.exp(-u / means).mean() - 1e-3, 1, 50), abs=4 * estimate.mc_error
    )


def test_time_and_deficit_of_the_classical_model():
    book, terms = classical(paths=600_000), {"capital": 10, "loading": 1, "years": 200}
    time, deficit = ba.time_to_ruin(book, **terms), ba.deficit_at_ruin(book, **terms)
    assert time.value == pytest.approx(1 + 10 / 2, abs=4 * time.mc_error)  # Gerber's (1 + u / c) / (c − 1)
    assert deficit.value == pytest.approx(1, abs=4 * deficit.mc_error)  # exponential claims have no memory


@pytest.mark.parametrize(
    ("book", "terms", "message"),
    [
        (classical(), {"premium": 1, "loading": 0.1}, "not both"),
        (classical(), {"years": -1}, "horizon 'years' must be greater than 0"),
        (classical(), {"years": 1e6}, "past the limit"),
        (classical(), {"years": 1.5, "check": "year"}, "whole number of years"),
        (classical(paths=2e9), {"years": 1_000}, "past the limit"),
        (ba.Collective(ba.process("poisson", rate=1e7), UNIT), {"years": 100}, "past the limit"),
        (ba.Collective(ba.process("linear", intercept=10, slope=-1), UNIT), {"years": 11}, "negative within 11 years"),
        (ba.Collective(ba.process("custom", intensity=lambda t: 2 - t), UNIT), {"years": 3}, "at t = 2"),
        (ba.Collective(ba.process("cox", rate=1, volatility=0.1), UNIT), {"years": np.inf}, "poisson or the renewal"),
    ],
)
def test_bad_terms_are_refused(book, terms, message):
    with pytest.raises(ba.InputError, match=message):
        ba.ruin(book, 1, **terms)


def test_capital_where_even_one_claim_is_rare():
    book = ba.Collective(ba.process("poisson", rate=1e-6), ba.distribution("exponential", mean=1), paths=200_000)
    estimate = ba.required_capital(book, 1e-7, premium=0)
    assert estimate.value == pytest.approx(np.log(10), abs=4 * estimate.mc_error)
    assert estimate.mc_error < 0.05


def test_an_infinite_deficit_leaves_the_other_draws_standing():
    claims = ba.distribution("lomax", alpha=[0.9] + [6.0] * 49, scale=5)
    book = ba.Collective(ba.process("binomial", trials=1, probability=1), claims, paths=600_000)
    estimate = ba.deficit_at_ruin(book, 0, premium=0)  # the one claim itself, whose mean is 1
    assert (estimate.value, estimate.infinite_share) == (np.inf, 0.02)
    assert estimate.median == pytest.approx(1, abs=4 * 1.26 * estimate.draws[1:].std() / 7)


def test_an_outgo_that_is_zero_on_average_is_not_called_unsteady():
    means = np.random.default_rng(0).normal(size=1_000)
    assert not Income(None, 0.1, charged_on=means - means.mean()).is_unsteady(None)
    assert Income(None, 0.1, charged_on=np.append(1 + means / 10, 500)).is_unsteady(None)


def test_every_measure_of_ruin_carries_the_risks_warnings():
    severity = ba.distribution("normal", mu=2, sigma=1)
    book = ba.Collective(ba.process("poisson", rate=1), severity, cover=ba.Cover(limit=5))
    found = ba.lundberg_bound(book, 10, loading=1), ba.ruin(book, 1e6, years=np.inf, premium=20)
    assert book.warnings and all(set(book.warnings) <= set(one.warnings) for one in found)
