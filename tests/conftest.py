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
