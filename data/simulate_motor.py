"""Writes three simulated motor files: a book of policies, some quotes, and the claims of six insurers."""

from pathlib import Path

import numpy as np
import pandas as pd

AREAS = {"city": 0.0, "country": -0.45, "town": -0.2}
MAKES = 15
SHARES = 1 / np.arange(1, MAKES + 1)


def policies(rng, size):
    return pd.DataFrame(
        {
            "area": rng.choice(list(AREAS), size),
            "age": rng.integers(18, 81, size),
            "value": (rng.lognormal(9.5, 0.6, size) / 100).round().astype(int) * 100,
            "make": [f"M{k:02}" for k in rng.choice(MAKES, size, p=SHARES / SHARES.sum())],
        }
    )


def simulate(seed=0):
    rng = np.random.default_rng(seed)
    book, makes = policies(rng, 8_000), rng.normal(0, 0.25, MAKES)
    book["exposure"] = np.minimum(rng.uniform(0.1, 2, len(book)), 1).round(2)
    log_rate = book.area.map(AREAS) + makes[book.make.str[1:].astype(int)] + 0.9 * np.exp(-(book.age - 18) / 8)
    book["claims"] = rng.poisson(0.16 * book.exposure * np.exp(log_rate))
    book["paid"] = rng.gamma(1.2 * book.claims, 2_000 * (book.value / 13_000) ** 0.5 / 1.2).round().astype(int)
    quotes = policies(rng, 200)
    quotes.loc[0, "make"] = "new"
    counts = {"A": 260, "B": 180, "C": 320, "D": 140, "E": 210, "own": 10}
    insurer = np.repeat(list(counts), list(counts.values()))
    levels = np.repeat(rng.normal(8, 0.15, len(counts)), list(counts.values()))
    claims = pd.DataFrame({"insurer": insurer, "paid": rng.lognormal(levels, 1).round().astype(int)})
    return {"motor": book, "quotes": quotes, "insurers": claims}


if __name__ == "__main__":
    for name, table in simulate().items():
        table.to_csv(Path(__file__).with_name(f"simulated_{name}.csv"), index=False, lineterminator="\n")
