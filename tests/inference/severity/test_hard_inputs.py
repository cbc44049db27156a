"""Inputs on which established libraries go wrong. All data that are not Danish are simulated."""

from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import bayesact as ba
from bayesact.distributions.families.gamma import Gamma
from bayesact.inference.engine import fitter as posterior
from bayesact.inference.engine.importance import importance_sample
from bayesact.inference.engine.model import SimpleModel
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.proposals import BRIEF_SIZE
from bayesact.inference.engine.tensor_maths import PYTENSOR
from bayesact.numerics.parameters import Parameter


def mentions(result, words):
    return any(words in warning for warning in result.warnings)


def answers(amounts, dates, factor):
    severity = ba.fit_severity(amounts * factor, threshold=0.1 * factor, draws=400)
    book = ba.Collective(dates, severity, cover=ba.Cover(deductible=0.2 * factor, limit=30 * factor), paths=40_000)
    money = [ba.mean(book), ba.tvar(book), ba.reserve(book), ba.premium(book, "esscher", aversion=0.01 / factor)]
    figures = [figure / factor for e in money for figure in (e.value, e.lower, e.upper)]
    return severity, [*figures, ba.ruin(book, 20 * factor, loading=0.1).value]


@pytest.fixture(scope="module")
def in_millions(profits):
    counts = ba.fit_arrivals(profits.Date, "poisson", draws=400)
    return counts, *answers(profits.Profits, counts, 1)


@pytest.mark.parametrize("factor", [1e-3, 1e6, 1e9])
def test_units_do_not_matter(profits, in_millions, factor):
    counts, base, expected = in_millions
    severity, figures = answers(profits.Profits, counts, factor)
    assert list(severity.candidates) == list(base.candidates)
    np.testing.assert_allclose(severity.comparison.weight, base.comparison.weight, rtol=1e-7)
    np.testing.assert_array_equal(
        severity.candidates["burr"].parameters["tau"], base.candidates["burr"].parameters["tau"]
    )
    np.testing.assert_allclose(figures, expected, rtol=1e-7)


def test_the_likelihood_keeps_the_gamma_far_tail():
    x, shape = pt.vector("x"), pt.scalar("shape")
    log_survival = Gamma.log_survival_formula(PYTENSOR, x, {"shape": shape, "scale": 1.0})
    truncated = Gamma.log_density_formula(PYTENSOR, x[0] + 1, {"shape": shape, "scale": 1.0}) - log_survival[0]
    outputs = [log_survival, truncated, pytensor.grad(log_survival.sum(), x)]
    values, density, slopes = pytensor.function([x, shape], outputs)(np.array([50.0, 800.0]), 2.0)
    np.testing.assert_allclose(values, [-46.068174, -793.314139], atol=1e-6)
    assert density == pytest.approx(-1)
    np.testing.assert_allclose(slopes, [-50 / 51, -800 / 801])


@pytest.mark.parametrize(("family", "threshold", "height"), [("burr", None, -3353.128), ("gamma", 1, -3607.867)])
def test_no_interior_optimum_gets_nuts_and_a_warning(danish, family, threshold, height):
    fit = ba.fit_severity(danish.Total, family, threshold=threshold)
    assert (fit.diagnostics["sampler"], fit.diagnostics["identified"]) == ("nuts", False)
    assert mentions(fit, "do not identify")
    assert fit.diagnostics["r_hat"] < 1.02
    assert fit.classical["maximum_likelihood"]["parameters"] is None
    assert fit.classical["maximum_likelihood"]["log_likelihood"] < height + 1e-3  # the supremum


def test_a_sharp_lower_edge_suggests_the_threshold(danish, profits):
    assert mentions(ba.fit_severity(danish.Total, "lognormal"), "set threshold = 1:")
    assert not mentions(ba.fit_severity(profits.Profits, "lognormal"), "threshold")


def test_a_pile_at_the_top_suggests_the_limit(profits):
    assert mentions(ba.fit_severity(profits.Profits.clip(upper=5), "lognormal"), "set limit")
    assert not mentions(ba.fit_severity(profits.Profits.clip(upper=5), "lognormal", limit=5), "limit")


def test_claims_at_the_threshold_and_ties_are_all_used():
    amounts = np.array([100.0] * 20 + [200] * 15 + [500] * 5)
    fit = ba.fit_severity(amounts, "pareto", threshold=100)
    assert fit.left_out == {}
    assert fit.classical["maximum_likelihood"]["parameters"]["alpha"]["estimate"] == pytest.approx(
        40 / np.log(amounts / 100).sum()
    )


def test_five_claims_give_wide_intervals():
    fit = ba.fit_severity([1200, 3400, 560, 9100, 2300], draws=1000)
    premium = ba.mean(ba.Collective(ba.process("poisson", rate=1), fit, cover=ba.Cover(limit=1e5)))
    assert fit.left_out == {}
    assert premium.lower < 3312 < premium.upper
    assert premium.upper > 3.5 * premium.lower  # with the shape known, the exact ratio is 6.3 for an exponential
    assert mentions(fit, "Only 5 claims")
    assert (fit.comparison.weight > 0).sum() > 3


def test_zero_negative_and_missing_amounts_are_counted(profits):
    with pytest.warns(ba.BayesactWarning) as caught:
        fit = ba.fit_severity([0, 0, -3, np.nan, *profits.Profits], "lognormal")
    assert fit.left_out == {"the amount is missing": 1, "the amount is zero": 2, "the amount is negative": 1}
    assert any("2 rows are left out" in str(w.message) and "rows 0" in str(w.message) for w in caught)
    np.testing.assert_array_equal(fit.parameters["mu"], ba.fit_severity(profits.Profits, "lognormal").parameters["mu"])


def test_empty_years_count_and_a_part_year_counts_in_part():
    fit = ba.fit_arrivals(["2015-03-01", "2015-08-09", "2018-02-03", "2020-05-05"], "poisson", end="2020-07-01")
    assert fit.periods.count.tolist() == [2, 0, 0, 1, 0, 1]
    assert fit.classical["maximum_likelihood"]["parameters"]["rate"]["estimate"] == pytest.approx(4 / 5.5)


def test_a_part_year_that_was_not_declared_is_noticed(danish):
    assert mentions(ba.fit_arrivals(danish.Date[danish.Date < "1990-07-01"], "poisson"), "set end")
    assert not mentions(ba.fit_arrivals(danish.Date, "poisson"), "set end")


def test_a_claim_that_the_fit_cannot_explain_is_named(profits):
    assert mentions(ba.fit_severity([*profits.Profits, 99_999_999], "lognormal"), "99,999,999 in row 616")


def test_a_rough_brief_sample_is_warned_of_not_a_crash(monkeypatch):
    def rough_where_brief(*given):
        weighted = importance_sample(*given)
        return replace(weighted, k_hat=0.9) if len(weighted.z) == BRIEF_SIZE else weighted

    monkeypatch.setattr(posterior, "importance_sample", rough_where_brief)
    fit = ba.fit_severity(np.random.default_rng(0).lognormal(0, 2, 300), ["lognormal", "exponential"], draws=400)
    assert "k-hat 0.90" in fit.candidates["exponential"].warnings[0]
    assert fit.diagnostics["converged"]


def test_models_never_share_code_that_holds_anothers_data():
    def centred_on(constant):
        def log_likelihood(m, p, data):
            return -((p["x"] - constant * data["one"]) ** 2).sum(axis=-1)

        return SimpleModel("centred", ParameterSet((Parameter("x"),)), {"one": np.ones(1)}, log_likelihood)

    for model in map(centred_on, (2.0, 5.0)):
        z = np.array([[0.3]])
        assert model.logp_for_nuts()(z[0])[0] == pytest.approx(model.logp(z)[0])
