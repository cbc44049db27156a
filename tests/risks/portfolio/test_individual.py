import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import bayesact as ba

UNIT = ba.distribution("exponential", mean=1)
TAUS = (0.01, 0.1, 0.3, 0.5, 0.7, 0.95)
CLAIMS = {
    "exponential": UNIT,
    "weibull 0.5": ba.distribution("weibull", shape=0.5, scale=0.5),
    "lomax": ba.distribution("lomax", alpha=2.5, scale=1.5),
    "weibull 0.2": ba.distribution("weibull", shape=0.2, scale=1 / 120),
    "weibull 0.9": ba.distribution("weibull", shape=0.9, scale=1 / stats.weibull_min(0.9).mean()),
}
HOEFFDING = {
    ("exponential", "clayton"): (15.202, 15.393, 16.899, 19.503, 21.641, 23.572, 25.937),
    ("exponential", "gumbel"): (15.202, 15.678, 18.729, 22.522, 24.655, 25.856, 26.434),
    ("exponential", "gaussian"): (15.202, 15.494, 17.694, 21.238, 23.773, 25.477, 26.422),
    ("exponential", "student_t"): (None, 16.45, 18.38, 21.61, 23.94, 25.52, 26.42),
    ("weibull 0.5", "clayton"): (21.631, 21.781, 23.122, 26.142, 29.454, 33.489, 41.972),
    ("weibull 0.5", "gumbel"): (21.631, 22.850, 30.315, 38.954, 43.421, 45.737, 46.757),
    ("weibull 0.5", "gaussian"): (21.631, 22.000, 25.261, 32.292, 38.702, 43.685, 46.692),
    ("lomax", "clayton"): (21.631, 21.746, 22.768, 25.017, 27.383, 30.158, 36.303),
    ("lomax", "gumbel"): (21.631, 23.011, 31.049, 39.674, 43.826, 45.880, 46.760),
    ("lomax", "gaussian"): (21.631, 21.891, 24.269, 29.921, 36.072, 42.088, 46.632),
    ("weibull 0.2", "clayton"): (92.409, 92.438, 92.724, 93.595, 95.068, 98.129, 119.439),
    ("weibull 0.9", "clayton"): (15.790, 15.980, 17.507, 20.237, 22.561, 24.744, 27.609),
}


def near(estimate, exact, rounding=1e-6):
    return abs(estimate.value - exact) <= 4 * estimate.mc_error + rounding * abs(exact)


@pytest.mark.parametrize(("claim", "family"), HOEFFDING)
def test_premiums_of_ten_dependent_policies(claim, family):
    """The table is rounded to 0.0005, and its row for t was simulated to 0.03."""
    for kendall, exact in zip((0, *TAUS), HOEFFDING[claim, family], strict=True):
        if exact:
            copula = ba.copula(family, kendall=kendall, **({"df": 4} if family == "student_t" else {}))
            book = ba.Individual([ba.Group(10, 1, CLAIMS[claim])], dependence=copula)
            found = ba.premium(book, "standard_deviation", loading=1.6449)
            assert abs(found.value - exact) <= 4 * found.mc_error + (0.03 if family == "student_t" else 1e-3)
            assert found.value == pytest.approx(exact, rel=0.005)


def test_a_small_book_matches_the_list_of_all_its_outcomes():
    policies = [(0.3, 1_000), (0.3, 1_000), (0.05, 250_000), (1, 500), (0, 700), (0.5, 1_500)]
    book = ba.Individual([ba.Group(1, chance, sum_insured=amount) for chance, amount in policies])
    outcomes = np.array(list(itertools.product([0, 1], repeat=6)))
    chances, amounts = np.transpose(policies)
    mass, totals = np.where(outcomes, chances, 1 - chances).prod(axis=1), outcomes @ amounts
    for amount in (0, 500, 1_999, 2_000, 250_500, 253_000):
        assert ba.exceedance(book, amount).value == pytest.approx(mass[totals > amount].sum(), abs=1e-9)
    assert ba.var(book, 0.96).value == np.quantile(totals, 0.96, weights=mass, method="inverted_cdf")
    assert ba.premium(book, "exponential", aversion=1e-5).value == pytest.approx(
        1e5 * np.log(mass @ np.exp(totals / 1e5))
    )


def test_groups_with_continuous_and_fixed_claims():
    book = ba.Individual([ba.Group(200, 0.02, UNIT), ba.Group(3, 0.01, sum_insured=40.123)])
    counts, large = np.arange(1, 60)[:, None], np.arange(4)
    mass = stats.binom.pmf(counts, 200, 0.02) * stats.binom.pmf(large, 3, 0.01)
    for amount in (3, 12, 45, 90):
        exact = (mass * stats.gamma.sf(amount - 40.123 * large, counts)).sum()
        exact += 0.98**200 * stats.binom.sf(amount // 40.123, 3, 0.01)
        assert near(ba.exceedance(book, amount), exact, 1e-5)


def test_claims_stay_within_the_sum_insured_and_the_cover():
    capped = ba.Group(10, 0.1, UNIT, sum_insured=2, name="capped")
    shares = ba.Group(5, 0.2, sum_insured=8, damage=ba.distribution("uniform", lower=0, upper=1), name="shares")
    book = ba.Individual([capped, shares], cover=ba.Cover(deductible=1))
    assert ba.mean(book.group("capped"), per="policy").value == pytest.approx(0.1 * (np.exp(-1) - np.exp(-2)))
    assert ba.mean(book.group("shares")).value == pytest.approx(49 / 16)
    assert ba.sd(book.group("shares")).value ** 2 == pytest.approx(5 * (0.2 * 343 / 24 - (0.2 * 49 / 16) ** 2))


def test_ruin_at_each_years_end():
    book, claims = ba.Individual([ba.Group(20, 0.1, sum_insured=1)], paths=400_000), stats.binom(20, 0.1)
    second = claims.pmf(np.arange(5)) @ claims.sf(7 - np.arange(5))  # a surplus of exactly 0 is not ruin
    found = ba.ruin(book, 1, premium=3, years=[1, 2])
    assert found[1, 1].value == pytest.approx(claims.sf(4))
    assert near(found[1, 2], claims.sf(4) + second)
    assert ba.required_capital(book, 0.01, premium=3).value == claims.ppf(0.99) - 3
    assert ba.required_loading(book, 0.01, capital=1).value == pytest.approx((claims.ppf(0.99) - 1) / 2 - 1)


def test_a_fitted_probability_gives_the_beta_binomial():
    book = ba.Individual([ba.Group(300, ba.fit_probability(12, 400), sum_insured=1)])
    assert near(ba.exceedance(book, 15), stats.betabinom.sf(15, 300, 12.5, 388.5))
    assert ba.mean(book).lower == pytest.approx(300 * stats.beta.ppf(0.025, 12.5, 388.5), rel=0.04)  # 4 errors


@pytest.mark.parametrize("policies", [8, 100_000])
def test_gaussian_defaults_match_the_integral_over_the_factor(policies):
    chance, copula = 0.01 if policies > 8 else 0.2, ba.copula("gaussian", correlation=0.2)
    book = ba.Individual([ba.Group(policies, chance, sum_insured=1)], dependence=copula, paths=40_000)
    z = np.linspace(-8, 8, 16_001)
    given, weight = stats.norm.cdf((stats.norm.ppf(chance) + 0.2**0.5 * z) / 0.8**0.5), stats.norm.pdf(z) / 1_000
    amount = 10_000 if policies > 8 else 5
    assert near(ba.exceedance(book, amount), weight @ stats.binom.sf(amount, policies, given))
    second = weight @ (policies * given * (1 - given) + (policies * given) ** 2)
    assert near(ba.sd(book), np.sqrt(second - (policies * chance) ** 2))


@pytest.mark.parametrize(
    "family", ["clayton", "survival_clayton", "gumbel", "frank", "joe", "student_t", "comonotonic"]
)
def test_the_factor_gives_the_copulas_own_samples(family):
    terms = {} if family == "comonotonic" else {"kendall": 0.3} | ({"df": 3} if family == "student_t" else {})
    groups = [ba.Group(15, 0.2, UNIT), ba.Group(5, 0.6, sum_insured=2)]
    book = ba.Individual(groups, dependence=ba.copula(family, **terms), paths=60_000)
    u = ba.copula(family, dimension=20, **terms).sample(60_000)
    totals = np.maximum(-np.log((1 - u[:, :15]) / 0.2), 0).sum(axis=1) + 2 * (u[:, 15:] > 0.4).sum(axis=1)
    found = ba.exceedance(book, 14.5)
    assert abs(found.value - (totals > 14.5).mean()) < 4 * np.hypot(found.mc_error, np.sqrt(found.value / 60_000))
    squares = (totals - totals.mean()) ** 2
    assert abs(ba.sd(book).value ** 2 - squares.mean()) < 4 * squares.std() / np.sqrt(60_000)


def test_a_matrix_joins_policies_in_order():
    matrix = [[1, -0.7, 0], [-0.7, 1, 0], [0, 0, 1]]
    groups = [ba.Group(2, 0.5, sum_insured=1), ba.Group(1, 0.5, sum_insured=10)]
    book = ba.Individual(groups, dependence=ba.copula("gaussian", correlation=matrix), paths=200_000)
    assert near(ba.exceedance(book, 11), (1 / 4 + np.arcsin(-0.7) / (2 * np.pi)) / 2)


def test_the_urn():
    def book(unfavourable, goods=5):
        return ba.Individual(
            [ba.Group(goods, 0.2, sum_insured=1_000)], economy=ba.Economy("urn", unfavourable, added_balls=1)
        )

    above = [ba.exceedance(book(0.2), 1_000 * k).value for k in range(-1, 6)]
    assert -np.diff(above) == pytest.approx(
        [0.3689163, 0.4053792, 0.1803210, 0.0405614, 0.0046104, 0.0002117], abs=6e-8
    )
    assert ba.sd(book(0.2)).value == pytest.approx(864.727, abs=5e-4)
    assert ba.reserve(book(0), approximation="normal").value == pytest.approx(2_303.89, abs=0.01)
    turns = np.arange(1, 2_001)[:, None]
    exact = (stats.binom.pmf(np.arange(600), turns, 0.2) * 400 / (2_000 + np.arange(600))).sum()
    assert ba.mean(book(0.2, 2_000)).value == pytest.approx(1_000 * exact, rel=1e-9)


def test_shared_bad_years_raise_claims_and_lose_premium():
    economy = ba.Economy("shared", 0.2, claim_factor=2, unpaid=0.25)
    book = ba.Individual([ba.Group(100, 0.1, sum_insured=1)], economy=economy)
    good, bad = stats.binom(100, 0.1), stats.binom(100, 0.2)
    assert ba.exceedance(book, 18).value == pytest.approx(0.8 * good.sf(18) + 0.2 * bad.sf(18))
    assert ba.sd(book).value ** 2 == pytest.approx(0.8 * 9 + 0.2 * 16 + 0.16 * 100)
    assert ba.ruin(book, 2, premium=20).value == pytest.approx(0.8 * good.sf(22) + 0.2 * bad.sf(17))
    smooth = ba.Individual([ba.Group(100, 0.1, UNIT)], economy=economy)
    loading = ba.required_loading(smooth, 0.05, capital=2).value
    assert ba.ruin(smooth, 2, loading=loading).value == pytest.approx(0.05, abs=1e-6)


def test_an_indemnity_is_never_above_its_random_sum_insured():
    """Under the survival Clayton copula, both exceed x with probability (2 exp(2x) − 1)^(−1/2)."""
    house = ba.Group(1, 1, UNIT, sum_insured=UNIT, dependence=ba.copula("survival_clayton", theta=2))
    book = ba.Individual([house])
    assert ba.exceedance(book, 1.5).value == pytest.approx((2 * np.exp(3) - 1) ** -0.5, rel=1e-5)
    exact = integrate.quad(lambda x: (2 * np.exp(2 * x) - 1) ** -0.5, 0, 50)[0]
    assert ba.mean(book).value == pytest.approx(exact, rel=1e-5)
    assert book.sample(20_000).mean() == pytest.approx(exact, abs=4 * ba.sd(book).value / np.sqrt(20_000))


def test_merged_policies_keep_their_moments():
    rng = np.random.default_rng(0)
    chances, sums = rng.uniform(0.001, 0.05, 20_000), rng.lognormal(10, 1, 20_000)
    groups = ba.group_policies(chances, sum_insured=sums)
    book = ba.Individual(groups)
    assert len(groups) <= 300
    assert sum(group.policies for group in groups) == 20_000
    assert ba.mean(book).value == pytest.approx(chances @ sums, rel=1e-12)
    # Only the term in p² is not kept, and that is at most 5% of the variance.
    assert ba.sd(book).value ** 2 == pytest.approx((chances * (1 - chances)) @ sums**2, rel=0.05 * 0.05)
    assert "merged" in book.warnings[0]


def test_merged_rare_probabilities_keep_their_dependence():
    chances = np.geomspace(1e-5, 1e-2, 2_000)
    book = ba.Individual(ba.group_policies(chances, sum_insured=1), dependence=ba.copula("gaussian", correlation=0.3))
    z = np.linspace(-8, 8, 1_601)
    given, weight = (
        stats.norm.cdf((stats.norm.ppf(chances) + 0.3**0.5 * z[:, None]) / 0.7**0.5),
        stats.norm.pdf(z) / 100,
    )
    second = weight @ ((given * (1 - given)).sum(axis=1) + given.sum(axis=1) ** 2)
    assert ba.sd(book).value == pytest.approx(np.sqrt(second - chances.sum() ** 2), rel=1e-3)


def test_a_crowded_book_on_a_coarse_grid_matches_the_gamma_series():
    draws = ba.distribution("exponential", mean=np.ones(13))  # enough draws for the coarse grids
    found = ba.var(ba.Individual([ba.Group(300_000, 0.02, draws), ba.Group(200_000, 0.02, draws)]))
    counts = np.arange(9_000, 11_000)
    chance = stats.binom.pmf(counts, 500_000, 0.02) @ stats.gamma.sf(found.value, counts)
    assert abs(chance - 0.005) < (4 * found.mc_error + 0.14) * stats.norm.pdf(2.576) / 141  # the grid's 0.1% of an sd


def test_draws_in_order_are_warned_of():
    with pytest.warns(ba.BayesactWarning, match="not in random order"):
        ba.Group(10, np.linspace(0.01, 0.03, 400), UNIT)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ba.Group(10, 2, UNIT), "between 0 and 1, not 2. For 2%, write 0.02"),
        (lambda: ba.Group(10, -0.1, UNIT), "between 0 and 1"),
        (lambda: ba.Group(10, 0.1), "needs a 'severity' or a 'sum_insured'"),
        (lambda: ba.group_policies([0.1, 1.2], sum_insured=5), "between 0 and 1"),
        (lambda: ba.group_policies([0.1, 0.2], sum_insured=[5, None]), "sum_insured is missing"),
        (lambda: ba.fit_probability(12, 10), "at most one a year"),
        (
            lambda: ba.Individual([ba.Group(10, 0.1, UNIT)], dependence=ba.copula("gaussian", kendall=-0.3)),
            "above -0.1",
        ),
        (lambda: ba.Individual([ba.Group(500, 0.1, UNIT)], dependence=ba.copula("yager", theta=3)), "cannot all have"),
        (lambda: ba.ruin(ba.Individual([ba.Group(5, 0.1, UNIT)]), 1, years=2, approximation="normal"), "one year"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ba.InputError, match=message):
        make()
