"""The search for the highest mode, and further attempts where a sampler narrowly fails. The data are simulated."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

import bayesact as ba
from bayesact.inference.engine import fitter as posterior
from bayesact.inference.engine import optimise
from bayesact.inference.engine.fitter import Fitter
from bayesact.inference.engine.model import Model
from bayesact.inference.engine.nuts import Chains, run_nuts
from bayesact.inference.engine.optimise import Peak, differenced, find_mode, maximise
from bayesact.inference.engine.proposals import brief_proposal

FAILED = {"sampler": "nuts", "converged": False, "r_hat": 1.38, "divergences": 7}
YEARS = np.arange(1991, 2021)


def climbs(monkeypatch, logp):
    peaks = []

    def counted(objective, start):
        peaks.append(maximise(objective, start))
        return peaks[-1]

    monkeypatch.setattr(optimise, "maximise", counted)
    return find_mode(logp, differenced(logp, precise=True), np.zeros((1, 2)), several_modes=True), len(peaks)


def test_a_narrow_high_peak_beats_the_broad_one_at_the_centre(monkeypatch):
    def logp(z):
        return np.logaddexp(stats.norm.logpdf(z).sum(axis=1), stats.norm.logpdf(z, [2, -2], 0.3).sum(axis=1))

    assert climbs(monkeypatch, logp)[0].z == pytest.approx([2, -2], abs=1e-3)


def test_one_peak_costs_one_climb(monkeypatch):
    peak, count = climbs(monkeypatch, stats.multivariate_normal([1, -1], [[0.02, 0.012], [0.012, 0.01]]).logpdf)
    assert (count, *peak.z) == pytest.approx((1, 1, -1))


def test_few_draws_alone_do_not_fail_the_checks():
    mode = Peak(np.zeros(3), 0.0, np.eye(3))
    chains = run_nuts(lambda z: (-z @ z / 2, -z), mode, 400, np.random.default_rng(0), False)
    assert chains.sound
    assert chains.z.shape == (4, 100, 3)
    assert abs(chains.z.mean()) < 4 / np.sqrt(3 * chains.kept_size)


@pytest.mark.parametrize(("r_hat", "mended"), [(1.011, True), (1.38, False)])
def test_a_narrow_miss_is_mended_by_weights_around_the_chains(monkeypatch, r_hat, mended):
    amounts = np.random.default_rng(1).lognormal(3, 1, 50)
    exact = ba.fit_severity(amounts, "lognormal").parameters["mu"]

    def biased(_, mode, draws, rng, brief):
        covariance = np.linalg.inv(mode.curvature)
        z = rng.multivariate_normal(mode.z + np.sqrt(np.diag(covariance)) / 2, covariance, (4, draws // 4))
        return Chains(z, r_hat, 900.0, 3, 900.0)

    monkeypatch.setattr(Model, "proposals", lambda _, mode, *__: [brief_proposal(mode)])  # too small to be sound
    monkeypatch.setattr(Model, "logp_for_nuts", lambda _: None)
    monkeypatch.setattr(posterior, "run_nuts", biased)
    fit = ba.fit_severity(amounts, "lognormal")
    assert fit.diagnostics["converged"] == mended
    assert (abs(fit.parameters["mu"].mean() - exact.mean()) < 4 * exact.std() * np.sqrt(2 / 2_500)) == mended


def spoil(monkeypatch, failing, error=None):
    """Makes each sample whose name is `failing` fail its checks, or raise the error."""
    sample = Fitter.sample

    def spoilt(self, sampling, name, brief=False):
        if error and failing(name):
            raise error
        found = sample(self, sampling, name, brief)
        return replace(found, diagnostics=found.diagnostics | FAILED) if failing(name) else found

    monkeypatch.setattr(Fitter, "sample", spoilt)


@pytest.mark.parametrize("error", [None, np.linalg.LinAlgError("singular")])
def test_a_run_goes_on_without_its_best_family(monkeypatch, command, tmp_path, error):
    model = tmp_path / "model.toml"
    model.write_text(model.read_text().replace('"lognormal"', '["gamma", "lognormal"]\ndraws = 400'))
    spoil(monkeypatch, lambda name: name == "gamma", error)
    status, _, printed = command("run", "model.toml", "--out", "out")
    assert status == 0
    assert "The gamma model of the amounts gets no weight" in printed
    fit = ba.fit_severity(10 + np.arange(48) ** 1.5, ["gamma", "lognormal"], draws=400)
    assert fit.comparison.weight.to_dict() == {"lognormal": 1, "gamma": 0}
    ba.save_fit(fit, "fit.nc")
    assert ba.load_fit("fit.nc").warnings == fit.warnings
    assert ba.load_fit("fit.nc").comparison.equals(fit.comparison)
    assert "‡ The gamma model gets no weight" in (tmp_path / "out/report.html").read_text()


def two_crops():
    yields = np.random.default_rng(2).normal(5, 0.5, (2, len(YEARS)))
    terms = {"family": ["normal", "weibull"], "trend": "none"}
    crops = {"oats": terms | {"column": yields[0]}, "rye": terms | {"column": yields[1], "family": "normal"}}
    return ba.fit_crop(crops, YEARS, dependence="gaussian", draws=400)


@pytest.mark.parametrize("error", [None, FloatingPointError("overflow")])
@pytest.mark.parametrize(("failing", "left"), [("normal", "weibull"), ("weibull", "normal")])
def test_a_failed_mix_of_crops_gives_way_to_a_sound_one(monkeypatch, failing, left, error):
    spoil(monkeypatch, lambda name: f"(('{failing}', 'normal')" in name, error)
    fit = two_crops()
    assert fit.diagnostics["converged"]
    assert fit.next_yield(crop="oats").family == left
    assert any(f"The mix of {failing} and normal" in text for text in fit.warnings)


@pytest.mark.parametrize("failing", ["'gaussian'", "''), '')"])
def test_a_crop_is_not_converged_where_every_mix_or_every_family_fails(monkeypatch, failing):
    spoil(monkeypatch, lambda name: failing in name)
    assert not two_crops().diagnostics["converged"]


def test_a_failed_joint_fit_gives_way_to_the_marginals_fitted_first(monkeypatch):
    amounts = np.exp(np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 80).T)
    parts = {name: {"column": own, "family": "lognormal"} for name, own in zip("ab", amounts, strict=True)}
    fit = partial(ba.fit_joint, parts, ["gaussian", "frank"], draws=400)
    first = fit(method="marginals_first")
    spoil(monkeypatch, lambda name: " copula of " in name)
    found = fit()
    assert found.method == "marginals_first"
    assert found.dependence.diagnostics["converged"]
    assert found.dependence.kendall() == pytest.approx(first.dependence.kendall())
    assert any("come from fitting the marginals first" in text for text in found.warnings)
