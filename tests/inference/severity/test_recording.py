"""Counts and amounts, tied by the chance of being recorded. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba

TRUTH = stats.lomax(2.5, scale=3_000)  # in the money of 2025
LAYER = ba.Cover(deductible=20_000, limit=50_000)
LAYER_COST = 2_000 * ((23 / 3) ** -1.5 - (73 / 3) ** -1.5)
YEARS = np.arange(2015, 2025)
QUICK = {"draws": 400}
MEAN = 'estimates.mean.measure = "mean"\n'
IN_LAYER = "cover = { deductible = 20000, limit = 50000 }\n"


def listing(rate, thresholds, inflation=0.0, priced=2025, seed=0):
    """`thresholds` gives each claim's, from a generator and the claims' years."""
    rng = np.random.default_rng(seed)
    year = np.repeat(YEARS, rng.poisson(rate, len(YEARS)))
    paid = TRUTH.rvs(len(year), random_state=rng) * (1 + inflation) ** (year - priced)
    claims = pd.DataFrame({"year": year, "paid": paid, "floor": thresholds(rng, year)})
    return claims[claims.paid >= claims.floor].reset_index(drop=True)


def run(folder, claims, severity="", arrivals="", rest=IN_LAYER):
    claims.to_csv(folder / "claims.csv", index=False)
    severity = severity if "fit =" in severity else f'column = "paid"\nfamily = "lomax"\ndraws = 400\n{severity}'
    text = f'data.file = "claims.csv"\n{MEAN}{rest}[severity]\n{severity}\n[arrivals]\ndate = "year"\ndraws = 400\n'
    (folder / "model.toml").write_text(text + arrivals)
    return ba.run(folder / "model.toml")


def recovers(estimate, truth, precision):
    """Within four posterior standard deviations, which must be small enough to tell a wrong answer."""
    assert estimate.draws.std() < precision * truth
    assert estimate.value == pytest.approx(truth, abs=4 * estimate.draws.std())


def agree(first, second):
    assert first.value == pytest.approx(second.value, abs=4 * np.hypot(first.mc_error, second.mc_error))


def two_deductibles(rng, year):
    return rng.choice([500, 15_000], len(year))


def rising(rng, year):
    return np.where(year < 2020, 1_000, 5_000)


def test_thresholds_in_a_column_under_inflation(tmp_path):
    result = run(tmp_path, listing(20_000, two_deductibles, 0.08), 'threshold = "floor"\ninflation = 0.08')
    recovers(result.estimates["mean"], 20_000 * LAYER_COST, 0.08)
    assert not any("changed over the years" in warning for warning in result.warnings)


@pytest.mark.parametrize("rate", [400, 8_000])
def test_a_threshold_that_rises_is_no_trend(tmp_path, rate):
    result = run(tmp_path, listing(rate, rising), 'threshold = "floor"')
    recovers(result.estimates["mean"], rate * LAYER_COST, 0.3 * (400 / rate) ** 0.5)
    assert not any("Set inflation" in warning for warning in result.warnings)
    fit = result.to_dict()["fits"]
    assert fit["severity"]["next_threshold"] == {"least": 5_000, "most": 5_000}
    # The share of claims above 5,000 among those above 1,000 is known about as well as a count of the former is.
    error = (5 * rate * TRUTH.sf(5_000)) ** -0.5
    assert fit["arrivals"]["periods"]["recorded"][0] == pytest.approx(TRUTH.sf(1_000) / TRUTH.sf(5_000), rel=4 * error)


@pytest.mark.parametrize(("ahead", "floors"), [(None, [5_000]), (2_000, [2_000]), ("past", [1_000, 5_000])])
def test_the_year_priced_has_its_own_threshold(ahead, floors):
    claims = listing(4_000, rising)
    amounts = ba.fit_severity(claims.paid, "lomax", threshold=claims.floor, next_threshold=ahead, date=claims.year)
    counts = ba.fit_arrivals(claims.year, "poisson", severity=amounts, **QUICK)
    truth = 4_000 * np.mean([TRUTH.expect(lb=floor) for floor in floors])
    recovers(ba.mean(ba.Collective(counts, amounts)), truth, 0.05)


def test_a_mix_of_thresholds_that_shifts():
    claims = listing(10_000, lambda rng, year: np.where(rng.random(len(year)) < (year - 2014) / 11, 8_000, 500), 0.05)
    amounts = ba.fit_severity(claims.paid, "lomax", threshold=claims.floor, inflation=0.05, date=claims.year, **QUICK)
    counts = ba.fit_arrivals(claims.year, "poisson", **QUICK)
    recovers(ba.mean(ba.Collective(counts, amounts, cover=LAYER)), 10_000 * LAYER_COST, 0.1)


def test_indexed_amounts_are_nominal_ones_with_inflation(tmp_path):
    claims = listing(4_000, lambda rng, year: 2_000, 0.08)
    nominal = run(tmp_path, claims, "threshold = 2000\ninflation = 0.08", 'process = "poisson"')
    index = 1.08 ** (2025 - claims.year)
    indexed = claims.assign(paid=claims.paid * index, floor=claims.floor * index)
    agree(
        run(tmp_path, indexed, 'threshold = "floor"', 'process = "poisson"').estimates["mean"],
        nominal.estimates["mean"],
    )
    recovers(nominal.estimates["mean"], 4_000 * LAYER_COST, 0.15)


@pytest.fixture(scope="module")
def inflated():
    claims = listing(1_500, lambda rng, year: 2_000, 0.08)
    amounts = ba.fit_severity(claims.paid, "lomax", threshold=2_000, inflation=0.08, date=claims.year, draws=1_000)
    counts = ba.fit_arrivals(claims.year, "poisson", draws=1_000)
    return claims, amounts, counts, ba.mean(ba.Collective(counts, amounts, cover=ba.Cover(limit=50_000)))


def test_every_risk_has_the_claims_that_inflation_carries_over_the_threshold(inflated):
    claims, amounts, counts, collective = inflated
    cover = ba.Cover(limit=50_000)
    recovers(collective, 1_500 * TRUTH.expect(lambda x: min(x, 50_000), lb=2_000), 0.05)
    flat = ba.fit_arrivals(claims.year, "custom", intensity=lambda t: 1.0, draws=1_000)
    agree(ba.mean(ba.Collective(flat, amounts, cover=cover)), collective)
    parts = {"loss": amounts, "nothing": ba.distribution("constant", value=1e-9)}
    joint = ba.Joint(parts, ba.copula("independence"), arrivals=counts, cover=cover, paths=2**20)
    agree(ba.mean(joint), collective)
    # A probability has no years, so its claims are restated one by one. That adds the scatter of their weights.
    weights = 1 / TRUTH.sf(2_000 * 1.08 ** (2025 - claims.year))
    book = ba.Individual([ba.Group(10**6, ba.fit_probability(len(claims), 10**7), amounts)], cover=cover)
    error = weights.std() / weights.mean() / np.sqrt(len(claims))
    assert ba.mean(book).value == pytest.approx(collective.value, rel=4 * error)


def test_fits_that_were_saved_apart_are_tied_when_loaded(inflated, tmp_path):
    _, amounts, counts, collective = inflated
    for name, fit in (("amounts", amounts), ("counts", counts)):
        ba.save_fit(fit, tmp_path / f"{name}.nc")
    loaded = (ba.load_fit(tmp_path / f"{name}.nc") for name in ("counts", "amounts"))
    again = ba.mean(ba.Collective(*loaded, cover=ba.Cover(limit=50_000)))
    assert again.value == collective.value
    # A histogram's amounts are within 5% of the claims', and their errors average out.
    assert again.plain[0].value == pytest.approx(collective.plain[0].value, rel=0.01)


def test_a_stated_rate_is_that_of_the_year_priced(inflated):
    amounts = inflated[1]
    risk = ba.Collective(ba.process("poisson", rate=10), amounts, cover=ba.Cover(limit=50_000))
    assert ba.mean(risk).value == pytest.approx(10 * amounts.limited_mean(50_000).mean())


def test_the_burning_cost_is_the_restated_claims_average(inflated):
    claims, *_, collective = inflated
    paid = np.minimum(claims.paid * 1.08 ** (2025 - claims.year), 50_000)
    (plain,) = collective.plain
    assert plain.value == pytest.approx(paid.sum() / 10)
    assert plain.error >= 0.99 * np.sqrt((paid**2).sum()) / 10
    assert "burning cost" in collective.warnings[0]
    assert "as the year priced would record them" in plain.reasons[0]


def test_nil_claims_are_not_counted_beside_a_saved_fit_or_in_python(tmp_path):
    claims = listing(100, lambda rng, year: 0)
    claims.loc[np.random.default_rng(1).random(len(claims)) < 0.4, "paid"] = 0
    cover, poisson = "cover.limit = 50000\n", 'process = "poisson"'
    first = run(tmp_path, claims, "", poisson, cover)
    expected = first.estimates["mean"]
    recovers(expected, 60 * TRUTH.expect(lambda x: min(x, 50_000)), 0.1)
    ba.save_fit(first.fits["severity"], tmp_path / "severity.nc")
    assert run(tmp_path, claims, 'fit = "severity.nc"', poisson, cover).estimates["mean"].value == expected.value
    counts = ba.fit_arrivals(claims.year.to_numpy(), "poisson", **QUICK)
    fresh = ba.fit_severity(claims.paid.to_numpy(), "lomax", **QUICK)
    for amounts in (fresh, ba.load_fit(tmp_path / "severity.nc")):
        agree(ba.mean(ba.Collective(counts, amounts, cover=ba.Cover(limit=50_000))), expected)


def test_the_money_is_that_of_the_year_after_the_time_observed(tmp_path):
    claims = listing(100, lambda rng, year: 0, 0.08)
    poisson, cover = 'process = "poisson"\n', "cover.limit = 1e7\n"
    later = run(tmp_path, claims, "inflation = 0.08", poisson + "end = 2026", cover)
    stated = run(tmp_path, claims, "inflation = 0.08\nas_of = 2027", poisson + "end = 2026", cover)
    assert later.to_dict()["fits"]["severity"]["as_of"] == pytest.approx(2027.5, abs=0.003)
    agree(later.estimates["mean"], stated.estimates["mean"])
    amounts = ba.fit_severity(claims.paid, "lomax", inflation=0.08, date=claims.year, **QUICK)
    counts = ba.fit_arrivals(claims.year, "poisson", end=2026, **QUICK)
    agree(ba.mean(ba.Collective(counts, amounts, cover=ba.Cover(limit=1e7))), stated.estimates["mean"])


def test_a_table_of_exposures_is_not_a_listing_of_claims(tmp_path):
    claims = listing(160, lambda rng, year: 0)
    pd.DataFrame({"year": YEARS, "exposure": 1_000}).to_csv(tmp_path / "exposures.csv", index=False)
    with pytest.raises(ba.InputError, match=rf"10 rows cannot be the dates of {len(claims):,} claims"):
        run(tmp_path, claims, "", 'exposure = "exposure"\ndata.file = "exposures.csv"')
    risk = ba.Collective(ba.fit_arrivals(YEARS, "poisson", **QUICK), ba.fit_severity(claims.paid, "lomax", **QUICK))
    with pytest.raises(ba.InputError, match="10 rows cannot be the dates"):
        ba.mean(risk)


def test_past_policy_limits_that_the_cover_lacks_are_the_first_warning(tmp_path):
    claims = listing(100, lambda rng, year: 0)
    claims["limit"] = np.random.default_rng(1).choice([5_000, 20_000], len(claims))
    claims["paid"] = claims[["paid", "limit"]].min(axis=1)
    assert "policy limits of 5,000 to 20,000" in run(tmp_path, claims, 'limit = "limit"', rest="").warnings[0]
    capped = run(tmp_path, claims, 'limit = "limit"', rest="cover.limit = 5000\n")
    assert not any("policy limits" in warning for warning in capped.warnings)


def test_a_falling_line_loses_its_weight_and_stops_nothing(root):
    result = ba.run(root / "tests/cases/falling-counts/model.toml")
    comparison = result.fits["arrivals"].comparison
    assert comparison.weight["linear"] == 0
    assert "below zero" in comparison.excluded["linear"]
    estimate = result.estimates["pure_premium"]
    assert estimate.lower < 23_285 < estimate.upper  # a Poisson log-linear fit by maximum likelihood
    assert any("projected trend" in warning for warning in result.warnings)


def test_a_policy_file_counts_only_the_claims_that_cost_something(tmp_path):
    rng = np.random.default_rng(0)
    claimed = rng.random(5_000) < 0.2
    paid = claimed * (rng.random(5_000) < 0.6) * rng.lognormal(7, 0.5, 5_000)
    pd.DataFrame({"claimed": 1 * claimed, "paid": paid}).to_csv(tmp_path / "policies.csv", index=False)
    text = '[policies]\nclaims = "claimed"\nseverity = { column = "paid", family = "lognormal", draws = 400 }'
    (tmp_path / "model.toml").write_text(f'model = "individual"\ndata.file = "policies.csv"\n{MEAN}{text}')
    estimate = ba.run(tmp_path / "model.toml").estimates["mean"]
    recovers(estimate, 600 * np.exp(7.125), 0.06)
    assert estimate.plain[0].value == pytest.approx(paid.sum())


@pytest.fixture(scope="module")
def stepped():
    claims = listing(2_000, rising)
    amounts = ba.fit_severity(claims.paid, "lomax", threshold=claims.floor, date=claims.year, **QUICK)
    return claims, amounts, ba.Collective(ba.fit_arrivals(claims.year, "poisson", **QUICK), amounts, cover=LAYER)


def test_a_probability_by_year_takes_no_change_of_threshold_for_scatter(stepped):
    claims, amounts, collective = stepped
    chance = ba.fit_probability(claims.groupby("year").size().tolist(), 10**6, **QUICK)
    book = ba.Individual([ba.Group(10**6, chance, amounts)], cover=LAYER)
    assert chance.parameters["probability"].std() > 0.5 * chance.parameters["probability"].mean()
    recovers(ba.mean(book), 2_000 * LAYER_COST, 0.2)
    agree(ba.mean(book), ba.mean(collective))


def test_one_count_is_that_of_the_latest_years(stepped):
    claims, amounts, _ = stepped
    counts = ba.fit_arrivals(count=(claims.year > 2021).sum(), years=3, process="poisson", **QUICK)
    recovers(ba.mean(ba.Collective(counts, amounts, cover=LAYER)), 2_000 * LAYER_COST, 0.15)


def test_dates_are_paired_with_amounts_by_their_labels_or_doubted(stepped):
    claims, _, collective = stepped
    rows = claims.sample(frac=1, random_state=0)
    undated = ba.fit_severity(rows.paid, "lomax", threshold=rows.floor, **QUICK)
    by_label = ba.Collective(ba.fit_arrivals(rows.year.sort_values(), "poisson", **QUICK), undated, cover=LAYER)
    agree(ba.mean(by_label), ba.mean(collective))
    unrelated = ba.Collective(ba.fit_arrivals(np.sort(rows.year), "poisson", **QUICK), undated, cover=LAYER)
    assert any("fitted without dates" in warning for warning in unrelated.warnings)


@pytest.mark.parametrize("saved", [False, True])
def test_counts_that_were_tied_to_one_fit_follow_another(inflated, saved, tmp_path):
    claims, _, alone, _ = inflated
    high = ba.fit_severity(claims.paid, "lomax", threshold=3_000, inflation=0.08, date=claims.year, **QUICK)
    counts = ba.fit_arrivals(claims.year, "poisson", severity=high, **QUICK)
    if saved:
        ba.save_fit(counts, tmp_path / "counts.nc")
        counts = ba.load_fit(tmp_path / "counts.nc")
    plain = ba.fit_severity(claims.paid, "lognormal", threshold=2_000, **QUICK)
    found, right = (ba.mean(ba.Collective(one, plain, cover=LAYER)) for one in (counts, alone))
    agree(found, right)


def test_counts_that_may_include_nil_claims_are_thinned_or_doubted():
    claims = listing(100, lambda rng, year: 0)
    amounts = ba.fit_severity(claims.paid * (claims.index % 5 > 1), "lomax", **QUICK)

    def risk(dates):
        return ba.Collective(ba.fit_arrivals(dates, "poisson", **QUICK), amounts, cover=LAYER)

    assert ba.mean(risk(claims.year[3:])).plain[0].value == pytest.approx(
        ba.mean(risk(claims.year)).plain[0].value, rel=0.004
    )
    assert "about 1.7 times too high" in risk(claims.year[claims.year > 2016]).warnings[0]


def test_counts_from_before_the_amounts_keep_their_inflation():
    claims = listing(3_000, lambda rng, year: np.where(year < 2023, 2_000, 4_000), 0.1)
    late = claims[claims.year >= 2021]
    amounts = ba.fit_severity(late.paid, "lomax", threshold=late.floor, inflation=0.1, date=late.year, **QUICK)
    counts = ba.fit_arrivals(claims.year, "poisson", **QUICK)
    recovers(ba.mean(ba.Collective(counts, amounts)), 3_000 * TRUTH.expect(lb=4_000), 0.07)


def test_a_threshold_that_was_raised_within_the_last_year_is_next_years():
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 1_461, 8_000), "D")
    paid, floor = TRUTH.rvs(8_000, random_state=rng), np.where(dates < "2024-07-01", 1_000, 5_000)
    seen = paid >= floor
    amounts = ba.fit_severity(paid[seen], "lomax", threshold=floor[seen], date=dates[seen], **QUICK)
    risk = ba.Collective(ba.fit_arrivals(dates[seen], "poisson", **QUICK), amounts)
    recovers(ba.mean(risk), 2_000 * TRUTH.expect(lb=5_000), 0.1)


def test_a_next_threshold_that_the_data_cannot_reach_is_refused():
    paid = 20_000 * (1 + np.random.default_rng(0).pareto(2, 300))
    with pytest.raises(ba.InputError, match="cannot say how many claims"):
        ba.fit_severity(paid, ["lognormal", "exponential"], threshold=20_000, next_threshold=0, **QUICK)


def test_a_firm_prior_on_the_rate_holds_whatever_the_chances(stepped):
    claims, amounts, _ = stepped
    counts = ba.fit_arrivals(claims.year, priors={"rate": {"about": 172, "within": [171, 173]}}, **QUICK)
    rates = ba.Collective(counts, amounts).payments.arrivals.mean()
    assert rates.std() < 2 / (2 * stats.norm.isf(0.05)) * (1 + 4 / np.sqrt(800))


def test_a_second_file_of_dates_is_not_paired_with_the_amounts_by_position(stepped, tmp_path):
    claims, _, collective = stepped
    claims[["year"]][::-1].to_csv(tmp_path / "dates.csv", index=False)
    result = run(tmp_path, claims, 'threshold = "floor"', 'process = "poisson"\ndata.file = "dates.csv"')
    agree(result.estimates["mean"], ba.mean(collective))
