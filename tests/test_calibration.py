"""A quick, seeded slice of the studies in benchmarks/. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba

FOUR_SIGMA = 2 * stats.norm.sf(4)


@pytest.mark.parametrize("case", ["lognormal, cut at both ends", "negative_binomial"])
def test_the_truths_ranks_are_uniform(study, case):
    ranks = study("rank_calibration")
    assert ranks.summary([ranks.ranks(case, number) for number in range(60)])[1] > FOUR_SIGMA


def test_intervals_hold_the_truth_and_the_var_is_safer_than_a_plug_in(study):
    rows = pd.DataFrame(study("interval_coverage").replicate("lognormal", 30, k, "lognormal") for k in range(24))
    for name in ("premium", "VaR", "ruin"):
        assert stats.binom(len(rows), 0.95).cdf(rows[name].sum()) > FOUR_SIGMA
    assert rows["bayesact"].mean() < 0.006 + 4 * rows["bayesact"].sem()
    assert (rows["bayesact"] < rows["plug-in"]).all()


def test_auto_starts_light_tails_at_a_quarter_of_the_weight():
    amounts = np.random.default_rng(0).gamma(4, 1, 12)
    auto = ba.fit_severity(amounts, draws=400).comparison["weight"]
    level = ba.fit_severity(amounts, list(auto.index), draws=400).comparison["weight"]
    odds = auto / level
    # The weights average a softmax over resamples, which pulls the ratio of their odds from 4 towards 1.
    assert 2 < odds["lognormal"] / odds["gamma"] <= 4.2


def test_many_claims_from_no_candidate_do_not_dictate_a_wrong_tail():
    logs = stats.gamma(3, scale=0.45)
    fit = ba.fit_severity(np.exp(logs.rvs(3_000, random_state=0)), draws=400)
    assert fit.comparison["weight"]["spliced"] >= 0.5 and "No plain family" in " ".join(fit.warnings)
    truth, own, plain = np.exp(logs.ppf(0.999)), *(fit.candidates[k].quantile(0.999) for k in ("spliced", "burr"))
    assert abs(np.log(own / truth).mean()) < 4 * np.log(own).std()
    assert np.log(plain / truth).mean() > 4 * np.log(plain).std()
