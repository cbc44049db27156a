"""Ruin with no horizon, against actuar's ruin and adjCoef."""

import numpy as np
import pytest

import bayesact as ba
from bayesact.distributions.family import Family
from bayesact.numerics.parameters import Parameter

CAPITALS = [0, 1, 2, 5, 10, 20, 50]


class TwoExponentials(Family):
    family = "two exponentials"
    parameter_specs = (Parameter("share"), Parameter("slow"), Parameter("fast"))

    @staticmethod
    def log_survival_formula(m, x, p):
        return np.logaddexp(np.log(p["share"]) - p["slow"] * x, np.log1p(-p["share"]) - p["fast"] * x)

    @staticmethod
    def log_density_formula(m, x, p):
        slow, fast = np.log(p["share"] * p["slow"]), np.log((1 - p["share"]) * p["fast"])
        return np.logaddexp(slow - p["slow"] * x, fast - p["fast"] * x)

    def _inverse_formula(self, log_s, p):
        return self._solve(log_s, 1 / p["slow"])

    def decay_rate(self):
        return self.parameters["slow"]


def poisson(rate):
    return ba.process("poisson", rate=rate)


ERLANG = {"family": "gamma", "shape": 2, "scale": 0.5}
CASES = {
    "A": (poisson(1), ba.distribution("exponential", mean=1), 1.2, 0.1666667),
    "B": (poisson(3), TwoExponentials.from_stated({"share": 0.5, "slow": 3, "fast": 7}), 1, 1),
    "C": (poisson(1), TwoExponentials.from_stated({"share": 0.2, "slow": 0.25, "fast": 2}), 1.5, 0.06590079),
    "D": (poisson(1), ba.distribution(**ERLANG), 1.2, 0.2267649),
    "E": (ba.process("renewal", waits=ERLANG), ba.distribution("exponential", mean=1 / 1.2), 1, 0.2613248),
}
RUIN = {
    "A": [0.8333333, 0.7054014, 0.5971094, 0.3621652, 0.1573963, 0.02972833, 0.0002003079],
    "B": [0.7142857, 0.252331, 0.09280151, 0.004620307, 3.113138e-05, 1.413362e-09, 1.322571e-22],
    "C": [0.8, 0.7091623, 0.6552038, 0.5355063, 0.385159, 0.1992675, 0.02759473],
    "D": [0.8333333, 0.6779947, 0.5411614, 0.2741069, 0.08820762, 0.009134366, 1.014368e-05],
    "E": [0.7822294, 0.6023407, 0.4638209, 0.2117749, 0.05733437, 0.004202386, 1.654774e-06],
}


@pytest.mark.parametrize("case", CASES)
def test_ruin_and_the_adjustment_coefficient_match_actuar(case):
    arrivals, severity, premium, coefficient = CASES[case]
    book = ba.Collective(arrivals, severity)
    table = ba.ruin(book, CAPITALS, years=np.inf, premium=premium)
    for estimate, exact in zip(table.values(), RUIN[case], strict=True):
        assert estimate.value == pytest.approx(exact, abs=estimate.mc_error + 5e-7 * exact)  # the table's rounding
        assert estimate.mc_error < 1e-4 * exact
    assert ba.adjustment_coefficient(book, premium=premium).value == pytest.approx(coefficient, rel=5e-7)
    assert ba.lundberg_bound(book, 10, premium=premium).value == pytest.approx(np.exp(-10 * coefficient), rel=1e-5)


def test_the_inverse_questions():
    book = ba.Collective(*CASES["A"][:2])
    assert ba.ruin(book, 10, years=np.inf, loading=0.1).value == pytest.approx(0.366264, abs=1e-6)
    assert ba.required_capital(book, 0.02972833, years=np.inf, loading=0.2).value == pytest.approx(20, rel=2e-5)
    assert ba.required_loading(book, 0.366264, capital=10, years=np.inf).value == pytest.approx(0.1, rel=1e-4)


@pytest.mark.parametrize("cover", [None, ba.Cover(deductible=0.5, limit=20)])
def test_the_factorisation_agrees_with_pollaczek_khinchine_under_a_heavy_tail(cover):
    heavy, waits = ba.distribution("lomax", alpha=1.5, scale=1), {"family": "weibull", "shape": 1, "scale": 0.5}
    direct, factorised = (
        ba.ruin(ba.Collective(arrivals, heavy, cover=cover), 100, years=np.inf, loading=0.3)
        for arrivals in (poisson(2), ba.process("renewal", waits=waits))
    )
    assert factorised.value == pytest.approx(direct.value, abs=direct.mc_error + factorised.mc_error)


def test_a_heavy_tail_has_no_adjustment_coefficient():
    estimate = ba.lundberg_bound(ba.Collective(poisson(1), ba.distribution("lognormal", mu=0, sigma=1)), 5, loading=0.2)
    assert np.isnan(estimate.value)
    assert "no adjustment coefficient" in estimate.warnings[0]


def test_draws_whose_claims_exceed_the_income_are_ruined_for_certain():
    rates = np.random.default_rng(0).uniform(0.5, 1.5, 300)
    book = ba.Collective(poisson(rates), ba.distribution("exponential", mean=1))
    estimate = ba.ruin(book, 8, years=np.inf, premium=1.3)
    np.testing.assert_allclose(estimate.draws, np.minimum(rates / 1.3 * np.exp(-8 * (1 - rates / 1.3)), 1), rtol=2e-3)
    assert estimate.details["certain_share"] == np.mean(rates >= 1.3)
    assert "ruin is certain" in estimate.warnings[0]
    assert ba.required_capital(book, 0.01, years=np.inf, premium=1.3).value == np.inf


def test_a_few_dangerous_draws_among_thousands_are_not_missed():
    rng = np.random.default_rng(1)
    rates, means = rng.gamma(30, 1 / 3, 4000), 1 / rng.gamma(30, 1 / 30, 4000)
    book, load = ba.Collective(poisson(rates), ba.distribution("exponential", mean=means)), rates * means
    load = np.minimum(load / (1.8 * load.mean()), 1)
    estimate = ba.ruin(book, 60, years=np.inf, loading=0.8)
    assert estimate.value == pytest.approx(np.mean(load * np.exp(-60 * (1 - load) / means)), rel=0.02)
    assert ba.required_capital(book, 0.005, loading=0.8, years=np.inf).value == np.inf  # 0.78% are certain
