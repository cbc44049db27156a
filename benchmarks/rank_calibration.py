"""Simulation-based calibration (Talts and others 2018) of every fitted family, process and copula.

uv run python benchmarks/rank_calibration.py [REPLICATES [CASE ...]]

A truth is drawn from a stated prior, data from the truth, and the default sampler fits them under that prior. If the
likelihood and the sampler are right, the truth's rank among the draws is uniform. The default priors scale with the
data, so they cannot be drawn from: interval_coverage.py tests those.
Amounts and arrivals are simulated with SciPy and NumPy.
"""

import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import stats

import bayesact as ba

CLAIMS, PAIRS, YEARS = 40, 60, 8
END = pd.Timestamp("2021-01-01")
EDGES = np.array([0, 1, 3, 10])


def around(median, sigma=0.4):
    return {"family": "lognormal", "mu": float(np.log(median)), "sigma": sigma}


def normal(mu, sigma):
    return {"family": "normal", "mu": mu, "sigma": sigma}


def between(lower, upper):
    return {"family": "uniform", "lower": lower, "upper": upper}


def draw(prior, rng):
    given = {key: value for key, value in prior.items() if key != "family"}
    return {
        "lognormal": lambda mu, sigma: rng.lognormal(mu, sigma),
        "normal": lambda mu, sigma: rng.normal(mu, sigma),
        "uniform": lambda lower, upper: rng.uniform(lower, upper),
        "gamma": lambda shape, scale: rng.gamma(shape, scale),
        "beta": lambda a, b: rng.beta(a, b),
    }[prior["family"]](**given)


def amounts(family, twin, rng, truth, priors, **options):
    return ba.fit_severity(twin(**truth).rvs(CLAIMS, rng), family, priors=priors, **options)


def cut_amounts(rng, truth, priors):
    twin = stats.lognorm(truth["sigma"], scale=np.exp(truth["mu"]))
    seen = np.minimum(twin.isf(twin.sf(1) * rng.random(CLAIMS)), 8)
    return ba.fit_severity(seen, "lognormal", threshold=1, limit=8, priors=priors)


def spliced(rng, truth, priors):
    body, tail = stats.lognorm(truth["sigma"], scale=np.exp(truth["mu"])), rng.random(120) < truth["tail_probability"]
    large = stats.genpareto(truth["tail_xi"], 3, truth["tail_sigma"]).rvs(120, rng)
    return ba.fit_severity(
        np.where(tail, large, body.ppf(body.cdf(3) * rng.random(120))), "spliced", splice=3, priors=priors
    )


def histogram(rng, truth, priors):
    """Under a Dirichlet prior the first bin's share is beta, and the others share the rest by a Dirichlet."""
    first, rest = truth["first"], priors["first"]["b"] * np.array([0.75, 0.25])
    bins = rng.choice(3, CLAIMS, p=[first, *(1 - first) * rng.dirichlet(rest)])
    prior = {"counts": [priors["first"]["a"], *rest]}
    fit = ba.fit_severity(rng.uniform(EDGES[bins], EDGES[bins + 1]), "histogram", edges=EDGES, priors=prior)
    return SimpleNamespace(parameters={"first": fit.cdf(EDGES[1])})


def counts(process, means, rng, truth, priors, **options):
    """`means` takes the times at which the years start."""
    return ba.fit_arrivals(
        None, process, count=rng.poisson(means(rng, np.arange(-YEARS, 0.0), **truth)), priors=priors, **options
    )


def _from_dates(times, process, priors, **options):
    years = np.floor(times).astype(int) + END.year
    days = (times % 1 * (365 + (years % 4 == 0))).astype(int)
    dates = pd.to_datetime(years.astype(str)) + pd.to_timedelta(days, "D")
    return ba.fit_arrivals(dates, process, start=END.year - YEARS, end=END.year - 1, priors=priors, **options)


def seasonal(rng, truth, priors):
    times = rng.uniform(-YEARS, 0, rng.poisson(2 * truth["rate"] * YEARS))
    wave = truth["cosine"] * np.cos(2 * np.pi * times) + truth["sine"] * np.sin(2 * np.pi * times)
    return _from_dates(times[2 * rng.random(len(times)) < 1 + wave], "seasonal", priors)


def renewal(waits, twin, rng, truth, priors):
    times = np.cumsum(twin(truth["shape"], scale=truth["scale"]).rvs(5_000, rng)) - YEARS
    return _from_dates(times[times < 0], "renewal", priors, waits=waits)


def _log_linear_means(rng, t, intercept, slope, size=None):
    means = np.exp(intercept + slope * t) * np.expm1(slope) / slope
    return means if size is None else rng.gamma(size, means / size)


def _cox_rates(rng, t, first_rate, volatility):
    return first_rate * np.cumprod([1, *rng.gamma(volatility**-2, volatility**2, len(t) - 1)])


def ranked(family, rng, truth, priors):
    rows = ba.copula(family, **truth).sample(PAIRS, seed=int(rng.integers(2**31)))
    return ba.fit_copula(pd.DataFrame(rows, columns=["a", "b"]), family, priors=priors)


def joint(rng, truth, priors):
    rows = ba.copula("gumbel", **truth).sample(PAIRS, seed=int(rng.integers(2**31)))
    means = around(1)
    columns = stats.expon.ppf(rows).T * [[draw(means, rng)], [draw(means, rng)]]
    parts = {
        k: {"column": v, "family": "exponential", "priors": {"mean": means}} for k, v in zip("ab", columns, strict=True)
    }
    return ba.fit_joint(parts, "gumbel", priors=priors).dependence


def _family(name, twin, options=None, **priors):
    return {name: (partial(amounts, name, twin, **options or {}), priors)}


def _process(name, means, options=None, **priors):
    return {name: (partial(counts, name, means, **options or {}), priors)}


def _copulas(prior, *names):
    return {f"{name} copula": (partial(ranked, name), prior) for name in names}


SHAPE, SCALE, RATE = around(1.5), around(2), around(20)
WAITS = {"shape": around(1.2, 0.3), "scale": around(0.08, 0.3)}
TREND = {"intercept": normal(3, 0.4), "slope": normal(0, 0.08)}
# A case's place seeds it, so new ones go last.
CASES = (
    _family("exponential", lambda mean: stats.expon(scale=mean), mean=SCALE)
    | _family("gamma", lambda shape, scale: stats.gamma(shape, scale=scale), shape=SHAPE, scale=SCALE)
    | _family("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), mu=normal(0, 1), sigma=around(1))
    | {"lognormal, cut at both ends": (cut_amounts, {"mu": normal(0.5, 0.5), "sigma": around(1, 0.3)})}
    | _family("weibull", lambda shape, scale: stats.weibull_min(shape, scale=scale), shape=SHAPE, scale=SCALE)
    | _family(
        "inverse_gaussian", lambda mean, shape: stats.invgauss(mean / shape, scale=shape), mean=SCALE, shape=SHAPE
    )
    | _family("lomax", lambda alpha, scale: stats.lomax(alpha, scale=scale), alpha=around(2.5), scale=SCALE)
    | _family("pareto", lambda alpha: stats.pareto(alpha), {"threshold": 1}, alpha=SHAPE)
    | _family(
        "burr", lambda alpha, tau, scale: stats.burr12(tau, alpha, scale=scale), alpha=SHAPE, tau=SHAPE, scale=SCALE
    )
    | _family("gpd", lambda xi, sigma: stats.genpareto(xi, scale=sigma), xi=between(-0.2, 0.8), sigma=SCALE)
    | _family("normal", lambda mu, sigma: stats.norm(mu, sigma), mu=normal(30, 2), sigma=SCALE)
    | _family("student_t", lambda df, mu, sigma: stats.t(df, mu, sigma), df=around(6), mu=normal(99, 2), sigma=SCALE)
    | _family("beta", lambda a, b: stats.beta(a, b), {"maximum": 1}, a=around(3), b=around(3))
    | _family(
        "uniform", lambda lower, upper: stats.uniform(lower, upper - lower), lower=between(1, 2), upper=between(5, 7)
    )
    | {
        "spliced": (
            spliced,
            {"mu": normal(0, 0.3), "sigma": around(0.8, 0.2), "tail_probability": between(0.15, 0.3)}
            | {"tail_xi": between(0.1, 0.7), "tail_sigma": SCALE},
        )
    }
    | _process("poisson", lambda rng, t, rate: rate + 0 * t, rate=RATE)
    | _process(
        "negative_binomial",
        lambda rng, t, rate, size: rng.gamma(size, rate / size, len(t)),
        rate=RATE,
        size=around(10, 0.8),
    )
    | _process(
        "linear",
        lambda rng, t, intercept, slope: intercept + slope * (t + 0.5),
        intercept=around(40, 0.2),
        slope=normal(0, 0.5),
    )
    | _process("log_linear", _log_linear_means, **TREND)
    | _process(
        "polynomial",
        lambda rng, t, c0, c1, c2: c0 + c1 * (t + 0.5) + c2 * (t**2 + t + 1 / 3),
        c0=around(60, 0.15),
        c1=normal(0, 1),
        c2=normal(0, 0.1),
    )
    | _process("cox", _cox_rates, first_rate={"family": "gamma", "shape": 10, "scale": 4}, volatility=around(0.15))
    | {"seasonal": (seasonal, {"rate": RATE, "cosine": between(-0.6, 0.6), "sine": between(-0.6, 0.6)})}
    | {"renewal, gamma": (partial(renewal, "gamma", stats.gamma), WAITS)}
    | {"renewal, weibull": (partial(renewal, "weibull", stats.weibull_min), WAITS)}
    | _copulas({"correlation": between(-0.8, 0.8)}, "gaussian")
    | _copulas({"correlation": between(-0.8, 0.8), "df": between(3, 15)}, "student_t")
    | _copulas({"theta": between(0.2, 3)}, "clayton", "survival_clayton")
    | _copulas({"theta": between(1.1, 3)}, "gumbel", "gumbel_90", "joe", "yager")
    | _copulas({"theta": between(-8, 8)}, "frank")
    | {"gumbel, with its marginals": (joint, {"theta": between(1.1, 3)})}
    | {"histogram": (histogram, {"first": {"family": "beta", "a": 2, "b": 4}})}
    | {
        "overdispersed": (
            partial(counts, "log_linear", _log_linear_means, size="fit"),
            TREND | {"size": around(10, 0.8)},
        )
    }
    | _copulas({"theta": between(0.2, 3)}, "clayton_90", "clayton_270")
    | _copulas({"theta": between(1.1, 3)}, "survival_gumbel", "gumbel_270", "survival_joe", "joe_90", "joe_270")
    | _copulas({"theta": between(1.1, 3)}, "survival_yager")
)


def ranks(case, replicate):
    """Each parameter's truth, as the share of its draws below it."""
    (fit, priors), rng = CASES[case], np.random.default_rng([list(CASES).index(case), replicate])
    truth = {name: draw(prior, rng) for name, prior in priors.items()}
    found = fit(rng, truth, priors).parameters
    return {name: np.mean(found[name] < value) for name, value in truth.items() if name in found}


def summary(rows):
    """How often the 95% interval held, over all parameters; and the least p of uniform ranks, times their number."""
    table = pd.DataFrame(rows)
    p = min(stats.kstest(column, "uniform").pvalue for _, column in table.items()) * table.shape[1]
    return float(((table - 0.5).abs() < 0.475).to_numpy().mean()), min(float(p), 1.0)


if __name__ == "__main__":
    from measuring import replicator

    print("| case | 95% interval held | p of uniform ranks |\n|---|---|---|")
    with replicator() as pool:
        for case in sys.argv[2:] or CASES:
            held, p = summary(pool.map(partial(ranks, case), range(int(sys.argv[1]) if sys.argv[1:] else 200)))
            print(f"| {case} | {held:.1%} | {p:.2g} |", flush=True)
