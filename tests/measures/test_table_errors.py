"""mc_error covers the error in a risk's own tables."""

import numpy as np
import pytest

import bayesact as ba


def test_ruin_on_a_roughly_summed_loss_allows_for_the_sum():
    part = ba.distribution("exponential", mean=1.0)
    arrivals = ba.process("poisson", rate=1.0)
    terms = {"capital": 10, "years": np.inf, "premium": 2.6}
    exact = ba.ruin(ba.Collective(arrivals, ba.distribution("gamma", shape=2, scale=1)), **terms).value
    scores = []
    for seed in range(6):
        book = ba.Joint(
            {"a": part, "b": part}, ba.copula("gaussian", correlation=0), arrivals=arrivals, paths=8_000, seed=seed
        )
        found = ba.ruin(book, **terms)
        scores.append((found.value - exact) / found.mc_error)
    assert 0.05 < np.sqrt(np.mean(np.square(scores))) < 2.3  # the 1e-5 point of a chi-square with 6 degrees


def test_merging_policies_is_in_the_error():
    insured = np.random.default_rng(0).lognormal(0, 1, 4_000)
    severity = ba.distribution("exponential", mean=2.0)
    groups = ba.group_policies(np.full(4_000, 0.05), sum_insured=insured, severity=severity)
    found, exact = ba.mean(ba.Individual(groups)), 0.05 * np.sum(2 * -np.expm1(-insured / 2))
    assert 0.25 * found.mc_error < abs(found.value - exact) < found.mc_error
    ceded = ba.Reinsured(ba.Individual(groups), [ba.Treaty("quota_share", share=0.5)])
    assert ba.mean(ceded, basis="gross").mc_error == pytest.approx(found.mc_error)
