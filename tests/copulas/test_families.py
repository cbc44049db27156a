import itertools
import json
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesact as ba
from bayesact.copulas import copula_names, student
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.quadrature import logit_rule, sobol

NAMED = [name for name in copula_names() if name not in ("independence", "comonotonic", "checkerboard")]
WITH_DENSITY = [name for name in NAMED if "yager" not in name]
GENERATORS = {
    "clayton": (lambda u, a: u**-a - 1, lambda t, a: (1 + t) ** (-1 / a)),
    "gumbel": (lambda u, a: (-mp.log(u)) ** a, lambda t, a: mp.exp(-(t ** (1 / a)))),
    "frank": (
        lambda u, a: -mp.log(mp.expm1(-a * u) / mp.expm1(-a)),
        lambda t, a: -mp.log1p(mp.expm1(-a) * mp.exp(-t)) / a,
    ),
    "joe": (lambda u, a: -mp.log1p(-((1 - u) ** a)), lambda t, a: 1 - (-mp.expm1(-t)) ** (1 / a)),
}


def of_strength(name, kendall, dimension=2):
    sign = -1 if name.endswith("0") else 1
    return ba.copula(name, kendall=sign * kendall, dimension=dimension, **({"df": 3} if name == "student_t" else {}))


def assert_uniform(sample):
    assert ((sample > 0) & (sample < 1)).all()
    assert min(stats.kstest(column, "uniform").pvalue for column in sample.T) > 6e-5 / sample.shape[1]


def assert_kendall(sample, expected):
    # No copula gives the sample's τ a variance above 2 (1 − τ²) / n.
    assert abs(stats.kendalltau(*sample.T)[0] - expected) <= 4 * np.sqrt(2 * (1 - expected**2) / len(sample)) + 1e-12


@pytest.mark.parametrize(
    ("family", "theta", "value"), [("frank", 80, 0.49133566), ("clayton", 1e4, 0.49996534), ("gumbel", 3e3, 0.49991992)]
)
def test_cdf_at_strong_dependence(family, theta, value):
    assert ba.copula(family, theta=theta).cdf([0.5, 0.5])[0] == pytest.approx(value, abs=5e-9)


@pytest.mark.parametrize(("theta", "point", "value"), [(20, [0.7] * 3, 469.15092), (60, [0.998, 0.99801], 7321.234)])
def test_gumbel_density_at_strong_dependence(theta, point, value):
    found = ba.copula("gumbel", theta=theta, dimension=len(point)).log_density(point)
    assert np.exp(found[0]) == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(
    ("family", "theta", "kendall"),
    [("frank", 50, 1 - 4 / 50 + 4 * np.pi**2 / 6 / 50**2), ("clayton", 200, 200 / 202), ("gumbel", 2, 0.5)],
)
def test_ten_dimensional_samples_at_strong_dependence(family, theta, kendall):
    sample = ba.copula(family, theta=theta, dimension=10).sample(20_000)
    assert_uniform(sample)
    assert len(np.unique(sample)) == sample.size
    assert_kendall(sample[:, [2, 9]], kendall)


@pytest.mark.parametrize("theta", [1.0001, 2.5, 40])
@pytest.mark.parametrize("family", GENERATORS)
def test_five_dimensional_formulas_match_high_precision_derivatives(family, theta):
    point, (forth, back) = [0.62, 0.7, 0.66, 0.93, 0.58], GENERATORS[family]
    with mp.workdps(120):
        a, us = mp.mpf(theta), [mp.mpf(u) for u in point]
        total = sum(forth(u, a) for u in us)
        slope = mp.diff(lambda t: back(t, a), total, 5, h=total * mp.mpf(10) ** -15)
        density = mp.log(abs(slope * mp.fprod(mp.diff(lambda x: forth(x, a), u) for u in us)))
        expected = float(back(total, a)), float(density)
    joined = ba.copula(family, theta=theta, dimension=5)
    assert (joined.cdf(point)[0], joined.log_density(point)[0]) == pytest.approx(expected, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("df", [None, 0.5, 4])
def test_elliptical_formulas_match_scipy(df):
    matrix, point = np.array([[1, -0.4, 0.5], [-0.4, 1, 0.3], [0.5, 0.3, 1]]), np.array([0.2, 0.7, 0.9])
    one = stats.t(df) if df else stats.norm()
    many = stats.multivariate_t(shape=matrix, df=df, seed=0) if df else stats.multivariate_normal(cov=matrix, seed=0)
    joined = ba.copula("t", correlation=matrix, df=df) if df else ba.copula("gaussian", correlation=matrix)
    x = one.ppf(point)
    assert joined.log_density(point)[0] == pytest.approx(many.logpdf(x) - one.logpdf(x).sum(), abs=1e-10)
    below = (many.rvs(400_000) <= x).all(axis=1).mean()
    assert joined.cdf(point)[0] == pytest.approx(below, abs=4 * np.sqrt(below / 400_000))
    orthant = 1 / 8 + np.arcsin([-0.4, 0.5, 0.3]).sum() / (4 * np.pi)
    assert joined.cdf([0.5] * 3)[0] == pytest.approx(orthant, abs=1e-4)
    assert joined.cdf([0.5, 1, 0.5])[0] == pytest.approx(1 / 4 + np.arcsin(0.5) / (2 * np.pi), abs=1e-4)


@pytest.mark.parametrize("family", GENERATORS)
def test_the_tabulated_generator_keeps_both_tails(family):
    tails, forth = np.geomspace(1e-9, 0.5, 40), GENERATORS[family][0]
    with mp.workdps(60):
        found = np.array([[float(forth(mp.mpf(u), mp.mpf(3))) for u in side] for side in (tails, 1 - tails)])
    ba.copula(family, theta=3)._generator.apply(found, np.ones(40))
    # A chord over 1/512 of an octave misses by up to (log u)² / (8 × 512²).
    assert np.array([found[0], 1 - found[1]]) == pytest.approx(np.array([tails, tails]), rel=21**2 / 8 / 512**2, abs=0)


def test_the_quick_t_functions_match_scipy():
    z, df = np.linspace(-12, 12, 200), np.geomspace(1, 1_000, 15)[:, None]
    t = np.sign(z) * stats.t.isf(stats.norm.sf(np.abs(z)), df)
    assert student.from_normal(NUMPY, z, df) == pytest.approx(t, rel=2e-6)
    assert np.abs(student.to_normal(NUMPY, t, df) - z).max() < 2e-6
    for one in (0.3, 4, 500):
        levels = np.geomspace(1e-14, 0.999, 300)
        assert student.QuickCdf(one)(stats.t.ppf(levels, one)) == pytest.approx(levels, rel=2e-6)


@pytest.mark.parametrize("kendall", [0.3, 0.98])
@pytest.mark.parametrize("name", NAMED)
def test_samples_and_conditional_draws_follow_the_cdf(name, kendall):
    joined, size = of_strength(name, kendall), 2**15
    uniforms = sobol(2, size)
    with np.errstate(all="ignore"):
        conditional = special.expit(joined.conditional_sample(1, special.logit(uniforms[1]), uniforms)).T
    points = np.array([[0.3, 0.6], [0.9, 0.85], [0.1, 0.95]])
    expected = joined.cdf(points)[0]
    assert abs(joined.kendall()[0]) == pytest.approx(kendall, abs=1e-10)
    for sample in (joined.sample(size), conditional):
        assert_uniform(sample)
        assert_kendall(sample, joined.kendall()[0])
        found = (sample[:, None] <= points).all(axis=2).mean(axis=0)
        assert (np.abs(found - expected) <= 4 * np.sqrt((expected + 1 / size) / size)).all()


@pytest.mark.parametrize("name", [*WITH_DENSITY, "negative frank"])
def test_densities_integrate_to_one_and_give_spearman(name):
    joined = ba.copula("frank", kendall=-0.4) if name == "negative frank" else of_strength(name, 0.4)
    logits, weights = logit_rule(0.25, -18, 18)
    u = special.expit(logits)
    mass = np.exp(joined.log_density(list(itertools.product(u, u)))).reshape(len(u), -1) * np.outer(weights, weights)
    assert mass.sum(axis=0)[30:-30] == pytest.approx(weights[30:-30], rel=1e-4)
    assert mass.sum() == pytest.approx(1, abs=1e-6)
    assert joined.spearman()[0] == pytest.approx(12 * (u - 0.5) @ mass @ (u - 0.5), abs=1e-5)


@pytest.mark.parametrize("name", ["clayton", "survival_gumbel", "frank", "joe", "gaussian", "student_t"])
def test_three_dimensional_densities_integrate_to_one(name):
    logits, weights = logit_rule(0.6, -14, 14)
    density = np.exp(of_strength(name, 0.25, 3).log_density(list(itertools.product(special.expit(logits), repeat=3))))
    assert density.reshape([len(logits)] * 3) @ weights @ weights @ weights == pytest.approx(1, abs=1e-5)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(NAMED), st.floats(0, 0.999), st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_frechet_bounds_uniform_margins_and_positive_boxes(name, kendall, ends):
    joined, (a, b), (c, d) = of_strength(name, kendall), sorted(ends[:2]), sorted(ends[2:])
    points = np.array([[a, c], [a, d], [b, c], [b, d], [a, 1], [1, d]])
    with np.errstate(all="ignore"):  # the public method clips to the bounds, and so could not fail
        found = joined.raw_cdf(np.clip(special.logit(points.T), -600, 600))[0]
    slack = 2e-4 if name in ("gaussian", "student_t") and kendall > 0.9 else 1e-7
    assert (found >= points.sum(axis=1) - 1 - slack).all()
    assert (found <= points.min(axis=1) + slack).all()
    assert found[4:] == pytest.approx([a, d], abs=slack)
    assert found[0] + found[3] - found[1] - found[2] >= -slack


@pytest.mark.parametrize("name", NAMED)
def test_tail_dependence_is_the_limit_along_the_diagonal(name):
    joined, small = of_strength(name, 0.4), 1e-7
    corners = joined.cdf([[small, small], [1 - small, 1 - small]])[0]
    limits = corners[0] / small, (corners[1] - 1 + 2 * small) / small
    # The Gaussian's, at about 1e-7 to the power (1 − ρ) / (1 + ρ), is the slowest to get there.
    assert np.ravel(joined.tail_dependence()) == pytest.approx(limits, abs=0.016)


def test_survival_forms_in_many_dimensions():
    for dimension, error in ((4, 0), (14, 2**-9)):
        joined, point = ba.copula("survival_clayton", theta=2, dimension=dimension), np.full(dimension, 0.8)
        expected = sum((-1) ** k * special.comb(dimension, k) * (1 + k * 24) ** -0.5 for k in range(dimension + 1))
        assert joined.cdf(point)[0] == pytest.approx(expected, abs=2 * error + 1e-12)


def test_closed_forms():
    assert ba.copula("yager", theta=3).cdf([0.6, 0.7])[0] == pytest.approx(1 - (0.4**3 + 0.3**3) ** (1 / 3))
    assert ba.copula("yager", kendall=-1).spearman()[0] == pytest.approx(-1)
    assert ba.copula("joe", theta=2).kendall()[0] == pytest.approx(2 - np.pi**2 / 6)
    assert ba.copula("frank", theta=-4).cdf([0.6, 0.7])[0] == pytest.approx(
        np.log1p(np.expm1(2.4) * np.expm1(2.8) / np.expm1(4)) / 4
    )
    assert ba.copula("independence", dimension=3).cdf([0.5, 0.4, 0.1])[0] == pytest.approx(0.02)
    assert np.ptp(ba.copula("comonotonic", dimension=3).sample(10), axis=1).max() == 0


def test_draws_each_keep_their_own_parameter():
    joined = pickle.loads(pickle.dumps(ba.copula("survival_gumbel", kendall=[0.1, 0.8])))
    for sample, kendall in zip(joined.sample(5_000, per_draw=True), (0.1, 0.8), strict=True):
        assert_kendall(sample, kendall)
    assert joined.sample(7).shape == (7, 2)


@pytest.mark.parametrize(
    ("family", "given", "message"),
    [
        ("gumbel", {"kendall": -0.3}, "only positive dependence.*'gumbel_90'.*'frank'"),
        ("frank", {"theta": -2, "dimension": 3}, "only positive dependence.*'gaussian'"),
        ("clayton_90", {"kendall": 0.3}, "only negative dependence"),
        ("gaussian", {"correlation": -0.6, "dimension": 3}, "not positive definite.*must be above -0.5"),
        ("gaussian", {"correlation": [[1, 0.2], [0.3, 1]]}, "symmetric.*row 1, column 2"),
        ("gaussian", {"correlation": 1}, "comonotonic"),
        ("gumbel", {"kendall": 1}, "comonotonic"),
        ("gumbel", {"theta": 0.5}, "at least 1"),
        ("gumbel", {"theta": 2, "kendall": 0.5}, "not both"),
        ("t", {"correlation": 0.5}, "needs 'df'"),
        ("yager", {"theta": 2, "dimension": 3}, "joins two parts"),
        ("gumble", {}, "Did you mean 'gumbel'"),
    ],
)
def test_refusals_name_the_cause_and_a_remedy(family, given, message):
    with pytest.raises(ba.InputError, match=message):
        ba.copula(family, **given)


def test_the_matrix_that_a_refusal_suggests_works():
    with pytest.raises(ba.InputError, match="not positive definite") as refusal:
        ba.copula("gaussian", correlation=[[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    assert ba.copula("gaussian", correlation=json.loads(str(refusal.value).split(" = ")[1][:-1])).dimension == 3
