"""The same work by bayesact and by each peer, called as its documentation shows. All claims are simulated.

python benchmarks/contenders.py WORK NAME prints one contender's seconds and error as JSON.
"""

import json
import sys
import warnings
from functools import partial

import numpy as np
from measuring import median_seconds
from scipy import stats

RATE, YEARS, LEVEL = 200, 100_000, 0.995
MU, SIGMA = 0.787, 0.717
BUCKETS, STEP, DRAWS, PEER_DRAWS = 2**16, 1 / 128, 1_000, 20
GRID_RATE = 20  # at 200, rounding gives gemact a negative probability, and it stops
BURR = {"alpha": 2.0, "tau": 2.0, "scale": 3.0}
FAMILIES = {
    "lognormal": ({"mu": MU, "sigma": SIGMA}, stats.lognorm(SIGMA, scale=np.exp(MU))),
    "burr": (BURR, stats.burr12(BURR["tau"], BURR["alpha"], scale=BURR["scale"])),
    "gamma": ({"shape": 1.7, "scale": 2.0}, stats.gamma(1.7, scale=2.0)),
}
MUS = np.random.default_rng(0).normal(MU, 0.02, DRAWS)


def reference(amounts, rate=RATE):
    """The total's quantile on a grid of 2^21 buckets."""
    step, size = rate / 2**17, 2**21
    masses = np.diff(amounts.cdf((np.arange(size + 1) - 0.5) * step))
    cumulative = np.fft.irfft(np.exp(rate * (np.fft.rfft(masses) - 1))).cumsum()
    return step * np.searchsorted(cumulative, LEVEL)


def _book(family, threads=None, rate=RATE, **changes):
    import bayesact as ba

    amounts = ba.distribution(family, **FAMILIES[family][0] | changes)
    return ba.Collective(ba.process("poisson", rate=rate), amounts, threads=threads)


def years_bayesact(family, threads=None, years=YEARS):
    return _book(family, threads).sample(years)


def years_numpy(family):
    rng, given = np.random.default_rng(0), FAMILIES[family][0]
    counts, totals, buffer = rng.poisson(RATE, YEARS), np.empty(YEARS), np.empty(2**16)
    for start in range(0, YEARS, 128):  # about 200 kB of claims, which stay in the cache
        block = counts[start : start + 128]
        claims = buffer[: block.sum()]
        if family == "gamma":
            rng.standard_gamma(given["shape"], out=claims)
        elif family == "burr":
            np.power(rng.random(out=claims), -1 / given["alpha"], out=claims)
            claims -= 1
            np.power(claims, 1 / given["tau"], out=claims)
        else:
            rng.standard_normal(out=claims)
            claims *= SIGMA
            np.exp(claims, out=claims)
        totals[start : start + 128] = np.add.reduceat(claims, np.cumsum(block) - block)
    return totals * given.get("scale", np.exp(MU))


def years_pal(_):
    from pal import config, distributions
    from pal.frequency_severity import FrequencySeverityModel

    config.n_sims = YEARS
    model = FrequencySeverityModel(distributions.Poisson(RATE), distributions.LogNormal(MU, SIGMA))
    return np.asarray(model.generate().aggregate().values)


def _gemact(mu, rate, **method):
    from gemact.lossmodel import Frequency, LossModel, Severity

    amounts = Severity(dist="lognormal", par={"scale": np.exp(mu), "shape": SIGMA})
    return LossModel(severity=amounts, frequency=Frequency(dist="poisson", par={"mu": rate}), **method)


def years_gemact(_):
    return np.array([_gemact(MU, RATE, aggr_loss_dist_method="mc", n_sim=YEARS, random_state=1).ppf(LEVEL)])


def years_prospicio(_):
    from prospicio.aggregate import simulate_events
    from prospicio.distributions import Lognormal, Poisson

    return np.array([simulate_events(Poisson(RATE), Lognormal(MU, SIGMA), YEARS, 1).totals().quantile(LEVEL)])


def grids_bayesact(threads=None):
    """On the grids that it chooses."""
    import bayesact as ba

    return ba.var(_book("lognormal", threads, GRID_RATE, mu=MUS), LEVEL).draws


def grids_bayesact_held():
    """No public argument sets the number of buckets."""
    from bayesact.risks.aggregate.fft import KNOTS, survival_table

    return survival_table([_book("lognormal", None, GRID_RATE, mu=MUS).payments], BUCKETS, KNOTS, None).quantile(LEVEL)


def grid_gemact(mu):
    grid = {"n_aggr_dist_nodes": BUCKETS, "n_sev_discr_nodes": BUCKETS, "sev_discr_step": STEP}
    return _gemact(mu, GRID_RATE, aggr_loss_dist_method="fft", sev_discr_method="massdispersal", **grid).ppf(LEVEL)


def grid_aggregate(mu):
    from aggregate import build

    program = f"agg Book {GRID_RATE} claims sev {np.exp(mu)} * lognorm {SIGMA} poisson"
    return build(program, log2=16, bs=STEP).q(LEVEL)


def grid_prospicio(mu):
    from prospicio.aggregate import fft
    from prospicio.distributions import Grid, Lognormal, Poisson

    return fft(Poisson(GRID_RATE), Grid.rounding(Lognormal(mu, SIGMA), STEP, BUCKETS)[0], BUCKETS)[0].quantile(LEVEL)


def fit_bayesact(claims):
    import bayesact as ba

    return ba.fit_severity(claims, "burr").summary()["mean"][list(BURR)].to_numpy()


def fit_scipy(claims):
    tau, alpha, _, scale = stats.burr12.fit(claims, floc=0)
    return np.array([alpha, tau, scale])


def _simulation(simulate, family):
    seconds, totals = median_seconds(partial(simulate, family))
    return seconds, np.quantile(totals, LEVEL) / reference(FAMILIES[family][1]) - 1


def _grids(work):
    seconds, found = median_seconds(work)
    exact = reference(FAMILIES["lognormal"][1], GRID_RATE) * np.exp(MUS[: len(found)] - MU)
    return seconds / len(found), np.abs(np.ravel(found) / exact - 1).max()


def _each_grid(work):
    return _grids(lambda: [work(mu) for mu in MUS[:PEER_DRAWS]])


def _fit(fit):
    seconds, found = median_seconds(partial(fit, FAMILIES["burr"][1].rvs(1_000_000, random_state=0)))
    return seconds, np.abs(found / list(BURR.values()) - 1).max()


def _simulations(family, **peers):
    each = {"bayesact": years_bayesact, "NumPy": years_numpy} | peers
    return {name: partial(_simulation, simulate, family) for name, simulate in each.items()}


# By work and contender, with bayesact first.
WORKS = {
    "lognormal": _simulations("lognormal", PAL=years_pal, gemact=years_gemact, prospicio=years_prospicio),
    "burr": _simulations("burr"),
    "gamma": _simulations("gamma"),
    "fft": {
        "bayesact, held to 2^16": partial(_grids, grids_bayesact_held),
        "bayesact, its own grids": partial(_grids, grids_bayesact),
        "gemact": partial(_each_grid, grid_gemact),
        "aggregate": partial(_each_grid, grid_aggregate),
        "prospicio": partial(_each_grid, grid_prospicio),
    },
    "burr_fit": {"bayesact": partial(_fit, fit_bayesact), "SciPy": partial(_fit, fit_scipy)},
    "threads": {
        name: partial(_simulation, partial(years_bayesact, threads=count, years=10 * YEARS), "lognormal")
        for name, count in (("two threads", 2), ("one thread", 1))
    },
    "fft_threads": {
        name: partial(_grids, partial(grids_bayesact, count)) for name, count in (("two threads", 2), ("one thread", 1))
    },
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seconds, error = WORKS[sys.argv[1]][sys.argv[2]]()
    print("\n" + json.dumps({"seconds": seconds, "error": float(error)}))
