import numpy as np
import pytest
from scipy import stats

import bayesact as ba


@pytest.mark.parametrize(
    ("name", "parameters", "twin"),
    [
        ("poisson", {"rate": 4}, stats.poisson(4)),
        ("negative_binomial", {"rate": 10, "size": 5}, stats.nbinom(5, 1 / 3)),
        ("binomial", {"trials": 12, "probability": 0.3}, stats.binom(12, 0.3)),
    ],
)
def test_counts_match_scipy(name, parameters, twin):
    counts, n = ba.process(name, **parameters), np.arange(200)
    assert (counts.mean()[0], counts.variance()[0]) == pytest.approx((twin.mean(), twin.var()))
    z = np.array([[0.3, 0.6 - 0.5j]])
    np.testing.assert_allclose(np.exp(counts._log_pgf(z - 1))[0], z.T**n @ twin.pmf(n), rtol=1e-9)
    seen = np.bincount(counts.sample(20_000), minlength=200).cumsum() / 20_000
    assert np.abs(seen - twin.cdf(n)).max() < 1.95 / 20_000**0.5


def test_trials_are_whole():
    with pytest.raises(ba.InputError, match="whole number"):
        ba.process("binomial", trials=2.5, probability=0.1)
