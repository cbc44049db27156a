"""The table of relativities has every level, with its own exposure, and multiplies out. The data are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.inference.rating.design import band_names

COUNTS = {"column": "n", "family": "poisson"}


@pytest.fixture(scope="module")
def rows():
    rng, size = np.random.default_rng(0), 3_000
    rows = pd.DataFrame({"age": rng.integers(18, 90, size) * 1.0, "years": rng.uniform(0.2, 1, size).round(2)})
    rows = rows.assign(area=rng.choice(list("abc"), size), sex=rng.choice(list("FM"), size))
    rows = rows.assign(value=rng.integers(2, 60, size) * 500, towing=(np.arange(size) < 12) * 1)
    rows["n"] = rng.poisson(rows.years * 0.5 * np.where(rows.age == 21, 3, 1) * np.where(rows.area == "b", 1.5, 1))
    return rows.assign(paid=rng.gamma(2 * rows.n, 500))


def table_of(fit, factor, part="frequency"):
    return fit.relativities().query("factor == @factor and part == @part").set_index("level")


def by_band(rows, values, edges):
    return rows.years.groupby(pd.cut(values, [-np.inf, *edges, np.inf], right=False), observed=False).sum().tolist()


def test_narrow_empty_and_missing_bands_have_their_rows(rows):
    rows, edges = rows.assign(age=rows.age.where(rows.index >= 30)), [16, 21, 22, 25, 25.2, 25.7, 89]
    fit = ba.fit_tariff(rows, f"bands(age, {str(edges)[1:-1]})", exposure="years", frequency=COUNTS, draws=400)
    table = table_of(fit, "age")
    assert table.index[[0, 2, -2, -1]].tolist() == ["below 16", "21 to 22", "from 89", "(missing)"]
    assert table.exposure.tolist() == pytest.approx([*by_band(rows, rows.age, edges), rows.years[:30].sum()])
    young, base = rows[rows.age == 21], rows[rows.age.between(26, 88)]
    seen = young.n.sum() / young.years.sum() / (base.n.sum() / base.years.sum())
    assert table.value["21 to 22"] == pytest.approx(seen, rel=0.5 / np.sqrt(young.n.sum()))
    assert table.value["25.7 to 89"] == 1
    assert "No policy is in age[below 16], age[25.2 to 25.7]" in " ".join(fit.warnings)


def test_each_part_has_its_own_bands_and_the_report_shows_them(rows, tmp_path):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "m.toml").write_text(
        'model = "tariff"\nexposure = "years"\ndata.file = "rows.csv"\nestimates.mean.measure = "mean"\n'
        'frequency = { column = "n", family = "poisson", formula = "bands(age, 21, 22)", draws = 400 }\n'
        'severity = { column = "paid", formula = "bands(age, 40)" }'
    )
    result = ba.run(tmp_path / "m.toml", out=tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/relativities.csv").query("factor == 'age'")
    for part, edges in {"frequency": [21, 22], "severity": [40], "premium": [21, 22, 40]}.items():
        assert table[table.part == part].exposure.tolist() == pytest.approx(by_band(rows, rows.age, edges))
    actual = {row["level"]: row["actual"] for row in result.to_dict()["check"]["by_factor"]["age"]}
    assert actual["21 to 22"] == pytest.approx(rows.paid[rows.age == 21].sum())
    assert all(f"<td>{band}</td>" in (tmp_path / "out/report.html").read_text() for band in table.level)


def test_bands_of_arithmetic_and_rare_numbers(rows, tmp_path):
    formula = "bands(value / 1000, 5, 5.5, 40) + towing + bands(age, 21, 22)"
    severity = {"column": "paid", "formula": "log(age)"}
    fit = ba.fit_tariff(rows, formula, exposure="years", frequency=COUNTS, severity=severity, draws=400)
    assert table_of(fit, "value").exposure.tolist() == pytest.approx(by_band(rows, rows.value, [5_000, 5_500, 40_000]))
    assert table_of(fit, "towing").exposure.tolist() == pytest.approx(rows.groupby("towing").years.sum().tolist())
    curve = table_of(fit, "age", "premium").reset_index().rename(columns={"exposure": "years"})
    assert by_band(curve, curve.level.astype(float), [21, 22]) == pytest.approx(by_band(rows, rows.age, [21, 22]))
    ba.save_fit(fit, tmp_path / "fit.nc")
    assert ba.load_fit(tmp_path / "fit.nc").relativities().equals(fit.relativities())


@pytest.mark.parametrize("formula", ["area * sex", "area:sex", "area + sex + pooled(area):sex"])
def test_an_interaction_has_its_cells_and_the_rows_multiply_out(rows, formula):
    rows = rows[(rows.area != "c") | (rows.sex != "M")]
    fit = ba.fit_tariff(rows, formula, exposure="years", frequency=COUNTS, draws=400)
    exposure = rows.groupby(["area", "sex"]).years.sum()
    assert table_of(fit, "area:sex").exposure.tolist() == pytest.approx([*exposure, 0])
    # In a single draw the product is exact.
    vars(fit)["most_draws"] = 1
    value = fit.relativities().set_index(["factor", "level"]).value
    for area, sex in [*exposure.index, ("c", "M")]:
        product = value["base", ""] * value["area", area] * value["sex", sex] * value["area:sex", f"{area}, {sex}"]
        rated = fit.rated_policies({"area": [area], "sex": [sex]}, 1.0)
        assert product == pytest.approx(rated.at(rated.kind)[0].item())


def test_close_edges_keep_their_bands_apart():
    assert band_names([1e11, 1e11 + 1, 1e11 + 2])[1:3] == [
        "100000000000 to 100000000001",
        "100000000001 to 100000000002",
    ]


def test_a_stated_base_level_holds_in_whichever_part(rows):
    severity = {"column": "paid", "formula": "factor(area, 'c')"}
    fit = ba.fit_tariff(rows, "area", exposure="years", frequency=COUNTS, severity=severity, draws=400)
    assert table_of(fit, "area", "premium").value["c"] == 1


def test_a_file_without_the_bands_exposure_leaves_it_blank(rows, tmp_path):
    fit = ba.fit_tariff(rows, "bands(age, 21, 22) + area", exposure="years", frequency=COUNTS, draws=400)
    whole, profile = fit.relativities(), fit.profile
    levels = {"age": {"values": [18.0, 50.0], "base": profile["bases"]["age"], "exposure": np.ones(2)}}
    levels["area"] = {"values": list("abc"), "base": "a", "exposure": table_of(fit, "area").exposure.to_numpy()}
    vars(fit)["profile"] = {k: v for k, v in profile.items() if k not in ("bases", "tables", "plain")} | {
        "levels": levels
    }
    ba.save_fit(fit, tmp_path / "old.nc")
    found = ba.load_fit(tmp_path / "old.nc").relativities()
    assert found.equals(whole.assign(exposure=whole.exposure.where(whole.factor != "age")))
    assert ba.load_fit(tmp_path / "old.nc").with_policies(fit.policy_rows.table).relativities().equals(whole)
