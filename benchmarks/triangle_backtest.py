"""Reserves from Schedule P's upper triangles, judged by what was then paid or incurred by their last period.

The folder has the files schedule_p_LINE_1988_1997.csv, and the table lists the line and company_code of Meyers' 200
triangles. A triangle of under ten years is cut twice from each square: from the first accident years, and the last.
"""

import argparse
import os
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
    line, kind, square, priced = case
    warnings.simplefilter("ignore")
    known, column = square[square.upper == 1], "earned_prem_net" if priced else None
    try:
        fit = ba.fit_triangle(known, "accident_year", "dev", kind, kind=kind, premium=column)
    except ba.InputError:
        return {"line": line, "method": "refused"}
    latest, premium = fit.fitted_triangle.latest.sum(), square.earned_prem_net[square.dev == 1].sum()
    ultimate, old = square[kind][square.dev == square.dev.max()].sum(), fit.chain_ladder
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
        "error": abs(latest + fit.by_origin()["value"].sum() - ultimate) / max(ultimate, 1),
        "mack error": abs(latest + old["reserve"] - ultimate) / max(ultimate, 1),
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
    # The mean's error, as a share of the ultimate, over the chain ladder's.
    for name, average in (("mean", np.mean), ("median", np.median), ("RMS", lambda x: np.sqrt(np.mean(x**2)))):
        found[f"{name} error"] = average(rows["error"]) / average(rows["mack error"])
    return pd.Series(found)


def cut(square, years):
    for first in sorted({1988, 1998 - years}):
        own = square[square.accident_year.between(first, first + years - 1) & (square.dev <= years)]
        yield own.assign(upper=1 * (own.accident_year - first + own.dev <= years))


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


def report(heading, table):
    counts = (table[name].value_counts().to_dict() for name in ("method", "sampler"))
    print(heading, *counts, "failed checks:", (table.sound == 0).sum())
    table = table.dropna()
    groups = [*table.groupby("line"), *table.groupby("method"), ("all", table)]
    print(pd.DataFrame({name: summary(rows) for name, rows in groups}).T.round(2).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("listing")
    parser.add_argument("kind", nargs="?", choices=["paid", "incurred"], default="paid")
    parser.add_argument("companies", nargs="?", choices=["meyers", "others"], default="meyers")
    parser.add_argument("--years", nargs="+", type=int, choices=range(3, 11), default=[10])
    parser.add_argument("--no-premium", action="store_true")
    parser.add_argument("--every", type=int, default=1, help="take only every so many of the companies")
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    squares = list(cases(asked.folder, pd.read_csv(asked.listing), asked.kind, asked.companies))[:: asked.every]
    with ProcessPoolExecutor(asked.workers, mp_context=get_context("spawn")) as pool:
        for years in asked.years:
            work = [(line, kind, own, not asked.no_premium) for line, kind, full in squares for own in cut(full, years)]
            report(f"{asked.kind}, {asked.companies}, {years} years:", pd.DataFrame(pool.map(one, work)))
