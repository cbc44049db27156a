"""Credibility, and borrowing from other insurers. Data other than Hachemeister's are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesact as ba


def test_hachemeister_matches_actuar(root):
    rows = pd.read_csv(root / "data/hachemeister.csv")
    fit = ba.fit_credibility(rows.ratio, rows.state, rows.weight, period=rows.quarter)
    table, old = fit.premiums(), fit.classical_estimates
    assert table["classical_premium"].round(3).tolist() == [2055.165, 1523.706, 1793.444, 1442.967, 1603.285]
    assert table["classical_credibility"].round(7).tolist() == [0.9847404, 0.9276352, 0.8984754, 0.7279092, 0.9587911]
    assert [round(old["collective"], 4), round(old["between"], 3), round(old["within"], 1)] == [
        1683.7134,
        89638.726,
        139120025.9,
    ]
    assert table["classical_premium"].between(table["lower"], table["upper"]).all()
    assert "clear trend" in fit.warnings[0]


def test_nested_groups_with_a_trend():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([list("NESW"), [1, 2, 3], range(6)], names=["region", "branch", "t"]).to_frame(
        index=False
    )
    level = 100 + rng.normal(0, 15, 4).repeat(3) + rng.normal(0, 5, 12)
    ratio = level.repeat(6) + 2 * rows.t + rng.normal(0, 3, 72)
    table = ba.fit_credibility(ratio, rows[["region", "branch"]], period=rows.t, trend=True).premiums(0.9999)
    assert len(table) == 12
    assert ((table["lower"] < level + 12) & (level + 12 < table["upper"]) & (table["upper"] < level + 27)).all()


def test_borrowing_cuts_the_error_of_ten_claims_and_fades_with_ten_thousand():
    rng = np.random.default_rng(1)
    levels = rng.normal(8, 0.1, 6)
    peers = {"column": rng.lognormal(levels.repeat(400), 1), "insurer": np.arange(6).repeat(400)}
    errors = []
    for level in rng.normal(8, 0.1, 8):
        own = rng.lognormal(level, 1, 10)
        borrowed = ba.fit_severity(own, "lognormal", borrow=peers, draws=400).parameters["mu"].mean()
        errors.append([borrowed - level, np.log(own).mean() - level])
    with_peers, alone = np.sqrt(np.mean(np.square(errors), axis=0))
    assert with_peers < alone
    many = rng.lognormal(8.3, 1, 10_000)
    mu = ba.fit_severity(many, "lognormal", borrow=peers).parameters["mu"]
    assert mu.mean() == pytest.approx(np.log(many).mean(), abs=0.25 * 0.01)
    assert mu.std() == pytest.approx(0.01, rel=0.05)


def test_a_weight_counts_that_share_of_the_others_claims():
    borrow = {"count": 1_000, "exposure": 10_000, "weight": 0.1}
    rate = ba.fit_arrivals(count=30, exposure=200, borrow=borrow).parameters["rate"]
    grid = np.linspace(0.05, 0.2, 2_001)
    weights = special.softmax(stats.lognorm(0.1, scale=0.1).logpdf(grid) + stats.poisson(200 * grid).logpmf(30))
    assert rate.mean() == pytest.approx(weights @ grid, abs=4 * rate.std() / 50)
    assert rate.std() == pytest.approx(stats.gamma(130, scale=1 / 1_200).std(), rel=0.06)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "weibull", "lomax"])
def test_with_no_claims_the_stated_mean_is_the_answer(family):
    shape = {"lognormal": "sigma", "lomax": "alpha"}.get(family, "shape")
    stated = {"mean_claim": {"about": 5_000, "within": [3_000, 9_000], "sure": 0.9}, shape: {"within": [1.5, 3]}}
    fit = ba.fit_severity(None, family, priors=stated)
    mean = fit.mean()
    assert np.mean(mean < 5_000) == pytest.approx(0.5, abs=4 * 0.5 / 50)
    assert np.mean((mean > 3_000) & (mean < 9_000)) == pytest.approx(0.9, abs=4 * 0.3 / 50)
    assert "prior alone" in fit.warnings[0]


def test_a_conflict_is_warned_of():
    own, stated = np.random.default_rng(2).gamma(2, 10_000, 60), {"about": 5_000, "within": [4_000, 6_000]}
    assert "conflict" in ba.fit_severity(own, "gamma", priors={"mean_claim": stated}).warnings[0]
    assert not ba.fit_severity(own / 4, "gamma", priors={"mean_claim": stated}).warnings
    doubts = ba.fit_arrivals(count=0, exposure=500, priors={"rate": {"within": [0.05, 0.1]}}).warnings
    assert "lies far below" in " ".join(doubts)
    with pytest.raises(ba.InputError, match="same measure of exposure"):
        ba.fit_arrivals(count=3, exposure=50, borrow={"count": [40, 50]})


def test_the_next_total_does_not_depend_on_the_order_of_rows():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"group": np.repeat(list("abc"), 8), "period": np.tile([1, 1, 2, 2], 6)})
    rows = rows.assign(ratio=rng.normal(100, 3, 24), weight=rng.integers(1, 50, 24))
    for own in (rows, rows[::-1]):
        fit = ba.fit_credibility(own.ratio, own.group, own.weight, period=own.period, draws=1_000)
        latest = rows.query("period == 2").groupby("group").weight.sum()
        assert ba.mean(fit.risk).value == pytest.approx((latest * fit.premiums()["value"]).sum())
    with pytest.raises(ba.InputError, match="jump at each year's end"):
        ba.fit_credibility(rows.ratio, rows.group, period=np.tile([202311, 202312, 202401], 8), trend=True)


def test_a_weight_pools_the_counts_of_unlike_insurers():
    borrow = {"count": [900, 100], "exposure": [1_000, 9_000], "insurer": ["a", "b"], "weight": 1}
    rate = ba.fit_arrivals(borrow=borrow, next_exposure=1).parameters["rate"]
    assert rate.mean() == pytest.approx(1_000.5 / 10_000, abs=4 * rate.std() / np.sqrt(len(rate) / 4))


def test_what_a_threshold_hides_is_not_borrowed_in_silence():
    claims = np.random.default_rng(0).lognormal(0, 1, 20_000)
    with pytest.raises(ba.InputError, match="too unsure to borrow"):
        ba.fit_severity(None, "lognormal", borrow={"column": claims[claims > 12], "threshold": 12})
    fit = ba.fit_severity(None, "lognormal", borrow={"column": claims[claims > 0.5], "threshold": 0.5}, draws=400)
    assert any("smaller ones is extrapolated" in warning for warning in fit.warnings)


@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_a_belief_in_the_mean_claim_leaves_the_shape_free(family):
    belief = {"mean_claim": {"about": 5000, "within": [2500, 10000], "sure": 0.9}}
    fit = ba.fit_severity(None, family, priors=belief)
    assert fit.diagnostics["sampler"] == "importance"
    inside = np.mean(abs(np.log(fit.mean() / 5000)) < np.log(2))
    assert inside == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / fit.diagnostics["ess"]))
