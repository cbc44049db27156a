"""Writes simulated_farm.csv: thirty simulated years of a farm that grows wheat and rapeseed."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

YEARS = np.arange(1996, 2026)
# Of wheat's yield and price, and then rapeseed's.
CORRELATION = [[1, -0.35, 0.4, -0.1], [-0.35, 1, -0.1, 0.55], [0.4, -0.1, 1, -0.25], [-0.1, 0.55, -0.25, 1]]
CROPS = {"wheat": (5.2, 0.012, (9, 3), 205, 0.2), "rapeseed": (2.9, 0.008, (5, 2.5), 460, 0.17)}


def simulate(seed=0):
    scores = np.random.default_rng(seed).multivariate_normal(np.zeros(4), CORRELATION, len(YEARS), method="cholesky")
    table = {"year": YEARS}
    for own, (name, (level, growth, shape, price, sigma)) in zip(np.split(scores.T, 2), CROPS.items(), strict=True):
        relative = stats.beta(*shape).ppf(stats.norm.cdf(own[0])) / stats.beta(*shape).mean()
        projected = price * 1.02 ** (YEARS - 2026)
        table[f"{name}_yield"] = (level * (1 + growth * (YEARS - 2026)) * relative).round(2)
        table[f"{name}_projected"] = projected.round()
        table[f"{name}_price"] = (projected * np.exp(sigma * own[1] - sigma**2 / 2)).round()
    return pd.DataFrame(table)


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).with_name("simulated_farm.csv"), index=False, lineterminator="\n")
