"""A new family needs only its class and an entry in its table. Everything else must follow."""

import numpy as np
import pytest

import bayesact as ba
from bayesact import arrivals, copulas, distributions
from bayesact.arrivals.intensity import RATE, Intensity
from bayesact.copulas.families.clayton import Clayton
from bayesact.distributions.family import Family, Level
from bayesact.numerics.parameters import Parameter


class Rayleigh(Family):
    """S(x) = exp(−(x / scale)²), which is the Weibull of shape 2."""

    family = "rayleigh"
    parameter_specs = (Parameter("scale", unit="scale"),)
    serves_as = ("prior", "auto", "inflated", "body", "wait")
    level = Level("scale", log_mean=lambda m, p: np.log(np.sqrt(np.pi) / 2))

    @staticmethod
    def log_density_formula(m, x, p):
        return m.log(2 * x / p["scale"] ** 2) - (x / p["scale"]) ** 2

    @staticmethod
    def log_survival_formula(m, x, p):
        return -((x / p["scale"]) ** 2)


class Doubling(Intensity):
    family = "doubling"
    parameter_specs = (RATE,)
    traits = ("trend", "optional size")

    @staticmethod
    def integral(m, start, end, p):
        return p["rate"] * (2.0**end - 2.0**start) / np.log(2)


class Cook(Clayton):
    """Clayton's copula under another of its names."""

    family = "cook"


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    for layer, family in ((distributions, Rayleigh), (arrivals, Doubling), (copulas, Cook)):
        monkeypatch.setitem(layer.FAMILIES, family.family, family)


def saved_and_loaded(fit, folder):
    ba.save_fit(fit, folder / "fit.nc")
    return ba.load_fit(folder / "fit.nc")


def test_a_new_distribution_is_fitted_priced_and_saved(tmp_path):
    claims = 100 * np.random.default_rng(0).weibull(2, 400)
    fit = ba.fit_severity(claims, "rayleigh", draws=400)
    scale = fit.parameters["scale"]
    assert scale.mean() == pytest.approx(np.sqrt(np.mean(claims**2)), abs=4 * scale.std() / np.sqrt(400))
    risk = ba.Collective(ba.process("poisson", rate=3), saved_and_loaded(fit, tmp_path))
    assert ba.mean(risk).value == pytest.approx(3 * scale.mean() * np.sqrt(np.pi) / 2, rel=1e-6)


def test_a_new_distribution_serves_as_what_it_declares():
    tail = {"splice": 150, "tail_probability": 0.1, "tail_xi": 0.3, "tail_sigma": 50}
    spliced = ba.distribution("spliced", body="rayleigh", scale=100, **tail)
    weibull = ba.distribution("spliced", body="weibull", shape=2, scale=100, **tail)
    assert spliced.quantile([0.2, 0.95]) == pytest.approx(weibull.quantile([0.2, 0.95]))
    claims = 100 * np.random.default_rng(0).weibull(2, 100)
    assert "rayleigh" in ba.fit_severity(claims, draws=400).candidates
    belief = {"mean_claim": {"about": 80, "within": [64, 100]}}
    assert np.median(ba.fit_severity(None, "rayleigh", priors=belief).mean()) == pytest.approx(80, rel=0.02)


def test_a_new_process_is_fitted_priced_and_saved(tmp_path):
    counts = [50, 100, 200, 400]
    fit = ba.fit_arrivals([2020, 2021, 2022, 2023], count=counts, process="doubling", draws=400)
    risk = ba.Collective(saved_and_loaded(fit, tmp_path), ba.distribution("constant", value=1))
    assert ba.mean(risk).value == pytest.approx(800, abs=4 * fit.mean().std() / np.sqrt(400))
    assert ba.process("doubling", rate=np.log(2), size=1).variance() == pytest.approx(2)


def test_a_new_copula_is_fitted_and_saved_in_all_its_forms(tmp_path):
    rows = ba.copula("clayton_90", kendall=-0.5).sample(100)
    fit = saved_and_loaded(ba.fit_copula(rows, "cook_90", draws=400), tmp_path)
    assert fit.kendall().mean() == pytest.approx(-0.5, abs=4 * fit.kendall().std())
    assert {"cook", "survival_cook", "cook_270"} <= set(copulas.auto_candidates(2))


def test_auto_compares_the_copulas_that_the_sign_of_dependence_allows(monkeypatch):
    monkeypatch.delitem(copulas.FAMILIES, "cook")
    any_sign = ["independence", "gaussian", "student_t"]
    positive = ["frank", "clayton", "gumbel", "joe", "survival_clayton", "survival_gumbel"]
    rotated = ["clayton_90", "clayton_270", "gumbel_90", "gumbel_270"]
    assert copulas.auto_candidates(2) == any_sign + positive + rotated
    assert copulas.auto_candidates(2, positive=False) == [*any_sign, "frank", *rotated]
    assert copulas.auto_candidates(3) == any_sign + positive
    assert copulas.auto_candidates(3, positive=False) == any_sign
