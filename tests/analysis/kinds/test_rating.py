import runpy

import numpy as np
import pandas as pd
import pytest

import bayesact as ba


def test_the_motor_example_rates_its_quotes(root, tmp_path):
    for name, table in runpy.run_path(str(root / "data/simulate_motor.py"))["simulate"]().items():
        pd.testing.assert_frame_equal(table, pd.read_csv(root / f"data/simulated_{name}.csv"))
    result = ba.run(root / "models/motor_tariff.toml", out=tmp_path)
    table, check = pd.read_csv(tmp_path / "premiums.csv"), result.to_dict()["check"]
    assert table["row"].tolist() == list(range(2, 202))
    assert table["net_premium"].sum() == pytest.approx(result.estimates["pure_premium"].value)
    assert table["premium"].sum() == pytest.approx(result.estimates["premium"].value)
    assert all(abs(row["actual"] - row["expected"]) < 4 * row["error"] for row in check["lift"])
    assert check["lift"][-1]["actual"] > 2 * check["lift"][0]["actual"]
    assert "Lift on held-out rows" in (tmp_path / "report.html").read_text()


def test_text_stays_text_in_a_table_of_premiums(root, tmp_path):
    rows = pd.read_csv(root / "data/hachemeister.csv")
    rows.assign(state=rows.state.astype(str).replace("1", "=A1/<b>")).to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "m.toml").write_text(
        (root / "models/hachemeister.toml").read_text().replace("../data/hachemeister", "rows")
    )
    ba.run(tmp_path / "m.toml", out=tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/premiums.csv")
    assert table["state"][0] == "'=A1/<b>"
    assert "A1/<b>" not in (tmp_path / "out/report.html").read_text()
    # The first state has so much weight that its own line must lie within its interval.
    own = rows[rows.state == 1]
    line = np.polyfit(own.quarter, own.ratio, 1, w=own.weight**0.5)
    assert table["lower"][0] < line[0] * 13 + line[1] < table["upper"][0]


def test_a_new_insurer_borrows_and_its_saved_fits_are_borrowed_in_turn(root, tmp_path):
    first = ba.run(root / "models/new_insurer.toml", out=tmp_path / "first")
    update = first.to_dict()["fits"]["severity"]["update"]["mean claim"]
    assert update["posterior"]["sd"] < update["prior"]["sd"]
    (tmp_path / "next.toml").write_text(
        'severity.borrow = { fits = "first/fits/severity.nc", weight = 1 }\nestimates.pure_premium.measure = "mean"\n'
        'arrivals = { borrow = { fits = "first/fits/arrivals.nc", weight = 1 }, next_exposure = 400 }'
    )
    second = ba.run(tmp_path / "next.toml", out=tmp_path / "second")
    before, after = (one.estimates["pure_premium"] for one in (first, second))
    assert after.value == pytest.approx(before.value, abs=4 * (before.mc_error + after.mc_error))
    assert sum("prior alone" in warning for warning in second.warnings) == 2
