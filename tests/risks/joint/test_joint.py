import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesact as ba

UNIT = ba.distribution("exponential", mean=1)
APART = ba.copula("independence")
PATHS = 200_000


def near(estimate, exact, rounding=1e-4):
    """Within four stated errors, and the error of the tables that the points are read through."""
    return abs(estimate.value - exact) <= 4 * estimate.mc_error + rounding * abs(exact)


def joint(first, second, dependence=APART, **options):
    return ba.Joint({"a": first, "b": second}, dependence, **{"paths": PATHS} | options)


def test_independent_exponentials_add_up_to_a_gamma():
    risk, exact = joint(UNIT, UNIT), stats.gamma(2)
    assert all(near(ba.var(risk, level), exact.ppf(level)) for level in (0.01, 0.5, 0.995, 0.99999))
    assert near(ba.sd(risk), 2**0.5)
    assert near(ba.premium(risk, "exponential", aversion=0.4), -2 * np.log(0.6) / 0.4)
    assert near(ba.premium(risk, "esscher", aversion=0.4), 2 / 0.6)
    assert ba.mean(risk).value == pytest.approx(2, rel=1e-7)
    assert 0 < ba.var(risk).mc_error < np.sqrt(0.005 / PATHS) / exact.pdf(exact.ppf(0.995))  # plain simulation's
    with pytest.raises(ba.InputError, match="too rare"):
        ba.premium(risk, "exponential", aversion=0.95)


def test_comonotonic_tails_add_up_however_heavy():
    heavy = ba.distribution("lomax", alpha=1.12, scale=1e9)
    risk, quantile = joint(heavy, heavy, ba.copula("comonotonic")), heavy.quantile(0.99)[0]
    assert near(ba.var(risk, 0.99), 2 * quantile)
    assert near(ba.tvar(risk, 0.99), 2 * (quantile + (quantile + 1e9) / 0.12), 5e-4)
    assert ba.sd(risk).value == np.inf
    assert ba.mean(joint(ba.distribution("lomax", alpha=0.9, scale=1), UNIT)).infinite_share == 1


def test_gaussian_normals_add_up_to_a_normal():
    matrix = [[1, -0.6, 0.2], [-0.6, 1, 0.1], [0.2, 0.1, 1]]
    parts = {str(k): ba.distribution("normal", mu=100, sigma=k) for k in (1, 2, 3)}
    risk = ba.Joint(parts, ba.copula("gaussian", correlation=matrix), paths=PATHS)
    spread = np.sqrt(np.array([1, 2, 3]) @ matrix @ [1, 2, 3])
    assert near(ba.reserve(risk, 0.995), spread * stats.norm.ppf(0.995), 1e-3)
    assert near(ba.reserve(risk.independent(), 0.995), 14**0.5 * stats.norm.ppf(0.995), 1e-3)


@pytest.mark.parametrize(("family", "exact"), [("gumbel", 43.826), ("clayton", 27.383), ("gaussian", 36.072)])
def test_heavy_tailed_spreads_match_hoeffdings_identity(family, exact):
    """The published premiums are for ten such parts, whose variance follows from that of two."""
    lomax = ba.distribution("lomax", alpha=2.5, scale=1.5)
    covariance = ((exact - 10) ** 2 / 1.6449**2 - 50) / 90
    assert near(ba.sd(joint(lomax, lomax, ba.copula(family, kendall=0.5))), np.sqrt(10 + 2 * covariance), 3e-4)


def test_covers_on_parts_and_on_the_whole_keep_their_atoms():
    covers = {"a": ba.Cover(limit=1), "b": ba.Cover(deductible=1, limit=2)}
    risk = joint(UNIT, UNIT, part_covers=covers, cover=ba.Cover(deductible=0.5, limit=2.2))

    def above(total):
        def given(a):
            rest = total - min(a, 1)
            return np.exp(-a) * (1 if rest < 0 else np.exp(-1 - rest) * (rest < 2))

        return integrate.quad(given, 0, 1, points=[total % 1])[0] + given(1)

    for amount in (0, 0.4999, 0.5, 1.3, 2.1999):
        assert near(ba.exceedance(risk, amount), above(amount + 0.5), 3e-4)
    assert (ba.exceedance(risk, 2.2).value, ba.var(risk, 0.99).value) == (0, 2.2)
    assert near(ba.mean(risk), integrate.quad(above, 0.5, 2.7, points=[1, 2])[0])
    assert stats.binomtest(int((risk.sample(20_000) > 0).sum()), 20_000, above(0.5)).pvalue > 6e-5


def test_a_sum_that_needs_every_part_to_be_large_is_reached():
    lomax = ba.distribution("lomax", alpha=2, scale=np.ones(30))
    capped = joint(lomax, lomax, part_covers=dict.fromkeys("ab", ba.Cover(limit=20)), cover=ba.Cover(deductible=25))
    # E[(X + Y − d)+] = ∫ P(X > x) P(Y > d − x) dx, where neither alone can reach d.
    assert near(ba.mean(capped), integrate.quad(lambda x: ((1 + x) * (26 - x)) ** -2.0, 5, 20)[0], 2e-3)
    assert 0 < ba.var(capped, 0.99999).value <= 15
    many, exact = (
        ba.Joint(dict.fromkeys("abcdefghijkl", UNIT), ba.copula("independence", dimension=12), paths=PATHS),
        stats.gamma(12),
    )
    assert near(ba.tvar(many, 0.9999), 12 * stats.gamma(13).sf(exact.ppf(0.9999)) / 1e-4)


def test_a_narrow_sum_far_from_zero_keeps_its_spread():
    assert near(ba.sd(joint(ba.distribution("constant", value=1_000), UNIT)), 1, 1e-3)


def test_ruin_for_ever_with_one_loss_a_year():
    rate = optimize.brentq(lambda r: np.exp(-2.4 * r) - (1 - 2 * r), 0.01, 0.49)
    yearly = ba.process("renewal", waits={"family": "constant", "value": 1})
    found = ba.ruin(ba.Collective(yearly, ba.distribution("exponential", mean=2)), 5, loading=0.2, years=np.inf)
    assert found.value == pytest.approx((1 - 2 * rate) * np.exp(-5 * rate), rel=1e-4)


def test_with_arrivals_the_sum_is_the_claim():
    risk = joint(UNIT, UNIT, arrivals=ba.process("poisson", rate=10))
    assert near(ba.var(risk, 0.995), 43.52801)
    half = ba.distribution("exponential", mean=0.5)
    steady = joint(half, half, arrivals=ba.process("poisson", rate=1))
    assert ba.ruin(steady, 5, premium=1.2, years=np.inf).value == pytest.approx(0.2741069, rel=1e-3)


def test_without_arrivals_the_loss_falls_due_at_each_years_end():
    exact = stats.gamma(2)
    second = integrate.quad(lambda x: exact.pdf(x) * exact.sf(8 - x), 0, 5)[0]
    found = ba.ruin(joint(UNIT, UNIT), 2, premium=3, years=[1, 2])
    assert near(found[2, 1], exact.sf(5), 1e-3)
    assert near(found[2, 2], exact.sf(5) + second, 1e-3)


def test_each_draw_keeps_its_own_parts_and_copula_whatever_the_threads():
    means = np.random.default_rng(0).uniform(1, 3, 40)
    parts = ba.distribution("exponential", mean=means)
    found = [ba.var(joint(parts, parts, ba.copula("comonotonic"), threads=n), 0.9) for n in (1, 2)]
    assert found[0].draws == pytest.approx(2 * means * np.log(10), rel=3e-3)
    assert (found[0].draws == found[1].draws).all()


def test_noise_that_widens_the_interval_is_warned_of():
    sharp = ba.distribution("exponential", mean=np.random.default_rng(0).normal(1, 1e-5, 50))
    assert any("noise" in text for text in ba.var(joint(sharp, UNIT, paths=20_000)).warnings)


def test_separate_fits_with_one_seed_are_paired_at_random():
    rng = np.random.default_rng(0)
    one, other = (ba.fit_severity(rng.exponential(size=50), "exponential", draws=400) for _ in range(2))
    apart, twice = (ba.mean(joint(one, second, paths=30_000)).draws.var() for second in (other, one))
    assert apart == pytest.approx(one.mean().var() + other.mean().var(), rel=4 / np.sqrt(400))
    assert twice == pytest.approx(4 * one.mean().var())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ba.Joint({"a": UNIT}, APART), "from 2 to"),
        (lambda: ba.Joint({"a": UNIT, "b": UNIT, "c": UNIT}, APART), "dimension=3"),
        (lambda: joint(UNIT, UNIT, part_covers={"c": ba.Cover()}), "no part"),
        (lambda: joint(UNIT, UNIT, "gumbel"), "must come from copula"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ba.InputError, match=message):
        make()


def test_a_few_draws_keep_the_counts_that_were_tied_to_the_parts():
    """Only about half of the losses that were counted reach the threshold."""
    amounts = ba.fit_severity(np.random.default_rng(0).exponential(10, 200), "exponential", threshold=7, draws=400)
    counts = ba.fit_arrivals([2020, 2021], "poisson", count=[100, 100], draws=400)
    parts = {"building": amounts, "contents": ba.distribution("exponential", mean=1)}
    risk = ba.Joint(parts, ba.copula("independence"), arrivals=counts, paths=40_000)
    few = risk.on_few_draws(risk.loss_composition.take(np.arange(10)), 10_000)
    assert risk.as_book.payments.arrivals.mean().mean() < 70
    assert few.mean() == pytest.approx(risk.mean()[:10])
