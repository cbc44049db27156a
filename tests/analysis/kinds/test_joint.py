import json

import numpy as np
import pytest
import xarray as xr

import bayesact as ba

KNOWN = """
model = "joint"
[parts.a]
family = "exponential"
mean = 1
cover = { limit = 1 }
[parts.b]
family = "constant"
value = 2
[dependence]
family = "gumbel"
kendall = 0.5
[simulation]
paths = 50000
"""


def test_the_liability_example_agrees_with_r(root, tmp_path):
    result = ba.run(root / "models/loss_alae.toml", out=tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    for fit, name, estimate, error in [
        ("dependence", "theta", 1.45329, 0.03372),
        ("loss", "alpha", 1.12199, 0.06182),
        ("loss", "scale", 14040.8, 1297),
        ("alae", "alpha", 2.11891, 0.1526),
        ("alae", "scale", 14223.6, 1425),
    ]:
        found = results["fits"][fit]["parameters"][name]
        assert found["median"] == pytest.approx(estimate, abs=0.1 * error)
        assert found["sd"] == pytest.approx(error, rel=0.05)
    peak = results["fits"]["dependence"]["classical"]["maximum_likelihood"]
    assert peak["log_likelihood"] == pytest.approx(-31748.812, abs=1e-3)
    assert results["data"]["rows_used"] == 1_500
    chance = results["estimates"]["over_half_a_million"]
    simulated = (result.risk.sample(1_000_000) > 5e5).mean()
    assert chance["value"] == pytest.approx(simulated, abs=4 * np.sqrt(simulated / 1e6))
    assert chance["independence"]["value"] < chance["value"]
    assert (tmp_path / "report.html").read_text().count("<img") == 10
    assert xr.open_datatree(tmp_path / "fits/joint.nc")["posterior"]["loss.alpha"].size == 4_000


def test_the_three_factors_have_their_published_measures(root, tmp_path):
    (tmp_path / "m.toml").write_text((root / "models/three_factors.toml").read_text() + "[simulation]\npaths = 200000")
    result = ba.run(tmp_path / "m.toml")
    pairs = result.to_dict()["dependence"]["model"]
    assert [pair["kendall"]["mean"] for pair in pairs] == pytest.approx([-0.27384, -0.34963, 0.27594], abs=1e-5)
    assert [pair["spearman"]["mean"] for pair in pairs] == pytest.approx([-0.40115, -0.50431, 0.40408], abs=1e-5)
    assert result.estimates["mean"].value == pytest.approx(276.22 + 14.603 + 9.7212, abs=0.006)
    assert result.estimates["sd"].value < result.independence["sd"].value


@pytest.mark.manual
def test_the_danish_parts_predict_the_observed_totals(root, tmp_path, danish):
    text = (root / "models/danish_parts.toml").read_text().replace("../data", (root / "data").as_posix())
    quick = '[simulation]\npaths = 200000\n[estimates]\nmean = { measure = "mean" }'
    text = text.split("[estimates]")[0].replace('"student_t"', '"student_t"\ndraws = 400') + quick
    (tmp_path / "m.toml").write_text(text)
    results = ba.run(tmp_path / "m.toml").to_dict()
    dependence, premium = results["dependence"], results["estimates"]["mean"]
    assert results["data"]["rows_used"] == sum(row["rows"] for row in dependence["occurrence"]) == 2_167
    assert dependence["check"]["p_values"]["totals"] > 0.01
    assert dependence["check"]["total_quantiles"][2]["observed"] == pytest.approx(danish.Total.median(), abs=1e-4)
    assert premium["lower"] < danish.Total.clip(upper=250).sum() / 11 < premium["upper"]
    assert "correlation[contents, profits]" in results["fits"]["dependence"]["parameters"]


def test_covers_and_arrivals(tmp_path):
    (tmp_path / "m.toml").write_text(KNOWN + "[arrivals]\nrate = 3\n[cover]\ndeductible = 0.5")
    found = ba.run(tmp_path / "m.toml").estimates["pure_premium"]
    assert found.value == pytest.approx(3 * (2.5 - np.exp(-1)), abs=4 * found.mc_error + 1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kendall = 0.5", "kendall = -0.5", r"\[dependence\] The gumbel copula has only positive"),
        ("kendall = 0.5", "correlation = 0.5", "Unknown key 'correlation'"),
        ("kendall = 0.5", "kendall = [0.5, 0.4]", "must be one number"),
        ("kendall = 0.5", "", "needs 'theta' or 'kendall'"),
        ("limit = 1", 'limit = "x"', r"\[parts.a.cover\] 'limit' must be a number"),
        ("parts.b", 'parts."../b"', "cannot be used"),
        ("parts.b", "parts.A", "cannot be used"),
        ('model = "joint"', "", 'needs model = "joint"'),
        ("mean = 1", 'column = "x"', "needs a file"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    (tmp_path / "m.toml").write_text(KNOWN.replace(old, new))
    with pytest.raises(ba.InputError, match=message):
        ba.run(tmp_path / "m.toml")


def test_a_batch_of_single_losses_is_not_called_a_years_claims(tmp_path):
    (tmp_path / "rows.csv").write_text("region,size\nnorth,1\nsouth,2\n")
    (tmp_path / "m.toml").write_text("""
        model = "joint"
        data.file = "rows.csv"
        batch.by = "region"
        parts.a = { family = "exponential", mean = 1 }
        parts.b = { family = "exponential", mean = 2 }
        dependence.family = "independence"
        estimates.expected.measure = "mean"
    """)
    assert set(ba.run(tmp_path / "m.toml").to_frame()["description"]) == {"expected total"}
