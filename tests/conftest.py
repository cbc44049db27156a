import importlib
import sys
from pathlib import Path

import pandas as pd
import pytest

from bayesact import cli

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def danish():
    return pd.read_csv(ROOT / "data/danish_fire.csv", parse_dates=["Date"])


@pytest.fixture(scope="session")
def profits(danish):
    return danish[danish.Profits > 0]


@pytest.fixture(scope="session")
def loss_alae():
    return pd.read_csv(ROOT / "data/loss_alae.csv")


@pytest.fixture(scope="session")
def shared_data():
    def path(name):
        found = ROOT.parent / "shared/data/test-only" / name
        return found if found.exists() else pytest.skip(f"{name} may not be shipped, and is not beside the project")

    return path


@pytest.fixture
def study(monkeypatch):
    """Imports a module of benchmarks/."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


MODEL = """
[data]
file = "claims.csv"
[severity]
column = "paid"
family = "lognormal"
[arrivals]
date = "date"
process = "poisson"
[estimates]
var = { measure = "var", level = 0.99 }
"""
CLAIMS = "claim_no,date,paid\n" + "".join(
    f"{n},{2001 + n % 4}-{1 + n % 12:02}-15,{10 + n**1.5:.2f}\n" for n in range(48)
)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the command line in a folder that holds a model file and its (simulated) claims."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(MODEL)
    (tmp_path / "claims.csv").write_text(CLAIMS)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesact", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return run
