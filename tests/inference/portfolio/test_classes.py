"""Claim probabilities, and amounts by class of house. Data other than Wisconsin's are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesact as ba
from bayesact.inference.portfolio.class_spread import spread_grid
from bayesact.inference.portfolio.property_classes import _uncapped_logs, pooled_factors


def test_one_probability_is_the_beta_posterior():
    fit = ba.fit_probability(3, 200, priors={"probability": {"family": "beta", "a": 2, "b": 98}})
    assert stats.kstest(fit.parameters["probability"], stats.beta(5, 295).cdf).pvalue > 6e-5


def test_years_that_differ_widen_next_years_probability():
    areas = np.array([86_555, 84_026, 69_395, 69_146])
    draws = ba.fit_probability(areas / 82.04, 122.2e6 / 82.04).parameters["probability"]
    assert draws.mean() == pytest.approx(areas.mean() / 122.2e6, abs=4 * draws.std() / np.sqrt(len(draws)))
    assert draws.std() > areas.std(ddof=1) / 122.2e6
    steady = ba.fit_probability([1_000, 1_010, 990], 1e6).parameters["probability"]
    assert steady.std() == pytest.approx(np.sqrt(3_000) / 3e6, rel=4 / np.sqrt(8_000))


def test_pooled_probabilities_match_a_direct_integral():
    claims, exposure = {"a": 40, "b": 55, "c": 0}, {"a": 2_000, "b": 2_500, "c": 30}
    mean, spread = np.meshgrid(np.linspace(0.001, 0.6, 1_500), np.linspace(0.002, 4, 800))
    a, b = 1 / (spread**2 * (1 - mean)), 1 / (spread**2 * mean)
    log_likelihood = sum(stats.betabinom.logpmf(claims[k], exposure[k], a, b) for k in claims)
    weight = special.softmax(log_likelihood - spread**2 / 2) * stats.beta.pdf(mean, 0.5, 0.5)
    exact = integrate.trapezoid((weight * a / (a + b + 30)).sum(axis=0)) / weight.sum()
    draws = ba.fit_probability(claims, exposure)["c"].parameters["probability"]
    assert draws.mean() == pytest.approx(exact, abs=4 * draws.std() / np.sqrt(len(draws)))


def test_spellings_of_one_label_make_one_group():
    groups = ba.group_policies(0.1, sum_insured=1, group=["Shop", "shop ", "SHOP.", "farm"])
    assert [(group.name, group.policies) for group in groups] == [("Shop", 3), ("farm", 1)]


@pytest.fixture(scope="module")
def houses():
    classes = np.repeat(["stone", "wood", "straw"], [400, 400, 2])
    z, s = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]], seed=0).rvs(len(classes)).T
    insured, wanted = np.exp(1 + 0.4 * s), np.exp(z + np.where(classes == "stone", -0.4, 0.8))
    parts = [{"column": column, "family": "lognormal"} for column in (np.minimum(wanted, insured), insured)]
    return ba.fit_property(*parts, "gaussian", class_column=classes, names=["stone", "wood", "straw", "new"], draws=400)


def test_total_losses_are_censored_and_the_truth_is_recovered(houses):
    truths = [(houses.shared["dependence"], "correlation", 0.5), (houses.shared["indemnity"], "sigma", 1)]
    for fit, name, truth in truths:
        assert abs(fit.parameters[name].mean() - truth) < 4 * fit.parameters[name].std()
    gap = np.log(houses["wood"]["severity"].quantile(0.5) / houses["stone"]["severity"].quantile(0.5))
    assert abs(gap.mean() - 1.2) < 4 * gap.std()
    assert not any("chance explains" in text for text in houses.warnings)


def test_small_classes_borrow_strength(houses):
    spread = {name: np.log(houses[name]["severity"].quantile(0.5)).std() for name in houses}
    assert spread["wood"] < spread["straw"] < spread["new"]
    assert spread["straw"] < 1 / np.sqrt(2)  # what its two claims alone would give


def test_wisconsin_2010_is_predicted_from_the_four_years_before(root, tmp_path):
    path = root.parent / "shared/data/test-only/lgpif_policies.csv"
    if not path.exists():
        pytest.skip("the Wisconsin fund's data may not be shipped with the project")
    table = pd.read_csv(path).assign(hit=lambda rows: rows.ClaimTotal > 0)
    past, next_year = (
        table[table.Year < 2010].groupby(["EntityType", "Year"]).hit,
        table[table.Year == 2010].groupby("EntityType"),
    )
    text = f"""
        model = "property"
        class_column = "EntityType"
        data = {{ file = "{path.as_posix()}", where = "Year < 2010 and ClaimTotal > 0" }}
        indemnity = {{ column = "ClaimTotal", family = "burr" }}
        sum_insured = {{ column = "BCcov", family = "lognormal" }}
        dependence = {{ family = "gumbel", draws = 400 }}
    """
    for name, rows in next_year:
        seen = f"fires = {past.sum()[name].tolist()}, exposure = {past.size()[name].tolist()}"
        text += f"classes.{name} = {{ policies = {len(rows)}, {seen} }}\n"
    (tmp_path / "model.toml").write_text(text)
    result = ba.run(tmp_path / "model.toml")
    # With six classes, a sound model puts none of the outcomes in a tail of 0.1% but once in 80 times.
    for name, rows in next_year:
        assert 0.001 < ba.exceedance(result.risk.group(name), rows.ClaimTotal.sum()).value < 0.999
        assert result.estimates[f"P0[{name}]"].value < result.estimates[f"P1[{name}]"].value
    predicted = [result.estimates[f"P0[{name}]"].value for name, _ in next_year]
    assert stats.spearmanr(predicted, next_year.ClaimTotal.mean())[0] > 0.82  # the one-sided 5% point


@pytest.mark.parametrize("gap", [1.5, 4.0])
def test_intervals_of_class_factors_hold_the_truth_when_most_losses_are_total(gap):
    rng, kind, trials, held = np.random.default_rng(1), np.repeat([0, 1], [150, 50]), 200, 0
    for _ in range(trials):
        insured = rng.lognormal(5, 0.5, len(kind))
        paid = np.minimum(rng.lognormal(3 + gap * kind, 1), insured)
        logs = np.log(pooled_factors(*_uncapped_logs(paid, insured, kind), kind, 2, spread_grid(None)[0], 1000, rng))
        lower, upper = np.quantile(logs[1] - logs[0], [0.025, 0.975])
        held += lower < gap < upper
    assert stats.binomtest(int(held), trials, 0.95).pvalue > 6e-5


def test_a_sum_insured_of_zero_is_refused():
    with pytest.raises(ba.InputError, match="sum_insured must be above 0, and is not in "):
        ba.group_policies(0.01, sum_insured=[9_000, 0])
