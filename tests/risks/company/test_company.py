"""Companies against closed forms. All lines are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesact as ba
from bayesact.risks.aggregate.normal_approximation import NormalTotal

MEANS, SDS = np.array([100.0, 300, 250]), np.array([15.0, 40, 30])
CORRELATION = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
COVARIANCES = (CORRELATION * np.outer(SDS, SDS)).sum(axis=1)
TOTAL = stats.norm(MEANS.sum(), np.sqrt(COVARIANCES.sum()))
TAIL = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
SHAPES = {"a": (2.0, 5.0), "b": (0.7, 20.0)}


def normal(mean, sd):
    return NormalTotal(np.atleast_1d(mean) * 1.0, np.full(np.size(mean), sd**2.0), 1.0)


def gamma(shape, scale):
    return ba.Individual([ba.Group(1, 1.0, ba.distribution("gamma", shape=shape, scale=scale))])


def gamma_tvar(shape, scale, level=0.99):
    return shape * scale * stats.gamma(shape + 1).sf(stats.gamma(shape).ppf(level)) / (1 - level)


def agrees(estimate, exact, floor=1e-4):
    """Within four stated errors, which must themselves be small. The floor is the tables' interpolation."""
    assert estimate.mc_error < 0.02 * abs(exact)
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.mc_error + floor * abs(exact))


@pytest.fixture(scope="module")
def company():
    return ba.Company(
        dict(zip("abc", map(normal, MEANS, SDS), strict=True)),
        ba.copula("gaussian", correlation=CORRELATION),
        paths=2**19,
    )


@pytest.fixture(scope="module")
def apart():
    return ba.Company({"a": gamma(2, 5), "b": gamma(3, 5)}, ba.copula("independence"), paths=2**19)


def test_normal_lines_have_a_normal_total(company):
    agrees(ba.mean(company), TOTAL.mean())
    agrees(ba.sd(company), TOTAL.std())
    agrees(ba.var(company, 0.995), TOTAL.ppf(0.995))
    agrees(ba.tvar(company, 0.99), TOTAL.mean() + TAIL * TOTAL.std())
    agrees(ba.diversification(company, level=0.99), TAIL * (SDS.sum() - TOTAL.std()))
    years = company.sample_lines(40_000)
    assert years.corr().to_numpy() == pytest.approx(CORRELATION, abs=4 / 200)


@pytest.mark.parametrize(("by", "terms", "sds"), [("tvar", {"level": 0.99}, TAIL), ("wang", {"aversion": 1.5}, 1.5)])
def test_normal_lines_share_by_covariance_and_add_up(company, by, terms, sds):
    parts = ba.allocation(company, by, **terms)
    for part, exact in zip(parts.values(), MEANS + sds * COVARIANCES / TOTAL.std(), strict=True):
        agrees(part, exact)
    whole = ba.tvar(company, **terms) if by == "tvar" else ba.premium(company, by, **terms)
    assert sum(part.value for part in parts.values()) == pytest.approx(whole.value, rel=1e-9)


def test_comonotonic_lines_save_nothing_and_each_keeps_its_own_tvar():
    both = ba.Company(
        {k: gamma(*own) for k, own in SHAPES.items()}, ba.copula("comonotonic"), scales={"b": 3}, paths=2**19
    )
    own = [gamma_tvar(*SHAPES["a"]), 3 * gamma_tvar(*SHAPES["b"])]
    for part, exact in zip(ba.allocation(both, level=0.99).values(), own, strict=True):
        agrees(part, exact)
    agrees(ba.tvar(both, 0.99), sum(own))
    saved = ba.diversification(both, level=0.99)
    assert abs(saved.value) < 4 * saved.mc_error + 1e-4 * sum(own)


def test_ruin_over_three_years_is_a_multivariate_normal_chance(company):
    years = np.arange(1, 4)
    walk = stats.multivariate_normal(years * TOTAL.mean(), np.minimum.outer(years, years) * TOTAL.var(), abseps=1e-7)
    agrees(ba.ruin(company, capital=100, premium=670, years=3), 1 - walk.cdf(100 + 670 * years))
    agrees(ba.adjustment_coefficient(company, premium=670), 2 * (670 - TOTAL.mean()) / TOTAL.var())


def test_a_treaty_on_the_whole_is_an_entry_of_the_allocation(apart):
    covered, total = ba.Reinsured(apart, [ba.Treaty("stop_loss", retention=50)]), stats.gamma(5, scale=5)
    agrees(ba.mean(covered, basis="ceded"), total.expect(lambda x: x - 50, lb=50))
    parts = ba.allocation(covered, level=0.99)
    for name, exact in {"a": 0.4, "b": 0.6}.items():
        agrees(parts[name], exact * gamma_tvar(5, 5))
    agrees(parts["reinsurance"], 50 - gamma_tvar(5, 5))


def test_a_line_is_net_of_its_own_treaty_and_pays_for_it():
    line = ba.Reinsured(gamma(2, 10), [ba.Treaty("quota_share", share=0.5, loading=0.2)])
    both = ba.Company({"a": line, "b": gamma(3, 5)}, ba.copula("independence"), paths=2**19)
    agrees(ba.tvar(both, 0.99), gamma_tvar(5, 5))
    agrees(ba.mean(both, basis="gross"), 35)
    agrees(ba.ruin(both, capital=20, premium=40), stats.gamma(5, scale=5).sf(20 + 40 - 1.2 * 10))


def test_doubt_about_the_lines_reaches_the_interval_and_the_variance():
    scores = stats.norm.ppf((np.random.default_rng(0).permutation(200) + 0.5) / 200)
    lines = {"a": normal(100 + 10 * scores, 15), "b": normal(200, 20)}
    both = ba.Company(lines, ba.copula("independence"), paths=200 * 2**12)
    found = ba.var(both, 0.95)
    agrees(found, optimize.brentq(lambda x: stats.norm(300 + 10 * scores, 25).cdf(x).mean() - 0.95, 0, 999))
    ends = 300 + np.quantile(10 * scores, [0.025, 0.975]) + 25 * stats.norm.ppf(0.95)
    # Rule: noise may widen an interval by 5% at most.
    assert [found.lower, found.upper] == pytest.approx(ends, abs=0.025 * np.ptp(ends))
    share = 100 * scores.var() / (100 * scores.var() + 625)
    assert ba.variance_shares(both) == pytest.approx({"chance": 1 - share, "parameters": share, "family": 0}, abs=0.005)
    parts = ba.allocation(both, level=0.95)
    assert parts["a"].draws + parts["b"].draws == pytest.approx(ba.tvar(both, 0.95).draws)


def test_the_familys_share_is_the_variance_between_families():
    fit = ba.fit_severity(np.random.default_rng(3).lognormal(0, 0.6, 25), ["lognormal", "gamma"], draws=1_000)
    book = ba.Collective(ba.process("poisson", rate=0.1), fit)
    found = ba.sd(book)
    by_family = pd.Series(found.draws).groupby(book.family_of_draws()[0]).transform("mean")
    shares = ba.variance_shares(book, found)
    assert shares["chance"] == 0
    assert shares["family"] == pytest.approx(by_family.var() / found.draws.var(ddof=1), abs=2 / 1_000)


def test_a_triangle_comes_once_and_its_expected_amount_is_held(root):
    cells = pd.read_csv(root / "data/triangle_taylor_ashe.csv")
    unpaid = ba.Unpaid(ba.fit_triangle(cells, "origin", "dev", "cumulative", method="over_dispersed", draws=400))
    lines = {"old": unpaid, "new": normal(20, 3)}
    both = ba.Company(lines, ba.copula("independence"), scales={"old": 1e-6}, paths=400 * 2**10)
    old = unpaid.sample(400_000) * 1e-6
    claims = np.cumsum(np.random.default_rng(0).normal(20, 3, (3, len(old))), axis=0) + old - old.mean()
    ruined = (claims > 5 + 21 * np.arange(1, 4)[:, None]).any(axis=0)
    found = ba.ruin(both, capital=5, premium=21, years=3)
    assert found.value == pytest.approx(ruined.mean(), abs=4 * np.hypot(found.mc_error, stats.sem(ruined)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: ba.Company({"a": c.lines["a"]}, ba.copula("independence")), "from 2 to"),
        (lambda c: ba.Company(c.lines, ba.copula("clayton", theta=1)), "dimension=3"),
        (lambda c: ba.Company(c.lines, c.dependence, scales={"d": 2}), "'d'"),
        (lambda c: ba.allocation(c.lines["a"]), "Only a company"),
        (lambda c: ba.allocation(c, "var"), "tvar"),
    ],
)
def test_faults_are_named(company, call, words):
    with pytest.raises(ba.InputError, match=words):
        call(company)


def test_a_line_keeps_its_warnings_where_it_has_more_draws_than_the_company():
    claims = np.minimum(np.random.default_rng(0).exponential(10, 100), 20)
    home = ba.Collective(ba.process("poisson", rate=2), ba.fit_severity(claims, "exponential", limit=20, draws=400))
    known = NormalTotal(np.array([100.0]), np.array([25.0]))
    company = ba.Company({"home": home, "other": known}, ba.copula("independence")).with_few_draws(10)
    assert "had policy limits of 20" in home.warnings[0]
    assert company.warnings == (f"home: {home.warnings[0]}",)
