import json
import subprocess
import sys

import pytest
import xarray as xr


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not strict JSON"))


@pytest.mark.manual
def test_the_danish_example_runs_as_written(command, tmp_path, danish):
    assert command("examples", "demo")[0] == 0
    status, out, err = command("run", "demo/models/danish_fire.toml", "--out", "out", "--json")
    results = strict_json(out)
    assert (status, out) == (0, (tmp_path / "out/results.json").read_text())
    assert (results["format"], results["data"]["rows_read"], results["data"]["rows_used"]) == (1, 2167, 2167)
    assert results["fits"]["severity"]["family"] == "burr"
    premium, latest = results["estimates"]["pure_premium"], danish[danish.Date >= "1987"]
    assert premium["lower"] < latest.Total.clip(upper=250).sum() / 4 < premium["upper"]
    by_family = {row["family"]: row["estimates"] for row in results["fits"]["severity"]["comparison"]}
    assert by_family["exponential"]["tvar"]["value"] < by_family["burr"]["tvar"]["value"]
    assert "drives the answer" in err
    assert not any("noise" in warning for warning in results["warnings"])
    assert str(tmp_path) not in out

    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert report.count('src="data:image/svg') == report.count("src=") == 10
    assert "href=" not in report
    saved = xr.open_datatree(tmp_path / "out/fits/severity.nc", engine="h5netcdf")
    assert float(saved["posterior"]["tau"].median()) == results["fits"]["severity"]["parameters"]["tau"]["median"]


def test_the_published_risk_process_runs_as_written(command, root):
    ruin = strict_json(command("run", root / "models/risk_process.toml", "--json")[1])["estimates"]["ruin"]
    assert ruin["value"] == pytest.approx(0.1320, abs=4 * (0.0008**2 + ruin["mc_error"] ** 2) ** 0.5)


@pytest.mark.manual
def test_danish_profits_have_a_rising_rate_and_lognormal_or_burr_amounts(command, root):
    results = strict_json(command("run", root / "models/danish_profits.toml", "--json")[1])
    families = results["fits"]["severity"]["comparison"]
    assert {row["family"] for row in families[:2]} == {"lognormal", "burr"}
    by_distance = sorted(families, key=lambda row: row["goodness_of_fit"]["anderson_darling"]["statistic"])
    assert [row["family"] for row in by_distance] == ["burr", "lognormal", "lomax", "weibull", "normal"]
    arrivals = results["fits"]["arrivals"]
    assert arrivals["family"] == "linear"
    assert 0 < arrivals["parameters"]["slope"]["lower"] < 7.57 < arrivals["parameters"]["slope"]["upper"]
    assert results["estimates"]["ruin"]["lower"] > 0


@pytest.mark.parametrize("name", ["liability_layer", "dental_bins"])
@pytest.mark.manual
def test_the_other_examples_run(command, root, name):
    status, out, _ = command("run", root / f"models/{name}.toml")
    assert status == 0
    assert "pure_premium" in out


def test_price_finds_its_columns_and_writes_a_model_that_repeats_it(command, tmp_path):
    status, priced, _ = command("price", "claims.csv", "--limit", 300, "--json")
    assert status == 0
    written = tmp_path / "results/claims/model.toml"
    assert 'column = "paid"' in written.read_text()
    assert command("run", written, "--json", "--out", "again")[1] == priced

    written.write_text("# my own edits\n")
    assert "kept as model.1.toml" in command("price", "claims.csv", "--limit", 300)[2]
    assert written.with_name("model.1.toml").read_text() == "# my own edits\n"


def test_price_does_not_guess_between_columns(command, root):
    status, _, err = command("price", root / "data/danish_fire.csv")
    assert status == 2
    assert "Building, Contents, Profits, Total. Name one with --amount" in err
    assert "--years" in command("price", root / "data/loss_alae.csv", "--amount", "loss")[2]


def test_the_seed_decides_the_numbers_and_threads_do_not(command, tmp_path):
    first = command("run", "model.toml", "--json")[1]
    (tmp_path / "model.toml").write_text((tmp_path / "model.toml").read_text() + "[simulation]\nthreads = 1\n")
    assert command("run", "model.toml", "--json")[1] == first
    assert (
        strict_json(command("run", "model.toml", "--json", "--seed", 5)[1])["estimates"]
        != strict_json(first)["estimates"]
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("model.toml", "claims.csv", "clams.csv", "clams.csv"),
        ("model.toml", '"paid"', '"payed"', "no column 'payed'. Did you mean 'paid'?"),
        ("model.toml", "family", "famliy", "[severity] Unknown key 'famliy'. Did you mean 'family'?"),
        ("model.toml", "level", "levle", "Did you mean 'level'?"),
        ("model.toml", "0.99", "99.5", "[estimates] var: level must lie strictly between 0 and 1"),
        ("model.toml", "0.99", "0", "between 0 and 1"),
        ("model.toml", "0.99", "99%", "not valid TOML"),
        ("claims.csv", "18.00", "pending", "pending"),
        ("claims.csv", None, "claim_no,date,paid\n", "claims.csv"),
        ("claims.csv", None, "", "empty"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_input_exits_with_2_and_leaves_earlier_output(command, tmp_path, file, old, new, words):
    earlier = tmp_path / "out"
    earlier.mkdir()
    (earlier / "results.json").write_text("earlier")
    (tmp_path / file).write_text(new if old is None else (tmp_path / file).read_text().replace(old, new))
    status, out, err = command("run", "model.toml", "--out", earlier, "--json")
    assert (status, out) == (2, "")
    assert words in err
    assert {path.name: path.read_text() for path in earlier.iterdir()} == {"results.json": "earlier"}


def test_a_missing_model_file_or_a_file_as_folder(command):
    assert command("run", "absent.toml")[0] == 2
    assert "is a file" in command("run", "model.toml", "--out", "claims.csv/out")[2]


def test_examples_never_overwrite_edits(command, tmp_path):
    command("examples", "demo")
    assert command("examples", "demo")[0] == 0
    (tmp_path / "demo/models/danish_fire.toml").write_text("edited")
    assert command("examples", "demo")[0] == 2
    assert (tmp_path / "demo/models/danish_fire.toml").read_text() == "edited"


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayesact", "--help"], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "price" in run.stdout
    assert "typer" in loaded
    assert not loaded & {"pymc", "pytensor", "numpy", "pandas", "numba"}
