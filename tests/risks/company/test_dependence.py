"""The copula of a company whose lines have parameter risk, and lines that use one fit. All lines are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba
from bayesact.risks.aggregate.normal_approximation import NormalTotal
from bayesact.risks.company.shared_fits import share_fits
from bayesact.risks.core.plain_figure import PlainFigure

DRAWS = 100
SCORES = stats.norm.ppf((np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS)
SCORES /= SCORES.std()
NEARLY_NORMAL = 1 / DRAWS  # how far a figure of so many evenly spread scores may be from the normal's
YEARS = 20_000
TAU_ERROR = 2 / 3 / np.sqrt(YEARS)  # at most: that under independence
GAMMA = ba.distribution("gamma", shape=2, scale=1)


def normal(mean, parameter_sd, process_sd):
    """Its mean has the standard deviation `parameter_sd` over the draws."""
    means = mean + parameter_sd * SCORES if parameter_sd else np.array([mean * 1.0])
    return NormalTotal(means, np.full(len(means), process_sd**2.0))


def company(lines, family, draws=DRAWS, **terms):
    return ba.Company(lines, ba.copula(family, dimension=len(lines), **terms), paths=draws * 2**11)


def tau(years, first, second):
    return stats.kendalltau(years[first], years[second])[0]


def book(rates, severity=GAMMA):
    return ba.Collective(rates, severity)


def rates(mean, sd, order=0):
    return ba.process("poisson", rate=mean + sd * np.random.default_rng(order).permutation(SCORES))


UNSURE, KNOWN = normal(200, 24, 10), normal(300, 0, 20)  # predictive standard deviations of 26 and 20


@pytest.fixture(scope="module")
def together():
    return company({"unsure": UNSURE, "known": KNOWN}, "comonotonic")


@pytest.fixture(scope="module")
def gaussian():
    return company({"unsure": UNSURE, "known": KNOWN}, "gaussian", correlation=0.6)


def test_comonotonic_totals_add_up_whatever_their_parameter_risk(together):
    """The lines' own draws are the company's, so only the points' error is left: under 0.2% of the capital."""
    for level in (0.3, 0.9, 0.995):
        own = sum(ba.var(line, level).value for line in together.lines.values())
        assert ba.var(together, level).value == pytest.approx(own, abs=0.2)
    saved = ba.diversification(together, level=0.99)
    assert abs(saved.value) < 4 * saved.mc_error < 2
    for name, part in ba.allocation(together, level=0.99).items():
        assert part.value == pytest.approx(ba.tvar(together.lines[name], 0.99).value, abs=0.2)
    assert tau(together.sample_lines(2_000), "unsure", "known") == pytest.approx(1)
    assert together.kendall().loc["unsure", "known"] == pytest.approx(1)


@pytest.mark.manual
def test_a_triangle_and_a_known_book_have_the_stated_copula(root):
    cells = pd.read_csv(root / "data/triangle_taylor_ashe.csv")
    lines = {
        "old": ba.Unpaid(ba.fit_triangle(cells, "origin", "dev", "cumulative")),
        "new": book(ba.process("poisson", rate=50), ba.distribution("gamma", shape=2, scale=250_000)),
    }
    ranked = np.sort([line.sample(1_000_000) for line in lines.values()])
    for copula, millions in ((ba.copula("comonotonic"), 28.8), (ba.copula("gumbel", kendall=0.5), 28.0)):
        both = company(lines, copula.family, 1_000, **copula.parameters)
        years = np.take_along_axis(ranked, (copula.sample(1_000_000).T * 1_000_000).astype(int), axis=1).sum(axis=0)
        found = ba.reserve(both)
        assert found.value == pytest.approx(np.quantile(years, 0.995) - years.mean(), abs=4 * found.mc_error)
        assert found.value == pytest.approx(millions * 1e6, abs=4 * found.mc_error)
        assert tau(both.sample_lines(YEARS), *lines) == pytest.approx(copula.kendall()[0], abs=4 * TAU_ERROR)


def test_the_interval_is_that_of_the_company_with_its_parameters_known(together):
    noise = 0.05 * 24  # all that a draw's own points may add to the draws' spread
    for found, added in ((ba.mean(together), 0), (ba.var(together, 0.9), 30 * stats.norm.ppf(0.9))):
        assert np.sort(found.draws) == pytest.approx(500 + 24 * np.sort(SCORES) + added, abs=noise)
    saved, known = ba.diversification(together, level=0.99), ba.allocation(together, level=0.99)["known"]
    assert [saved.lower, saved.upper, known.upper - known.lower] == pytest.approx([0, 0, 0], abs=noise)
    halved = ba.Reinsured(together, [ba.Treaty("quota_share", share=0.5)])
    assert ba.mean(halved).draws == pytest.approx(ba.mean(together).draws / 2)


def test_a_gaussian_copula_gives_the_predictive_totals_their_covariance(gaussian):
    covariances = np.array([26**2, 20**2]) + 0.6 * 26 * 20
    spread = np.sqrt(covariances.sum())
    assert ba.mean(gaussian).value == pytest.approx(500)
    assert ba.sd(gaussian).value == pytest.approx(spread, rel=NEARLY_NORMAL)
    assert ba.reserve(gaussian, 0.95).value == pytest.approx(spread * stats.norm.ppf(0.95), rel=NEARLY_NORMAL)
    parts, tail = ba.allocation(gaussian, level=0.9), stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    capital = [parts["unsure"].value - 200, parts["known"].value - 300]
    assert capital == pytest.approx(tail * covariances / spread, rel=NEARLY_NORMAL)
    assert sum(part.value for part in parts.values()) == pytest.approx(ba.tvar(gaussian, 0.9).value)


def test_a_treaty_on_the_company_sees_the_predictive_total(gaussian):
    total = stats.norm(500, np.sqrt(26**2 + 20**2 + 1.2 * 26 * 20))
    found = ba.mean(ba.Reinsured(gaussian, [ba.Treaty("stop_loss", retention=520)]), basis="ceded")
    assert found.value == pytest.approx(total.expect(lambda x: x - 520, lb=520), rel=NEARLY_NORMAL)


def test_ruin_over_years_keeps_one_draw_and_each_years_copula(gaussian):
    """Each year has the predictive variance, of which the doubt about the mean lasts."""
    years, yearly = np.arange(1, 4), 26**2 + 20**2 + 1.2 * 26 * 20
    covariance = np.outer(years, years) * 24**2 + np.minimum.outer(years, years) * (yearly - 24**2)
    exact = 1 - stats.multivariate_normal(500 * years, covariance).cdf(60 + 510 * years)
    assert ba.ruin(gaussian, capital=60, premium=510, years=3).value == pytest.approx(exact, rel=NEARLY_NORMAL)


@pytest.mark.parametrize("family", ["gumbel", "clayton"])
def test_three_lines_keep_their_margins_and_the_stated_tau(family):
    lines = {"unsure": UNSURE, "known": KNOWN, "half": book(rates(20, 4))}
    three = company(lines, family, kendall=0.5)
    years = three.sample_lines(YEARS)
    for pair in (("unsure", "known"), ("unsure", "half"), ("known", "half")):
        assert tau(years, *pair) == pytest.approx(0.5, abs=4 * TAU_ERROR)
    for name, line in lines.items():
        for level in (0.1, 0.99):
            below = (years[name] <= ba.var(line, level).value).mean()
            assert below == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / YEARS))


def test_a_copula_with_draws_gives_their_mean_tau():
    drawn = company({"unsure": UNSURE, "known": KNOWN}, "gaussian", kendall=0.4 + 0.05 * SCORES[::-1])
    assert tau(drawn.sample_lines(YEARS), "unsure", "known") == pytest.approx(0.4, abs=4 * TAU_ERROR)
    correlation = np.sin(np.pi / 2 * (0.4 + 0.05 * SCORES)).mean()
    assert ba.sd(drawn).value == pytest.approx(np.sqrt(26**2 + 20**2 + 2 * correlation * 26 * 20), rel=NEARLY_NORMAL)


def test_a_book_cut_in_two_needs_the_reserve_of_the_whole():
    shared = rates(20, 4)
    halves = company({"one": book(shared), "other": book(shared)}, "independence")
    whole = ba.reserve(book(ba.process("poisson", rate=2 * shared.parameters["rate"])))
    found = ba.reserve(halves)
    assert [found.value, found.lower, found.upper] == pytest.approx([whole.value, whole.lower, whole.upper], abs=0.5)
    years = halves.sample_lines(YEARS)
    assert years.corr().iloc[0, 1] == pytest.approx(64 / (64 + 120), abs=4 / np.sqrt(YEARS))
    assert halves.kendall().iloc[0, 1] == pytest.approx(tau(years, "one", "other"), abs=4 * 2 * TAU_ERROR)


@pytest.mark.parametrize("family", ["gumbel", "survival_clayton"])
def test_lines_that_share_a_fit_beside_one_that_does_not(family):
    shared = rates(20, 4)
    three = company({"one": book(shared), "known": normal(60, 0, 8), "other": book(shared)}, family, kendall=0.4)
    pair = company({"one": book(shared), "other": book(shared)}, family, kendall=0.4)
    years, alone, realised = three.sample_lines(YEARS), pair.sample_lines(YEARS), three.kendall()
    assert stats.ks_2samp(years.one + years.other, alone.sum(axis=1)).pvalue > 1e-4
    assert tau(years, "one", "other") == pytest.approx(tau(alone, "one", "other"), abs=4 * 1.5 * TAU_ERROR)
    assert realised.loc["one", "other"] > 0.5
    for name in ("one", "other"):
        assert stats.ks_2samp(years[name], alone[name]).pvalue > 1e-4
        assert realised.loc[name, "known"] == pytest.approx(tau(years, name, "known"), abs=4 * 1.5 * TAU_ERROR)
        assert realised.loc[name, "known"] == pytest.approx(0.4, abs=0.04)  # as the manual promises
    if family == "gumbel":
        found, chance = ba.exceedance(three, 210), (years.sum(axis=1) > 210).mean()
        assert found.value == pytest.approx(chance, abs=4 * np.sqrt(chance / YEARS))


def test_a_checkerboard_keeps_its_strength_beside_a_shared_fit():
    results = np.random.default_rng(0).multivariate_normal(np.zeros(3), 0.4 * np.eye(3) + 0.6, 40)
    fitted, shared = ba.fit_copula(dict(zip("abc", results.T, strict=True)), "checkerboard", draws=400), rates(20, 4)
    years = ba.Company({"a": book(shared), "b": book(shared), "c": KNOWN}, fitted).sample_lines(YEARS)
    for place, name in enumerate("ab"):
        assert tau(years, name, "c") == pytest.approx(fitted.kendall(place, 2).mean(), abs=0.04 + 4 * TAU_ERROR)
        assert stats.ks_2samp(years[name], book(shared).sample(YEARS)).pvalue > 1e-4


def test_sharing_a_fit_never_weakens_the_copula():
    """One draw of the severity would leave the first line's doubt about its rate outside the copula."""
    severity = ba.distribution("gamma", shape=2, scale=1 + 0.02 * SCORES)
    lines = {"unsure": book(rates(40, 14), severity), "sure": book(ba.process("poisson", rate=20), severity)}
    for family, terms, stated in (("comonotonic", {}, 1), ("gumbel", {"kendall": 0.6}, 0.6)):
        both = company(lines, family, **terms)
        assert tau(both.sample_lines(YEARS), *lines) == pytest.approx(stated, abs=4 * TAU_ERROR)
        assert (both.realised[0]["shared_fit"], both.realised[0]["same_draw"]) == (True, False)


def test_a_strength_that_a_shared_fit_rules_out_is_warned_of():
    shared = rates(200, 60)
    correlation = [[1, 0, 0.7], [0, 1, 0], [0.7, 0, 1]]
    lines = {"one": book(shared), "other": book(shared), "known": KNOWN}
    assert "'one' and 'known' have a τ of" in company(lines, "gaussian", correlation=correlation).warnings[0]


@pytest.fixture(scope="module")
def fits():
    def severity(seed, data=0):
        claims = np.random.default_rng(data).exponential(1, 12)
        return ba.fit_severity(claims, "exponential", draws=400, seed=seed)

    counts = [ba.fit_arrivals([2020, 2021], "poisson", count=own, draws=400) for own in ([9, 11], [11, 9])]
    return severity(0), severity(0), severity(1), severity(0, data=1), *counts


def test_one_fit_is_known_by_its_data_and_its_draws(fits, tmp_path):
    first, again, reseeded, other_data, counts, equal_counts = fits
    ba.save_fit(first, tmp_path / "fit.nc")
    loaded = [ba.load_fit(tmp_path / "fit.nc") for _ in range(2)]
    lines = [book(ba.process("poisson", rate=5), one) for one in (first, again, reseeded, *loaded, other_data)]
    found, links = share_fits([*lines, book(counts), book(equal_counts)], 0)
    assert links[0].tolist() == [False, True, True, True, True, False, False, False]
    assert not links[5:].any()
    assert all(line.mean() == pytest.approx(found[0].mean()) for line in found[:5])


def test_lines_of_any_kind_take_one_draw_of_the_severity_and_their_own_of_the_rest(fits):
    """The two fits of the counts have the very same draws, which must not tie their lines."""
    severity, *_, counts, equal_counts = fits
    lines = [
        book(counts, severity),
        ba.Reinsured(book(equal_counts, severity), [ba.Treaty("quota_share", share=0.5)]),
        ba.Individual([ba.Group(10, 0.5, sum_insured=1), ba.Group(50, 0.2, severity)]),
    ]
    first, second, policies = (line.mean() for line in share_fits(lines, 0)[0])
    assert policies == pytest.approx(5 + 10 * severity.mean())
    assert np.sort(2 * second / severity.mean()) == pytest.approx(np.sort(equal_counts.mean()))
    assert abs(np.corrcoef(first / severity.mean(), second / severity.mean())[0, 1]) < 4 / np.sqrt(400)


def test_lines_in_step_keep_the_tie_between_their_counts_and_amounts():
    """Inflation carries more claims over the threshold, by a factor that goes with each draw of the amounts."""
    rng, years = np.random.default_rng(0), np.repeat(np.arange(2015, 2023), 30)
    amounts = rng.exponential(10, len(years)) * 1.1 ** (years - 2023)
    seen = amounts > 5
    severity = ba.fit_severity(amounts[seen], "exponential", threshold=5, date=years[seen], inflation=0.1, draws=400)
    counts, chance = ba.fit_arrivals(years[seen], "poisson", draws=400), ba.fit_probability(seen.sum(), 800, draws=400)
    parts = {"loss": severity, "expense": ba.distribution("constant", value=1)}
    lines = [
        book(ba.process("poisson", rate=5), severity),
        book(counts, severity),
        ba.Individual([ba.Group(100, chance, severity)]),
        ba.Joint(parts, ba.copula("independence"), arrivals=counts, paths=400 * 2**8),
    ]
    found = [line.mean() for line in share_fits(lines, 0)[0]]
    for line, means in zip(lines, found, strict=True):
        # Only the pairing of the two fits' draws is new.
        assert means.mean() == pytest.approx(line.mean().mean(), abs=4 * means.var() / means.mean() / np.sqrt(400))
    assert found[3] / found[1] == pytest.approx(1 + 1 / severity.mean())


def test_the_origins_of_a_triangle_add_up_to_the_whole(root):
    cells = pd.read_csv(root / "data/triangle_taylor_ashe.csv")
    fit = ba.fit_triangle(cells, "origin", "dev", "cumulative", method="over_dispersed", draws=400)
    parts = {str(origin): ba.Unpaid(fit, origin=origin) for origin in cells.origin.unique()[1:]}
    years, whole = company(parts, "independence", 400).sample_lines(YEARS).sum(axis=1), ba.Unpaid(fit)
    assert years.std() == pytest.approx(ba.sd(whole).value, rel=4 / np.sqrt(YEARS))


def test_the_plain_figure_is_the_scaled_sum_and_then_each_lines_own():
    def line(*figures):
        found = normal(100, 0, 10)
        vars(found)["plain_figures"] = lambda: figures
        return found

    lines = {
        "large": line(PlainFigure("chain ladder", 1_000, 80, 1_000, footing="before the tail")),
        "small": line(PlainFigure("burning cost", 10, 2, 30, ("It projects a trend.",))),
        "stated": line(),
    }
    whole = ba.Company(lines, ba.copula("independence", dimension=3), scales={"small": 3}, paths=2**14)
    total, large, small = whole.plain_figures()
    assert (total.value, total.error, total.ours) == pytest.approx((1_030, np.hypot(80, 6), 1_090))
    assert "without 'stated'" in total.footing
    assert (large.footing, small.value, small.ours) == ("the line 'large', before the tail", 30, 90)
    assert "the line 'small'" in ba.mean(whole).warnings[0]
