"""Reserves from Schedule P's upper triangles of 1997, judged by what was then paid or incurred by the tenth year.

Usage: triangle_backtest.py FOLDER MEYERS.csv [paid|incurred] [meyers|others]. The folder has the files
schedule_p_LINE_1988_1997.csv, and the table lists the line and company_code of Meyers' 200 triangles.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesact as ba

LEVELS = (np.arange(4_000) + 0.5) / 4_000


def judged(sample, outcome, premium):
    sample = np.sort(sample)
    spread = (2 * np.arange(len(sample)) + 1 - len(sample)) @ sample / len(sample) ** 2
    return np.mean(sample < outcome), (np.abs(sample - outcome).mean() - spread) / premium


def one(case):
    line, kind, square = case
    warnings.simplefilter("ignore")
    try:
        fit = ba.fit_triangle(
            square[square.upper == 1], "accident_year", "dev", kind, kind=kind, premium="earned_prem_net"
        )
    except ba.InputError:
        return {"line": line, "method": "refused"}
    latest, premium = fit._triangle.latest.sum(), square.earned_prem_net[square.dev == 1].sum()
    ultimate, old = square[kind][square.dev == 10].sum(), fit.chain_ladder
    # As Meyers does: the total of the ultimates is lognormal, with Mack's mean and standard error.
    mean = max(latest + old["reserve"], 1e-9)
    variance = np.log1p((np.nan_to_num(old["standard_error"]) / mean) ** 2)
    mack = mean * np.exp(np.sqrt(variance) * stats.norm.ppf(LEVELS) - variance / 2)
    found = (*judged(latest + ba.Unpaid(fit).sample(20_000), ultimate, premium), *judged(mack, ultimate, premium))
    row = {
        "line": line,
        "method": fit.family,
        "sound": fit.diagnostics["converged"],
        "sampler": fit.diagnostics["sampler"],
    }
    return row | dict(zip(("p", "crps", "mack p", "mack crps"), found, strict=True))


def summary(rows):
    found = {"triangles": len(rows)}
    for name in ("", "mack "):
        p = rows[f"{name}p"]
        found |= {
            f"{name}KS": 100 * stats.kstest(p, "uniform").statistic,
            f"{name}held": 100 * p.between(0.05, 0.95).mean(),
        }
        found |= {f"{name}CRPS %": 100 * rows[f"{name}crps"].mean()}
    return pd.Series(found)


def cases(folder, listed, kind, wanted):
    """Outside the 200, a company needs premium in every year, and something in every year's latest cell."""
    for line, own in listed.groupby("line"):
        table = pd.read_csv(Path(folder, f"schedule_p_{line}_1988_1997.csv"))
        table = table.assign(paid=table.cum_paid_loss, incurred=table.incurred_loss - table.bulk_loss)
        for code, square in table.groupby("company_code"):
            inside, known = code in own.company_code.to_numpy(), square[square.upper == 1]
            active = (square.earned_prem_net > 0).all() and (known.groupby("accident_year")[kind].last()[:-1] > 0).all()
            if inside if wanted == "meyers" else active and not inside:
                yield line, kind, square


if __name__ == "__main__":
    folder, listing, kind, wanted = [*sys.argv[1:], *["paid", "meyers"][len(sys.argv) - 3 :]]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = pd.DataFrame(pool.map(one, cases(folder, pd.read_csv(listing), kind, wanted)))
    print(
        kind,
        wanted,
        table.method.value_counts().to_dict(),
        table.sampler.value_counts().to_dict(),
        "failed checks:",
        (table.sound == 0).sum(),
    )
    table = table.dropna()
    groups = [*table.groupby("line"), *table.groupby("method"), ("all", table)]
    print(pd.DataFrame({name: summary(rows) for name, rows in groups}).T.round(2).to_string())
