import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest


def test_every_example_passes_its_check_with_no_pymc(root):
    script = f"""
import pathlib, sys
from bayesact.analysis.commands.check import check_model
assert len([check_model(path) for path in pathlib.Path(r"{root}", "models").glob("*.toml")]) > 10
assert not {{"pymc", "pytensor", "nutpie"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_check_accounts_for_rows_and_writes_nothing(command, tmp_path):
    with Path("claims.csv").open("a") as file:
        file.write("48,2002-01-15,-5\n")
    status, out, err = command("check", "model.toml", "--json")
    assert (status, json.loads(out)["data"][0]["rows_read"]) == (0, 49)
    assert "1 row is left out" in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["claims.csv", "model.toml"]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("model.toml", '"paid"', '"payd"', "no column 'payd'"),
        ("model.toml", "[arrivals]", "[arrivals]\nstart = 2003\nend = 2002", "start"),
        ("model.toml", "[arrivals]", "priors.nu = { family = 'normal', mu = 0, sigma = 1 }\n[arrivals]", "'nu'"),
        ("claims.csv", "10.00", "ten", "row 2"),
        ("claims.csv", "2001-01-15", "2001-31-31", "row 2"),
    ],
)
def test_check_finds_what_a_run_would(command, file, old, new, message):
    Path(file).write_text(Path(file).read_text().replace(old, new, 1))
    status, _, err = command("check", "model.toml")
    assert (status, message in err) == (2, True)
    assert err in command("run", "model.toml")[2]


@pytest.mark.parametrize(
    ("file", "kind", "table", "key", "column"),
    [
        ("danish_fire.csv", "collective", "severity", "column", "Total"),
        ("triangle_raa.csv", "triangle", "triangle", "development", "dev"),
        ("simulated_motor.csv", "tariff", "severity", "column", "paid"),
        ("rice_farms.csv", "crop", "yield", "column", "yield_kg_ha"),
    ],
)
def test_init_writes_a_model_that_passes_its_check(command, root, file, kind, table, key, column):
    assert command("init", root / "data" / file, "--out", "new.toml")[::2] == (0, "")
    content = tomllib.loads(Path("new.toml").read_text())
    assert (content["model"], content[table][key]) == (kind, column)
    assert command("check", "new.toml")[0] == 0


def test_init_keeps_an_existing_file_and_says_what_is_open(command):
    Path("odd.csv").write_text('date;"a\n[x]"\n31.01.2020;1.234\n15.02.2021;2.345\n15.03.2021;3.345\n')
    status, _, err = command("init", "odd.csv")
    assert (status, "ambiguous" in err) == (0, True)
    Path("odd.toml").write_text("mine")
    assert (command("init", "odd.csv")[0], Path("odd.toml").read_text()) == (2, "mine")


@pytest.mark.parametrize("step", [1, 37])
def test_init_does_not_take_claim_numbers_for_amounts(command, step):
    rows = "".join(f"{1000 + step * n},2003-{1 + n % 12:02}-15,{n * n % 17 + 0.5}\n" for n in range(30))
    Path("skader.csv").write_text("Skadenr,Dato,Sum\n" + rows)
    assert command("init", "skader.csv")[0] == 0
    assert tomllib.loads(Path("skader.toml").read_text())["severity"]["column"] == "Sum"
