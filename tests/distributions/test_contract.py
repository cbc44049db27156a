"""Every family against SciPy, and against the reference table of limited expected values."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from bayesact.distributions import distribution
from bayesact.distributions.layers import Exponential, Power
from bayesact.errors import InputError

HISTOGRAM = stats.rv_histogram(([0.2, 0.0, 0.5, 0.3], [0, 1, 2, 4, 10]), density=False)
REFERENCES = [
    ("exponential", {"mean": 2.5}, stats.expon(scale=2.5)),
    ("gamma", {"shape": 2, "scale": 1.5}, stats.gamma(2, scale=1.5)),
    ("gamma", {"shape": 0.2, "scale": 9}, stats.gamma(0.2, scale=9)),
    ("lognormal", {"mu": 0.3, "sigma": 1.2}, stats.lognorm(1.2, scale=np.exp(0.3))),
    ("weibull", {"shape": 0.7, "scale": 2}, stats.weibull_min(0.7, scale=2)),
    ("lomax", {"alpha": 3.5, "scale": 3}, stats.lomax(3.5, scale=3)),
    ("pareto", {"alpha": 3.2, "minimum": 0.8}, stats.pareto(3.2, scale=0.8)),
    ("burr", {"alpha": 1.7, "tau": 2, "scale": 2}, stats.burr12(2, 1.7, scale=2)),
    ("gpd", {"xi": 0.3, "sigma": 2, "location": 0.5}, stats.genpareto(0.3, 0.5, 2)),
    ("gpd", {"xi": 0, "sigma": 2}, stats.expon(scale=2)),
    ("gpd", {"xi": -0.4, "sigma": 2}, stats.genpareto(-0.4, 0, 2)),
    ("inverse_gaussian", {"mean": 2, "shape": 3}, stats.invgauss(2 / 3, scale=3)),
    ("normal", {"mu": 2, "sigma": 1.5}, stats.norm(2, 1.5)),
    ("student_t", {"df": 5, "mu": 2, "sigma": 1.5}, stats.t(5, 2, 1.5)),
    ("beta", {"a": 2, "b": 0.7, "maximum": 6}, stats.beta(2, 0.7, scale=6)),
    ("uniform", {"lower": 0.5, "upper": 4.5}, stats.uniform(0.5, 4)),
    ("histogram", {"edges": [0, 1, 2, 4, 10], "cumulative": [0, 0.2, 0.2, 0.7, 1]}, HISTOGRAM),
]
replicates = pytest.mark.parametrize(
    ("family", "parameters", "reference"), REFERENCES, ids=[row[0] for row in REFERENCES]
)
SPLICED = {"mu": 0.2, "sigma": 0.8, "splice": 4, "tail_probability": 0.1, "tail_xi": 0.3, "tail_sigma": 2}


@replicates
def test_density_survival_and_quantile_match_scipy(family, parameters, reference):
    own = distribution(family, **parameters)
    x = np.array([-1, 0.01, 0.6, 1.5, 3, 5.5, 40])
    np.testing.assert_allclose(own.log_density(x)[0], reference.logpdf(x), rtol=1e-10)
    np.testing.assert_allclose(own.cdf(x)[0], reference.cdf(x), rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(np.exp(own.log_survival(x)[0]), reference.sf(x), rtol=1e-9)
    levels = [1e-6, 0.1, 0.5, 0.99, 1 - 1e-6]
    np.testing.assert_allclose(own.quantile(levels)[0], reference.ppf(levels), rtol=1e-8)
    np.testing.assert_allclose(own.quantile([0, 1])[0], reference.support(), atol=1e-200)
    assert own.cdf([-np.inf, np.inf]).tolist() == [[0, 1]]


@replicates
def test_moments_and_limited_means_match_scipy(family, parameters, reference):
    own = distribution(family, **parameters)
    for order in (1, 2, 3):
        assert own.moment(order)[0] == pytest.approx(reference.moment(order), rel=1e-7)
    for limit in (0.3, 3.3):
        start = min(reference.support()[0], limit)
        assert own.limited_mean(limit)[0] == pytest.approx(
            limit - integrate.quad(reference.cdf, start, limit, epsabs=1e-11, limit=200)[0], rel=1e-7
        )
    assert own.limited_mean(np.inf)[0] == pytest.approx(reference.mean(), rel=1e-7)


@replicates
def test_samples_follow_the_distribution(family, parameters, reference):
    assert stats.kstest(distribution(family, **parameters).sample(20_000), reference.cdf).pvalue > 1e-4


@replicates
def test_a_threshold_conditions_on_reaching_it(family, parameters, reference):
    own = distribution(family, threshold=2.5, **parameters)
    assert own.log_survival(3.5)[0] == pytest.approx(np.log(reference.sf(3.5) / reference.sf(2.5)), rel=1e-9)
    assert own.quantile(0.5)[0] == pytest.approx(reference.isf(reference.sf(2.5) / 2), rel=1e-8)
    excess = integrate.quad(reference.sf, 2.5, reference.support()[1], limit=200)[0] / reference.sf(2.5)
    assert own.mean()[0] == pytest.approx(2.5 + excess, rel=1e-7)


@pytest.mark.parametrize(
    ("family", "parameters", "expected"),
    [
        (
            "lognormal",
            {"mu": 0, "sigma": 1},
            [0.4524905, 0.7615783, 1.11387, 1.470526, 1.596364, 1.64867, 1.648721],
        ),
        (
            "lomax",
            {"alpha": 2.5, "scale": 3},
            [0.4128798, 0.7009619, 1.070484, 1.540721, 1.778284, 1.990058, 2],
        ),
        (
            "burr",
            {"alpha": 1.5, "tau": 2, "scale": 2},
            [0.4850713, 0.8944272, 1.414214, 1.856953, 1.961161, 1.9996, 2],
        ),
        (
            "weibull",
            {"shape": 0.7, "scale": 2},
            [0.4021508, 0.7057257, 1.151369, 1.864764, 2.294348, 2.531645, 2.531647],
        ),
        ("gamma", {"shape": 2, "scale": 1.5}, [0.4921404, 0.9463315, 1.682014, 2.714608, 2.983456, 3, 3]),
    ],
)
def test_limited_means_match_actuar(family, parameters, expected):
    own = distribution(family, **parameters).limited_mean([0.5, 1, 2, 5, 10, 100, np.inf])
    np.testing.assert_allclose(own[0], expected, rtol=1e-6)  # the table has seven digits


def test_gamma_far_tail():
    gamma = distribution("gamma", shape=2, scale=1)
    np.testing.assert_allclose(gamma.log_survival([50, 800])[0], [-46.068174, -793.314139], atol=1e-6)
    assert distribution("gamma", shape=2, scale=1, threshold=50).log_density(51)[0] == pytest.approx(-1)
    assert distribution("gamma", shape=2, scale=1, threshold=800).mean()[0] == pytest.approx(800 + 802 / 801)
    exact = float(mpmath.log(mpmath.gammainc(5000.5, 9000, mpmath.inf, regularized=True)))
    assert distribution("gamma", shape=5000.5, scale=1).log_survival(9000)[0] == pytest.approx(exact, rel=1e-12)


def test_student_t_far_tail():
    assert distribution("student_t", df=2, mu=0, sigma=1).log_cdf(-1e9)[0] == pytest.approx(-42.139679, abs=1e-6)


def test_a_moment_that_does_not_exist_is_infinite():
    burr = distribution("burr", alpha=[0.25, 0.75, 2], tau=2, scale=1)
    assert np.isposinf(burr.mean()).tolist() == [True, False, False]
    assert np.isposinf(burr.variance()).tolist() == [True, True, False]
    assert np.isposinf(burr.limited_mean(np.inf)[0])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.05, 30), st.floats(-20, 20), st.floats(-6, 12), st.floats(-6, 6))
def test_lomax_layers_match_the_closed_form(alpha, log_scale, log_width, log_start):
    scale = np.exp(log_scale)
    start, width = scale * np.exp(log_start), scale * np.exp(log_width)
    with mpmath.workdps(40):
        low, power = 1 + mpmath.mpf(start) / scale, 1 - mpmath.mpf(alpha) + mpmath.mpf("1e-20")
        exact = float(scale * ((low + mpmath.mpf(width) / scale) ** power - low**power) / power)
    own = distribution("lomax", alpha=alpha, scale=scale).log_layer(Power(1), start, width)
    assert np.exp(own[0]) == pytest.approx(exact, rel=1e-7, abs=0)


def test_a_barely_finite_mean_keeps_its_far_tail():
    assert distribution("lomax", alpha=1.001, scale=1, threshold=1).mean()[0] == pytest.approx(2001, rel=1e-7)


@pytest.mark.parametrize("rate", [0.01, 0.3, 0.49])
def test_moment_generating_function(rate):
    gamma = distribution("gamma", shape=3, scale=2)
    assert np.exp(gamma.log_layer(Exponential(rate), 0, np.inf))[0] == pytest.approx((1 - 2 * rate) ** -3 - 1, rel=1e-5)
    assert np.isposinf(gamma.log_layer(Exponential(0.5), 0, np.inf)[0])


@pytest.mark.parametrize("location", [0, 1])
def test_spliced_is_a_rescaled_body_and_a_tail(location):
    own = distribution("spliced", body="lognormal", location=location, **SPLICED)
    body, tail = stats.lognorm(0.8, scale=np.exp(0.2)), stats.genpareto(0.3, 4, 2)
    share = body.cdf(4) - body.cdf(location)
    np.testing.assert_allclose(np.exp(own.log_density([2, 9])[0]), [0.9 * body.pdf(2) / share, 0.1 * tail.pdf(9)])
    np.testing.assert_allclose(
        own.cdf([2, 9])[0], [0.9 * (body.cdf(2) - body.cdf(location)) / share, 1 - 0.1 * tail.sf(9)]
    )
    np.testing.assert_allclose(own.quantile(own.cdf([1.5, 4, 30]))[0], [1.5, 4, 30])
    mean = 0.9 * body.expect(lb=location, ub=4, conditional=True) + 0.1 * tail.mean()
    assert own.mean()[0] == pytest.approx(mean, rel=1e-8)
    assert pickle.loads(pickle.dumps(own)).mean() == own.mean()


def test_discrete_distributions():
    listed = distribution("empirical", values=[5, 1, 1, 3])
    assert listed.cdf([0.9, 1, 4, 5]).tolist() == [[0, 0.5, 0.75, 1]]
    assert listed.quantile([0, 0.5, 0.51, 0.75, 1]).tolist() == [[1, 1, 3, 3, 5]]
    assert (listed.mean()[0], listed.limited_mean(2)[0]) == pytest.approx((2.5, 1.5))
    assert distribution("empirical", values=[5, 1, 1, 3], threshold=3).mean()[0] == pytest.approx(4)
    constant = distribution("constant", value=7)
    assert constant.cdf([6.9, 7]).tolist() == [[0, 1]]
    assert (constant.variance()[0], constant.limited_mean(3)[0]) == pytest.approx((0, 3))
    assert constant.sample(2).tolist() == [7, 7]


def test_thresholds_that_differ_give_a_mixture():
    from bayesact.distributions.truncated import truncate

    own = truncate(distribution("exponential", mean=[2, 3]), np.array([0.0, 1, 5]), np.array([0.5, 0.3, 0.2]))
    np.testing.assert_allclose(own.mean(), [3.3, 4.3])  # no memory: the mean threshold plus the mean
    assert own.cdf(2)[0] == pytest.approx(0.5 * (1 - np.exp(-1)) + 0.3 * (1 - np.exp(-0.5)))
    np.testing.assert_allclose(own.quantile(own.cdf([0.5, 2, 9])), [[0.5, 2, 9]] * 2)


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("lognorm", {}, "Did you mean 'lognormal'"),
        ("gamma", {"shape": 1}, "needs a value for scale"),
        ("gamma", {"shape": 1, "scal": 2}, "Did you mean 'scale'"),
        ("gamma", {"shape": -1, "scale": 2}, "greater than 0"),
        ("gamma", {"shape": "two", "scale": 2}, "must be a number"),
        ("gamma", {"shape": [1, 2], "scale": [1, 2, 3]}, "same number of draws"),
        ("uniform", {"lower": 2, "upper": 1}, "less than"),
        ("uniform", {"lower": 0, "upper": 1, "threshold": 2}, "never reaches"),
        ("histogram", {"edges": [0, 1, 2], "cumulative": [0.5, 1]}, "one for each edge"),
        ("histogram", {"edges": [0, 1, 2], "cumulative": [0, 0.5, 0.9]}, "stops at 90%, and must reach 1"),
    ],
)
def test_bad_parameters_are_refused(family, parameters, message):
    with pytest.raises(InputError, match=message):
        distribution(family, **parameters)
