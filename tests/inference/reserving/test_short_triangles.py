"""Short triangles, and the blend of models. All are simulated, except Taylor and Ashe's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesact as ba
from bayesact.inference.reserving.chain_ladder import squared_developments
from bayesact.inference.reserving.cross_classified import CrossClassified

UNIFORM = {"variance": {"family": "uniform", "lower": 0, "upper": 1}}


def smooth(origins, periods=None, stride=1, seed=0):
    """Each factor's excess over 1 scatters by 5%."""
    rng = np.random.default_rng(seed)
    factors = 1 + 0.9 / stride * 0.5 ** (np.arange(23) / stride) * rng.normal(1, 0.05, (12, 23))
    cells = np.cumprod(np.column_stack([rng.normal(3_000, 200, 12), factors]), axis=1)
    cells[np.add.outer(stride * np.arange(12), np.arange(24)) >= stride * origins] = np.nan
    return pd.DataFrame(cells[:origins, : periods or stride * origins]).rename(columns=lambda d: d + 1).reset_index()


def assert_near_the_chain_ladder(fit):
    (plain,) = ba.Unpaid(fit).plain_figures()
    assert abs(plain.ours - plain.value) < np.fmax(2 * plain.error, 1e-6)  # with two origins, it has no error


@pytest.mark.parametrize(
    ("name", "ladder", "error", "paid"), [("model", 10_130, 485, 10_251), ("six", 21_415, 620, 21_847)]
)
def test_a_smooth_short_triangle_is_reserved_near_the_chain_ladder(root, name, ladder, error, paid):
    result = ba.run(root / f"tests/cases/small-triangle/{name}.toml")
    risk = ba.Unpaid(result.fits["triangle"])
    assert result.estimates["unpaid"].value == pytest.approx(ladder, abs=1)
    assert ladder / 2 < ba.var(risk, 0.05).value < paid < ba.var(risk, 0.95).value < 1.5 * ladder
    assert ba.sd(risk).value > error


@pytest.mark.parametrize("kind", ["paid", "incurred"])
def test_the_answer_takes_no_step_as_origins_are_added(kind):
    fits = [ba.fit_triangle(smooth(origins), kind=kind, draws=1_200) for origins in range(3, 11)]
    for fit in fits:
        assert_near_the_chain_ladder(fit)
    assert [fit.facts()["methods"].get("mack", 0) for fit in fits] == pytest.approx(
        [1] * 5 + [2 / 3, 1 / 3, 0], abs=1e-3
    )
    ends = np.array([np.quantile(ba.Unpaid(fit).sample(20_000), [0.05, 0.95]) for fit in fits])
    widths = np.diff(ends)[:, 0] / [fit.chain_ladder["reserve"] for fit in fits]
    changes = np.abs(np.diff(np.log(widths)))
    assert changes[4:].max() < changes[:4].mean()  # a shift of weight moves the range less than one more origin did


@pytest.mark.parametrize("shape", [(2, 2, 1), (12, 3, 1), (3, 12, 4), (5, 20, 4)])
def test_other_shapes_with_few_cells_to_spare(shape):
    fit = ba.fit_triangle(smooth(*shape), draws=400)
    assert_near_the_chain_ladder(fit)
    assert ba.var(ba.Unpaid(fit), 0.75).value < 2 * fit.chain_ladder["reserve"]


def test_a_named_lognormal_model_suits_a_short_triangle_unless_its_published_prior_is_stated():
    named = ba.fit_triangle(smooth(6), method="changing_settlement", draws=1_000)
    assert_near_the_chain_ladder(named)
    assert any("ranges are too narrow" in text for text in named.warnings)
    published = ba.fit_triangle(smooth(6), priors=UNIFORM, draws=1_000)
    assert published.family == "changing_settlement"
    with pytest.warns(ba.BayesactWarning, match="(times|above) the chain ladder.*A few draws"):
        mean = ba.mean(ba.Unpaid(published))
    assert mean.value > 1.5 * mean.plain[0].value  # about twice, which is where the warning's wording changes


def test_the_variance_of_one_step_against_quadrature():
    """With one step, its log variance is normal under the prior: the volatility's spread and the step's own."""
    table = smooth(6, 2)
    fit = ba.fit_triangle(table, method="mack")
    before, after = table[1][:5], table[2][:5]
    fitted = before * after.sum() / before.sum()
    squares = ((after - fitted) ** 2 / (fitted**2 * before.mean() / before)).sum()
    prior = stats.norm(np.log(squared_developments(fit.fitted_triangle)[0]) - 2, np.hypot(2, 1))
    mass, first = (
        integrate.quad(lambda u, k=k: u**k * prior.pdf(u) * stats.gamma.pdf(squares, 2, scale=2 * np.exp(u)), -20, 0)[0]
        for k in (0, 1)
    )
    logs = 2 * np.log(fit.parameters["factor_cv"][:, 0])
    assert logs.mean() == pytest.approx(first / mass, abs=4 * stats.sem(logs))


def test_the_run_off_of_a_draw_against_simulated_paths(root):
    cells = pd.read_csv(root / "data/triangle_taylor_ashe.csv").assign(w=lambda t: t.origin - t.origin.min())
    fit = ba.fit_triangle(cells.query("w + dev <= 5"), "origin", "dev", "cumulative", priors={"drift": 0}, draws=400)
    known, rng, size = fit.triangle.to_numpy(), np.random.default_rng(0), 400_000
    draw = fit.parameters["factor_cv"].sum(axis=1).argmax()
    paths = np.tile(known, (size, 1, 1))
    for k, cv in enumerate(fit.parameters["factor_cv"][draw]):
        factor, typical = fit.run_off.cells[3][draw, 4 - k :, k + 1], known[: 4 - k, k].mean()
        assert factor == pytest.approx(fit.parameters["factors"][draw, k], rel=0.02)
        paths[:, 4 - k :, k + 1] = rng.gamma(paths[:, 4 - k :, k] / (cv**2 * typical), factor * cv**2 * typical)
    steps, ahead = np.diff(paths, prepend=0), np.add.outer(np.arange(5), np.arange(5)) - 4
    views = [
        (ba.Unpaid(fit, discount=0.3).cumulants, (steps * (ahead > 0) * 1.3 ** (0.5 - ahead)).sum(axis=(1, 2))),
        (ba.Unpaid(fit, period=2).cumulants, (steps * (ahead == 2)).sum(axis=(1, 2))),
        ([values[:, 3] for values in fit.run_off.path(4)], paths[:, 4, 3]),
    ]
    for cumulants, totals in views:
        for found, terms in zip(cumulants, (totals, *((totals - totals.mean()) ** k for k in (2, 3))), strict=True):
            assert found[draw] == pytest.approx(terms.mean(), abs=4 * stats.sem(terms))


def test_a_blend_keeps_its_answers_when_saved_and_in_other_units(tmp_path):
    table = smooth(8)
    fit = ba.fit_triangle(table, kind="incurred", tail=1.02, draws=400)
    ba.save_fit(fit, tmp_path / "fit.nc")
    loaded = ba.load_fit(tmp_path / "fit.nc")
    larger = ba.fit_triangle(1_000 * table, kind="incurred", tail=1.02, draws=400)
    found = [ba.sd(ba.Unpaid(one, one_year=True)).value for one in (fit, loaded, larger)]
    assert found == pytest.approx([found[0], found[0], 1_000 * found[0]])
    assert ba.Unpaid(loaded).plain_figures() == ba.Unpaid(fit).plain_figures()


@pytest.fixture
def failing(monkeypatch):
    """Spoils the draws and the checks of the lognormal models whose `walk` is listed."""
    real, walks = CrossClassified.fit, set()

    def fit(self, sampling):
        evidence, run_off, residuals = real(self, sampling)
        if (self.free[1].name == "loss_ratio_step") in walks:
            evidence = replace(evidence, diagnostics=evidence.diagnostics | {"converged": False})
            run_off = replace(run_off, cells=[10 * values for values in run_off.cells])
        return evidence, run_off, residuals

    monkeypatch.setattr(CrossClassified, "fit", fit)
    return walks


@pytest.mark.parametrize(
    ("method", "walks", "left", "rows"),
    [
        ("changing_settlement", {True}, "changing_settlement", slice(0, None, 2)),
        ("changing_settlement", {False}, "changing_settlement", slice(1, None, 2)),
        ("auto", {True, False}, "mack", slice(None)),
    ],
)
def test_a_member_that_fails_its_checks_has_no_weight(failing, method, walks, left, rows):
    table = smooth(9, 4).assign(p=9e3)
    sound = ba.mean(ba.Unpaid(ba.fit_triangle(table, premium="p", method=left, draws=400)))
    failing.update(walks)
    fit = ba.fit_triangle(table, premium="p", method=method, draws=400)
    found = ba.mean(ba.Unpaid(fit)).draws
    assert found[rows] == pytest.approx(sound.draws[rows]) and found.max() < 2 * sound.value
    assert fit.diagnostics["converged"] and fit.facts()["methods"] == {left: 1}
    assert any("has no weight" in text for text in fit.warnings)


def test_with_no_sound_member_the_fit_has_failed(failing):
    failing.update({True, False})
    fit = ba.fit_triangle(smooth(9, 4).assign(p=9e3), premium="p", method="changing_settlement", draws=400)
    assert not fit.diagnostics["converged"]
