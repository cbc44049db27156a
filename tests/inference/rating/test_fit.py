"""Tariffs. Data that are not read from a file are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesact as ba
from bayesact.inference.rating.responses import FREQUENCIES, SEVERITIES, Normal, Tweedie
from bayesact.numerics.maths import NUMPY

Y, W, ETA = np.array([0.0, 1, 3, 40]), np.array([0.5, 1, 2, 3]), np.array([-1, 0.2, 0.5, 2.4])
MEAN = W * np.exp(ETA)


def tweedie(y, mean, w, power=1.4, dispersion=0.05):
    rate, n = w * mean ** (2 - power) / (dispersion * (2 - power)), np.arange(1, 3_000)[:, None]
    amounts = stats.gamma(n * (2 - power) / (power - 1), scale=dispersion * (power - 1) * mean ** (power - 1))
    return np.where(y > 0, special.logsumexp(stats.poisson(rate).logpmf(n) + amounts.logpdf(y + 1e-300), axis=0), -rate)


@pytest.mark.parametrize(
    ("response", "p", "y", "exact"),
    [
        (FREQUENCIES["poisson"], {}, Y, stats.poisson(MEAN).logpmf(Y)),
        (FREQUENCIES["negative_binomial"], {"size": 0.7}, Y, stats.nbinom(0.7, 0.7 / (0.7 + MEAN)).logpmf(Y)),
        (
            FREQUENCIES["zero_inflated"],
            {"idle": 0.3},
            Y,
            np.log(0.3 * (Y == 0) + 0.7 * stats.poisson(MEAN / 0.7).pmf(Y)),
        ),
        (SEVERITIES["gamma"], {"shape": 1.5}, Y + 1, stats.gamma(1.5 * W, scale=np.exp(ETA) / 1.5).logpdf(Y + 1)),
        (Tweedie(), {"power": 1.4, "dispersion": 0.05}, Y, tweedie(Y, np.exp(ETA), W)),
        (Tweedie(), {"power": 1.7, "dispersion": 9.0}, Y, tweedie(Y, np.exp(ETA), W, 1.7, 9.0)),
        (Normal(), {"sigma": 2.0}, Y, stats.norm(ETA, 2 / np.sqrt(W)).logpdf(Y)),
    ],
)
def test_likelihoods_and_their_slopes(response, p, y, exact):
    p, found = {name: np.array([value]) for name, value in p.items()}, np.zeros(4)
    wanted = (y > 0) | response.at_zero
    found[wanted] = response.rest(NUMPY, y[wanted], W[wanted], p)
    assert found + response.kernel(NUMPY, ETA, y, W, p) == pytest.approx(exact, abs=1e-8)
    up, down = (response.kernel(NUMPY, ETA + step, y, W, p) for step in (1e-5, -1e-5))
    assert response.slope(ETA, y, W, p) == pytest.approx((up - down) / 2e-5, rel=1e-6)


@pytest.fixture(scope="module")
def motor():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"area": rng.choice(list("abc"), 4_000), "sex": rng.choice(list("FM"), 4_000)})
    rows["value"], rows["years"] = rng.integers(1, 40, 4_000), rng.choice([0.5, 1.0], 4_000)
    rows["rate"] = 0.3 * np.exp(0.5 * (rows.area == "b") + 0.6 * ((rows.area == "c") & (rows.sex == "M")))
    rows["claims"] = rng.poisson(rows.years * rows.rate * rng.gamma(2, 0.5, 4_000))
    rows["paid"] = rng.gamma(2 * rows.claims, 500 * rows.value**0.4)
    return rows


@pytest.fixture(scope="module")
def tariff(motor):
    frequency, severity = {"column": "claims", "formula": "area * sex"}, {"column": "paid", "formula": "log(value)"}
    return ba.fit_tariff(motor, exposure="years", frequency=frequency, severity=severity)


def holds(draws, truth):
    return abs(np.mean(draws) - truth) < 4 * np.std(draws)


def test_the_truth_and_its_family_are_found(tariff):
    frequency, severity = tariff.parts["frequency"], tariff.parts["severity"].parameters
    assert frequency.comparison["weight"]["poisson"] < 0.05
    own = frequency.candidates["negative_binomial"].parameters
    truth = {"intercept": np.log(0.3), "area[b]": 0.5, "sex[M]": 0, "area:sex[c, M]": 0.6, "size": 2}
    assert all(holds(own[name], value) for name, value in truth.items())
    assert all(holds(severity[k], v) for k, v in {"intercept": np.log(1_000), "log(value)": 0.4, "shape": 2}.items())
    table = tariff.relativities().set_index(["part", "factor", "level"])
    assert table.loc[("premium", "area", "b"), "value"] == pytest.approx(
        np.exp(frequency.coefficients[:1_000, 1]).mean()
    )
    assert table.loc[("premium", "area", "a"), "upper"] == 1


def test_the_pymc_model_is_the_density_that_is_sampled(motor):
    fit = ba.fit_tariff(
        motor[:200], "pooled(area) + value", frequency={"column": "claims", "family": "poisson"}, draws=400
    )
    part = fit.parts["frequency"]
    logp, z = part.model.compile_logp(mode="FAST_COMPILE"), part.unconstrained[:2]
    found = [logp({"area spread_z": point[0], "latent": point[1:]}) for point in z]
    model = part.fitter.model
    assert np.diff(found) == pytest.approx(np.diff(model.logp(z)))
    steps = 1e-5 * np.eye(z.shape[1])
    slopes = (model.logp(z[0] + steps) - model.logp(z[0] - steps)) / 2e-5
    assert model.logp_and_gradient(z[0])[1] == pytest.approx(slopes, abs=1e-5)


def test_the_book_and_its_policies_against_plain_simulation(tariff, motor):
    rows, rng = motor[:60], np.random.default_rng(1)
    fit = ba.fit_tariff(
        motor, "log(value)", frequency={"column": "claims", "family": "negative_binomial"}, severity="paid", draws=400
    )
    book = ba.Tariff(fit, rows, cover=ba.Cover(deductible=500, limit=6_000))
    (counts, amounts), x = (part.parameters for part in fit.parts.values()), np.log(rows.value.to_numpy())
    draw = np.arange(60_000) % 400
    rate, mean = (np.exp(p["intercept"][draw, None] + p["log(value)"][draw, None] * x) for p in (counts, amounts))
    number = rng.poisson(rng.gamma(counts["size"][draw, None], rate / counts["size"][draw, None])).ravel()
    shape = np.broadcast_to(amounts["shape"][draw, None], mean.shape).ravel().repeat(number)
    paid = np.clip(rng.gamma(shape, mean.ravel().repeat(number) / shape) - 500, 0, 6_000)
    each = np.bincount(np.arange(number.size).repeat(number), paid, number.size).reshape(mean.shape)
    totals, table = each.sum(axis=1), book.premiums(1e6)
    assert (np.abs(table["net_premium"] - each.mean(axis=0)) < 4.5 * stats.sem(each)).all()
    for found, sample in ((ba.mean(book), totals), (ba.exceedance(book, 70_000), totals > 70_000)):
        assert found.value == pytest.approx(sample.mean(), abs=4 * np.hypot(stats.sem(sample), found.mc_error))
    products = (each - each.mean(axis=0)) * (totals - totals.mean())[:, None] / totals.var()
    assert (np.abs(table["loading"] / table["loading"].sum() - products.mean(axis=0)) < 4.5 * stats.sem(products)).all()
    assert table["premium"].sum() == pytest.approx(1e6)
    halved = ba.Reinsured(book, [ba.Treaty("quota_share", share=0.5)])
    assert ba.mean(halved).value == pytest.approx(ba.mean(book).value / 2)


def test_a_level_never_seen_gets_a_wider_interval(tariff):
    book = ba.Tariff(tariff, {"area": ["A ", "z"], "sex": ["F", "F"], "value": [9, 9]})
    table = book.premiums()
    seen, unseen = table["upper"] / table["lower"]
    assert unseen > 2 * seen
    assert "area has 1 level with no data in the fit (z)" in book.warnings[0]


def test_tweedie_finds_the_hidden_counts_in_any_unit():
    rng, kind = np.random.default_rng(2), np.arange(1_500) % 2
    mean = 200 * 2.0**kind
    rate = mean**0.5 / (60 * 0.5)
    rows = pd.DataFrame({"kind": kind, "cost": rng.gamma(rng.poisson(rate), mean / rate)})
    fits = [ba.fit_tariff(rows.assign(cost=rows.cost * k), "kind", cost="cost", draws=400) for k in (1, 1_000)]
    assert holds(fits[0].parts["cost"].parameters["power"], 1.5)
    small, large = (ba.Tariff(fit).premiums() for fit in fits)
    assert large["net_premium"].to_numpy() == pytest.approx(1_000 * small["net_premium"], rel=1e-6)
    assert small["expected_claims"].mean() == pytest.approx(rate.mean(), abs=4 * np.sqrt(np.expm1(rate).mean() / 1_500))


def test_a_smooth_follows_a_curve_and_single_claims_join_their_policies():
    rng = np.random.default_rng(3)
    rows = pd.DataFrame({"id": np.arange(3_000), "age": rng.integers(18, 80, 3_000)})
    rows["n"] = rng.poisson(np.exp(np.cos(rows.age / 10)))
    listing = pd.DataFrame({"id": rows.id.repeat(rows.n)}).assign(paid=lambda t: rng.lognormal(t.id // 1_500, 0.7))
    severity = {"column": "paid", "data": listing, "join": "id", "family": "lognormal", "formula": "bands(id, 1500)"}
    fit = ba.fit_tariff(rows, "smooth(age)", frequency={"column": "n", "family": "poisson"}, severity=severity)
    ages = np.arange(20, 80, 5)
    table = ba.Tariff(fit, {"age": ages, "id": 2_000}).premiums(interval=0.9999)
    truth = np.exp(np.cos(ages / 10) + 1 + 0.7**2 / 2)
    assert ((table["lower"] < truth) & (truth < table["upper"]) & (table["upper"] < 1.5 * truth)).all()


def test_pooling_many_levels_predicts_held_out_rows_better():
    rng = np.random.default_rng(4)
    rows = pd.DataFrame({"zone": rng.integers(40, size=4_000)})
    rows["n"] = rng.poisson(0.15 * np.exp(rng.normal(0, 0.4, 40))[rows.zone])
    scores, held_out = [], rows[2_000:]
    for formula in ("pooled(zone)", "factor(zone)"):
        fit = ba.fit_tariff(rows[:2_000], formula, frequency={"column": "n", "family": "poisson"}, draws=2_000)
        scores.append(stats.poisson(ba.Tariff(fit, held_out).premiums()["net_premium"]).logpmf(held_out.n).sum())
        assert fit.parts["frequency"].diagnostics["converged"]
    assert scores[0] > scores[1]


def test_awkward_rows_and_factors_are_named(motor):
    rows, counts = motor[:600].copy(), {"column": "claims", "family": "poisson"}
    rows.loc[[3, 4], "area"], rows.loc[7, "value"] = None, np.nan
    rows["man"], rows["calm"] = (rows.sex == "M") * 1, np.where((rows.index < 40) & (rows.claims == 0), "quiet", "any")
    fit = ba.fit_tariff(rows, "area + sex + man + calm + value", exposure="years", frequency=counts)
    said = " ".join(fit.warnings)
    for words in (
        "'area' is missing in rows 3 and 4",
        "value is missing or undefined (row 7)",
        "collinear: sex[M], man",
        "no claims in calm[quiet]",
    ):
        assert words in said
    table = ba.Tariff(fit).premiums()
    assert table["net_premium"].sum() == pytest.approx(rows.claims.drop(7).sum(), abs=0.25 * np.sqrt(rows.claims.sum()))
    first = rows.claims.gt(0).idxmax()
    with pytest.raises(ba.InputError, match=f"claims on zero exposure in row {first}"):
        ba.fit_tariff(rows.assign(years=(rows.index != first) * 1), "sex", exposure="years", frequency=counts)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("open('x', 'w')", "no function 'open'"),
        ("I(value.real)", "cannot be used"),
        ("{[value]}", "cannot be used"),
        ("claims ~ area", "only the rating factors"),
        ("area - 1", "base rate"),
        ("log(valu)", "Did you mean 'value'"),
        ("log(value", "cannot be read"),
        ("factor(area, 'q')", "base level"),
    ],
)
def test_a_formula_is_never_run(motor, formula, cause):
    with pytest.raises(ba.InputError, match=cause):
        ba.fit_tariff(motor, formula, frequency="claims")


AUSTRALIA = "factor(agecat) + area"
WISCONSIN = "log(BCcov/1e6) + log(Deduct) + NoClaimCredit + EntityType"
REFERENCES = {
    "poisson": "-1.694679 .05449 -.171814 .05392 -.2269144 .05242 -.2507581 .05247 -.4692976 .05879 -.4455963 .06707 "
    ".05274999 .04279 .005472836 .03898 -.1218273 .0525 -.04984843 .0572 .04626365 .06481 .0497527 .01071",
    "gamma": "7.638998 .09305 -.1959987 .09651 -.2867331 .09383 -.2832313 .09383 -.3868723 .1051 -.3295741 .1199 "
    ".003792497 .07645 .09969336 .06969 .0125917 .09401 .1674112 .1023 .3672168 .1155 .170834 .05164",
    "fund poisson": "-3.28892 .07443 1.133357 .01313 -.08310915 .01018 -.7496646 .04549 .02467801 .03693 -1.358327 "
    ".09859 -.2236498 .03321 1.23605 .1103 .814017 .05427",
    "fund negative_binomial": "-1.210134 .1775 .9284949 .03092 -.2148785 .02618 -.5802156 .0705 -.02116381 .1024 "
    "-.4437305 .1416 -.7831007 .0751 .2965267 .1557 .2154413 .09301 .562956 .02544",
}


def near_r(part, name):
    estimates, errors = np.array(REFERENCES[name].split(), dtype=float).reshape(-1, 2).T
    return (np.abs(part.summary()["mean"].to_numpy()[: len(errors)] - estimates) < errors / 4).all()


def test_australian_motor_agrees_with_r(shared_data):
    fit = ba.fit_tariff(
        ba.read_table(shared_data("aus_motor_policies.csv")),
        exposure="exposure",
        frequency={"column": "numclaims", "family": "poisson", "formula": f"{AUSTRALIA} + veh_value"},
        severity={"column": "claimcst0", "formula": f"{AUSTRALIA} + gender"},
    )
    assert near_r(fit.parts["frequency"], "poisson")
    assert near_r(fit.parts["severity"], "gamma")
    assert fit.parts["severity"].parameters["shape"].mean() == pytest.approx(0.739123, abs=0.01321 / 4)
    assert "scatter more than the gamma" in " ".join(fit.warnings)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_wisconsin_agrees_with_r(shared_data, family):
    fit = ba.fit_tariff(
        ba.read_table(shared_data("lgpif_policies.csv")), WISCONSIN, frequency={"column": "Freq", "family": family}
    )
    assert near_r(fit.parts["frequency"], f"fund {family}")


def test_a_stated_prior_on_the_base_rate_against_quadrature():
    prior = {"intercept": {"family": "normal", "mu": -1, "sigma": 0.3}}
    fit = ba.fit_tariff({"n": [0, 1, 0, 0] * 5}, frequency={"column": "n", "family": "poisson", "priors": prior})
    x = np.linspace(-4, 1, 2_001)
    density, draws = (
        stats.norm(-1, 0.3).pdf(x) * np.exp(5 * x - 20 * np.exp(x)),
        fit.parts["frequency"].parameters["intercept"],
    )
    assert draws.mean() == pytest.approx(
        integrate.simpson(x * density) / integrate.simpson(density), abs=4 * draws.std() / 50
    )


@pytest.fixture(scope="module")
def plain_policies():
    rng, size = np.random.default_rng(5), 4_000
    rows = pd.DataFrame({"area": rng.choice(list("ABC"), size), "x": rng.uniform(-10, 10, size)})
    rows = rows.assign(band=rng.choice(["1", "2", "3", "5+"], size), young=rng.choice(["yes", "no"], size))
    rows["claims"] = rng.poisson(0.4 * np.exp(0.03 * rows.x + 0.3 * (rows.young == "yes")))
    return rows.assign(paid=rng.gamma(2 * rows.claims, 500))


@pytest.mark.parametrize("formula", ["area * x", "pooled(area) * x"])
def test_where_a_number_starts_does_not_change_a_premium(plain_policies, formula):
    found = []
    for start in (0, 2_000):
        rows = plain_policies.assign(x=plain_policies.x.round() + start)
        fit = ba.fit_tariff(rows, formula, frequency={"column": "claims", "family": "poisson"}, draws=1_000)
        found.append(ba.Tariff(fit, pd.DataFrame({"area": ["A", "new"], "x": start + 3})).premiums())
    gap = (found[0].net_premium - found[1].net_premium).abs()
    assert (gap <= 4 * np.hypot(found[0].mc_error, found[1].mc_error)).all()


def test_levels_match_however_another_file_spells_them(plain_policies):
    counts = {"column": "claims", "family": "poisson"}
    fit = ba.fit_tariff(plain_policies, "factor(band) + young", frequency=counts, severity="paid", draws=400)
    quotes = pd.DataFrame({"band": ["02", "5+", "2", "9"], "young": ["TRUE", "0", "yes", "no"]})
    book = ba.Tariff(fit, quotes)
    assert book.premiums().net_premium[0] == book.premiums().net_premium[2]
    assert all("band has 1 level" in warning for warning in book.warnings)
    rate, amount = np.log(book.rated_policies.at(book.rated_policies.kind[3:]))[:, 0]
    assert abs(np.corrcoef(rate, amount)[0, 1]) < 4 / np.sqrt(len(rate))


def test_nuts_samples_each_tariff_on_its_own_data():
    for ratio in (1.5, 0.5):
        rows = pd.DataFrame({"area": ["a", "b"] * 500, "claims": np.random.default_rng(0).poisson([1, ratio] * 500)})
        tariff = ba.fit_tariff(rows, "area", frequency={"column": "claims", "family": "poisson"}, sampler="nuts")
        fit, (a, b) = tariff.parts["frequency"], rows.groupby("area")["claims"].sum()
        error = np.sqrt((1 / a + 1 / b) / fit.diagnostics["ess"])
        exact = special.digamma(b) - special.digamma(a)  # under a flat prior
        assert fit.parameters["area[b]"].mean() == pytest.approx(exact, abs=4 * error)
