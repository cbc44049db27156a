"""The Danish analysis as an analyst would script it, with pm.sample, ArviZ and NumPy alone.

It does what models/danish_fire.toml asks: eight families above the threshold and six processes for the counts,
compared by PSIS-LOO and averaged, then the five estimates with intervals. To its advantage, it leaves out the seasonal
and renewal processes, simulates too few years for sharp intervals in the tail, and writes no report.
"""

import json
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

PROCESSES = ("poisson", "negative_binomial", "linear", "log_linear", "overdispersed", "cox")
LIMIT, DRAWS, YEARS = 250, 1_000, 4_000
claims = pd.read_csv(Path(__file__).parents[1] / "data/danish_fire.csv", parse_dates=["Date"])
amounts, counts = claims.Total.to_numpy(), claims.Date.dt.year.value_counts().sort_index().to_numpy()
rng = np.random.default_rng(0)


def from_pymc(family):
    def log_terms(x, *p):
        return pm.logp(family(*p), x), pt.log1mexp(pm.logcdf(family(*p), 1.0))

    return log_terms


def weibull(x, shape, scale):
    return pt.log(shape / x) + shape * pt.log(x / scale) - (x / scale) ** shape, -(scale**-shape)


def burr(x, alpha, tau, scale):
    density = pt.log(alpha * tau / scale) + (tau - 1) * pt.log(x / scale) - (alpha + 1) * pt.log1p((x / scale) ** tau)
    return density, -alpha * pt.log1p(scale**-tau)


# For each family: its number of positive parameters, its log density and log survival at 1, and its SciPy twin.
FAMILIES = {
    "exponential": (1, from_pymc(lambda m: pm.Exponential.dist(1 / m)), lambda m: stats.expon(scale=m)),
    "gamma": (2, from_pymc(lambda a, s: pm.Gamma.dist(a, 1 / s)), lambda a, s: stats.gamma(a, scale=s)),
    "lognormal": (2, from_pymc(lambda s, m: pm.LogNormal.dist(pt.log(m), s)), lambda s, m: stats.lognorm(s, scale=m)),
    "weibull": (2, weibull, lambda k, s: stats.weibull_min(k, scale=s)),
    "inverse_gaussian": (2, from_pymc(pm.Wald.dist), lambda m, k: stats.invgauss(m / k, scale=k)),
    "lomax": (2, lambda x, a, s: burr(x, a, 1.0, s), lambda a, s: stats.lomax(a, scale=s)),
    "burr": (3, burr, lambda a, t, s: stats.burr12(t, a, scale=s)),
    "pareto": (1, lambda x, a: (pt.log(a) - (a + 1) * pt.log(x), 0.0), stats.pareto),
}


def sample(model):
    trace = pm.sample(2_000, chains=2, model=model, random_seed=0, progressbar=False)
    return pm.compute_log_likelihood(trace, model=model, progressbar=False)


def fit_amounts(size, log_terms, _):
    def logp(x, *p):
        return pt.sub(*log_terms(x, *(value.squeeze() for value in p)))

    with pm.Model() as model:
        p = [pm.LogNormal(f"p{k}", 0, 1.5 if k < size - 1 else 4) for k in range(size)]
        pm.CustomDist("x", *p, logp=logp, observed=amounts)
    return sample(model)


def fit_counts(name):
    """p0 is next year's expected count, and p1 the size of its gamma factor, if it has one."""
    years_before = np.arange(-len(counts), 0)
    with pm.Model() as model:
        rate = pm.LogNormal("p0", np.log(counts.mean()), 2.5)
        size = pm.LogNormal("p1", np.log(20), 2) if name in ("negative_binomial", "overdispersed", "cox") else None
        if name == "linear":
            rate = rate * (1 - pt.expm1(pm.Normal("change", 0, 1.5)) * years_before / len(counts))
        elif name in ("log_linear", "overdispersed"):
            rate = rate * pt.exp(pm.Normal("slope", 0, 2 / len(counts)) * years_before)
        elif name == "cox":
            steps = pm.Normal("steps", shape=len(counts) - 1) / pt.sqrt(size)
            rate, size = rate * pt.exp(pt.concatenate([steps[::-1].cumsum()[::-1], [0.0]])), None
        if size is None:
            pm.Poisson("n", rate, observed=counts)
        else:
            pm.NegativeBinomial("n", rate, size, observed=counts)
    return sample(model)


def averaged_draws(traces):
    weights = az.compare(traces, method="BB-pseudo-BMA")["weight"].astype(float)
    posteriors = {name: trace["posterior"] for name, trace in traces.items()}
    flat = {name: np.array([p[key] for key in ("p0", "p1", "p2") if key in p]) for name, p in posteriors.items()}
    names = rng.choice(weights.index, DRAWS, p=weights / weights.sum())
    return [(name, flat[name][:, rng.integers(2), rng.integers(2_000)]) for name in names]


def simulate(amount_draw, count_draw):
    """The claims of each year in order, padded with zeros, and each claim's time."""
    replicate, (rate, *size) = FAMILIES[amount_draw[0]][2](*amount_draw[1]), count_draw[1]
    n = rng.poisson(rate * (rng.gamma(size[0], 1 / size[0], YEARS) if size else np.ones(YEARS)))
    occurs = np.arange(n.max()) < n[:, None]
    paid = np.zeros(occurs.shape)
    paid[occurs] = np.minimum(replicate.isf(replicate.sf(1) * rng.random(n.sum())), LIMIT)
    waits = rng.standard_exponential((YEARS, n.max() + 1)).cumsum(axis=1)
    return paid, waits[:, :-1] / waits[np.arange(YEARS), n][:, None]


def measures(totals, income):
    tail = totals[totals >= np.quantile(totals, 0.99)]
    return [totals.mean(), totals.mean() + 0.25 * totals.std(), tail.mean(), np.quantile(totals, 0.995) - income]


if __name__ == "__main__":
    severity = averaged_draws({name: fit_amounts(*family) for name, family in FAMILIES.items()})
    arrivals = averaged_draws({name: fit_counts(name) for name in PROCESSES})
    levels = special.expit(np.linspace(-12, 12, 2_000))
    replicates = [FAMILIES[name][2](*p) for name, p in severity]
    mean_claims = [
        np.trapezoid(np.minimum(replicate.isf(replicate.sf(1) * levels), LIMIT), levels) for replicate in replicates
    ]
    income = np.mean([claim * p[0] for claim, (_, p) in zip(mean_claims, arrivals, strict=True)])
    totals, ruin = np.empty((DRAWS, YEARS)), np.empty(DRAWS)
    for draw, pair in enumerate(zip(severity, arrivals, strict=True)):
        paid, times = simulate(*pair)
        totals[draw] = paid.sum(axis=1)
        ruin[draw] = ((400 + 1.2 * income * times - paid.cumsum(axis=1)).min(axis=1) < 0).mean()
    by_draw = np.column_stack([[measures(row, income) for row in totals], ruin])
    values, (lower, upper) = [*measures(totals.ravel(), income), ruin.mean()], np.quantile(by_draw, [0.025, 0.975], 0)
    rows = zip(("pure_premium", "premium", "tvar", "reserve", "ruin"), values, lower, upper, strict=True)
    print(json.dumps({"estimates": {name: {"value": v, "lower": a, "upper": b} for name, v, a, b in rows}}))
