"""When a cluster pays, and what a company of many lines costs. All claims are simulated.

uv run python benchmarks/cluster.py
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import peak_megabytes

import bayesact as ba

BATCH = """
model = "triangle"
data.file = "cells.csv"
batch.by = "book"
triangle = { origin = "origin", development = "dev", amount = "cumulative" }
"""


def company(count):
    rng = np.random.default_rng(0)
    lines = {
        f"line {k}": ba.Collective(
            ba.process("poisson", rate=rng.gamma(400, 0.5, 1_000)),
            ba.distribution("lognormal", mu=rng.normal(0, 0.05, 1_000), sigma=1.2),
            cover=ba.Cover(limit=100),
        )
        for k in range(count)
    }
    return ba.allocation(ba.Company(lines, ba.copula("student_t", dimension=count, correlation=0.3, df=5)))


def batch(count):
    cells = pd.read_csv(Path(__file__).parents[1] / "data/triangle_taylor_ashe.csv")
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(cells.assign(book=k) for k in range(count)).to_csv(f"{folder}/cells.csv", index=False)
        (path := Path(folder, "batch.toml")).write_text(BATCH)
        return ba.run(path).estimates


def main():
    warnings.simplefilter("ignore", ba.BayesactWarning)
    batch(1), company(2)
    works = [("10 lines", company, 10), ("40 triangles", batch, 40), ("100 lines", company, 100)]
    print("| work | threads | local cluster, with its start | peak memory so far |\n|---|---|---|---|")
    for name, work, size in works:
        times, values = [], []
        for address in (None, "local"):
            start = time.perf_counter()
            with ba.scheduler(address):
                values.append([one.value for one in work(size).values()])
            times.append(time.perf_counter() - start)
        assert values[0] == values[1], "the cluster changed the answers"
        print(f"| {name} | {times[0]:.0f} s | {times[1]:.0f} s | {peak_megabytes():,.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
