import numpy as np
import pytest
from scipy import integrate, stats

import bayesact as ba


@pytest.mark.parametrize(
    ("name", "parameters", "reference"),
    [
        ("poisson", {"rate": 4}, stats.poisson(4)),
        ("negative_binomial", {"rate": 10, "size": 5}, stats.nbinom(5, 1 / 3)),
        ("binomial", {"trials": 12, "probability": 0.3}, stats.binom(12, 0.3)),
    ],
)
def test_counts_match_scipy(name, parameters, reference):
    counts, n = ba.process(name, **parameters), np.arange(200)
    assert (counts.mean()[0], counts.variance()[0]) == pytest.approx((reference.mean(), reference.var()))
    z = np.array([[0.3, 0.6 - 0.5j]])
    np.testing.assert_allclose(np.exp(counts.log_pgf(z - 1))[0], z.T**n @ reference.pmf(n), rtol=1e-9)
    seen = np.bincount(counts.sample(20_000), minlength=200).cumsum() / 20_000
    assert np.abs(seen - reference.cdf(n)).max() < 1.95 / 20_000**0.5


def test_trials_are_whole():
    with pytest.raises(ba.InputError, match="whole number"):
        ba.process("binomial", trials=2.5, probability=0.1)


@pytest.mark.parametrize(
    ("name", "parameters", "intensity"),
    [
        ("linear", {"intercept": 900, "slope": -200}, lambda t: 900 - 200 * t),
        ("log_linear", {"intercept": 6, "slope": 0.4}, lambda t: np.exp(6 + 0.4 * t)),
        ("polynomial", {"coefficients": [500, -300, 200]}, lambda t: 500 - 300 * t + 200 * t**2),
        ("seasonal", {"rate": 800, "amplitude": 0.9, "peak": 0.3}, lambda t: 800 + 720 * np.cos(2 * np.pi * (t - 0.3))),
        ("custom", {"intensity": lambda t: 900 * np.abs(np.sin(5 * t))}, lambda t: 900 * np.abs(np.sin(5 * t))),
    ],
)
def test_times_follow_the_intensity(name, parameters, intensity):
    arrivals, grid = ba.process(name, **parameters), np.linspace(0, 3, 30_001)
    expected = integrate.cumulative_trapezoid(intensity(grid), grid, initial=0)
    assert arrivals.mean()[0] == pytest.approx(expected[10_000], rel=1e-6)
    times = arrivals.sample_times(3)
    assert len(times) == pytest.approx(expected[-1], abs=4 * expected[-1] ** 0.5)
    assert stats.kstest(np.interp(times, grid, expected) / expected[-1], "uniform").pvalue > 1e-4


@pytest.mark.parametrize("rate", [0.2, 7, 300])
def test_renewal_counts_by_transform_match_the_poisson_case(rate):
    arrivals = ba.process("renewal", waits={"family": "weibull", "shape": 1, "scale": 1 / rate})
    assert arrivals.mean()[0] == pytest.approx(rate, rel=1e-4)
    assert arrivals.variance()[0] == pytest.approx(rate, rel=1e-3)  # the grid adds (1/24)² / 6 of the variance
    amounts = ba.distribution("lognormal", mu=0, sigma=1)
    found, exact = (ba.var(ba.Collective(each, amounts)).value for each in (arrivals, ba.process("poisson", rate=rate)))
    assert found == pytest.approx(exact, rel=2e-4)


def test_renewal_counts_match_simulated_waits():
    arrivals = ba.process("renewal", waits={"family": "lognormal", "mu": -3, "sigma": 1.2})
    counts = (np.random.default_rng(0).lognormal(-3, 1.2, (40_000, 80)).cumsum(axis=1) <= 1).sum(axis=1)
    assert arrivals.mean()[0] == pytest.approx(counts.mean(), abs=4 * counts.std() / 200)
    assert stats.ks_2samp(arrivals.sample(40_000), counts).pvalue > 1e-4
    assert stats.kstest(np.diff(arrivals.sample_times(200)), stats.lognorm(1.2, scale=np.exp(-3)).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("linear", {"intercept": -1, "slope": 5}, "negative intensity"),
        ("seasonal", {"rate": 5, "amplitude": 2}, "makes the intensity negative"),
        ("renewal", {"waits": {"family": "normal", "mu": 1, "sigma": 1}}, "must be positive"),
        ("renewal", {}, "needs 'waits'"),
        ("custom", {"intensity": 3}, "Python function"),
        ("cox", {"rate": 1, "size": 2}, "no parameter 'size'"),
    ],
)
def test_bad_parameters_are_refused(name, parameters, message):
    with pytest.raises(ba.InputError, match=message):
        ba.process(name, **parameters)


def test_a_horizon_may_be_a_numpy_number():
    book = ba.Collective(ba.process("linear", intercept=2, slope=-1), ba.distribution("constant", value=1))
    with pytest.raises(ba.InputError, match="negative within 3 years"):
        ba.required_capital(book, 0.01, years=np.float64(3))
