"""Recovery of known truths from simulated claims, and exact posteriors where they exist."""

import numpy as np
import pytest
from scipy import stats

import bayesact as ba
from bayesact.inference.severity.compression import compress
from bayesact.inference.severity.goodness_of_fit import statistics

SPLICED = {"mu": 0.2, "sigma": 0.8, "splice": 4, "tail_probability": 0.1, "tail_xi": 0.3, "tail_sigma": 2}


def recovers(fit, truth):
    summary = fit.summary()
    return all(abs(summary["median"][name] - value) <= 4 * summary["sd"][name] for name, value in truth.items())


def follows(draws, exact):
    """Whether 4,000 draws, worth at least 2,500 independent ones, are within the 99.9% Kolmogorov band."""
    return stats.kstest(draws, exact.cdf).statistic < 1.95 / 50


@pytest.mark.parametrize(
    ("family", "truth", "fixed"),
    [
        ("exponential", {"mean": 3}, []),
        ("gamma", {"shape": 2.5, "scale": 1}, []),
        ("weibull", {"shape": 1.4, "scale": 3}, []),
        ("inverse_gaussian", {"mean": 3, "shape": 4}, []),
        ("gpd", {"xi": -0.2, "sigma": 3}, ["location"]),
        ("normal", {"mu": 3, "sigma": 1.5}, []),
        ("student_t", {"df": 4, "mu": 3, "sigma": 1}, []),
        ("beta", {"a": 2, "b": 3, "maximum": 8}, ["maximum"]),
        ("spliced", SPLICED, ["splice"]),
    ],
)
def test_thresholds_and_limits_that_differ_by_claim(family, truth, fixed):
    rng = np.random.default_rng(0)
    amounts = ba.distribution(family, **truth).sample(4000)
    threshold, limit = rng.choice([0, 0.5, 1.5], 4000), rng.choice([5, 7, np.nan], 4000)
    seen = (amounts >= threshold) | (threshold == 0)
    given = {name: truth.get(name, 0) for name in fixed}
    fit = ba.fit_severity(np.fmin(amounts, limit)[seen], family, threshold=threshold[seen], limit=limit[seen], **given)
    assert recovers(fit, truth)
    assert fit.diagnostics["converged"]
    assert not fit.warnings


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("uniform", {"lower": 2, "upper": 5}),
        ("pareto", {"alpha": 2, "minimum": 3}),
        ("beta", {"a": 2, "b": 3, "maximum": 8}),
    ],
)
def test_ends_of_the_support_are_fitted(family, truth):
    fit = ba.fit_severity(ba.distribution(family, **truth).sample(500), family)
    assert recovers(fit, truth)
    assert fit.diagnostics["converged"]


def test_a_stated_prior_gives_the_conjugate_posterior():
    amounts = np.array([2.0, 3.5, 9, 2.2, 4.1, 30]) * 1e6
    prior = {"alpha": {"family": "gamma", "shape": 6, "scale": 0.5}}
    fit = ba.fit_severity(amounts, "pareto", threshold=2e6, priors=prior)
    assert follows(fit.parameters["alpha"], stats.gamma(12, scale=1 / (2 + np.log(amounts / 2e6).sum())))


def test_a_prior_on_money_is_in_the_users_units():
    amounts = np.exp(np.random.default_rng(0).normal(9, 1, 12))
    prior = {"mu": ba.distribution("normal", mu=8, sigma=0.5)}
    fit = ba.fit_severity(amounts, "lognormal", sigma=1, priors=prior)
    assert follows(fit.parameters["mu"], stats.norm((32 + np.log(amounts).sum()) / 16, 0.25))


def test_weights_are_repeated_rows():
    amounts, weights = np.array([1.0, 2, 4, 7, 20]), np.array([5, 9, 6, 3, 1])
    weighted, repeated = (
        ba.fit_severity(amounts, "gamma", weights=weights),
        ba.fit_severity(amounts.repeat(weights), "gamma"),
    )
    np.testing.assert_array_equal(weighted.parameters["shape"], repeated.parameters["shape"])


@pytest.mark.parametrize("inflation", [0.08, "fit"])
def test_inflation_under_a_fixed_threshold(inflation):
    rng = np.random.default_rng(0)
    year = np.repeat(np.arange(2010, 2020), 500)
    amounts = rng.lognormal(1, 0.8, 5000) * 1.08 ** (year - 2020)
    seen = amounts >= 1
    fit = ba.fit_severity(amounts[seen], "lognormal", threshold=1, inflation=inflation, date=year[seen])
    assert recovers(fit, {"mu": 1, "sigma": 0.8} | ({"inflation": 0.08} if inflation == "fit" else {}))
    premium = ba.mean(ba.Collective(ba.fit_arrivals(year[seen], "poisson"), fit))
    exact = 500 * stats.lognorm(0.8, scale=np.e).expect(lb=1)
    assert premium.value == pytest.approx(exact, abs=4 * premium.draws.std())
    reaching = stats.lognorm(0.8, scale=np.e).sf(1.08 ** np.arange(11.0))
    growth = 1 / fit.past_recording(seen.sum(), 1).recorded
    assert growth.mean() == pytest.approx(reaching[0] / reaching[1:].mean(), abs=4 * growth.std())
    assert growth.min() > 1.1


def test_auto_averages_what_the_data_cannot_tell_apart(profits):
    fit = ba.fit_severity(profits.Profits)
    weights = fit.comparison.weight
    assert set(weights.index[:2]) == {"lognormal", "burr"}
    assert weights.iloc[1] > 0.2
    assert weights[["gamma", "weibull", "exponential"]].sum() == 0
    tails = [fit.candidates[name].log_survival(50) for name in weights.index]
    assert fit.log_survival(50).mean() == pytest.approx(weights @ np.mean([t[:600] for t in tails], axis=1), abs=0.1)


def test_leave_one_out_matches_the_exact_predictive_density():
    amounts = np.random.default_rng(0).lognormal(0, 1, 60)
    logs = np.log(amounts)
    rest = [np.delete(logs, i) for i in range(60)]
    exact = sum(
        stats.t(58, r.mean(), r.std(ddof=1) * (60 / 59) ** 0.5).logpdf(x) - x for r, x in zip(rest, logs, strict=True)
    )
    fit = ba.fit_severity(amounts, ["lognormal", "exponential"])
    # The estimate's Monte Carlo error is about the square root of 2 parameters over 1,000 draws.
    assert fit.comparison.elpd["lognormal"] == pytest.approx(exact, abs=4 * (2 / 1000) ** 0.5)


def test_classical_figures_match_scipy(profits):
    amounts = profits.Profits.to_numpy()
    classical = ba.fit_severity(amounts, "lognormal").classical
    reference = stats.lognorm(np.log(amounts).std(), scale=np.exp(np.log(amounts).mean()))
    tests = {name: test["statistic"] for name, test in classical["goodness_of_fit"].items()}
    cells = np.histogram(reference.cdf(amounts), classical["goodness_of_fit"]["chi_square"]["cells"], (0, 1))[0]
    assert tests == pytest.approx(
        {
            "chi_square": stats.chisquare(cells).statistic,
            "kolmogorov_smirnov": stats.kstest(amounts, reference.cdf).statistic,
            "cramer_von_mises": stats.cramervonmises(amounts, reference.cdf).statistic,
            "anderson_darling": stats.goodness_of_fit(
                stats.uniform, reference.cdf(amounts), known_params={"loc": 0, "scale": 1}, n_mc_samples=1
            ).statistic,
        },
        rel=1e-5,
    )
    sigma = np.sqrt(np.log1p(amounts.var() / amounts.mean() ** 2))
    assert classical["moments"]["parameters"]["sigma"]["estimate"] == pytest.approx(sigma, rel=1e-6)
    assert classical["goodness_of_fit"]["anderson_darling"]["p_value"] > 0.05
    assert "fits the amounts poorly" in ba.fit_severity(amounts, "gamma").warnings[-1]


def test_replicated_statistics_have_their_textbook_critical_values():
    critical = np.quantile(statistics(np.random.default_rng(0).random((4000, 400)), 10), 0.95, axis=0)
    np.testing.assert_allclose(critical, [16.919, 1.358 / 20, 0.461, 2.492], rtol=0.08)  # four standard errors


def test_binned_chi_square_uses_the_bins():
    lower, upper, count = [0, 1, 3], [1, 3, None], np.array([50, 30, 20])
    classical = ba.fit_severity(lower, "exponential", bin_upper=upper, weights=count).classical
    mean = classical["maximum_likelihood"]["parameters"]["mean"]["estimate"]
    expected = 100 * np.diff(stats.expon(scale=mean).cdf([0, 1, 3, np.inf]))
    assert classical["goodness_of_fit"]["chi_square"]["statistic"] == pytest.approx(
        stats.chisquare(count, expected).statistic
    )


def test_compression_leaves_the_likelihood_alone():
    amounts = np.sort(stats.burr12(1.3, 0.9).rvs(200_000, random_state=0))
    points, weights = compress(amounts, np.ones(len(amounts)))
    assert len(points) < 500
    assert (points.min(), points.max()) == (amounts[0], amounts[-1])
    for reference in (stats.burr12(1.3, 0.9), stats.lognorm(1.4)):
        assert weights @ reference.logpdf(points) == pytest.approx(reference.logpdf(amounts).sum(), abs=0.01)


def test_histogram_has_the_dirichlet_posterior():
    fit = ba.fit_severity([0, 10, 20], "histogram", bin_upper=[10, 20, 50], weights=[12, 5, 3])
    assert follows(fit.cdf(10), stats.beta(12 + 1 / 3, 8 + 2 / 3))
    assert follows(fit.cdf(20), stats.beta(17 + 2 / 3, 3 + 1 / 3))
    from_claims = ba.fit_severity([5] * 12 + [15] * 5 + [50] * 3, "histogram", edges=[0, 10, 20, 50])
    np.testing.assert_allclose(from_claims.cdf(30), fit.cdf(30))


@pytest.mark.parametrize("size", [40, 6000])
def test_empirical_is_the_bayesian_bootstrap(size):
    amounts = np.random.default_rng(0).gamma(2, 1, size)
    means = ba.fit_severity(amounts, "empirical").mean()
    spread = amounts.std() / (size + 1) ** 0.5
    assert means.mean() == pytest.approx(amounts.mean(), abs=4 * spread / 4000**0.5)
    assert means.std() == pytest.approx(spread, rel=4 / 8000**0.5)


@pytest.mark.parametrize("family", ["empirical", "histogram"])
def test_nonparametric_fits_allow_for_censoring_and_truncation(family):
    rng = np.random.default_rng(0)
    amounts, threshold, limit = rng.exponential(2, 3000), rng.choice([0, 1], 3000), rng.choice([2.5, 99], 3000)
    seen = amounts >= threshold
    fit = ba.fit_severity(np.minimum(amounts, limit)[seen], family, threshold=threshold[seen], limit=limit[seen])
    survival = 1 - fit.cdf(4)
    assert survival.mean() == pytest.approx(np.mean(np.exp((threshold[seen] - 4) / 2)), abs=4 * survival.std())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"amounts": []}, "no amounts"),
        ({"amounts": [1, "n/a yet", 3]}, "n/a yet"),
        ({"amounts": [0, -1]}, "No amount is left"),
        ({"amounts": [5, 5, 5]}, "family 'constant'"),
        ({"amounts": [1000, 1000.001, 1000.002]}, "less than 0.1%"),
        ({"family": "constant"}, "not constant"),
        ({"threshold": 100}, "below the threshold"),
        ({"threshold": [1, 2]}, "2 values for 4 rows"),
        ({"threshold": "deductible"}, "Pass the column itself"),
        ({"treshold": 1}, "Did you mean 'threshold'"),
        ({"limit": 0.5}, "Every claim is censored"),
        ({"weights": [1, -1, 1, 1]}, "negative in row 1"),
        ({"inflation": 0.03}, "needs each claim's date"),
        ({"inflation": 3, "date": [2001] * 4}, "write 0.03"),
        ({"family": "beta", "maximum": 5}, "Raise 'maximum'"),
        ({"family": "spliced", "splice": 50}, "each side"),
        ({"family": "gamma", "priors": {"shap": {}}}, "Did you mean 'shape'"),
        ({"priors": {"mu": {}}}, "under each family's name"),
        ({"sampler": "mcmc"}, "nuts"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ba.InputError, match=message):
        ba.fit_severity(**{"amounts": [1, 2, 4, 9]} | arguments)


def test_a_histogram_takes_a_prior_of_counts():
    data = {"bin_upper": [10, 20, 50], "weights": [12, 5, 3]}
    fit = ba.fit_severity([0, 10, 20], "histogram", priors={"counts": [1, 4, 10]}, **data)
    assert follows(fit.cdf(10), stats.beta(13, 22))
    assert follows(fit.cdf(20), stats.beta(22, 13))
