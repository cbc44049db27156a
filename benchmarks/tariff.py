"""A tariff's effective draws a second against Bambi's default fit, and its time and memory on a million policies.

Usage: tariff.py MOTOR.csv, the Australian motor policies of de Jong and Heller (2008).
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from measuring import peak_megabytes

import bayesact as ba

FORMULA = "C(agecat) + area + veh_value"


def ours(rows):
    start = time.perf_counter()
    fit = ba.fit_tariff(rows, FORMULA, exposure="exposure", frequency={"column": "numclaims", "family": "poisson"})
    return time.perf_counter() - start, fit.parts["frequency"].diagnostics["ess"]


def bambi(rows):
    import arviz as az
    import bambi as bmb

    start = time.perf_counter()
    found = bmb.Model(f"numclaims ~ {FORMULA} + offset(log(exposure))", rows, family="poisson").fit(progressbar=False)
    return time.perf_counter() - start, float(az.summary(found)["ess_bulk"].astype(float).min())


def simulated(size):
    """Every vehicle's value differs, so no two rows can be merged."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"agecat": rng.integers(1, 7, size), "area": rng.choice(list("ABCDEF"), size)})
    rows["veh_value"], rows["exposure"] = rng.lognormal(0.4, 0.6, size), rng.uniform(0.05, 1, size)
    rows["numclaims"] = rng.poisson(0.18 * rows.exposure * np.exp(0.05 * rows.veh_value - 0.08 * rows.agecat))
    ours(rows[:2_000])  # loads the libraries
    return ours(rows)[0], peak_megabytes() / 1e3


def alone(work, given):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, given).result()


if __name__ == "__main__":
    for size in (100_000, 1_000_000):
        print("{:,} simulated policies: {:.1f} s, {:.2f} GB".format(size, *alone(simulated, size)), flush=True)
    motor, rates = pd.read_csv(sys.argv[1]), []
    for work in (ours, bambi):
        seconds, size = alone(work, motor)
        rates.append(size / seconds)
        print(f"{work.__name__}: {seconds:.1f} s, {size:,.0f} effective draws, {rates[-1]:,.1f} a second", flush=True)
    print(f"ratio: {rates[0] / rates[1]:.0f}")
