import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba


def test_the_revenue_example_runs_as_written(root, tmp_path):
    found = ba.run(root / "models/crop_revenue.toml", out=tmp_path).to_dict()
    assert found["estimates"]["pure_premium"]["value"] == pytest.approx(22.316, abs=1e-3)
    assert found["estimates"]["pure_premium"]["independence"]["value"] == pytest.approx(35.398, abs=1e-3)
    assert found["rates"][-1]["premium"]["value"] == pytest.approx(47.928, abs=1e-3)
    assert "Yield against price" in (tmp_path / "report.html").read_text()


def test_the_simulated_farm_is_what_its_script_writes_and_its_truth_is_found(root):
    script = runpy.run_path(str(root / "data/simulate_farm.py"))
    pd.testing.assert_frame_equal(script["simulate"](), pd.read_csv(root / "data/simulated_farm.csv"))
    fits = ba.run(root / "models/whole_farm.toml").fits
    truth = np.array(script["CORRELATION"])[np.triu_indices(4, 1)]
    for draws, true in zip(fits["dependence"].parameters.values(), truth, strict=True):
        assert abs(draws.mean() - true) < 4 * draws.std()


@pytest.mark.manual
def test_a_fund_of_rice_farms_against_plain_simulation(root, tmp_path):
    text = (root / "models/rice_fund.toml").read_text().replace("../data", (root / "data").as_posix())
    (tmp_path / "rice.toml").write_text(text.replace("[yield]", 'where = "farm <= 15"\n[yield]'))
    result = ba.run(tmp_path / "rice.toml", out=tmp_path)
    p, risk, rng = result.fits["yield"].parameters, result.risk, np.random.default_rng(0)
    level, cv, w = (p[f"unit_{name}"][: risk.draws].repeat(200, axis=0) for name in ("level", "cv", "weather"))
    scores = w * rng.standard_normal((len(w), 1)) + np.sqrt(1 - w**2) * rng.standard_normal(w.shape)
    yields = level * np.exp(np.sqrt(np.log1p(cv**2)) * scores) / np.sqrt(1 + cv**2)
    areas = pd.read_csv(root / "data/rice_farms.csv").query("period == 6 and farm <= 15")["size"].to_numpy()
    totals = 150 * np.maximum(0.7 * p["unit_level"].mean(axis=0) - yields, 0) @ areas
    found = {name: estimate.value for name, estimate in result.estimates.items()}
    # Both use the same draws, so only the plain simulation's noise lies between them.
    assert found["pure_premium"] == pytest.approx(totals.mean(), abs=4 * stats.sem(totals))
    assert np.mean(totals > found["least_fund"]) == pytest.approx(0.05, abs=4 * np.sqrt(0.05 / len(totals)))
    assert found["subsidy"] == pytest.approx(found["least_fund"] - 0.04 * risk.liability)
    assert len(result.to_dict()["rates"]) == 8 * 16
