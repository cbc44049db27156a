"""A user's program, as small named cases. It uses only public names. Data that are not read from data/ are simulated.

A case named SUBJECT-known-... has stated parameters. One named SUBJECT-fitted-... takes the seed of its fits. Each runs
in an empty folder of its own, and returns a dict, which `answers.flatten` turns into plain JSON.
"""

import contextlib
import functools
import io
import json
import math
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import bayesact as ba

ROOT = Path(__file__).parents[2]
CASES, SLOW = {}, set()
DRAWS = 400


def case(subject, kind, each=None, slow=()):
    """Adds a case, or one for each entry of `each`, which it takes first. Fitted ones are slow, as `slow` ones are."""

    def add(function):
        for variant in each or [None]:
            name = "-".join(filter(None, (subject, kind, function.__name__, variant)))
            CASES[name] = functools.partial(function, variant) if each else function
            if kind == "fitted" or slow is True or variant in slow:
                SLOW.add(name)
        return function

    return add


def data(name):
    return pd.read_csv(ROOT / "data" / f"{name}.csv")


def quick(seed):
    return {"draws": DRAWS, "seed": seed}


def poisson(rate=10):
    return ba.process("poisson", rate=rate)


def gamma(shape=2, scale=5):
    return ba.distribution("gamma", shape=shape, scale=scale)


def lognormal(mu=2, sigma=0.8):
    return ba.distribution("lognormal", mu=mu, sigma=sigma)


def book(**more):
    return ba.Collective(poisson(), gamma(), **more)


def totals(risk, **more):
    return {"mean": ba.mean(risk, **more), "sd": ba.sd(risk, **more), "tvar": ba.tvar(risk, 0.95, **more)}


def bases(risk):
    found = {basis: totals(risk, basis=basis) for basis in ("gross", "ceded", "net")}
    return found | {"premiums": risk.treaty_premiums, "reserve": ba.reserve(risk, 0.95, loading=0.2)}


def origin(fit):
    found = fit.provenance
    return {key: found[key] for key in ("function", "seed")} | {
        "keys": " ".join(sorted(found)),
        "settings": " ".join(sorted(found["settings"])),
    }


def described(fit):
    """What any one fitted distribution, process or copula tells."""
    checks, comparison, summary = fit.diagnostics, fit.comparison, fit.summary()
    found = {
        "family": fit.family,
        "draws": fit.draws,
        "parameters": " ".join(fit.parameters),
        "summary_columns": " ".join(summary),
        "summary": summary[["mean", "sd"]].head(12).to_dict("index"),
        "diagnostics": {key: checks.get(key) for key in ("sampler", "converged", "identified", "ess")},
        "priors": " ".join(fit.priors),
        "left_out": sorted(fit.left_out.values()),
        "warnings": len(fit.warnings),
        "candidates": " ".join(sorted(fit.candidates)),
        "provenance": fit.provenance.get("function"),
    }
    if comparison is not None:
        # The leading family may change with the seed, so each one's own fit stands in for it.
        leading = {key: found.pop(key) for key in ("family", "parameters", "summary", "priors", "diagnostics")}
        found |= {"leading": leading, "weights": comparison["weight"].to_dict(), "columns": " ".join(comparison)}
    return found


def reloaded(fit):
    ba.save_fit(fit, "fit.nc")
    return ba.load_fit("fit.nc")


def captions(subject, **more):
    return " ".join(name for name, figure in ba.figures(subject, **more).items() if figure.get_label())


# Severity

FAMILIES = {
    "exponential": {"mean": 10},
    "gamma": {"shape": 2, "scale": 5},
    "weibull": {"shape": 1.3, "scale": 10},
    "lognormal": {"mu": 2, "sigma": 0.8},
    "normal": {"mu": 10, "sigma": 4},
    "student_t": {"df": 6, "mu": 10, "sigma": 2},
    "inverse_gaussian": {"mean": 10, "shape": 15},
    "lomax": {"alpha": 3.5, "scale": 25},
    "pareto": {"alpha": 3.2, "minimum": 4},
    "burr": {"alpha": 2, "tau": 2, "scale": 12},
    "gpd": {"xi": 0.2, "sigma": 6, "location": 2},
    "beta": {"a": 2, "b": 4, "maximum": 30},
    "uniform": {"lower": 2, "upper": 20},
    "constant": {"value": 10},
    "histogram": {"edges": [0, 5, 10, 40], "cumulative": [0, 0.3, 0.7, 1]},
    "empirical": {"values": [2, 8, 30], "probabilities": [0.3, 0.6, 0.1]},
    "spliced": {"body": "gamma", "shape": 2, "scale": 5, "splice": 18}
    | {"tail_probability": 0.1, "tail_xi": 0.2, "tail_sigma": 7},
}


def curves(one):
    at = [5, 14]
    return {
        "family": one.family,
        "draws": one.draws,
        "parameters": dict(one.parameters),
        "cdf": one.cdf(at),
        "log_cdf": one.log_cdf(at),
        "log_survival": one.log_survival(at),
        "quantile": one.quantile([0.2, 0.99]),
        "moment": one.moment(3),
        "mean": one.mean(),
        "variance": one.variance(),
        "limited_mean": one.limited_mean(at),
        "sample": one.sample(3),
    }


@case("severity", "known", FAMILIES)
def family(name):
    one = ba.distribution(name, **FAMILIES[name])
    risk = ba.Collective(poisson(), one, cover=ba.Cover(deductible=1, limit=60))
    density = {} if name in ("constant", "empirical") else {"log_density": one.log_density([5, 14])}
    return curves(one) | density | totals(risk)


@case("severity", "known")
def threshold_and_own_draws():
    own = ba.distribution("lomax", alpha=[2.4, 2.5, 2.6], scale=3)
    return {
        "above": curves(ba.distribution("lognormal", threshold=4, mu=2, sigma=0.8)),
        "own": curves(own) | {"per_draw": own.sample(2, per_draw=True)},
        "risk": totals(ba.Collective(poisson(), own)),
    }


def claims(size=200):
    rng = np.random.default_rng(1)
    days = pd.to_timedelta(np.sort(rng.integers(0, 6 * 365, size)), "D")
    return pd.DataFrame({"paid": rng.lognormal(2, 0.8, size).round(2), "date": pd.Timestamp("2015-01-01") + days})


def priced(fit):
    return described(fit) | {"price": ba.mean(ba.Collective(poisson(), fit, cover=ba.Cover(limit=60)))}


@case("severity", "fitted", [name for name in FAMILIES if name != "constant"])
def named(name, seed):
    own = {"beta": {"maximum": 30}, "pareto": {"threshold": 4}, "gpd": {"threshold": 2}}.get(name, {})
    source = "lognormal" if name in ("histogram", "empirical") else name
    levels = np.random.default_rng(2).permutation((np.arange(300) + 0.5) / 300)
    amounts = ba.distribution(source, **FAMILIES[source]).quantile(levels)[0].round(3)
    fit = ba.fit_severity(amounts, name, **own, **quick(seed))
    return priced(fit) | {"classical": fit.classical, "loaded": ba.mean(ba.Collective(poisson(), reloaded(fit)))}


def severity_terms(name):
    rows = claims()
    paid, date = rows["paid"], rows["date"]
    changing = np.where(date.dt.year < 2018, 2.0, 4.0)
    dental = data("dental_grouped")
    return {
        "limit": (paid.clip(upper=25), {"limit": 25}),
        "censored": (paid.clip(upper=25), {"censored": paid > 25}),
        "bins": (dental["lower"], {"bin_upper": dental["upper"], "weights": dental["count"]}),
        "thresholds": (paid, {"threshold": changing, "date": date, "next_threshold": 3}),
        "past_thresholds": (paid, {"threshold": changing, "date": date, "next_threshold": "past"}),
        "inflation": (paid, {"inflation": 0.03, "date": date, "as_of": "2022-01-01"}),
        "fitted_inflation": (paid, {"inflation": "fit", "date": date}),
        "fixed": (paid, {"sigma": 0.9}),
        "prior": (paid[:15], {"priors": {"sigma": gamma(20, 0.03)}}),
        "belief": (paid[:15], {"sigma": 0.8, "priors": {"mean_claim": {"about": 14, "within": [10, 20]}}}),
        "grouped": (claims(3000)["paid"], {}),
        "bad_rows": ([*paid, 0, -3, math.nan], {}),
    }[name]


SEVERITY_TERMS = "limit censored bins thresholds past_thresholds inflation fitted_inflation fixed prior belief grouped"


@case("severity", "fitted", [*SEVERITY_TERMS.split(), "bad_rows"])
def terms(name, seed):
    amounts, more = severity_terms(name)
    return priced(ba.fit_severity(amounts, "lognormal", **more, **quick(seed)))


@case("severity", "fitted", ["auto", "listed"])
def compared(name, seed):
    fit = ba.fit_severity(claims()["paid"], "auto" if name == "auto" else ["lognormal", "gamma"], **quick(seed))
    risk = ba.Collective(poisson(), fit, cover=ba.Cover(limit=60))
    return priced(fit) | {"own": described(fit.candidates["lognormal"]), "shares": ba.variance_shares(risk)}


@case("severity", "fitted")
def borrowed(seed):
    others = [ba.fit_severity(claims()["paid"][k::3] * (1 + k / 5), "lognormal", **quick(seed)) for k in range(3)]
    return {
        name: priced(ba.fit_severity(claims(12)["paid"], "lognormal", borrow={"fits": others} | more, **quick(seed)))
        for name, more in {"pooled": {}, "weighted": {"weight": 0.2}}.items()
    }


@case("severity", "fitted")
def nuts_and_pymc(seed):
    fit = ba.fit_severity(claims()["paid"], "lognormal", sampler="nuts", draws=2000, seed=seed)
    return priced(fit) | {
        "used": fit.diagnostics["sampler"],
        "model": type(fit.model).__name__,
        "idata": " ".join(sorted(fit.idata["posterior"].data_vars)),
    }


# Frequency

PROCESSES = {
    "poisson": {"rate": 10},
    "negative_binomial": {"rate": 10, "size": 8},
    "mixed_poisson": {"rate": 10, "size": 8},
    "cox": {"rate": 10, "volatility": 0.2},
    "linear": {"intercept": 10, "slope": 1},
    "log_linear": {"intercept": 2.3, "slope": 0.05, "size": 20},
    "polynomial": {"coefficients": [10, 1, 0.2]},
    "seasonal": {"rate": 10, "amplitude": 0.5, "peak": 0.3},
    "renewal": {"waits": {"family": "gamma", "shape": 2, "scale": 0.05}},
    "binomial": {"trials": 40, "probability": 0.25},
    "custom": {"intensity": lambda t: 10 + 3 * (t > 0.5)},
}


@case("frequency", "known", PROCESSES)
def process(name):
    one = ba.process(name, **PROCESSES[name])
    risk = ba.Collective(one, gamma(), paths=10_000)
    return totals(risk) | {
        "family": one.family,
        "draws": one.draws,
        "parameters": " ".join(one.parameters),
        "count": [one.mean(), one.variance()],
        "sample": one.sample(4),
        "times": one.sample_times(2),
        "ruin": ba.ruin(risk, 60, years=3, loading=0.1),
    }


def counted(fit):
    return described(fit) | {"price": ba.mean(ba.Collective(fit, gamma()))}


@case("frequency", "fitted", [*(name for name in PROCESSES if name != "binomial"), "auto"])
def arrivals(name, seed):
    more = {
        "polynomial": {"degree": 2},
        "renewal": {"waits": "gamma"},
        "log_linear": {"size": "fit"},
        "custom": {"intensity": lambda t: 1 + 0.3 * (t > -3)},
    }
    fit = ba.fit_arrivals(claims()["date"], name, **more.get(name, {}), **quick(seed))
    loaded = {} if name == "custom" else {"loaded": ba.sd(ba.Collective(reloaded(fit), gamma()))}
    return counted(fit) | loaded | ({} if name == "auto" else {"classical": fit.classical})


@case("frequency", "fitted", ["exposure", "period", "total", "prior", "borrowed"])
def counts(name, seed):
    def others():
        return [ba.fit_arrivals(count=[k, k + 3], process="poisson", **quick(seed)) for k in (20, 30, 26)]

    more = {
        "exposure": lambda: {"count": [20, 31, 28], "exposure": [100, 120, 130], "next_exposure": 150},
        "period": lambda: {"date": claims()["date"], "start": "2014-07-01", "end": "2021-06-30"},
        "total": lambda: {"count": [70], "years": 3.5},
        "prior": lambda: {"count": [7, 9], "priors": {"rate": {"about": 12, "within": [9, 16], "sure": 0.9}}},
        "borrowed": lambda: {"count": [18], "borrow": {"fits": others()}},
    }
    return counted(ba.fit_arrivals(process="poisson", **more[name](), **quick(seed)))


@case("frequency", "fitted")
def tied_to_amounts(seed):
    rows = claims()
    amounts = ba.fit_severity(rows["paid"], "lognormal", threshold=4, inflation=0.04, date=rows["date"], **quick(seed))
    fit = ba.fit_arrivals(rows["date"], "poisson", severity=amounts, **quick(seed))
    loose = ba.fit_arrivals(rows["date"], "poisson", **quick(seed))
    return described(fit) | {
        "tied": ba.mean(ba.Collective(fit, amounts)),
        "later": ba.sd(ba.Collective(loose, amounts)),
    }


@case("frequency", "fitted")
def nuts(seed):
    fit = ba.fit_arrivals(count=[20, 31, 28], process="poisson", sampler="nuts", draws=2000, seed=seed)
    return counted(fit) | {"used": fit.diagnostics["sampler"]}


# Copulas

COPULAS = (
    {"independence": {}, "comonotonic": {}, "gaussian": {"correlation": 0.5}, "yager": {"theta": 2}}
    | {"student_t": {"correlation": 0.5, "df": 5}, "frank": {"theta": 4}}
    | {name: {"kendall": 0.35} for name in ("clayton", "gumbel", "joe")}
    | {f"survival_{name}": {"kendall": 0.35} for name in ("clayton", "gumbel", "joe", "frank", "yager")}
    | {f"{name}_{angle}": {"kendall": -0.35} for name in ("clayton", "gumbel", "joe") for angle in (90, 270)}
)


def dependence(one):
    at = [0.3, 0.8, 0.6][: one.dimension]
    dense = {} if one.family.endswith(("comonotonic", "yager")) else {"log_density": one.log_density(at)}
    return dense | {
        "family": one.family,
        "dimension": one.dimension,
        "parameters": dict(one.parameters),
        "cdf": one.cdf(at),
        "kendall": one.kendall(0, 1),
        "spearman": one.spearman(0, 1),
        "tails": one.tail_dependence(0, 1),
        "sample": one.sample(2),
    }


@case("copula", "known", COPULAS)
def pair(name):
    one = ba.copula(name, **COPULAS[name])
    return dependence(one) | {"tvar": ba.tvar(ba.Joint({"a": gamma(), "b": lognormal()}, one, paths=12_000), 0.95)}


@case("copula", "known")
def three_dimensions():
    matrix = [[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]]
    return {
        "gumbel": dependence(ba.copula("gumbel", dimension=3, kendall=0.5)),
        "gaussian": dependence(ba.copula("gaussian", correlation=matrix)),
        "t": dependence(ba.copula("t", correlation=matrix, df=4)),
    }


def pairs(size=120, sign=1):
    rng = np.random.default_rng(3)
    shared, own = rng.normal(size=size), rng.normal(size=(3, size))
    scores = 0.7 * shared * np.array([[1], [sign], [1]]) + 0.7 * own
    return pd.DataFrame(np.exp(2 + 0.6 * scores).T.round(3), columns=list("abc"))


@case("copula", "known")
def measured():
    return {"table": ba.measure_dependence(pairs(), tail=0.1, interval=0.9, seed=1)}


FITTED_COPULAS = "gaussian student_t clayton gumbel joe frank yager survival_gumbel clayton_90 gumbel_270 checkerboard"


@case("copula", "fitted", [*FITTED_COPULAS.split(), "auto"])
def ranks(name, seed):
    fit = ba.fit_copula(pairs(sign=-1 if name[-1] == "0" else 1)[["a", "b"]], name, **quick(seed))
    return described(fit) | {"kendall": fit.kendall(0, 1).mean(), "loaded": reloaded(fit).cdf([0.3, 0.8]).mean()}


@case("copula", "fitted")
def censored_with_prior(seed):
    rows = pairs()
    more = {"censored": {"a": rows["a"] > 15}, "priors": {"correlation": ba.distribution("uniform", lower=0, upper=1)}}
    rows["a"] = rows["a"].clip(upper=15)
    return {
        "two": described(ba.fit_copula(rows[["a", "b"]], "student_t", df=5, sampler="auto", **more, **quick(seed))),
        "three": described(ba.fit_copula(pairs(), "gaussian", **quick(seed))),
    }


# Joint risks


def joint(**more):
    return ba.Joint({"a": gamma(), "b": lognormal()}, ba.copula("gumbel", kendall=0.3), paths=20_000, **more)


@case("joint", "known", ["one_loss", "covers", "arrivals", "simulated"])
def parts(name):
    more = {
        "one_loss": {"seed": 2, "threads": 1},
        "covers": {"cover": ba.Cover(deductible=2, limit=50), "part_covers": {"b": ba.Cover(limit=20)}},
        "arrivals": {"arrivals": poisson(4)},
        "simulated": {"arrivals": poisson(4), "method": "monte_carlo"},
    }
    risk = joint(**more[name])
    return totals(risk) | {
        "independent": ba.var(risk.independent(), 0.95),
        "sample": risk.sample(3),
        "parts": risk.sample_parts(2),
        "ruin": ba.ruin(risk, 30, years=2, loading=0.2),
    }


@case("joint", "fitted", ["joint", "marginals_first", "ranks", "zeros", "threshold", "compared"])
def together(name, seed):
    rows, more, copulas = pairs(), {}, "gumbel"
    families = ["lognormal", "gamma"] if name == "compared" else "lognormal"
    if name == "zeros":
        rows.loc[::4, "b"], more = 0, {"priors": {"occurrence": {"a + b": 5}}, "sampler": "auto"}
    elif name == "threshold":
        rows, more = rows[rows["a"] + rows["b"] >= 8], {"total_threshold": 8}
    elif name == "compared":
        copulas = ["gaussian", "frank"]
    elif name == "ranks":
        copulas, more = "student_t", {"method": name, "df": 6}
    else:
        more = {"method": name}
    columns = {"a": {"column": rows["a"], "family": families}, "b": {"column": rows["b"], "family": "lognormal"}}
    fit = ba.fit_joint(columns, copulas, **more, **quick(seed))
    return {
        "parts": {part: described(one) for part, one in fit.parts.items()},
        "dependence": described(fit.dependence),
        "occurrence": fit.occurrence is not None,
        "method": fit.method,
        "left_out": sorted(fit.left_out.values()),
        "warnings": len(fit.warnings),
        "origin": origin(fit),
        "loaded": ba.mean(ba.Joint(reloaded(fit), paths=100_000, seed=seed)),
    } | ({"tvar": ba.tvar(ba.Joint(fit, paths=100_000, seed=seed), 0.9)} if name in ("joint", "zeros") else {})


# Books of policies


def groups():
    damage = ba.distribution("beta", a=0.8, b=2)
    return [
        ba.Group(60, 0.05, sum_insured=100, damage=damage, name="shops"),
        ba.Group(100, 0.04, severity=gamma(), cover=ba.Cover(limit=25), name="homes"),
    ]


@case("portfolio", "known", ["independent", "simulated", "factor", "few", "urn", "shared", "random_sum", "listed"])
def policies(name):
    gumbel = ba.copula("gumbel", kendall=0.1)
    risk = {
        "independent": lambda: ba.Individual(groups(), cover=ba.Cover(deductible=1)),
        "simulated": lambda: ba.Individual(groups(), method="monte_carlo", paths=10_000, threads=1, seed=3),
        "factor": lambda: ba.Individual(groups(), dependence=gumbel, paths=10_000),
        "few": lambda: ba.Individual([ba.Group(4, 0.3, gamma())], dependence=gumbel, paths=20_000),
        "urn": lambda: ba.Individual(groups()[1:], economy=ba.Economy("urn", 0.3, added_balls=2)),
        "shared": lambda: ba.Individual(groups(), economy=ba.Economy("shared", 0.1, claim_factor=2, unpaid=0.1)),
        "random_sum": lambda: ba.Individual(
            [ba.Group(50, 0.1, gamma(), sum_insured=lognormal(3, 0.4), dependence=gumbel)], paths=20_000
        ),
        "listed": lambda: ba.Individual(ba.group_policies([0.1, 0.2, 0.1], sum_insured=[9, 20, 15])),
    }[name]()
    found = totals(risk) | {
        "per_policy": ba.premium(risk, "percentile", level=0.95, per="policy"),
        "capital": ba.required_capital(risk, 0.05, loading=0.1),
        "sample": risk.sample(3),
    }
    if name == "factor":
        found |= {"shops": ba.mean(risk.group("shops"), per="policy"), "independent": ba.sd(risk.independent())}
    return found


@case("portfolio", "fitted", ["total", "years", "prior"])
def probability(name, seed):
    seen = ([10, 31, 18, 40], [900, 950, 1000, 1100]) if name == "years" else (31, 2900)
    priors = {"probability": ba.distribution("beta", a=20, b=900)} if name == "prior" else None
    fit = ba.fit_probability(*seen, priors=priors, **quick(seed))
    return described(fit) | totals(ba.Individual([ba.Group(500, fit, sum_insured=10)], seed=seed))


@case("portfolio", "fitted")
def listed_claims(seed):
    rng = np.random.default_rng(4)
    rows = {"claims": 1 * (rng.random(400) < 0.1), "exposure": np.ones(400), "group": ["x", "y"] * 200}
    more = {"cover": ba.Cover(limit=15), "priors": {"probability": ba.distribution("beta", a=2, b=18)}}
    damage = ba.distribution("beta", a=0.8, b=2)
    return {
        "severity": ba.sd(ba.Individual(ba.group_policies(severity=gamma(), **rows, **more, **quick(seed)))),
        "damage": ba.mean(ba.Individual(ba.group_policies(sum_insured=20, damage=damage, **rows, **quick(seed)))),
    }


@case("portfolio", "fitted")
def houses(seed):
    rows = pairs(90)
    paid, insured = ({"column": one, "family": "lognormal"} for one in (rows["a"], 4 * rows["b"]))
    more = {"class_column": ["wood", "wood", "stone"] * 30, "names": ["wood", "stone", "brick"], "method": "joint"}
    fit = ba.fit_property(paid, insured, "student_t", df=8, priors=None, sampler="auto", **more, **quick(seed))
    chances = ba.fit_probability({"wood": 88, "stone": 9}, {"wood": 5800, "stone": 1600}, **quick(seed))
    wood = ba.Group(1500, chances["wood"], **reloaded(fit)["wood"])
    return {
        "origin": origin(fit),
        "shared": {name: described(one) for name, one in fit.shared.items()},
        "factors": {name: {k: np.mean(v) for k, v in one.items()} for name, one in fit.factors.items()},
        "chances": {name: described(one) for name, one in chances.items()},
        "wood": ba.mean(ba.Individual([wood], paths=100_000, seed=seed)),
    }


# Rating

TARIFFS = {
    "poisson": ("area + log(value)", {"frequency": {"column": "claims", "family": "poisson"}, "severity": "paid"}),
    "auto": ("area", {"frequency": "claims", "severity": {"column": "paid", "family": "auto", "formula": ""}}),
    "pooled": ("bands(age, 30, 60) + pooled(make)", {"frequency": {"column": "claims", "family": "poisson"}}),
    "smooth": ("smooth(age)", {"frequency": {"column": "claims", "family": "negative_binomial"}}),
    "interaction": ("area * age", {"frequency": {"column": "claims", "family": "zero_inflated"}}),
    "tweedie": ("area", {"cost": "paid"}),
}


@case("rating", "fitted", TARIFFS)
def tariff(name, seed):
    formula, more = TARIFFS[name]
    rows, quotes = data("simulated_motor")[:1500], data("simulated_quotes")[:40]
    fit = ba.fit_tariff(rows, formula, exposure="exposure", sampler="auto", **more, **quick(seed))
    found = {
        "origin": origin(fit),
        "parts": {part: described(one) for part, one in fit.parts.items()},
        "relativities": fit.relativities(),
        "loaded": ba.mean(ba.Tariff(reloaded(fit), quotes)),
    }
    if name == "poisson":
        cover = ba.Cover(deductible=250)
        risk = ba.Tariff(fit, quotes, exposure=1, cover=cover, method="auto", paths=None, threads=1, seed=seed)
        total = ba.premium(risk, "standard_deviation", loading=0.3)
        found |= {"total": total, "premiums": risk.premiums(total)}
    if name == "pooled":
        found["tvar"] = ba.tvar(ba.Tariff(fit, quotes[:10]), 0.9)
    return found


@case("rating", "fitted", ["level", "trend"])
def credibility(name, seed):
    rows = data("hachemeister")
    more = {"trend": True, "next_period": 14} if name == "trend" else {"priors": {"sigma": lognormal(5.4, 0.5)}}
    columns = rows["ratio"], rows["state"], rows["weight"]
    fit = ba.fit_credibility(*columns, period=rows["quarter"], sampler="auto", **more, **quick(seed))
    return {"origin": origin(fit), "premiums": fit.premiums(), "loaded": ba.sd(reloaded(fit).risk)} | totals(fit.risk)


# Reserving


def triangle(seed, rows=None, **more):
    rows = data("triangle_taylor_ashe") if rows is None else rows
    return ba.fit_triangle(rows, "origin", "dev", "cumulative", **more, **quick(seed))


def reserved(fit):
    return {
        "family": fit.family,
        "origin": origin(fit),
        "reason": bool(fit.reason),
        "warnings": len(fit.warnings),
        "mean": ba.mean(ba.Unpaid(fit)),
        "margin": ba.reserve(ba.Unpaid(reloaded(fit)), 0.75),
    }


METHODS = ["changing_settlement", "correlated_years", "mack", "over_dispersed", "bornhuetter_ferguson"]


@case("reserving", "fitted", METHODS)
def method(name, seed):
    more = {
        "correlated_years": {"kind": "incurred"},
        "bornhuetter_ferguson": {"premium": dict.fromkeys(range(2001, 2011), 7e6), "loss_ratio": 0.75},
        "mack": {"tail": "fit", "priors": {"drift": 0.4}},
        "over_dispersed": {"tail": 1.03, "sampler": "auto"},
    }
    fit = triangle(seed, method=name, **more.get(name, {}))
    return reserved(fit) | {"fit": described(fit), "by_origin": fit.by_origin(), "by_period": fit.by_period()}


@case("reserving", "fitted", ["wide", "increments", "listing", "blend"])
def shape(name, seed):
    rows = data("triangle_taylor_ashe")
    if name == "blend":
        return reserved(triangle(seed, rows[rows["origin"] > 2002]))
    rows = rows[rows["origin"] > 2004]
    if name == "wide":
        wide = rows.pivot(index="origin", columns="dev", values="cumulative").reset_index()
        return reserved(ba.fit_triangle(wide, **quick(seed)))
    rows = rows.assign(paid=rows.groupby("origin")["cumulative"].diff().fillna(rows["cumulative"]))
    if name == "increments":
        return reserved(ba.fit_triangle(rows, "origin", "dev", "paid", cumulative=False, **quick(seed)))
    rows["on"], rows["origin"] = (
        [f"{y}-06-15" for y in years] for years in (rows.origin + rows.dev - 1, rows["origin"])
    )
    dates = {"payment_date": "on", "valuation": "2010-12-31", "period": "year"}
    return reserved(ba.fit_triangle(rows, "origin", amount="paid", **dates, **quick(seed)))


@case("reserving", "fitted")
def views(seed):
    fit = triangle(seed, method="mack")
    terms = {"origin": 2009, "period": 2, "discount": 0.03, "one_year": True}
    found = {key: totals(ba.Unpaid(fit, **{key: value})) for key, value in terms.items()}
    return found | {"chain_ladder": fit.chain_ladder, "sample": ba.Unpaid(fit).sample(2000).mean()}


# Crops

COVERS = ["yield", "revenue", "harvest_price", "area_index", "whole_farm", "fund"]


@case("crop", "known", COVERS, slow=["fund"])
def cover(name):
    yields, price = ba.distribution("beta", a=6, b=3, maximum=9), lognormal(5, 0.2)
    copula, more = ba.copula("gaussian", correlation=-0.3), {"cover": name}
    if name == "whole_farm":
        yields, price = {"wheat": yields, "rape": gamma(20, 0.15)}, {"wheat": price, "rape": 400}
        copula, more = ba.copula("gaussian", dimension=3, correlation=0.2), more | {"area": {"wheat": 10, "rape": 5}}
    if name == "fund":
        yields, price, copula = lognormal(1.8, 0.25), 150, None
    more |= {
        "yield": {"expected_yield": 6.2, "area": 10},
        "area_index": {"protection": 1.2},
        "fund": {"cover": "yield", "farms": 20, "farm_correlation": 0.4},
    }.get(name, {})
    risk = ba.Crop(yields, price, copula, coverage=0.8, method="auto", paths=20_000, threads=1, seed=1, **more)
    if name == "fund":
        return totals(risk) | {"liability": risk.liability}
    return totals(risk) | {
        "liability": risk.liability,
        "independent": ba.mean(risk.independent()),
        "rates": ba.crop_rates(risk, coverages=[0.7, 0.85], interval=0.9),
        "sample": risk.sample(200).mean(),
    }


YIELDS = {
    "normal": {"trend": "none"},
    "lognormal": {"trend": "log_linear"},
    "weibull": {"trend": "piecewise", "breaks": [2010]},
    "beta": {},
    "kernel": {},
    "auto": {},
}


@case("crop", "fitted", YIELDS)
def harvest(name, seed):
    rows = data("simulated_farm")
    fit = ba.fit_crop({"column": rows["wheat_yield"], "family": name} | YIELDS[name], rows["year"], **quick(seed))
    risk = ba.Crop(reloaded(fit), coverage=0.85, paths=100_000, seed=seed)
    return {"origin": origin(fit), "yield": described(fit.parts["yield"]), "mean": ba.mean(risk)}


@case("crop", "fitted")
def revenue(seed):
    rows = data("simulated_farm")
    price = {"column": rows["wheat_price"], "projected": rows["wheat_projected"], "expected": 210}
    more = {"dependence": "student_t", "df": 6, "next_year": 2027, "priors": None, "sampler": "auto"}
    fit = ba.fit_crop(
        {"column": rows["wheat_yield"], "family": "normal"}, rows["year"], price=price, **more, **quick(seed)
    )
    risk = ba.Crop(fit, cover="revenue", area=140, paths=100_000, seed=seed)
    return {
        "parts": {name: described(one) for name, one in fit.parts.items()},
        "units": list(fit.units),
        "trend": np.mean(fit.trend()),
        "next_yield": fit.next_yield().mean().mean(),
        "mean": ba.mean(risk),
        "rates": ba.crop_rates(risk, [0.8]),
    }


@case("crop", "fitted")
def pooled(seed):
    rng = np.random.default_rng(5)
    yields = (5 + 0.5 * rng.normal(size=(4, 1))) * (1 + 0.1 * rng.normal(size=10) + 0.1 * rng.normal(size=(4, 10)))
    columns = {"unit": np.repeat(list("abcd"), 10), "area": np.repeat([10, 20, 30, 40], 10)}
    series = {"column": yields.ravel(), "family": "normal", "trend": "none"}
    fit = ba.fit_crop(series, np.tile(np.arange(2010, 2020), 4), **columns, draws=1000, seed=seed)
    return {
        "units": list(fit.units),
        "all": ba.mean(ba.Crop(fit, coverage=0.9, paths=100_000, seed=seed)),
        "one": ba.mean(ba.Crop(fit, coverage=0.9, unit="b", paths=100_000, seed=seed)),
    }


# Reinsurance

LAYER = {"type": "excess_of_loss", "retention": 12, "limit": 10, "loading": 0.2}
QUOTA = {"type": "quota_share", "share": 0.3, "loading": 0.1}
STOP = {"type": "stop_loss", "retention": 90, "limit": 60, "premium": 15}
PROGRAMMES = {
    "quota_share": [QUOTA],
    "surplus": [{"type": "surplus", "retention": 20, "lines": 3}],
    "excess_of_loss": [LAYER],
    "stop_loss": [STOP],
    "annual_terms": [LAYER | {"annual_deductible": 3, "annual_limit": 20}],
    "reinstatements": [LAYER | {"reinstatements": 2, "reinstatement_rate": [1, 0.5]}],
    "tower": [LAYER | {"retention": 22, "limit": 30}, LAYER],
    "inuring": [QUOTA, LAYER, STOP],
    "after_stop_loss": [STOP, QUOTA],
}


def programme(name, scale=1, **surplus):
    def scaled(terms):
        money = ("retention", "limit", "annual_deductible", "annual_limit", "premium")
        return {key: value * scale if key in money else value for key, value in terms.items()}

    return [ba.Treaty(**scaled(terms), **(surplus if name == "surplus" else {})) for terms in PROGRAMMES[name]]


@case("reinsurance", "known", PROGRAMMES)
def collective(name):
    risk = ba.Reinsured(book(paths=10_000), programme(name, sum_insured=50))
    return bases(risk) | {"years": risk.sample_years(2), "ruin": ba.ruin(risk, 40, years=2, loading=0.2, check="year")}


@case("reinsurance", "known", PROGRAMMES)
def individual(name):
    listed = groups()[:1] if name == "surplus" else groups()
    return bases(ba.Reinsured(ba.Individual(listed, paths=10_000), programme(name)))


@case("reinsurance", "known", PROGRAMMES)
def joint_risk(name):
    return bases(ba.Reinsured(joint(arrivals=poisson(5)), programme(name, sum_insured=50)))


@case("reinsurance", "known", ["excess_of_loss", "annual_terms"])
def one_loss(name):
    return bases(ba.Reinsured(joint(), programme(name)))


@case("reinsurance", "fitted", ["quota_share", "excess_of_loss", "stop_loss", "annual_terms"])
def unpaid(name, seed):
    scale = 2e5 if name == "stop_loss" else 1.4e6
    risk = ba.Reinsured(ba.Unpaid(triangle(seed, method="mack")), programme(name, scale))
    found = {basis: ba.mean(risk, basis=basis) for basis in ("ceded", "net")}
    return found | ({} if name == "excess_of_loss" else {"var": ba.var(risk, 0.75)})


@case("reinsurance", "known", ["quota_share", "excess_of_loss", "stop_loss"], slow=["stop_loss"])
def retention(name):
    treaty = {"quota_share": QUOTA, "excess_of_loss": LAYER, "stop_loss": {"type": name, "retention": 120}}[name]
    risk = ba.Reinsured(book(paths=10_000), [ba.Treaty(**treaty | {"loading": 0.4})])
    income = {"premium": 130} if name == "quota_share" else {"loading": 0.3}
    more = {"treaty": 0, "years": 1, "fixed_expense": 1, "expense_ratio": 0.02, "check": "year", "interval": 0.9}
    return {"best": ba.optimal_retention(risk, 15, **income, **more)}


# Measures

PRINCIPLES = {
    "net": {},
    "expected_value": {"loading": 0.2},
    "standard_deviation": {"loading": 0.3},
    "variance": {"loading": 0.01},
    "percentile": {"level": 0.9},
    "exponential": {"aversion": 0.01},
    "esscher": {"aversion": 0.01},
    "wang": {"aversion": 0.4},
    "proportional_hazard": {"aversion": 1.5},
    "cost_of_capital": {"rate": 0.08, "level": 0.99},
}
COMMON = {"basis": "net", "interval": 0.9}


def own_draws(**more):
    """With stated draws of the parameters, so that intervals have a width and no sampler is needed."""
    rng = np.random.default_rng(6)
    return ba.Collective(poisson(rng.gamma(100, 0.1, 16)), gamma(2, rng.gamma(100, 0.05, 16)), **more)


RISKS = {
    "fft": lambda: book(method="fft"),
    "monte_carlo": lambda: book(method="monte_carlo", paths=20_000, threads=1, seed=5),
    "own_draws": own_draws,
    "individual": lambda: ba.Individual(groups()),
    "reinsured": lambda: ba.Reinsured(book(), programme("excess_of_loss")),
}


@case("measures", "known", RISKS)
def principles(name):
    risk = RISKS[name]()
    found = {key: ba.premium(risk, key, **terms) for key, terms in PRINCIPLES.items()}
    return found | {"gross": ba.premium(risk, fixed_expense=5, expense_ratio=0.1, fund=20, per="book", **COMMON)}


@case("measures", "known", RISKS)
def summaries(name):
    risk = RISKS[name]()
    found = {one: getattr(ba, one)(risk, **COMMON) for one in ("mean", "sd", "cv")}
    for approximation in (None, "normal"):
        more = COMMON | {"approximation": approximation}
        found[approximation or "full"] = {
            "var": ba.var(risk, level=0.99, **more),
            "tvar": ba.tvar(risk, level=0.99, **more),
            "exceedance": ba.exceedance(risk, 150, **more),
            "premium": ba.premium(risk, "percentile", level=0.9, **more),
            "reserve": ba.reserve(risk, 0.99, premium=120, **more),
        }
    return found | {"shares": ba.variance_shares(risk, basis="net"), "of_sd": ba.variance_shares(risk, found["sd"])}


@case("measures", "known")
def infinite():
    def heavy(alpha):
        return ba.Collective(poisson(), ba.distribution("lomax", alpha=alpha, scale=1))

    return {"all": totals(heavy(0.9)), "some": totals(heavy([0.9, 1.5, 2.5, 3])), "cv": ba.cv(heavy(1.5))}


@case("measures", "known")
def estimate():
    figures = {"value": 2.0, "median": 1.9, "lower": 1.0, "upper": 3.0, "mc_error": 0.01, "infinite_share": 0.0}
    more = {"warnings": ("A doubt.",), "details": {"ruin": 0.1}, "plain": (), "usable": False}
    made = ba.Estimate(**figures, interval=0.9, draws=np.array([1.0, 3.0]), **more)
    found = ba.mean(own_draws())
    return {
        "made": made,
        "frame": made.to_frame(),
        "float": float(found),
        "draws": found.draws,
        "interval": found.interval,
        "html": "<table" in found._repr_html_(),
        "sample": own_draws().sample(2, per_draw=True),
    }


@case("measures", "known")
def errors_and_warnings():
    def refused(function, *arguments, **more):
        try:
            function(*arguments, **more)
        except ba.InputError:
            return True
        return False

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ba.mean(ba.Collective(poisson(), ba.distribution("lomax", alpha=0.9, scale=1)))
    return {
        "warned": sum(issubclass(one.category, ba.BayesactWarning) for one in caught),
        "family": refused(ba.distribution, "lognormol", mu=1, sigma=1),
        "level": refused(ba.var, book(), 1.5),
        "principle": refused(ba.premium, book(), "wang"),
        "treaty": refused(ba.Treaty, "quota_share", retention=3),
        "treaty_type": refused(ba.Treaty, "unheard_of", share=0.3),
        "checkerboard": refused(ba.copula, "checkerboard"),
        "check": refused(ba.ruin, ba.Reinsured(book(), programme("stop_loss")), 10),
    }


def fitted_book(seed, **more):
    rows = claims()
    severity = ba.fit_severity(rows["paid"], "lognormal", **quick(seed))
    arrivals = ba.fit_arrivals(rows["date"], "poisson", **quick(seed))
    return ba.Collective(arrivals, severity, cover=ba.Cover(limit=60), seed=seed, **more)


@case("measures", "fitted", ["fft", "monte_carlo"])
def predictive(name, seed):
    risk = fitted_book(seed, method=name, paths=100_000)
    found = totals(risk) | {"wang": ba.premium(risk, "wang", aversion=0.3), "reserve": ba.reserve(risk, 0.95)}
    return found | {"shares": ba.variance_shares(risk)}


# Ruin

EXPENSES = {"fixed_expense": 2, "expense_ratio": 0.05}


@case("ruin", "known", ["claim", "month", "quarter", "year"])
def horizon(check):
    risk, more = book(paths=10_000), EXPENSES | COMMON | {"years": 3, "check": check}
    income = {"premium": 125} if check in ("month", "year") else {"loading": 0.2}
    return {
        "ruin": ba.ruin(risk, 50, **income, **more),
        "time": ba.time_to_ruin(risk, 50, **income, **more),
        "deficit": ba.deficit_at_ruin(risk, 50, **income, **more),
        "capital": ba.required_capital(risk, 0.05, **income, **more),
        "loading": ba.required_loading(risk, 0.05, capital=50, **more),
    }


@case("ruin", "known", ["poisson", "renewal"], slow=["renewal"])
def for_ever(name):
    risk = ba.Collective(ba.process(name, **PROCESSES[name]), gamma())
    more = EXPENSES | COMMON | ({"premium": 135} if name == "poisson" else {"loading": 0.3})
    return {
        "ruin": ba.ruin(risk, 50, years=math.inf, **more),
        "capital": ba.required_capital(risk, 0.05, years=math.inf, **more),
        "loading": ba.required_loading(risk, 0.05, capital=50, years=math.inf),
        "coefficient": ba.adjustment_coefficient(risk, **more),
        "bound": ba.lundberg_bound(risk, 50, **more),
    }


@case("ruin", "known")
def rare_listed_and_normal():
    listed = ba.ruin(own_draws(paths=16_000), [30, 60], years=[1, 2], loading=0.2)
    normal = {"approximation": "normal", "check": "year"}
    return {
        "rare": ba.ruin(book(paths=20_000), 200, loading=0.2),
        "listed": listed,
        "frame": " ".join(listed.to_frame()),
        "certain": ba.ruin(own_draws(), 50, years=math.inf, loading=0.05),
        "normal": ba.ruin(book(), 50, loading=0.1, **normal),
        "capital": ba.required_capital(book(), 0.01, **normal),
        "loading": ba.required_loading(book(), 0.01, capital=30, **normal),
        "policies": ba.ruin(ba.Individual(groups(), paths=10_000), 60, years=3, loading=0.1),
    }


@case("ruin", "fitted")
def surplus(seed):
    risk = fitted_book(seed, paths=100_000)
    return {
        "ruin": ba.ruin(risk, 60, years=2, premium=400),
        "coefficient": ba.adjustment_coefficient(risk, premium=500),
    }


# The company


def allocated(risk):
    return {"tvar": ba.tvar(risk, 0.95), "parts": ba.allocation(risk, by="tvar", level=0.95, interval=0.9)}


@case("company", "known", ["plain", "reinsured"])
def lines(name):
    risks = {"home": book(), "shops": ba.Individual(groups())}
    if name == "reinsured":
        risks["home"] = ba.Reinsured(book(), programme("excess_of_loss"))
    firm = ba.Company(risks, ba.copula("gumbel", kendall=0.3), scales={"shops": 0.5}, paths=20_000, threads=1, seed=1)
    if name == "reinsured":
        return allocated(ba.Reinsured(firm, programme("stop_loss", 2)))
    return allocated(firm) | {
        "wang": ba.allocation(firm, "wang", aversion=0.3),
        "hazard": ba.allocation(firm, "proportional_hazard", aversion=1.4).to_frame(),
        "saved": ba.diversification(firm, by="var", level=0.95, interval=0.9),
        "saved_wang": ba.diversification(firm, "wang", aversion=0.3),
        "kendall": firm.kendall(),
        "sample": firm.sample_lines(2),
        "independent": ba.sd(firm.independent()),
        "ruin": ba.ruin(firm, 60, years=2, loading=0.1, check="year"),
    }


@case("company", "fitted")
def shared_fit(seed):
    severity = ba.fit_severity(claims()["paid"], "lognormal", **quick(seed))
    risks = {
        name: ba.Collective(poisson(rate), severity, cover=ba.Cover(limit=60)) for name, rate in [("a", 5), ("b", 9)]
    }
    risks["run_off"] = ba.Unpaid(triangle(seed, method="mack"))
    copula = ba.copula("gaussian", dimension=3, correlation=0.3)
    firm = ba.Company(risks, copula, scales={"run_off": 1e-5}, paths=200_000, seed=seed)
    return allocated(firm) | {"kendall": firm.kendall(), "shares": ba.variance_shares(firm)}


@case("company", "known", slow=True)
def local_cluster():
    with ba.scheduler("local"):
        return {"tvar": ba.tvar(book(method="monte_carlo", paths=20_000), 0.95)}


# Files


@case("storage", "fitted")
def round_trip(seed):
    fit = ba.fit_severity(claims()["paid"], ["lognormal", "gamma"], **quick(seed))
    ba.save_fit(fit=fit, path="severity.nc")
    loaded = ba.load_fit(path="severity.nc")
    before, after = (ba.mean(ba.Collective(poisson(), one)) for one in (fit, loaded))
    return described(loaded) | {
        "origin": origin(loaded),
        "data_sha256": loaded.provenance["data_sha256"],
        "same": before.value == after.value and loaded.priors == fit.priors and loaded.warnings == fit.warnings,
        "idata": " ".join(sorted(fit.candidates["gamma"].idata["posterior"].data_vars)),
        "influence": fit.candidates["lognormal"].diagnostics["prior_influence"],
    }


@case("tables", "known")
def read():
    Path("claims.csv").write_text("date;paid;open\n01/02/2024;1.234,5;yes\n03/02/2024;7,25;no\n")
    with pd.ExcelWriter("claims.xlsx") as sheets:
        for name, size in (("Motor", 2), ("Fire", 3)):
            claims(size).to_excel(sheets, sheet_name=name, index=False)
    return {
        "csv": ba.read_table("claims.csv", decimal=",", day_first=True),
        "excel": ba.read_table("claims.xlsx", sheet="Fire"),
        "danish": ba.read_table(ROOT / "data/danish_fire.csv"),
    }


KNOWN_MODEL = """
title = "Two parts"
model = "joint"
parts.a = { family = "gamma", shape = 2, scale = 5 }
parts.b = { family = "lognormal", mu = 2, sigma = 0.8 }
dependence = { family = "gumbel", kendall = 0.3 }
simulation.paths = 12000
estimates.tail = { measure = "tvar", level = 0.95 }
sweep."dependence.kendall" = [0.1, 0.5]
"""
FITTED_MODEL = """
data.file = "claims.csv"
severity = { column = "paid", family = "lognormal", draws = 400 }
arrivals = { date = "date", process = "poisson", draws = 400 }
cover.limit = 60
estimates.pure = { measure = "mean" }
"""


def ran(result):
    return {
        "title": result.title,
        "estimates": dict(result.estimates),
        "independence": dict(result.independence),
        "sweep": result.sweep,
        "tables": " ".join(result.tables),
        "fits": {name: described(fit) for name, fit in result.fits.items() if hasattr(fit, "diagnostics")},
        "risk": ba.sd(result.risk),
        "plain": len(result.plain),
        "usable": result.usable,
        "warnings": len(result.warnings),
        "frame": " ".join(result.to_frame()),
        "keys": " ".join(result.to_dict()),
        "json": json.loads(result.to_json()) == result.to_dict(),
    }


@case("run", "known")
def sweep():
    Path("model.toml").write_text(KNOWN_MODEL)
    return ran(ba.run("model.toml"))


@case("run", "known")
def command_line():
    from bayesact.cli import main

    Path("model.toml").write_text(KNOWN_MODEL)
    with (
        mock.patch.object(sys, "argv", ["bayesact", "run", "model.toml", "--json"]),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.suppress(SystemExit),
    ):
        main()
    return {key: json.loads(printed.getvalue())["estimates"]["tail"][key] for key in ("value", "measure")}


@case("run", "fitted")
def folder_and_figures(seed):
    claims().to_csv("claims.csv", index=False)
    Path("model.toml").write_text(FITTED_MODEL)
    result = ba.run("model.toml", out="out", seed=seed)
    return ran(result) | {
        "files": " ".join(sorted(path.relative_to("out").as_posix() for path in Path("out").rglob("*.*"))),
        "figures": captions(result.fits["severity"], interval=0.9),
    }


@case("run", "known")
def figures():
    return {"risk": captions(book(), interval=0.9)}
