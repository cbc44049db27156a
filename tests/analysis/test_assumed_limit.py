"""A largest possible claim: assumed by `price` and `init`, and beside an infinite figure. The claims are simulated."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba
from bayesact.analysis.assumed_limit import wants_a_limit
from bayesact.analysis.commands import price
from bayesact.analysis.model_file import parse_model
from bayesact.analysis.sections import severity as amounts
from bayesact.distributions.past_claims import BIN_RATIO

PAID = np.random.default_rng(0).permutation(stats.lognorm(1.6, scale=1000).ppf((np.arange(80) + 0.5) / 80)).round(2)
YEARS = 2021 + np.arange(80) % 4
ARRIVALS = ba.process("poisson", rate=2)


def lomax(alpha):
    return ba.distribution("lomax", alpha=alpha, scale=1)


def lomax_layer(alpha, low, high):
    return ((1 + low) ** (1 - alpha) - (1 + high) ** (1 - alpha)) / (alpha - 1)


@pytest.fixture
def quick(command, monkeypatch):
    """The command line, with fewer families and draws, and no report."""

    def smaller(text, name):
        text = text.replace('family = "auto"', 'family = ["lognormal", "lomax"]\ndraws = 400')
        return parse_model(text.replace('process = "auto"', 'process = "poisson"\ndraws = 400'), name)

    monkeypatch.setattr(price, "parse_model", smaller)
    monkeypatch.setattr("bayesact.analysis.model_file.parse_model", smaller)
    monkeypatch.setattr("bayesact.report.html.render_report", lambda *_: "")
    pd.DataFrame({"year": YEARS, "paid": PAID}).to_csv("claims.csv", index=False)
    return command


def test_price_assumes_a_limit_that_its_model_file_repeats_and_init_shares(quick, monkeypatch):
    fitted, real = [], amounts.fit_for_year_priced
    monkeypatch.setattr(amounts, "fit_for_year_priced", lambda *given, **keys: fitted.append(1) or real(*given, **keys))
    status, out, _ = quick("price", "claims.csv", "--out", "out")
    assert (status, len(fitted)) == (0, 1)
    assert f"assumed that no claim pays more than {10 * PAID.max():,.10g}" in out.splitlines()[1]
    text = Path("out/results.json").read_text()
    assert quick("run", "out/model.toml", "--json")[1] == text

    results, severity = json.loads(text), ba.load_fit("out/fits/severity.nc")
    assumed, counts = results["assumed_limit"], ba.load_fit("out/fits/arrivals.nc").mean()
    for factor, case in ((1, assumed["smaller"]), (10, results), (100, assumed["larger"])):
        expected = np.mean(counts * severity.limited_mean(factor * PAID.max()).ravel())
        assert case["estimates"]["pure_premium"]["value"] == pytest.approx(expected, rel=1e-6)

    unlimited = json.loads(quick("price", "claims.csv", "--limit", "none", "--json")[1])
    assert "assumed_limit" not in unlimited and 0 < unlimited["estimates"]["premium"]["infinite_share"] < 0.5
    for name in ("pure_premium", "premium", "tvar", "reserve"):
        assert unlimited["estimates"][name]["value"] is None
        assert unlimited["estimates"][name]["capped_value"] == pytest.approx(results["estimates"][name]["value"])

    quick("init", "claims.csv")
    started = tomllib.loads(Path("claims.toml").read_text())
    assert (started["assumed_limit"], started["cover"]["limit"]) == (True, assumed["limit"])


def test_a_limit_that_is_no_number(command):
    status, _, err = command("price", "claims.csv", "--limit", "lots")
    assert (status, "or 'none'" in err) == (2, True)


@pytest.mark.parametrize(("alpha", "heavy", "wanted"), [(2, 0, 0), (0.9, 199, 1), (0.9, 200, 0), (1.0001, 1, 1)])
def test_when_a_limit_is_wanted(alpha, heavy, wanted):
    alphas = np.random.default_rng(0).permutation(np.where(np.arange(400) < heavy, alpha, 2.0))
    assert wants_a_limit(ba.Collective(ARRIVALS, lomax(alphas))) == wanted


def test_a_limit_that_hides_a_tail_with_no_mean_says_so(tmp_path):
    text = 'severity = { family = "lomax", alpha = 0.9, scale = 1 }\narrivals.rate = 1\nestimates.m.measure = "mean"'
    (tmp_path / "m.toml").write_text(f"assumed_limit = true\ncover.limit = 50\n{text}")
    said = ba.run(tmp_path / "m.toml").warnings[0]
    assert "the limit decides the answers" in said and "ten times" not in said
    (tmp_path / "m.toml").write_text(f"assumed_limit = true\n{text}")
    assert not any("assumed" in text for text in ba.run(tmp_path / "m.toml").warnings)


def test_the_capped_figure_of_each_kind_of_risk():
    largest = 10 * (1000 ** (1 / 0.9) - 1)
    book, claim = ba.Collective(ARRIVALS, lomax(0.9)), lomax_layer(0.9, 0, largest)
    light = ba.Collective(ARRIVALS, ba.distribution("exponential", mean=3))
    policies = ba.Individual([ba.Group(20, 0.1, lomax(0.9)), ba.Group(10, 0.1, lomax(0.9), sum_insured=5)])
    for risk, expected in (
        (book, 2 * claim),
        (policies, 2 * claim + lomax_layer(0.9, 0, 5)),
        (ba.Reinsured(book, ba.Treaty("quota_share", share=0.25)), 1.5 * claim),
        (ba.Company({"a": book, "b": light}, ba.copula("independence"), scales={"a": 2}, paths=20_000), 4 * claim + 6),
    ):
        found = ba.mean(risk)
        assert (found.value, found.details["capped_value"]) == (np.inf, pytest.approx(expected, rel=1e-6))
    assert "capped_value=" in repr(found) and not ba.mean(light).details


@pytest.mark.parametrize("start", [100, 1e6])
def test_a_layer_is_capped_alike_as_a_cover_and_as_a_treaty(start):
    expected = 2 * lomax_layer(0.9, start, 10 * max(start, 1000 ** (1 / 0.9) - 1))
    cover = ba.mean(ba.Collective(ARRIVALS, lomax(0.9), cover=ba.Cover(deductible=start)))
    ceding = ba.Reinsured(ba.Collective(ARRIVALS, lomax(0.9)), ba.Treaty("excess_of_loss", retention=start))
    for found in (cover, ba.mean(ceding, basis="ceded")):
        assert found.details["capped_value"] == pytest.approx(expected, rel=1e-6)


def test_the_largest_claim_is_restated_and_free_of_units(tmp_path):
    fit = ba.fit_severity(7.3 * PAID, "lomax", inflation=0.1, date=YEARS, as_of=2025, draws=400)
    with pytest.warns(ba.BayesactWarning, match="If no claim can exceed"):
        found = ba.mean(ba.Collective(ARRIVALS, fit))
    assert found.details["largest_claim"] == pytest.approx(73 * np.max(PAID * 1.1 ** (2025 - YEARS)))
    ba.save_fit(fit, tmp_path / "fit.nc")
    loaded = ba.mean(ba.Collective(ARRIVALS, ba.load_fit(tmp_path / "fit.nc")))
    assert 1 / BIN_RATIO < loaded.details["largest_claim"] / found.details["largest_claim"] < BIN_RATIO


def test_a_joint_loss_is_capped_as_a_whole():
    loss = ba.Joint(
        {"a": lomax(0.9), "b": ba.distribution("constant", value=2)}, ba.copula("independence"), paths=40_000
    )
    found = ba.mean(loss).details
    assert found["largest_claim"] == pytest.approx(10 * (1000 ** (1 / 0.9) + 1))
    expected = 2 + lomax_layer(0.9, 0, found["largest_claim"] - 2)
    assert found["capped_value"] == pytest.approx(expected, abs=4 * found["capped_mc_error"])
