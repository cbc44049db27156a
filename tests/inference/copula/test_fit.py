"""Copulas from ranks. Data other than the liability claims are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesact as ba
from bayesact.copulas import CopulaForm
from bayesact.numerics.maths import NUMPY


def holds(fit, name, truth):
    draws = fit.parameters[name]
    return abs(draws.mean() - truth) < 4 * draws.std()


@pytest.fixture(scope="module")
def compared(loss_alae):
    return ba.fit_copula(loss_alae[["loss", "alae"]], draws=1_000)


def test_auto_prefers_gumbel(compared):
    order = list(compared.comparison.sort_values("elpd", ascending=False).index)
    assert order[0] == "gumbel"
    assert order.index("gaussian") < order.index("frank") < order.index("clayton") < order.index("independence")
    assert compared.comparison.weight[["frank", "clayton", "gaussian"]].sum() == 0


@pytest.mark.parametrize(
    ("family", "name", "estimate", "error", "height"),
    [
        ("gumbel", "theta", 1.44173, 0.0286, 206.5741),
        ("frank", "theta", 3.07481, 0.167, 172.0541),
        ("clayton", "theta", 0.506159, 0.0416, 93.11397),
        ("gaussian", "correlation", 0.466958, 0.0184, 182.0044),
        ("student_t", "correlation", 0.471549, 0.02, 189.6958),
        ("student_t", "df", 10.6756, 3.14, 189.6958),
    ],
)
def test_rank_fits_agree_with_r(compared, family, name, estimate, error, height):
    """R gives ties their average rank. Its own two rules for ties differ by 0.33 errors and 1.8 in log likelihood."""
    fit = compared.candidates[family]
    peak = fit.classical["maximum_likelihood"]
    assert peak["parameters"][name]["estimate"] == pytest.approx(estimate, abs=0.33 * error)
    assert peak["parameters"][name]["se"] == pytest.approx(error, rel=0.05)
    assert peak["log_likelihood"] == pytest.approx(height, abs=1.8)
    assert np.median(fit.parameters[name]) == pytest.approx(estimate, abs=0.5 * error)


def test_the_ranks_own_uncertainty_widens_the_posterior():
    """The normal scores' correlation has the error (1 − ρ²) / √n; known margins would divide that by √(1 + ρ²)."""
    fit = ba.fit_copula(ba.copula("gaussian", correlation=0.8).sample(2_000), "gaussian")
    draws = fit.parameters["correlation"]
    assert draws.std() == pytest.approx((1 - draws.mean() ** 2) / np.sqrt(2_000), rel=0.1)


def test_a_five_dimensional_t_copula_is_recovered():
    loadings = np.array([0.9, 0.7, -0.6, 0.5, 0.1])
    matrix = np.where(np.eye(5), 1, np.outer(loadings, loadings))
    fit = ba.fit_copula(stats.multivariate_t(shape=matrix, df=4, seed=0).rvs(700), "t", draws=1_000)
    assert fit.diagnostics["converged"]
    assert all(holds(fit, f"correlation[{i}, {j}]", matrix[i, j]) for i in range(5) for j in range(i + 1, 5))
    assert holds(fit, "df", 4)
    assert fit.parameters["df"].std() < 1


@pytest.mark.parametrize("family", ["gaussian", "gumbel", "frank"])
def test_discrete_columns_need_no_help(family):
    """Average ranks would make τ far too small here."""
    kendall = -0.6 if family == "frank" else 0.6
    u = ba.copula(family, kendall=kendall).sample(3_000)
    fit = ba.fit_copula({"flag": (u[:, 0] > 0.7) * 1.0, "count": stats.poisson(0.8).ppf(u[:, 1])}, family, draws=400)
    assert abs(fit.kendall().mean() - kendall) < 4 * fit.kendall().std() < 0.08


def test_censored_and_missing_values():
    u = ba.copula("gumbel", theta=3, dimension=3).sample(600)
    table = pd.DataFrame(np.minimum(u, [0.5, 0.7, 1]), columns=list("abc"))
    table.loc[::4, "c"] = np.nan
    fit = ba.fit_copula(table, "gumbel", censored={"a": u[:, 0] > 0.5, "b": u[:, 1] > 0.7}, draws=400)
    assert holds(fit, "theta", 3)
    assert "'c' is missing" in fit.warnings[0]


@pytest.mark.parametrize("name", ["student_t", "gaussian", "survival_joe", "frank", "clayton"])
def test_a_box_with_a_point_is_a_difference_of_the_cdf(name):
    joined = ba.copula(name, kendall=0.45, dimension=3, **({"df": 4} if name == "student_t" else {}))
    nodes, weights = special.roots_legendre(40)
    grid = np.array([[0.4, 0.35 + 0.15 * a, 0.7 + 0.2 * b] for a in nodes for b in nodes])
    exact = np.exp(joined.log_density(grid)).reshape(40, 40) @ weights @ weights * 0.15 * 0.2
    cells = {0: (0.4, None), 1: (0.2, 0.5), 2: (0.5, 0.9)}
    cells = {k: tuple(end and special.logit([end]) for end in cell) for k, cell in cells.items()}
    found = CopulaForm(name, 3).log_probability(NUMPY, cells, {k: v[:, None] for k, v in joined.parameters.items()})
    assert np.exp(found).item() == pytest.approx(exact, rel=1e-5)


def test_yager_is_fitted_through_kendall():
    fit = ba.fit_copula(ba.copula("yager", theta=1.5).sample(500), "yager", draws=400)
    assert holds(fit, "theta", 1.5)
    assert fit.kendall().std() < np.sqrt(2 / 500)


def test_the_checkerboard_is_a_copula_close_to_the_data():
    truth = ba.copula("clayton", kendall=0.5, dimension=3)
    fit = ba.fit_copula(np.round(truth.sample(2_000), 2), "checkerboard", bins=20, draws=400)
    few, middles = fit.take_draws(np.arange(20)), (np.arange(20) + 0.5) / 20
    assert few.cdf([[0.37, 1, 1], [1, 1, 0.91]]) == pytest.approx(np.tile([0.37, 0.91], (20, 1)))
    one = few.take_draws(np.zeros(1, dtype=int))
    grid = np.array(np.meshgrid(middles, middles, middles)).reshape(3, -1).T
    assert np.exp(one.log_density(grid)).mean() == pytest.approx(1)
    sample = one.sample(40_000)
    assert stats.kendalltau(sample[:, 0], sample[:, 2])[0] == pytest.approx(one.kendall(0, 2)[0], abs=4 * 40_000**-0.5)
    assert stats.spearmanr(sample[:, 0], sample[:, 2])[0] == pytest.approx(one.spearman(0, 2)[0], abs=4 * 40_000**-0.5)
    assert few.cdf([0.3] * 3).mean() == pytest.approx(truth.cdf([0.3] * 3)[0], abs=4 * np.sqrt(0.2 / 2_000))


def test_sample_measures(loss_alae):
    found = ba.measure_dependence(loss_alae[["loss", "alae"]]).loc["loss", "alae"]
    expected = [stats.pearsonr(loss_alae.loss, loss_alae.alae)[0], 0.451872, 0.315417]
    assert list(found.value[:3]) == pytest.approx(expected, abs=1e-6)
    assert ((found.lower < found.value) & (found.value < found.upper)).all()
    ranks = loss_alae.rank() / 1_501
    assert found.value["upper_tail"] == ((ranks.loss >= 0.95) & (ranks.alae >= 0.95)).sum() / 75


def test_sample_intervals_have_the_width_of_theory_when_rows_are_many():
    found = ba.measure_dependence(np.random.default_rng(0).random((8_000, 2))).loc["0", "1"]
    widths = (found.upper - found.lower)[:3] / 3.92 * np.sqrt(8_000)
    assert list(widths) == pytest.approx([1, 1, 2 / 3], rel=0.2)  # 400 resamples give a width to 5%


@pytest.mark.parametrize(
    ("change", "family", "message"),
    [
        (lambda x, y: {"a": x, "b": y, "c": x}, "gaussian", "'a' and 'c' are identical"),
        (lambda x, y: {"a": x, "b": 2 * x}, "auto", "'a' and 'b' rank the rows in the same order"),
        (lambda x, y: {"a": x, "b": y - 3 * x}, "gumbel", "only positive dependence.*gumbel_90"),
        (lambda x, y: {"a": x, "b": 0 * y}, "auto", "'b' does not vary"),
        (lambda x, y: {"a": x, "b": y[1:]}, "auto", "one for each row"),
        (lambda x, y: {"a": x, "b": y}, ["gumbel", "yager"], "cannot be compared"),
    ],
)
def test_refusals(change, family, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit_copula(change(*np.random.default_rng(0).random((2, 60))), family)
