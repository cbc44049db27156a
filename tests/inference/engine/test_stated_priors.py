"""Priors on correlations, on which parts occur, and on pooled classes. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesact as ba


def agrees(draws, expected, size):
    return draws.mean() == pytest.approx(expected, abs=4 * draws.std() / np.sqrt(size))


def test_priors_on_three_correlations_match_rejection_sampling():
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal(np.zeros(3), 0.5 + 0.5 * np.eye(3), 25)
    standard = {"family": "normal", "mu": 0, "priors": {"sigma": {"family": "lognormal", "mu": 0, "sigma": 1e-4}}}
    known = {name: {"column": z[:, k], **standard} for k, name in enumerate("abc")}
    priors = {"correlation[c, a]": {"family": "normal", "mu": -0.3, "sigma": 0.1}}
    fit = ba.fit_joint(known, "gaussian", priors=priors).dependence

    r = np.column_stack([rng.uniform(-1, 1, 400_000), rng.normal(-0.3, 0.1, 400_000), rng.uniform(-1, 1, 400_000)])
    matrices = np.column_stack([np.ones(len(r)), r])[:, [[0, 1, 2], [1, 0, 3], [2, 3, 0]]]
    valid = np.linalg.det(matrices) > 0
    heights = -len(z) / 2 * np.linalg.slogdet(matrices[valid])[1]
    heights -= np.einsum("kij,ij->k", np.linalg.inv(matrices[valid]), z.T @ z) / 2
    weights = special.softmax(heights)
    size = 1 / (1 / fit.diagnostics["ess"] + weights @ weights)
    for draws, expected in zip(fit.parameters.values(), weights @ r[valid], strict=True):
        assert agrees(draws, expected, size)
    assert fit.fit_result.priors["correlation[0, 2]"] == "normal(sigma 0.1, mu -0.3)"
    with pytest.raises(ba.InputError, match=r"correlation\[a, d\]"):
        ba.fit_joint(known, "gaussian", priors={"correlation[a, d]": priors["correlation[c, a]"]})


def test_prior_rows_admit_a_combination_that_was_never_seen():
    amounts = np.random.default_rng(1).lognormal(size=(2, 60))
    amounts[1, :20] = 0
    parts = {name: {"column": column, "family": "lognormal"} for name, column in zip("ab", amounts, strict=True)}
    stated = {"occurrence": {"b": 10, "a": 5, "b + a": 5}}
    table = ba.fit_joint(parts, "independence", priors=stated).occurrence
    for name, rows in {"a + b": 45, "a": 25, "b": 10}.items():
        assert table["mean"][name] == pytest.approx(rows / 80, abs=4 * table["sd"][name] / np.sqrt(4_000))
    with pytest.raises(ba.InputError, match=r"priors\.occurrence"):
        ba.fit_joint(parts, "independence", priors={"occurrence": {"c": 1}})


def test_classes_held_together_by_their_prior_share_one_beta_posterior():
    priors = {
        "probability": {"family": "beta", "a": 200, "b": 800},
        "class_spread": {"family": "uniform", "lower": 0, "upper": 1e-3},
    }
    fits = ba.fit_probability({"a": 5, "b": 30}, {"a": 500, "b": 500}, priors=priors)
    for fit in fits.values():
        assert agrees(fit.parameters["probability"], stats.beta(235, 1765).mean(), 4_000)
        assert np.isfinite(fit.model.compile_logp()(fit.model.initial_point()))


def test_model_files_take_priors_for_listed_policies_and_for_classes(tmp_path):
    rng = np.random.default_rng(2)
    kind = np.repeat(["wood", "stone"], 40)
    rows = {"kind": kind, "paid": rng.lognormal(kind == "wood"), "hit": (np.arange(80) < 8) * 1}
    pd.DataFrame(rows).to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "listed.toml").write_text(
        'model = "individual"\ndata.file = "rows.csv"\nestimates.m.measure = "mean"\n'
        'policies = { claims = "hit", sum_insured = 1, priors.probability = { family = "beta", a = 12, b = 8 } }'
    )
    listed = ba.run(tmp_path / "listed.toml").estimates["m"]
    assert listed.value == pytest.approx(80 * 20 / 100, abs=4 * listed.mc_error)
    none = '{ family = "uniform", lower = 0, upper = 1e-3 }'
    (tmp_path / "houses.toml").write_text(
        f'model = "property"\ndata.file = "rows.csv"\nclass_column = "kind"\npriors.class_spread = {none}\n'
        f'indemnity = {{ column = "paid", family = "exponential", priors.class_spread = {none} }}\n'
        "classes.wood = { policies = 50, fires = 40, exposure = 400 }\n"
        "classes.stone = { policies = 50, fires = 10, exposure = 400 }"
    )
    found = ba.run(tmp_path / "houses.toml").estimates
    wood, stone = found["P0[wood]"], found["P0[stone]"]
    assert wood.value == pytest.approx(stone.value, abs=4 * np.hypot(wood.mc_error, stone.mc_error))


@pytest.mark.parametrize("within", [[[], 0.15], [0.1], "wide", [[0.1, 0.2], [0.3]]])
def test_a_malformed_range_is_refused(within):
    with pytest.raises(ba.InputError, match="range"):
        ba.fit_severity([1.0, 2, 3, 5], "exponential", priors={"mean": {"within": within}})
