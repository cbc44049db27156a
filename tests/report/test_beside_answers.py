"""The plain figure, and the mark of a failed fit, in every output. The claims are simulated."""

import copy
import json
import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba
from bayesact.inference.results.fit import Fit
from bayesact.measures.core.plain_gap import differs
from bayesact.risks.core.plain_figure import PlainFigure

MARK = "NOT TO BE USED"
KNOWN = """
severity = { family = "exponential", mean = 10 }
arrivals.rate = 30
estimates = { expected.measure = "mean", spread.measure = "sd" }
"""
BATCH = """
data.file = "parts.csv"
batch.by = "part"
severity = { column = "paid", family = "exponential", draws = 400 }
arrivals.rate = 10
estimates.expected.measure = "mean"
"""


def sheets(folder):
    return pd.read_excel(f"{folder}/results.xlsx", sheet_name=None, engine="calamine")


def write_parts():
    paid = stats.expon.ppf((np.arange(70) * 0.618 + 0.3) % 1) * np.repeat([10, 30], [40, 30])
    pd.DataFrame({"part": ["shops"] * 40 + ["farms"] * 30, "paid": paid}).to_csv("parts.csv", index=False)


@pytest.fixture
def plain_of_100(monkeypatch):
    def figures(risk):
        return (PlainFigure("rule of thumb", 100.0, 10.0, float(risk.mean().mean()), ("It has a reason.",)),)

    monkeypatch.setattr(ba.Collective, "plain_figures", figures)


@pytest.mark.parametrize(
    ("value", "error", "ours", "expected"),
    [
        (10_130, 485, 42_672, True),
        (10_130, 485, 10_900, False),
        (100, 10, 70, True),
        (100, 0.01, 103, False),
        (100, 60, 230, False),
        (100, 60, 5, True),
        (100, 10, np.inf, False),
        (100, np.nan, 150, False),
        (100, np.nan, 300, True),
        (0, 0, 3, False),
        (0, 1, 3, True),
        (-100, 10, 100, True),
    ],
)
def test_when_the_two_differ(value, error, ours, expected):
    for unit in (1, 7.3e-6):
        assert differs(PlainFigure("any", value * unit, error * unit, ours * unit)) is expected


def test_the_true_mean_of_skewed_claims_seldom_differs_from_their_sum():
    rng = np.random.default_rng(0)
    samples = [rng.lognormal(0, 1.5, rng.poisson(60)) for _ in range(2_000)]
    figures = [PlainFigure("sum", one.sum(), np.linalg.norm(one), 60 * np.exp(1.5**2 / 2)) for one in samples]
    symmetric = np.mean([abs(one.ours - one.value) > 2 * one.error for one in figures])
    assert np.mean(list(map(differs, figures))) < symmetric


def test_a_gap_is_the_first_warning_once_and_in_every_output(command, plain_of_100):
    Path("m.toml").write_text(KNOWN + "[[reinsurance]]\ntype = 'quota_share'\nshare = 0.5")
    _, out, err = command("run", "m.toml", "--out", "out")
    results = json.loads(Path("out/results.json").read_text())
    assert results["warnings"][0].startswith("The model's 300.0 is 3.0 times the rule of thumb of 100.0")
    assert (len(results["warnings"]), err.count("It has a reason."), results["usable"]) == (2, 1, True)
    assert [results["plain"][0][key] for key in ("value", "error", "differs")] == [100, 10, True]
    assert "rule of thumb (before reinsurance): 100.0" in out
    assert "Rule of thumb (before reinsurance): 100.0" in Path("out/report.html").read_text(encoding="utf-8")
    assert sheets("out")["Answers"].loc[0, ["plain_value", "plain_ours"]].tolist() == pytest.approx([100, 300])
    assert MARK not in out + err


def test_the_plain_figure_in_python(tmp_path, plain_of_100):
    def book(rate):
        return ba.Collective(ba.process("poisson", rate=rate), ba.distribution("exponential", mean=10))

    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        near, far = ba.mean(risk=book(11)), ba.ruin(book(30), [50, 60], loading=0.1, check="year")
    assert (near.warnings, near.plain[0].value, "rule of thumb 100.0" in repr(near)) == ((), 100, True)
    assert [str(one.message) for one in heard] == [far[50, 1].warnings[0]]
    assert heard[0].filename == __file__
    (tmp_path / "m.toml").write_text(KNOWN)
    result = ba.run(tmp_path / "m.toml")
    assert result.plain[0].ours == pytest.approx(300)
    assert "rule of thumb 100.0 ± 10" in repr(result) and "rule of thumb 100.0 ± 10" in result._repr_html_()
    assert pickle.loads(pickle.dumps(ba.mean)) is ba.mean


def test_a_sweep_has_one_warning_for_all_its_gaps(tmp_path, plain_of_100):
    (tmp_path / "m.toml").write_text(KNOWN.replace("= 30", "= 10") + 'sweep."arrivals.rate" = [10, 20, 30]')
    result = ba.run(tmp_path / "m.toml")
    assert [text[:50] for text in result.warnings] == ["sweep, with arrivals.rate = 20 and 1 other case: T"]
    assert result.sweep.query("estimate == 'expected'")["plain_differs"].tolist() == [False, True, True]


def test_a_batch_marks_only_the_segment_concerned(command, monkeypatch, plain_of_100):
    real = Fit.diagnostics.fget
    monkeypatch.setattr(Fit, "diagnostics", property(lambda fit: real(fit) | {"converged": fit.row_count.used != 30}))
    write_parts()
    Path("m.toml").write_text(BATCH)
    out = command("run", "m.toml", "--out", "out")[1]
    rows = pd.read_csv("out/batch.csv", index_col="segment").loc[["shops", "farms"]]
    assert rows["status"].fillna("").tolist() == ["", MARK]
    assert rows["plain_differs"].tolist() == [False, True]
    results = json.loads(Path("out/results.json").read_text())
    assert (results["usable"], results["warnings"][0][:18]) == (False, "farms: The model's")
    assert [MARK in line for line in out.splitlines() if "expected[" in line and "shops" in line] == [False]
    assert MARK in out.splitlines()[1] and "shops: rule of thumb: 100.0" in out


def spoiled(fit):
    fit.fit_result = replace(fit.fit_result, diagnostics=fit.diagnostics | {"converged": False})
    return fit


@pytest.fixture(scope="module")
def sound():
    return ba.fit_severity(np.random.default_rng(0).lognormal(3, 0.5, 200), ["lognormal", "exponential"], draws=400)


@pytest.fixture(scope="module")
def failed(sound):
    return spoiled(copy.copy(sound.candidates["lognormal"]))


def test_only_a_fit_with_weight_counts(sound):
    fit, arrivals = copy.copy(sound), ba.process("poisson", rate=3)
    for family, usable in (("exponential", True), ("lognormal", False)):
        fit.candidates = {**sound.candidates, family: spoiled(copy.copy(sound.candidates[family]))}
        assert ba.mean(ba.Collective(arrivals, fit)).usable is usable


def test_every_risk_that_is_built_on_a_failed_fit_is_marked(failed):
    known, arrivals = ba.distribution("exponential", mean=1), ba.process("poisson", rate=3)
    book, other = ba.Collective(arrivals, failed), ba.Collective(arrivals, known)
    apart = ba.copula("independence")
    policies = ba.Individual([ba.Group(5, 0.1, known, name="good"), ba.Group(5, 0.1, failed, name="bad")])
    company = ba.Company({"fire": ba.Reinsured(book, ba.Treaty("quota_share", share=0.5)), "theft": other}, apart)
    joint = ba.Joint({"loss": failed, "costs": known}, apart, paths=40_000)
    for risk in (book, policies, policies.group("bad"), joint, company):
        estimate = ba.mean(risk)
        assert (estimate.usable, repr(estimate)[:14], estimate.to_frame()["status"].item()) == (False, MARK, MARK)
        assert MARK in estimate._repr_html_()
    assert "fire severity (lognormal)" in estimate.warnings[0]
    assert ba.mean(other).usable and ba.mean(policies.group("good")).usable
    with pytest.warns(ba.BayesactWarning, match=MARK):
        assert not ba.allocation(company)["theft"].usable


def test_a_saved_failed_fit_marks_a_run_and_its_sweep(command, failed, sound):
    ba.save_fit(failed, "bad.nc")
    ba.save_fit(sound, "good.nc")
    model = KNOWN.replace('family = "exponential", mean = 10', 'fit = "good.nc"')
    Path("m.toml").write_text(model + 'sweep."severity.fit" = ["good.nc", "bad.nc"]')
    result = ba.run("m.toml")
    assert (result.usable, result.estimates["expected"].usable) == (False, True)
    assert result.sweep["status"].fillna("").tolist() == ["", "", MARK, MARK]
    assert result.warnings[0].startswith(f"sweep, with severity.fit = bad.nc: {MARK}")


def test_a_failed_fit_marks_every_file(command, root):
    ba.save_fit(spoiled(ba.load_fit(root / "tests/storage/format_1/triangle.nc")), "bad.nc")
    Path("m.toml").write_text('model = "triangle"\nfit = "bad.nc"\nestimates.total.measure = "mean"')
    result = ba.run("m.toml", out="out")
    assert not result.usable and not result.estimates["total"].usable
    assert all(MARK in text for text in (repr(result), result._repr_html_(), result.to_frame().to_csv()))
    assert sum(MARK in text for text in result.warnings) == 1
    assert set(pd.read_csv("out/by_origin.csv")["status"]) == {MARK}
    assert f'<p class="banner">{MARK}' in Path("out/report.html").read_text(encoding="utf-8")
    assert json.loads(Path("out/results.json").read_text())["estimates"]["total"]["status"] == MARK
    assert {name for name, sheet in sheets("out").items() if MARK not in sheet.to_csv()} == {"Settings"}
