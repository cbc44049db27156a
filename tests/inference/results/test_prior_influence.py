"""The priors' share and shift, against normal posteriors in closed form. All data are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesact as ba


def check(fit, name, prior_mean, prior_sd):
    draws, found = fit.parameters[name], fit.diagnostics["prior_influence"][name]
    share, shift = (draws.std() / prior_sd) ** 2, (prior_mean - draws.mean()) * draws.std() / prior_sd**2
    # The log prior is shift × score − share × score² / 2, from which each covariance's sampling error follows.
    error = np.sqrt((10 * shift**2 + 14 * share**2) / fit.diagnostics["ess"])
    assert share > 0.2 and abs(shift) > 0.5
    assert found == pytest.approx({"share": share, "shift": shift}, abs=4 * error)


def test_a_normal_prior_on_a_lognormal_location():
    amounts = np.random.default_rng(0).lognormal(5, 1, 16)
    fit = ba.fit_severity(amounts, "lognormal", sigma=1, priors={"mu": {"family": "normal", "mu": 4, "sigma": 0.25}})
    check(fit, "mu", 4, 0.25)


def test_a_coefficient_of_a_tariff():
    rows = pd.DataFrame({"area": ["a", "b"] * 500, "claims": np.random.default_rng(0).poisson([1, 1.5] * 500)})
    priors = {"area": {"family": "normal", "mu": 0.2, "sigma": 0.06}}
    fit = ba.fit_tariff(rows, "area", frequency={"column": "claims", "family": "poisson", "priors": priors})
    check(fit.parts["frequency"], "area[b]", 0.2, 0.06)


def test_many_claims_outweigh_the_default_priors():
    found = ba.fit_severity(np.random.default_rng(0).lognormal(5, 1, 500), "lognormal").diagnostics["prior_influence"]
    assert set(found) == {"mu", "sigma"}
    assert all(one["share"] < 0.01 and abs(one["shift"]) < 0.05 for one in found.values())
