"""The time to 1,000 effective draws of one triangle's total, against default pm.sample; and a 40 by 40 triangle."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import peak_megabytes

import bayesact as ba

CELLS = pd.read_csv(Path(__file__).parents[1] / "data/triangle_taylor_ashe.csv")


def ours():
    fit = ba.fit_triangle(CELLS, "origin", "dev", "cumulative")
    return ba.Unpaid(fit).sample(1, per_draw=True), fit.diagnostics["ess"]


def plain():
    """Meyers' model as he writes it, with the average ultimate in place of a premium."""
    import arviz as az
    import pymc as pm

    w, d, size = CELLS.origin.rank(method="dense").astype(int) - 1, CELLS.dev.to_numpy() - 1, 5.3e6
    with pm.Model():
        level, development = pm.Normal("level", 0, 10**0.5, shape=10), pm.Normal("development", 0, 10**0.5, shape=9)
        sigma = pm.Deterministic("sigma", pm.math.sqrt(pm.math.cumsum(pm.Uniform("a", 0, 1, shape=10)[::-1])[::-1]))
        speed = (1 - pm.Normal("settlement", 0, 0.05)) ** w.to_numpy()
        mu = level[w.to_numpy()] + pm.math.concatenate([development, [0.0]])[d] * speed
        pm.Normal("logs", mu, sigma[d], observed=np.log(CELLS.cumulative / size))
        found = pm.sample(progressbar=False, random_seed=0)["posterior"]
    logs = np.random.default_rng(0).normal(found["level"].to_numpy(), found["sigma"].to_numpy()[..., -1:])
    totals = size * np.exp(logs[..., 1:]).sum(axis=-1) - CELLS.groupby("origin").cumulative.last()[1:].sum()
    return totals, float(az.ess(totals))


def quarterly():
    """Simulated."""
    rng, shares = np.random.default_rng(0), np.diff(1 - np.exp(-((np.arange(41) / 9) ** 1.3)))
    cells = rng.gamma(1e6 * shares / 2e3, 2e3, (40, 40))
    cells[np.add.outer(np.arange(40), np.arange(40)) >= 40] = np.nan
    fit = ba.fit_triangle(pd.DataFrame(cells, columns=3 * np.arange(1, 41)).reset_index(), cumulative=False)
    return ba.var(ba.Unpaid(fit)).value, fit.diagnostics


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    checks = quarterly()[1]
    peak = peak_megabytes() / 1e3
    print(f"40 by 40: {time.perf_counter() - start:.1f} s, {peak:.2f} GB; effective size {checks['ess']:,.0f}")
    seconds = []
    for work in (ours, plain, plain):
        start = time.perf_counter()
        totals, size = work()
        seconds.append((time.perf_counter() - start) * max(1_000 / size, 1))
        print(
            f"{work.__name__}: {seconds[-1]:.2f} s for 1,000 of {size:,.0f}; quartiles "
            f"{np.quantile(totals, [0.25, 0.5, 0.75]).round(-4)}"
        )
    print(f"ratio to the second, warm pm.sample: {seconds[2] / seconds[0]:.0f}")
