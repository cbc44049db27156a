"""Effective draws a second for the joint fit of data/loss_alae.csv, against default pm.sample on the same model.

Run it alone on the machine: uv run python benchmarks/joint_fit.py
"""

import time
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm

import bayesact as ba

claims = ba.read_table(Path(__file__).parents[1] / "data/loss_alae.csv")
PARTS = {
    "loss": {"column": claims["loss"], "family": "lomax", "censored": claims["censored"]},
    "alae": {"column": claims["alae"], "family": "lomax"},
}


def ours():
    fit = ba.fit_joint(PARTS, "gumbel").dependence
    repeats = np.unique(fit.parameters["theta"], return_counts=True)[1]  # resampling may take a point twice
    return min(fit.diagnostics["ess"], repeats.sum() ** 2 / (repeats**2).sum()), fit.parameters["theta"]


def plain():
    names = [variable.name for variable in MODEL.deterministics]
    draws = pm.sample(model=MODEL, random_seed=0, progressbar=False)["posterior"].to_dataset()[names]
    return float(az.ess(draws).to_dataarray().min()), draws["theta"].to_numpy()


MODEL = ba.fit_joint(PARTS, "gumbel").dependence.model
rates = {}
for name, sample in (("bayesact", ours), ("pm.sample", plain)):
    sample()  # fills the caches of compiled code
    times = []
    for _ in range(3):
        start = time.perf_counter()
        size, theta = sample()
        times.append(time.perf_counter() - start)
    seconds = np.median(times)
    rates[name] = size / seconds
    print(
        f"{name:<10}{seconds:6.1f} s {size:6.0f} effective draws {rates[name]:7.1f} a second   "
        f"theta {theta.mean():.4f} ± {theta.std():.4f}"
    )
print(f"ratio {rates['bayesact'] / rates['pm.sample']:.1f}")
