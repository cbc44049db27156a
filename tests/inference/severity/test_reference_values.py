"""Posteriors and classical figures against fits made in R (optim, actuar, evd, MASS) on the same files."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesact as ba

# data, family, {parameter: (estimate, standard error)}, log likelihood
WELL_IDENTIFIED = [
    ("total", "lognormal", {"mu": (0.78695, 0.01539), "sigma": (0.716554, 0.01088)}, -4057.897),
    ("total", "gamma", {"shape": (1.29761, 0.03549), "scale": (2.60871, 0.08666)}, -4767.096),
    ("total", "weibull", {"shape": (0.95852, 0.01222), "scale": (3.29075, 0.07847)}, -4803.621),
    ("total", "lomax", {"alpha": (5.36893, 0.4818), "scale": (13.8413, 1.43)}, -4622.833),
    ("from 1", "lomax", {"alpha": (1.63579, 0.08919), "scale": (0.524465, 0.1231)}, -3339.011),
    ("from 1", "pareto", {"alpha": (1.27073, 0.0273)}, -3353.128),
    ("profits", "lognormal", {"mu": (-1.28011, 0.05702), "sigma": (1.41531, 0.04032)}, -299.481),
    ("profits", "gamma", {"shape": (0.557849, 0.02651), "scale": (1.52694, 0.1098)}, -427.810),
    ("profits", "weibull", {"shape": (0.669077, 0.0184), "scale": (0.568617, 0.03634)}, -369.915),
    ("profits", "lomax", {"alpha": (1.62464, 0.1629), "scale": (0.531548, 0.07883)}, -306.938),
    (
        "profits",
        "burr",
        {"alpha": (0.922105, 0.1413), "tau": (1.29384, 0.08495), "scale": (0.248995, 0.04694)},
        -298.915,
    ),
    ("from 10", "gpd", {"xi": (0.4969877, 0.1362834), "sigma": (6.975451, 1.113487)}, -374.893),
    ("from 20", "gpd", {"xi": (0.6841531, 0.2750732), "sigma": (9.635128, 2.89762)}, -142.1845),
    ("loss", "lognormal", {"mu": (9.39228, 0.04314), "sigma": (1.66701, 0.03094)}, -16535.196),
    ("loss", "lomax", {"alpha": (1.13485, 0.06605), "scale": (14443, 1386)}, -16537.356),
    ("alae", "lognormal", {"mu": (8.52198, 0.03691), "sigma": (1.42942, 0.0261)}, -15447.278),
    ("alae", "lomax", {"alpha": (2.22301, 0.1764), "scale": (15133.4, 1646)}, -15413.448),
    ("dental", "lognormal", {"mu": (5.14177, 0.06433), "sigma": (1.23076, 0.04853)}, -786.7311),
    ("dental", "gamma", {"shape": (0.824184, 0.05629), "scale": (403.262, 36.73)}, -792.3902),
    ("dental", "weibull", {"shape": (0.861448, 0.03501), "scale": (306.814, 19.66)}, -789.3153),
    ("dental", "lomax", {"alpha": (3.82749, 0.9496), "scale": (948.524, 289.6)}, -783.4956),
]
# Here the likelihood is a long, bent ridge, and the posterior rightly differs from a normal at its peak.
SKEWED = [
    ("from 1", "lognormal", {"mu": (-4.62377, 1.457), "sigma": (2.18436, 0.2654)}, -3342.620),
    ("from 1", "weibull", {"shape": (0.130121, 0.0287)}, -3343.393),
    (
        "from 1",
        "burr",
        {"alpha": (0.311604, 0.09034), "tau": (4.58835, 1.247), "scale": (0.915016, 0.05643)},
        -3332.549,
    ),
]


@pytest.fixture(scope="module")
def fit(root, danish, profits):
    liability, dental = (pd.read_csv(root / f"data/{name}.csv") for name in ("loss_alae", "dental_grouped"))
    data = {
        "total": {"amounts": danish.Total},
        "profits": {"amounts": profits.Profits},
        "loss": {"amounts": liability.loss, "censored": liability.censored},
        "alae": {"amounts": liability.alae},
        "dental": {"amounts": dental.lower, "bin_upper": dental.upper, "weights": dental["count"]},
    } | {f"from {least}": {"amounts": danish.Total, "threshold": least} for least in (1, 10, 20)}
    return lambda name, family, **options: ba.fit_severity(family=family, **data[name], **options)


def cases(rows):
    return pytest.mark.parametrize(
        ("data", "family", "reference", "height"), rows, ids=[f"{r[0]}-{r[1]}" for r in rows]
    )


def check_maximum(fitted, reference, height):
    found = fitted.classical["maximum_likelihood"]
    assert found["log_likelihood"] == pytest.approx(height, abs=1e-3)
    for name, (estimate, error) in reference.items():
        assert found["parameters"][name]["estimate"] == pytest.approx(estimate, abs=1e-3 * error)
        assert found["parameters"][name]["se"] == pytest.approx(error, rel=5e-3)


@cases(WELL_IDENTIFIED)
def test_posterior_and_maximum_agree_with_r(fit, data, family, reference, height):
    fitted = fit(data, family)
    check_maximum(fitted, reference, height)
    assert fitted.diagnostics["sampler"] == "importance"
    for name, (estimate, error) in reference.items():
        assert np.median(fitted.parameters[name]) == pytest.approx(estimate, abs=error / 2)
        assert fitted.parameters[name].std() == pytest.approx(error, rel=0.2)


@cases(SKEWED + [row for row in WELL_IDENTIFIED if row[:2] in [("from 20", "gpd"), ("dental", "gamma")]])
def test_the_fast_sampler_agrees_with_a_long_nuts_run(fit, data, family, reference, height):
    fast, slow = fit(data, family), fit(data, family, sampler="nuts", draws=6_000)
    check_maximum(fast, reference, height)
    assert (fast.diagnostics["sampler"], slow.diagnostics["sampler"]) == ("importance", "nuts")
    levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    error = np.sqrt(levels * (1 - levels) * (1 / fast.diagnostics["ess"] + 1 / slow.diagnostics["ess"]))
    for name in reference:
        below = (slow.parameters[name][:, None] <= np.quantile(fast.parameters[name], levels)).mean(axis=0)
        assert (np.abs(below - levels) < 4 * error).all()


def test_importance_sampling_follows_a_ridge_with_no_peak(danish):
    fit = ba.fit_severity(danish.Total, "gamma", threshold=1, priors={"shape": {"family": "exponential", "mean": 1}})
    assert (fit.diagnostics["sampler"], fit.diagnostics["identified"]) == ("importance", False)
    shape, scale = np.meshgrid(np.linspace(1e-5, 0.06, 600), np.linspace(4, 6.5, 200))
    x, prior = danish.Total, stats.norm(np.log(danish.Total.median() / shape), 4).logpdf(np.log(scale)) - np.log(scale)
    heights = (shape - 1) * np.log(x).sum() - x.sum() / scale - shape + prior
    heights -= len(x) * (special.gammaln(shape) + shape * np.log(scale) + np.log(special.gammaincc(shape, 1 / scale)))
    for name, values in (("shape", shape), ("scale", scale)):
        draws = fit.parameters[name]
        exact = np.sum(special.softmax(heights) * values)
        assert draws.mean() == pytest.approx(exact, abs=4 * draws.std() / np.sqrt(fit.diagnostics["ess"]))


def test_the_model_is_one_that_pymc_can_sample(fit):
    import arviz as az
    import pymc as pm

    fitted = fit("profits", "lognormal")
    trace = pm.sample(1000, tune=500, chains=1, model=fitted.model, random_seed=0, progressbar=False)
    own = az.summary(fitted.idata, kind="stats", round_to="none").loc["mu"]
    error = own["sd"] / np.sqrt(float(az.ess(trace, var_names=["mu"])["mu"]))
    assert float(trace["posterior"]["mu"].mean()) == pytest.approx(own["mean"], abs=4 * error)


def test_danish_profits_premium(profits):
    book = ba.Collective(ba.fit_arrivals(profits.Date, "poisson"), ba.fit_severity(profits.Profits, "lognormal"))
    premium = ba.mean(book)
    assert (premium.value, premium.lower, premium.upper) == pytest.approx((42.8, 35.8, 51.1), rel=0.02)


def test_danish_counts(danish, profits):
    poisson = ba.fit_arrivals(danish.Date, "poisson").summary().loc["rate"]
    assert poisson["median"] == pytest.approx(197, abs=4.232 / 2)
    assert poisson["sd"] == pytest.approx(4.232, rel=0.2)
    for dates, size, error in ((danish.Date, 55.4658, 30.32), (profits.Date, 4.83879, 2.19)):
        fitted = ba.fit_arrivals(dates, "negative_binomial")
        found = fitted.classical["maximum_likelihood"]["parameters"]["size"]
        assert (found["estimate"], found["se"]) == pytest.approx((size, error), rel=2e-3)
        assert np.median(fitted.parameters["size"]) == pytest.approx(size, abs=error / 2)
        assert fitted.parameters["size"].std() == pytest.approx(error, rel=0.2)
