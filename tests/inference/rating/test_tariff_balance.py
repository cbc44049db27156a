"""A tariff against its claims and against the plain GLM. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import bayesact as ba
from bayesact.inference.rating.plain_glm import fit_glm, glm_total

COUNTS = {"column": "n", "family": "poisson"}


def simulate(seed, size=2_000):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"id": np.arange(size), "area": rng.choice(list("abc"), size), "x": rng.integers(1, 9, size)})
    rows["years"] = rng.choice([0.5, 1.0], size)
    rows["n"] = rng.poisson(rows.years * 0.3 * np.exp(0.5 * (rows.area == "b") + 0.05 * rows.x))
    claims = rows.loc[rows.index.repeat(rows.n), ["id", "area", "x"]].reset_index(drop=True)
    claims["amount"] = rng.gamma(2, 500 * np.exp(0.1 * claims.x))
    return rows.assign(paid=np.bincount(claims.id, claims.amount, size)), claims


ROWS, CLAIMS = simulate(0)
QUOTES = pd.DataFrame({"area": list("bbca"), "x": [8, 7, 8, 2], "years": [1, 2, 1, 0.5]})
COUNTED, COST = len(CLAIMS), CLAIMS.amount.sum()


def fitted(rows=ROWS, claims=None, join="id", formula="area + x"):
    severity = "paid" if claims is None else {"column": "amount", "data": claims, "join": join}
    return ba.fit_tariff(rows, formula, exposure="years", frequency=COUNTS, severity=severity, draws=400)


def assert_in_balance(fit, cost, noise=0.0):
    """To a quarter of the observed cost's own error, which is about 4.5%."""
    assert ba.mean(ba.Tariff(fit)).value == pytest.approx(cost, rel=0.011 + 4 * noise)


@pytest.fixture(scope="module")
def tariff():
    return fitted(claims=CLAIMS)


@pytest.mark.parametrize("join", ["id", None])
@pytest.mark.parametrize(
    ("claims", "words"),
    [
        (CLAIMS[CLAIMS.index % 3 > 0], "50% above"),
        (CLAIMS[CLAIMS.index % 30 > 0], "% above"),
        (pd.concat([CLAIMS, CLAIMS[::4]], ignore_index=True), "20% below"),
    ],
)
def test_counts_that_differ_are_said_first(claims, words, join):
    fit = fitted(claims=claims, join=join)
    assert f"count {COUNTED:,} claims, and the claims file lists {len(claims):,}" in fit.warnings[0]
    assert words in fit.warnings[0]
    assert_in_balance(fit, claims.amount.mean() * COUNTED)
    if join:
        (plain,) = ba.Tariff(fit).plain_figures()
        assert plain.value == pytest.approx(claims.amount.sum())
        assert plain.reasons[0] in fit.warnings[0]


def test_claims_of_no_policy_or_of_the_wrong_one(tariff):
    assert not any("count" in warning for warning in tariff.warnings)
    strays = pd.concat([CLAIMS, pd.DataFrame({"id": [-1, -2], "amount": 40_000.0})], ignore_index=True)
    said = fitted(claims=strays).warnings[0]
    assert f"lists {COUNTED + 2:,} claims, and the policies count {COUNTED:,}" in said
    assert "not found cost 80,000" in said
    assert "wrong relativities" in fitted(claims=CLAIMS.assign(id=CLAIMS.id // 2)).warnings[0]
    with pytest.raises(ba.InputError, match=r"None of the .* matches a policy by id. The first claim has 'P"):
        fitted(claims=CLAIMS.assign(id="P" + CLAIMS.id.astype(str)))


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("form", ["joined", "apart", "totals"])
def test_nil_claims_cost_nothing(form, counted):
    claims = CLAIMS.assign(amount=CLAIMS.amount * (CLAIMS.index % 5 > 1))
    rows = ROWS.assign(paid=np.bincount(claims.id, claims.amount, len(ROWS)))
    rows = rows if counted else rows.assign(n=np.bincount(claims.id, claims.amount > 0, len(ROWS)))
    fit = fitted(rows, None if form == "totals" else claims, "id" if form == "joined" else None)
    # With no join, the nil claims are spread evenly, where by chance they fell on larger or smaller mean claims.
    noise = np.std(0.1 * CLAIMS.x) * np.sqrt(0.4 / 0.6 / COUNTED) * (form == "apart" and counted)
    assert_in_balance(fit, claims.amount.sum(), noise)
    assert (f"Of the {COUNTED:,} claims that the policies count" in " ".join(fit.warnings)) == counted
    assert "claims file lists" not in " ".join(fit.warnings)


def test_the_last_policy_may_be_left_out_of_the_frequency_alone(tmp_path):
    rows = ROWS[: CLAIMS.id.max() + 1]
    rows.assign(x=rows.x.where(rows.id < rows.id.max())).to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "m.toml").write_text(
        'model = "tariff"\ndata.file = "rows.csv"\nestimates.mean.measure = "mean"\nseverity.column = "paid"\n'
        'frequency = { column = "n", family = "poisson", formula = "x", draws = 400 }'
    )
    lift = ba.run(tmp_path / "m.toml").to_dict()["check"]["lift"]
    assert sum(row["actual"] for row in lift) == pytest.approx(rows.paid[:-1].sum())


def design(rows):
    return np.column_stack([np.ones(len(rows)), rows.area == "b", rows.area == "c", rows.x])


def test_the_plain_figure_is_the_observed_cost_or_the_glm(tariff, tmp_path):
    x, z = design(ROWS), design(CLAIMS)
    rate = optimize.root(lambda b: x.T @ (ROWS.n - ROWS.years * np.exp(x @ b)), np.zeros(4)).x
    size = optimize.root(lambda b: z.T @ (CLAIMS.amount * np.exp(-z @ b) - 1), [7, 0, 0, 0]).x
    ba.save_fit(tariff, tmp_path / "fit.nc")
    for fit in (tariff, ba.load_fit(tmp_path / "fit.nc")):
        (own,), (new,) = (ba.Tariff(fit, book).plain_figures() for book in (ROWS[::-1], QUOTES))
        assert (own.method, own.value) == ("observed cost", pytest.approx(COST))
        assert new.value == pytest.approx(QUOTES.years @ np.exp(design(QUOTES) @ (rate + size)), rel=1e-6)
        assert new.ours == pytest.approx(ba.mean(ba.Tariff(fit, QUOTES)).value)
    (longer,) = ba.Tariff(tariff, exposure=2.0).plain_figures()
    assert longer.value == pytest.approx(2 * np.exp(x @ (rate + size)).sum(), rel=1e-6)
    (layer,) = ba.Tariff(tariff, cover=ba.Cover(deductible=2_000, limit=3_000)).plain_figures()
    assert layer.value == pytest.approx((CLAIMS.amount - 2_000).clip(0, 3_000).sum(), abs=layer.error / 2)
    assert abs(layer.ours - layer.value) < layer.error


def test_the_plain_error_is_the_scatter_over_new_data(tariff):
    """The design stays, and the claims are drawn again."""
    frequency, severity = (part.observed for part in tariff.parts.values())
    rng, rated, found = np.random.default_rng(1), tariff.rated_policies(QUOTES, None), []
    rate, size = ROWS.years.to_numpy() * 0.4, np.exp(0.1 * CLAIMS.x.to_numpy())
    for _ in range(200):
        vars(counts := frequency.take(slice(None)))["y"] = rng.poisson(rate * rng.gamma(1, 1, len(rate))) * 1.0
        vars(amounts := severity.take(slice(None)))["y"] = rng.gamma(2, size / 3)
        glms = {"frequency": fit_glm("frequency", counts), "severity": fit_glm("severity", amounts)}
        found.append([glm_total(glms, rated, cover) for cover in (None, ba.Cover(deductible=2_000, limit=3_000))])
    values, errors = np.moveaxis(found, 2, 0)
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0), rel=4 / np.sqrt(2 * 200))


def test_a_cover_on_the_wrong_tail_parts_from_the_plain_figure():
    rows, claims = simulate(2, 20_000)
    claims["amount"] = np.random.default_rng(2).lognormal(7, 1.5, len(claims))
    book = ba.Tariff(fitted(rows, claims), cover=ba.Cover(deductible=25_000, limit=50_000))
    (plain,) = book.plain_figures()
    assert plain.value - plain.ours > 4 * plain.error
    assert "gamma family's tail" in plain.reasons[0]


def test_levels_with_no_claims_or_no_data_raise_no_false_alarm():
    rows = ROWS.assign(area=ROWS.area.where((ROWS.n > 0) | (ROWS.id > 10), "_"), double=ROWS.x * 2)
    fit = fitted(rows, formula="area + x + double")
    for area in ("_", "new", "b"):
        (plain,) = ba.Tariff(fit, {"area": [area], "x": 3, "double": 6, "years": 1}).plain_figures()
        assert abs(plain.ours - plain.value) < 2 * plain.error
        assert plain.error < 2 * COST / ROWS.years.sum()


@pytest.mark.parametrize("level", ["_", "z"], ids=["the base", "another"])
def test_a_level_with_no_claims_adds_one_claim_to_a_tweedie_glms_error(level):
    rows = ROWS.assign(area=ROWS.area.where((ROWS.n > 0) | (ROWS.id > 200), level))
    fit = ba.fit_tariff(rows, "area + x", exposure="years", cost="paid", draws=400)
    (whole,), (bare,) = (ba.Tariff(fit, book).plain_figures() for book in (rows, rows[rows.area == level]))
    assert whole.error == pytest.approx(np.sqrt((CLAIMS.amount**2).sum()), rel=0.2)  # a compound Poisson's sd
    assert bare.error == pytest.approx(COST / (ROWS.n > 0).sum(), rel=0.05)
