"""How often the intervals hold the truth, and how often next year exceeds the 99.5% VaR, beside a plug-in's.

uv run python benchmarks/interval_coverage.py [REPLICATES [TRUTH ...]]

All is default but the number of draws. Each replicate has ten years of simulated claims. The truth and the plug-in use
only SciPy and NumPy. The plug-in takes the family with the best AIC at its maximum likelihood, and Poisson counts.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayesact as ba

YEARS, SIZES, DRAWS, LEVEL, RUIN = 10, (30, 300, 3_000), 400, 0.995, 0.01
BUCKETS = 2**17
_LOGNORMAL = stats.make_distribution(stats.lognorm)
# Amounts, the limit on each claim, and the size of the yearly gamma factor. The last two are no candidates.
TRUTHS = {
    "lognormal": (_LOGNORMAL(s=1.2), 50, np.inf),
    "lomax": (stats.make_distribution(stats.lomax)(c=2.5) * 3, 50, 50),
    "log-gamma": (stats.exp(stats.make_distribution(stats.gamma)(a=3) * 0.45), 150, np.inf),
    "mixture": (stats.Mixture([_LOGNORMAL(s=0.7), _LOGNORMAL(s=1.0) * 8], weights=[0.9, 0.1]), 100, np.inf),
}
PLUG_INS = (stats.lognorm, stats.gamma, stats.weibull_min, stats.lomax)


def total(cdf, limit, rate, size=np.inf):
    """The amounts on a grid, and the chance that a year's total is at most each."""
    step = limit / np.floor(BUCKETS / (12 + rate / 2))
    cells = round(limit / step)
    claim = np.fft.rfft(np.diff([0, *cdf((np.arange(cells) + 0.5) * step), 1]), BUCKETS)
    transform = np.exp(rate * (claim - 1)) if np.isinf(size) else (1 - rate * (claim - 1) / size) ** -size
    return step * np.arange(BUCKETS), np.fft.irfft(transform).cumsum()


def quantile(grid, level):
    return grid[0][np.searchsorted(grid[1], level)]


def plug_in(claims, years, limit, floor=0.0):
    fits = [family(*family.fit(claims - floor, floc=0)) for family in PLUG_INS]
    best = max(fits, key=lambda one: one.logpdf(claims - floor).sum())  # all have two parameters
    return quantile(total(lambda x: best.cdf(x - floor), limit, len(claims) / years), LEVEL)


def replicate(truth, size, number, family="auto"):
    """Whether each interval holds its truth; and the true chance of exceeding each VaR."""
    (amounts, limit, shape), rate = TRUTHS[truth], size / YEARS
    rng = np.random.default_rng([list(TRUTHS).index(truth), size, number])
    counts = rng.poisson(np.full(YEARS, rate) if np.isinf(shape) else rng.gamma(shape, rate / shape, YEARS))
    claims = amounts.icdf(rng.random(counts.sum()))
    arrivals = ba.fit_arrivals(None, "auto" if family == "auto" else "poisson", count=counts, draws=DRAWS)
    book = ba.Collective(arrivals, ba.fit_severity(claims, family, draws=DRAWS), cover=ba.Cover(limit=limit))
    x, below = grid = total(amounts.cdf, limit, rate, shape)
    mean, var = x @ np.diff(below, prepend=0), ba.var(book, LEVEL)
    sd = np.sqrt((x - mean) ** 2 @ np.diff(below, prepend=0))
    ruin = ba.exceedance(book, quantile(grid, 1 - RUIN))  # ruin at the year's end, with these funds in all
    pairs = {
        "premium": (ba.premium(book, "standard_deviation", loading=0.25), mean + 0.25 * sd),
        "VaR": (var, quantile(grid, LEVEL)),
        "ruin": (ruin, RUIN),
    }
    found = {name: one.lower <= true <= one.upper for name, (one, true) in pairs.items()}
    found |= {f"{name} high": one.lower > true for name, (one, true) in pairs.items()}
    found["warned"] = any(
        "poorly" in text or "No plain family" in text or "abruptly" in text or "too light" in text
        for text in book.severity.warnings
    )
    chances = 1 - np.interp([var.value, plug_in(claims, YEARS, limit)], x, below)
    return found | {"bayesact": chances[0], "plug-in": chances[1], "excess": var.value / quantile(grid, LEVEL)}


def danish(year):
    """A year's total under a limit of 250, and both VaRs from the years before it."""
    claims = pd.read_csv(Path(__file__).parents[1] / "data/danish_fire.csv", parse_dates=["Date"])
    past, years = claims[claims.Date.dt.year < year], year - 1980
    severity, arrivals = ba.fit_severity(past.Total, threshold=1, draws=DRAWS), ba.fit_arrivals(past.Date, draws=DRAWS)
    book = ba.Collective(arrivals, severity, cover=ba.Cover(limit=250))
    actual = claims.Total[claims.Date.dt.year == year].clip(upper=250).sum()
    place = 1 - ba.exceedance(book, actual).value
    return year, actual, place, ba.var(book, LEVEL).value, plug_in(past.Total.to_numpy(), years, 250, 0.999)


def main(count, truths):
    from measuring import replicator

    print("| truth | claims | premium | VaR | ruin | VaR exceeded | the plug-in's | VaR over the true one | warned |")
    print("|---" * 9 + "|")
    with replicator() as pool:
        for truth, size in ((truth, size) for truth in truths if truth != "danish" for size in SIZES):
            name, _, family = truth.partition(" as ")
            work = partial(replicate, name, size, family=family or "auto")
            rows = pd.DataFrame(pool.map(work, range(count), 1))
            held = " | ".join(f"{rows[name].mean():.0%}" for name in ("premium", "VaR", "ruin"))
            exceeded = " | ".join(f"{rows[k].mean():.2%} ± {100 * rows[k].sem():.2f}" for k in ("bayesact", "plug-in"))
            others = f"{rows['excess'].median():.2f} | {rows['warned'].mean():.0%}"
            print(f"| {truth} | {size:,} | {held} | {exceeded} | {others} |", flush=True)
            print("  wholly above the truth:", rows.filter(like="high").mean().round(3).to_dict(), file=sys.stderr)
        if "danish" in truths:
            print("\n| year | total | its percentile | VaR | the plug-in's |\n|---|---|---|---|---|")
            for row in pool.map(danish, range(1981, 1991)):
                print("| {} | {:,.0f} | {:.0%} | {:,.0f} | {:,.0f} |".format(*row))


if __name__ == "__main__":
    main(
        int(sys.argv[1]) if sys.argv[1:] else 200,
        sys.argv[2:] or ["lognormal as lognormal", *TRUTHS, "danish"],
    )
