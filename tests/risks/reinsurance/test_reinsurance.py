import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import bayesact as ba
from bayesact.risks.core.business import Claims
from bayesact.risks.reinsurance.kernel import cede
from bayesact.risks.reinsurance.programme import cessions_of, split

UNIT, LOMAX = ba.distribution("exponential", mean=1), ba.distribution("lomax", alpha=1.8, scale=10)
FIVE = ba.process("poisson", rate=5)
PROGRAMME = [
    ba.Treaty("surplus", retention=3, lines=2),
    ba.Treaty("quota_share", share=0.2),
    ba.Treaty("excess_of_loss", retention=1, limit=1, annual_deductible=0.5, reinstatements=1),
    ba.Treaty("stop_loss", retention=4, limit=3),
]


def near(estimate, exact, rounding=1e-6):
    return abs(estimate.value - exact) <= 4 * estimate.mc_error + rounding * abs(exact)


def layer(retention, limit=None, **terms):
    return ba.Treaty("excess_of_loss", retention=retention, limit=limit, **terms)


def test_what_a_retention_does_to_ruin():
    groups = [ba.Group(5_000, 0.02, sum_insured=10_000), ba.Group(3_000, 0.02, sum_insured=20_000)]
    risk = ba.Reinsured(ba.Individual(groups), [layer(16_000, loading=0.09)])
    for basis, mean, sd, exact, normal in [
        ("gross", 2_200_000, 182_538, 0.14312, 0.13903),
        ("net", 1_960_000, 157_648, 0.13151, 0.13158),
    ]:
        assert (ba.mean(risk, basis=basis).value, ba.sd(risk, basis=basis).value) == pytest.approx((mean, sd), abs=0.5)
        found = [ba.ruin(risk, 0, loading=0.09, basis=basis, approximation=way).value for way in (None, "normal")]
        assert found == pytest.approx([exact, normal], abs=5e-6)
    assert 2_398_000 - sum(risk.treaty_premiums) == pytest.approx(2_136_400)
    assert ba.var(risk, 0.99, basis="ceded").value == 4_000 * stats.binom.ppf(0.99, 3_000, 0.02)


@pytest.mark.parametrize("dependence", [None, ba.copula("gumbel", kendall=0.2)])
def test_gross_is_ceded_plus_net_in_every_year_and_in_the_mean(dependence):
    groups = [ba.Group(30, [0.08, 0.1, 0.12], UNIT, sum_insured=2), ba.Group(10, 0.1, LOMAX, sum_insured=12)]
    book = ba.Individual(groups, dependence=dependence, economy=ba.Economy("shared", 0.3, claim_factor=2), paths=30_000)
    risk = ba.Reinsured(book, PROGRAMME)
    years = risk.sample_years(20_000)
    assert years.gross.to_numpy() == pytest.approx(years.ceded + years.net, rel=1e-9)
    assert (years >= 0).all(axis=None)
    means = {basis: ba.mean(risk, basis=basis) for basis in ("gross", "ceded", "net")}
    assert means["gross"].draws == pytest.approx(means["ceded"].draws + means["net"].draws, rel=1e-9)
    assert means["gross"].value == pytest.approx(years.gross.mean(), abs=4 * years.gross.sem())


def test_one_year_worked_by_hand():
    """The surplus takes half of each claim that is insured for 12, and the quota a fifth of the rest."""
    claims = [Claims(np.array([3]), np.array([2.0, 9, 9]), np.array([2.0, 12, 12]))]
    gross, *recovered = cede(np.random.default_rng(0), claims, cessions_of(PROGRAMME))[:, 0]
    assert [gross, *recovered] == pytest.approx([20, 9, 2.2, 2, 2.8])  # the layer sees 0.6, 1 and 1


def test_a_layer_with_reinstatements_matches_panjers_recursion():
    risk = ba.Reinsured(
        ba.Collective(FIVE, LOMAX, paths=600_000),
        [layer(20, 30, annual_deductible=10, reinstatements=2, reinstatement_rate=[1, 0.5], loading=0.2)],
    )
    step = 0.05
    above = stats.lomax.sf(20 + step * (np.arange(600) + 0.5), 1.8, scale=10)
    claim, total = -np.diff(above, prepend=1, append=0), np.zeros(2_001)
    total[0] = np.exp(5 * (claim[0] - 1))
    for k in range(1, len(total)):
        sizes = np.arange(1, min(k, 600) + 1)
        total[k] = 5 / k * (sizes * claim[sizes]) @ total[k - sizes]
    total[-1] += 1 - total.sum()
    paid = np.clip(step * np.arange(len(total)) - 10, 0, 90)
    restored = (np.minimum(paid, 30) + 0.5 * np.clip(paid - 30, 0, 30)) / 30
    found = ba.mean(risk, basis="ceded")
    assert near(found, total @ paid)
    assert near(ba.sd(risk, basis="ceded"), np.sqrt(total @ paid**2 - (total @ paid) ** 2))
    assert near(ba.exceedance(risk, 40.025, basis="ceded"), total[paid > 40.025].sum())
    premium = 1.2 * (total @ paid) / (1 + total @ restored)
    assert risk.treaty_premiums[0] == pytest.approx(premium, abs=4 * 1.2 * found.mc_error)
    assert near(ba.mean(risk), 62.5 - total @ paid)
    assert ba.sd(risk).value == np.inf
    years = risk.sample_years(100_000)
    simulated = (years.net + years.reinstatement_premium > 50 + 1.3 * 62.5 - risk.treaty_premiums[0]).mean()
    assert ba.ruin(risk, 50, loading=0.3, check="year").value == pytest.approx(
        simulated, abs=4 * np.sqrt(simulated / 8e4)
    )


def test_a_claim_too_rare_to_simulate_falls_on_the_side_that_bears_it():
    book = ba.Individual([ba.Group(1_000, 0.01, UNIT), ba.Group(1, 1e-7, sum_insured=1e9)], paths=50_000)
    risk = ba.Reinsured(book, [layer(2, annual_deductible=1)])
    counts = np.arange(1, 40)
    ordinary = stats.binom.pmf(counts, 1_000, 0.01 * np.exp(-2)) @ (
        counts * stats.gamma.sf(1, counts + 1) - stats.gamma.sf(1, counts)
    )
    assert near(ba.mean(risk, basis="ceded"), 100 + ordinary)
    assert ba.sd(risk).value < np.sqrt(20)  # that of the small policies, gross
    assert "too rare" in ba.tvar(risk, 0.99, basis="ceded").warnings[0]


def test_a_remote_annual_deductible_is_not_drowned_by_its_control():
    rates = np.random.default_rng(0).gamma(200, 0.1, 100)
    book = ba.Collective(ba.process("poisson", rate=rates), UNIT, paths=400_000)
    counts = np.arange(1, 80)
    paid = counts * stats.gamma.sf(22, counts + 1) - 22 * stats.gamma.sf(22, counts)
    found = ba.mean(ba.Reinsured(book, [layer(1, annual_deductible=22)]), basis="ceded")
    assert near(found, (stats.poisson.pmf(counts, rates[:, None] / np.e) @ paid).mean())
    assert found.mc_error < 0.15 * found.value


def test_a_side_that_treaties_hold_steady_stays_steady():
    book = ba.Collective(
        ba.process("poisson", rate=np.full(50, 20.0)), ba.distribution("lognormal", mu=0, sigma=0.8), paths=200_000
    )
    risk = ba.Reinsured(book, [layer(5, 5, reinstatements=1), ba.Treaty("stop_loss", retention=15, limit=200)])
    squares = (lambda net: (net - net.mean()) ** 2)(risk.sample_years(200_000, seed=1).net)
    assert ba.sd(risk).value ** 2 == pytest.approx(squares.mean(), abs=4 * 2**0.5 * squares.sem())
    assert ba.mean(risk).upper < 15


def test_a_surplus_bounds_the_net_of_houses_with_no_mean():
    insured = stats.lomax(0.9, scale=20)
    book = ba.Individual(
        [ba.Group(200, 0.02, sum_insured=ba.distribution("lomax", alpha=0.9, scale=20))], paths=100_000
    )
    risk = ba.Reinsured(book, [ba.Treaty("surplus", retention=40, premium=1)])
    first, second = (integrate.quad(lambda x, k=k: k * x ** (k - 1) * insured.sf(x), 0, 40)[0] for k in (1, 2))
    assert near(ba.mean(risk), 4 * first)
    assert near(ba.sd(risk), np.sqrt(4 * second - 0.08 * first**2))
    assert ba.mean(risk, basis="ceded").value == np.inf


def test_a_stated_treaty_premium_does_not_grow_with_the_claims():
    growing = ba.Collective(ba.process("linear", intercept=5, slope=3), UNIT, cover=ba.Cover(limit=1), paths=100_000)
    idle = ba.Reinsured(growing, [layer(1, premium=1)])  # it pays nothing, so it is only an expense
    expense = ba.ruin(growing, 1, loading=0.2, fixed_expense=1, years=3)
    assert near(ba.ruin(idle, 1, loading=0.2, years=3), expense.value, 4 * expense.mc_error / expense.value)


def test_the_capital_for_an_almost_certain_loss():
    risk = ba.Reinsured(ba.Collective(FIVE, UNIT, paths=50_000), [ba.Treaty("quota_share", share=0.999, loading=0.5)])
    counts = np.arange(1, 80)
    worst = optimize.brentq(lambda x: stats.poisson.pmf(counts, 15) @ stats.gamma.sf(x, counts) - 0.01, 1, 99)
    found = ba.required_capital(risk, 0.01, years=3, loading=0.1, check="year")
    assert near(found, 15 * (0.999 * 1.5 - 1.1) + worst / 1_000, 1e-4)
    assert ba.ruin(risk, 1_000, years=3, loading=0.1, check="year").value < 1e-30
    with pytest.raises(ba.InputError, match="between claims"):
        ba.time_to_ruin(risk, 1, years=3, loading=0.1)


def test_a_stop_loss_matches_the_gamma_series():
    risk = ba.Reinsured(
        ba.Collective(FIVE, UNIT), [ba.Treaty("quota_share", share=0.5), ba.Treaty("stop_loss", retention=3, limit=2)]
    )
    counts = np.arange(1, 60)

    def above(x):
        return stats.poisson.pmf(counts, 5) @ stats.gamma.sf(2 * x, counts)

    recovered = integrate.quad(above, 3, 5)[0]
    assert risk.treaty_premiums == pytest.approx((2.5, recovered), rel=1e-5)
    assert near(ba.mean(risk), 2.5 - recovered)
    assert ba.var(risk, 0.9).value == 3
    assert near(ba.exceedance(risk, 3), above(5), 1e-5)


def test_the_layers_of_a_tower_see_the_same_claim():
    tower, single = (
        ba.Reinsured(ba.Collective(FIVE, LOMAX), own) for own in ([layer(10, 10), layer(20, 30)], [layer(10, 40)])
    )
    exact = 5 * integrate.quad(stats.lomax(1.8, scale=10).sf, 10, 50)[0]
    assert [ba.mean(risk, basis="ceded").value for risk in (tower, single)] == pytest.approx([exact] * 2)
    assert ba.var(tower, 0.99).value == pytest.approx(ba.var(single, 0.99).value)


TREATIES = st.one_of(
    st.builds(lambda share: ba.Treaty("quota_share", share=share / 10), st.integers(0, 10)),
    st.builds(
        lambda line, lines: ba.Treaty("surplus", retention=line, lines=lines), st.integers(1, 30), st.integers(1, 5)
    ),
    st.builds(layer, st.integers(0, 20), st.one_of(st.none(), st.integers(1, 10))),
)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(TREATIES, min_size=1, max_size=4))
def test_the_exact_schedules_and_the_kernel_agree(treaties):
    amounts = np.linspace(0, 40, 81)
    found = cede(np.random.default_rng(0), [Claims(np.ones(81, dtype=int), amounts, 40.0)], cessions_of(treaties))
    *taken, net = split(cessions_of(treaties), 40.0)
    assert np.array([schedule(amounts) for schedule in taken]) == pytest.approx(found[1:], abs=1e-9)
    assert net(amounts) == pytest.approx(amounts - found[1:].sum(axis=0), abs=1e-9)
    assert (net(amounts) >= 0).all()


def test_net_ruin_for_ever_pays_the_reinsurer():
    risk = ba.Reinsured(ba.Collective(FIVE, UNIT), [ba.Treaty("quota_share", share=0.4, loading=0.3)])
    kept = (1.2 - 0.4 * 1.3) / 0.6 - 1
    exact = np.exp(-kept / (1 + kept) * 4 / 0.6) / (1 + kept)
    for income in ({"loading": 0.2}, {"premium": 6}):
        assert ba.ruin(risk, 4, years=np.inf, **income).value == pytest.approx(exact, rel=1e-4)
    assert near(ba.required_loading(risk, exact, capital=4, years=np.inf), 0.2, 1e-3)


def test_the_retention_that_minimises_ruin():
    def chance(kept):
        loading = (1.2 - (1 - kept) * 1.3) / kept - 1
        return np.exp(-loading / (1 + loading) * 4 / kept) / (1 + loading)

    best = optimize.minimize_scalar(chance, bounds=(0.35, 1), method="bounded")
    risk = ba.Reinsured(ba.Collective(FIVE, UNIT), [ba.Treaty("quota_share", share=0.1, loading=0.3)])
    found = ba.optimal_retention(risk, 4, loading=0.2, years=np.array(np.inf))
    assert abs(found.value - best.x) <= found.mc_error < 0.02
    assert found.details["ruin"] == pytest.approx(best.fun, rel=2e-4)


def test_infinite_recoveries_have_no_price_unless_one_is_stated():
    heavy = ba.Collective(FIVE, ba.distribution("lomax", alpha=0.9, scale=1))
    assert np.isnan(ba.reserve(ba.Reinsured(heavy, [layer(10, loading=0.1)]), premium=50).value)
    stated = ba.Reinsured(heavy, [layer(10, premium=20)])
    assert ba.reserve(stated, premium=50).value == pytest.approx(ba.var(stated).value - 30)
    assert ba.mean(stated, basis="ceded").value == np.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: layer(-5), "retention must be 0 or more"),
        (lambda: ba.Treaty("quota_share", share=30), "For 30%, write 0.3"),
        (lambda: ba.Treaty("stop_loss", retention=1, share=0.3), "has no 'share'"),
        (lambda: layer(5, reinstatements=1), "restore the 'limit'"),
        (lambda: ba.Reinsured(ba.Collective(FIVE, UNIT), PROGRAMME), "needs each claim's sum insured"),
        (lambda: ba.ruin(ba.Reinsured(ba.Collective(FIVE, UNIT), PROGRAMME[3:]), 1), "check = 'year'"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ba.InputError, match=message):
        make()
