"""Tariffs and credibility give one answer for one business, however it is described. The data are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.inference.rating.experience import Experience


def answers(risk, money=1.0):
    found = [ba.mean(risk), ba.var(risk, 0.99)]
    plain = risk.plain_figures()[0]
    return [(one.value / money, one.mc_error / money) for one in found], (plain.value / money, plain.error / money)


def assert_alike(first, second, plain=slice(2)):
    for (one, error), (other, own) in zip(first[0], second[0], strict=True):
        assert one == pytest.approx(other, abs=4 * np.hypot(error, own))
    assert first[1][plain] == pytest.approx(second[1][plain], rel=1e-6)


@pytest.fixture(scope="module")
def policies():
    rng, size = np.random.default_rng(0), 1_500
    rows = pd.DataFrame({"area": rng.choice(list("abc"), size), "value": rng.integers(2, 30, size) * 1_000.0})
    rows = rows.assign(years=1.0, n=rng.poisson(np.where(rows.area == "b", 0.5, 0.3)))
    return rows.assign(paid=rng.gamma(2 * rows.n, 20 * rows.value**0.4))


def tariff(rows):
    counts = {"column": "n", "family": "poisson"}
    return ba.fit_tariff(rows, "area + log(value)", exposure="years", frequency=counts, severity="paid", draws=400)


def test_a_tariff(policies, tmp_path):
    def priced(fit, rows=None, money=1.0):
        return answers(ba.Tariff(fit, rows, cover=ba.Cover(deductible=300 * money, limit=4_000 * money)), money)

    first = priced(fit := tariff(policies))
    assert_alike(first, priced(tariff(policies[::-1])))
    assert_alike(first, priced(tariff(policies.eval("paid = paid / 1000\nvalue = value / 1000")), money=1e-3))
    # The plain error allows for contagion, which it can only estimate from whole rows.
    halves = pd.concat([policies.assign(years=0.5), policies.assign(years=0.5, n=0, paid=0.0)], ignore_index=True)
    assert_alike(first, priced(tariff(halves)), plain=slice(1))
    ba.save_fit(fit, tmp_path / "fit.nc")
    assert priced(ba.load_fit(tmp_path / "fit.nc"), policies) == first

    policies.to_csv(tmp_path / "rows.csv", index=False)
    policies.drop(columns="years").to_csv(tmp_path / "quotes.csv", index=False)
    shared = 'model = "tariff"\ncover = { deductible = 300, limit = 4000 }\nestimates.mean.measure = "mean"\n'
    for own in (
        'data.file = "rows.csv"\nexposure = "years"\nformula = "area + log(value)"\nseverity.column = "paid"\n'
        'frequency = { column = "n", family = "poisson", draws = 400 }',
        'fit = "fit.nc"\ndata.file = "quotes.csv"',
    ):
        (tmp_path / "m.toml").write_text(shared + own)
        assert ba.run(tmp_path / "m.toml").estimates["mean"].value == pytest.approx(first[0][0][0], rel=1e-9)


def history(seed, slope=0.0, groups=8):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"group": np.arange(groups).repeat(5), "period": np.tile(np.arange(5), groups)})
    rows["weight"] = rng.integers(5, 50, len(rows)) * 1.0
    level = rng.normal(100, 6, groups)
    rows["ratio"] = rng.normal(level.repeat(5) + slope * rows.period, 60 / np.sqrt(rows.weight))
    return rows, rows.weight[4::5] @ (level + slope * 5)


def credibility(rows, trend=False):
    return ba.fit_credibility(rows.ratio, rows.group, rows.weight, period=rows.period, trend=trend, draws=400)


def test_credibility(tmp_path):
    rows = history(0)[0]
    first = answers((fit := credibility(rows)).risk)
    assert first[1][0] == pytest.approx(rows.weight[4::5].to_numpy() @ fit.premiums()["classical_premium"])
    assert_alike(first, answers(credibility(rows[::-1]).risk))
    assert_alike(first, answers(credibility(rows.eval("ratio = ratio * 1000\nweight = weight * 12")).risk, 12_000))
    parts = [rows.assign(weight=rows.weight * k / 4, ratio=rows.ratio + gap) for k, gap in ((1, 3), (3, -1))]
    assert_alike(first, answers(credibility(pd.concat(parts, ignore_index=True)).risk))
    ba.save_fit(fit, tmp_path / "fit.nc")
    assert answers(ba.load_fit(tmp_path / "fit.nc").risk) == first

    rows.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "m.toml").write_text(
        'model = "credibility"\ndata.file = "rows.csv"\n'
        'credibility = { ratio = "ratio", group = "group", weight = "weight", period = "period", draws = 400 }'
    )
    assert ba.run(tmp_path / "m.toml").estimates["total"].value == pytest.approx(first[0][0][0], rel=1e-9)


@pytest.mark.parametrize("slope", [0.0, 4.0])
def test_the_classical_total_misses_the_truth_by_its_error(slope):
    scores = []
    for rows, truth in (history(seed, slope, 30) for seed in range(200)):
        past = Experience(*(rows[name].to_numpy() for name in ("ratio", "weight", "group", "period")))
        found = past.classical_total(rows.weight[4::5].to_numpy(), 5.0 if slope else None)
        scores.append((found["value"] - truth) / found["error"])
    assert abs(np.mean(scores)) < 4 / np.sqrt(200)
    assert np.std(scores) == pytest.approx(1, abs=4 / np.sqrt(2 * 200))
