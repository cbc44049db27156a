from pathlib import Path

import pandas as pd
import pytest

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
