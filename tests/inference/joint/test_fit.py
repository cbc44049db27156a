"""Parts fitted with their copula. Data other than the liability claims are simulated."""

import numpy as np
import pytensor
import pytest
from scipy import stats

import bayesact as ba

MU, SIGMA = np.array([0.0, -0.5]), np.array([1.0, 0.8])


def lognormal_pairs(size, correlation=0.7):
    return np.exp(MU + SIGMA * stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=1).rvs(size)).T


def lognormal(*columns):
    return {name: {"column": column, "family": "lognormal"} for name, column in zip("ab", columns, strict=True)}


def assert_recovered(fit, correlation=0.7):
    draws = [part.parameters[name] for name in ("mu", "sigma") for part in fit.parts.values()]
    for found, truth in zip(
        [*draws, fit.dependence.parameters["correlation"]], [*MU, *SIGMA, correlation], strict=True
    ):
        assert abs(found.mean() - truth) < 4 * found.std()


def liability(table, family="lomax"):
    return {
        "loss": {"column": table.loss, "family": family, "censored": table.censored},
        "alae": {"column": table.alae, "family": "lomax"},
    }


def test_the_frank_fit_matches_r(loss_alae):
    peak = ba.fit_joint(liability(loss_alae), "frank", draws=400).dependence.classical["maximum_likelihood"]
    assert peak["log_likelihood"] == pytest.approx(-31778.412, abs=1e-3)
    expected = [(1.11526, 0.06514), (14562.1, 1393), (2.31208, 0.1881), (16708.5, 1836), (3.15819, 0.1745)]
    for found, (estimate, error) in zip(peak["parameters"].values(), expected, strict=True):
        assert (found["estimate"], found["se"]) == pytest.approx((estimate, error), abs=0.002 * error)


@pytest.mark.parametrize("method", ["joint", "marginals_first", "ranks"])
def test_every_method_carries_the_errors_that_go_together(method):
    """The errors of the two log means have the data's correlation, which has the error (1 − ρ²) / √n."""
    x, y = lognormal_pairs(800)
    fit = ba.fit_joint(lognormal(x, y), "gaussian", method=method, draws=2_000)
    assert fit.method == method
    assert_recovered(fit)
    sample = np.corrcoef(np.log(x), np.log(y))[0, 1]
    paired = np.corrcoef([part.parameters["mu"] for part in fit.parts.values()])[0, 1]
    assert paired == pytest.approx(sample, abs=4 * (1 - sample**2) / np.sqrt(2_000))
    assert fit.dependence.parameters["correlation"].std() == pytest.approx((1 - sample**2) / np.sqrt(800), rel=0.12)


def test_nuts_on_the_pymc_model_agrees_with_importance_sampling():
    x, y = lognormal_pairs(40)
    parts = lognormal(np.minimum(x, 2), y)
    parts["a"]["limit"] = 2
    quick, slow = (ba.fit_joint(parts, "gumbel", sampler=name, draws=2_000).dependence for name in ("auto", "nuts"))
    assert (quick.diagnostics["sampler"], slow.diagnostics["sampler"]) == ("importance", "nuts")
    for name, draws in slow.idata["posterior"].items():
        error = float(draws.std()) * np.sqrt(1 / slow.diagnostics["ess"] + 1 / 2_000)
        assert float(quick.idata["posterior"][name].mean()) == pytest.approx(float(draws.mean()), abs=4 * error)


@pytest.mark.parametrize("family", ["student_t", "frank", "survival_joe", "clayton"])
def test_the_pymc_model_has_the_density_that_is_sampled(family):
    x, y = lognormal_pairs(30)
    parts = lognormal(np.minimum(x, 2), np.minimum(y, 1))
    parts["a"]["limit"], parts["b"]["limit"] = 2, 1
    fit = ba.fit_joint(parts, family, draws=400).dependence
    z, model = fit.unconstrained[0], fit.model
    point = {variable.name: value for variable, value in zip(model.value_vars, z, strict=True)}
    found = pytensor.function(model.value_vars, model.logp(), mode=pytensor.Mode("py", None))(*point.values())
    assert found == pytest.approx(fit.fitter.model.logp(z[None])[0], rel=1e-9)


def test_zeros_and_a_threshold_on_the_total():
    x, y = lognormal_pairs(3_000)
    y = y * (np.random.default_rng(2).random(len(y)) < 0.6)
    fit = ba.fit_joint(lognormal(x, y), "gaussian", total_threshold=1.2, draws=400)
    kept = x + y >= 1.2
    assert fit.left_out == {"the total is below the threshold": (~kept).sum()}
    assert_recovered(fit)
    assert fit.occurrence.rows.to_dict() == {"a + b": (y[kept] > 0).sum(), "a": (y[kept] == 0).sum()}
    risk = ba.Joint(fit, paths=400 * 2_048)
    simulated = risk.sample_parts(40_000)
    totals = simulated.sum(axis=1)
    assert totals.min() >= 1.2
    assert ba.exceedance(risk, 4).value == pytest.approx((totals > 4).mean(), abs=4 * 0.5 / np.sqrt(40_000))
    mean, plain = ba.mean(risk), ba.mean(risk.independent())
    assert mean.lower < (x + y)[kept].mean() < mean.upper
    assert plain.value == pytest.approx(mean.value, abs=4 * mean.mc_error)
    apart = simulated.a.to_numpy() + simulated.b.to_numpy()[::-1]
    assert ba.exceedance(risk.independent(), 4).value == pytest.approx((apart > 4).mean(), abs=2 / np.sqrt(40_000))


def test_zeros_alone_give_an_exact_mean_and_the_chance_of_nothing():
    occurs = np.random.default_rng(2).random(500) < 0.7
    fit = ba.fit_joint(lognormal(*lognormal_pairs(500) * occurs), "gaussian", draws=400)
    risk, chance = ba.Joint(fit, paths=400 * 1_024), fit.occurrence["mean"]["a + b"]
    assert chance == pytest.approx(occurs.mean(), abs=4 * np.sqrt(0.21 / 500 / 400) + 1 / 500)
    assert ba.exceedance(risk, 0).value == pytest.approx(chance)
    assert ba.exceedance(risk.independent(), 0).value == pytest.approx(1 - (1 - chance) ** 2, abs=2e-3)
    assert ba.mean(risk.independent()).value == pytest.approx(ba.mean(risk).value)
    stressed = ba.Joint(fit, ba.copula("comonotonic"), paths=40_000)
    assert ba.mean(stressed).value == pytest.approx(ba.mean(risk).value)
    assert "lacks its probability of being zero" in ba.Joint(fit.parts, fit.dependence).warnings[0]


def test_marginals_first_keeps_averaged_and_very_strong_copulas_in_step():
    fit = ba.fit_joint(lognormal(*lognormal_pairs(150)), ["gaussian", "frank"], method="marginals_first", draws=1_000)
    spread = sum(part.parameters["sigma"] for part in fit.parts.values())
    assert np.corrcoef(fit.dependence.kendall(), spread)[0, 1] > 4 / np.sqrt(1_000)
    strong = ba.fit_joint(lognormal(*lognormal_pairs(40, 0.999)), "gaussian", method="marginals_first", draws=400)
    assert strong.dependence.kendall().min() > 0.85  # the truth is 0.97


def test_bins_among_exact_amounts_are_not_taken_for_ties():
    x, y = lognormal_pairs(600)
    binned = np.arange(600) % 2 == 0
    parts = lognormal(np.where(binned, x >= 1, x), y)
    parts["a"]["bin_upper"] = np.where(binned, np.where(x >= 1, 100, 1), x)
    assert_recovered(ba.fit_joint(parts, "gaussian", method="ranks", draws=400))
    with pytest.raises(ba.InputError, match="tied, binned or censored"):
        ba.fit_joint(parts, "yager", draws=400)


def test_bins_and_gaps_are_used_and_bad_rows_are_counted():
    x, y = lognormal_pairs(700)
    edges = np.array([0, 0.5, 1, 2, 4, np.inf])
    place = np.searchsorted(edges, x)
    y[:100], y[100] = np.nan, -1
    parts = lognormal(edges[place - 1], y)
    parts["a"]["bin_upper"] = edges[place]
    fit = ba.fit_joint(parts, "gaussian", draws=400)
    assert_recovered(fit)
    assert fit.left_out == {"'b' is negative": 1}
    assert any("'b' is missing" in text and "write 0" in text for text in fit.warnings)


def test_averaged_families_keep_each_draw_whole():
    x, y = lognormal_pairs(150, 0.85)
    parts = lognormal(x, y)
    parts["a"]["family"] = ["lognormal", "inverse_gaussian"]
    fit = ba.fit_joint(parts, ["gaussian", "gumbel"], draws=1_000)
    assert fit.parts["a"].comparison.weight.min() > 0
    medians = [part.quantile(0.5) for part in fit.parts.values()]
    assert np.corrcoef(medians)[0, 1] > 0.85 - 0.2  # random pairing gives 0
    assert medians[0].mean() == pytest.approx(1, abs=4 * medians[0].std())


def test_histograms_and_data_alone_give_a_joint_distribution():
    x, y = np.minimum(lognormal_pairs(1_000), 6)
    fit = ba.fit_joint(
        {"a": {"column": x, "family": "histogram"}, "b": {"column": y, "family": "empirical"}},
        "checkerboard",
        draws=400,
    )
    risk = ba.Joint(fit, paths=400 * 1_024)
    found = ba.exceedance(risk, 5)
    assert found.lower < (x + y > 5).mean() < found.upper
    plain = ba.exceedance(risk.independent(), 7)
    assert plain.lower < (x[:, None] + y > 7).mean() < plain.upper < ba.exceedance(risk, 7).value


def test_a_stated_copula_leaves_the_marginals_alone_and_is_checked():
    x, y = lognormal_pairs(300)
    fit = ba.fit_joint(lognormal(x, y), "clayton", kendall=0.1, draws=400)
    alone = ba.fit_severity(x, "lognormal", draws=400)
    assert np.sort(fit.parts["a"].parameters["mu"]) == pytest.approx(np.sort(alone.parameters["mu"]))
    assert any("stated copula differs from the data" in text for text in fit.warnings)


def test_units_do_not_matter():
    x, y = lognormal_pairs(60)
    plain, scaled = (ba.fit_joint(lognormal(k * x, k * y), "frank", draws=400) for k in (1, 1e9))
    found = [ba.var(ba.Joint(fit, paths=100_000), 0.9).value for fit in (plain, scaled)]
    assert found[1] == pytest.approx(1e9 * found[0], rel=1e-6)


def test_refusals():
    x, y = lognormal_pairs(30)
    known = ba.distribution("exponential", mean=1)
    for parts, options, message in [
        (lognormal(x, x), {}, "'a' and 'b' are identical"),
        (lognormal(x, 0 * y), {}, "'b' is zero or empty in every row"),
        ({"a": x, "b": y}, {"total_threshold": 1}, "one parametric family"),
        (lognormal(x, y), {"total_threshold": 1, "method": "ranks"}, "needs method 'joint'"),
        ({"a": x, "b": known}, {}, "'b' has no column"),
        (lognormal(x[:3], y[:3]), {}, "at least 5 rows"),
        (lognormal(x, y), {"theta": 2}, "needs one named family"),
    ]:
        with pytest.raises(ba.InputError, match=message):
            ba.fit_joint(parts, **options)
