"""A triangle's answers beside the classical ones. The data are simulated, except Taylor and Ashe's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba

COLUMNS = ("origin", "dev", "cumulative")
STATED = {"premium": "Premium", "loss_ratio": 0.7}


@pytest.fixture(scope="module")
def cells(root):
    return pd.read_csv(root / "data/triangle_taylor_ashe.csv")


@pytest.fixture(scope="module")
def fit(cells):
    return ba.fit_triangle(cells, *COLUMNS, method="over_dispersed", tail=1.1, draws=400)


@pytest.fixture
def paid(root):
    return pd.read_csv(root / "tests/cases/bf-nothing-paid/paid.csv").astype({"12": float})


def assert_youngest(fit, right):
    found = ba.mean(ba.Unpaid(fit, origin=2024))
    assert found.value == pytest.approx(right, abs=4 * found.mc_error)


@pytest.mark.parametrize("latest", [0, 1, 150, -40, 30_000])
def test_an_odd_latest_amount_does_not_outweigh_a_stated_loss_ratio(paid, latest):
    paid.loc[6, "12"] = latest
    fit = ba.fit_triangle(paid, **STATED)
    assert_youngest(fit, 6_251)
    assert any("origin 2024 at 12 is far from" in text for text in fit.warnings)
    plain, ladder = ba.Unpaid(fit).plain_figures()
    assert (plain.value, ladder.value) == pytest.approx((13_006, fit.chain_ladder["reserve"]), abs=0.5)
    assert abs(plain.ours - plain.value) < 2 * plain.error
    assert "origin 2024" in ladder.reasons[1]


def test_an_ordinary_amount_is_still_weighed(paid):
    paid.loc[6, "12"] = 3_000
    fit, before = (ba.fit_triangle(paid, **STATED, priors=priors) for priors in ({}, {"outliers": 0}))
    assert_youngest(fit, before.by_origin()["value"].iloc[-1])
    assert not any("far from" in text for text in fit.warnings)


def test_a_stated_loss_ratio_includes_the_tail_and_survives_saving(paid, tmp_path):
    ba.save_fit(ba.fit_triangle(paid, **STATED, tail=1.2), tmp_path / "fit.nc")
    fit, right = ba.load_fit(tmp_path / "fit.nc"), 12_700 * 0.7 * (1 - 0.2968 / 1.2)
    assert_youngest(fit, right)
    assert ba.Unpaid(fit, origin=2024).plain_figures()[0].value == pytest.approx(right, abs=0.5)


@pytest.mark.parametrize(
    ("latest", "words"),
    [(0, "so far for origin 2024"), (30, "so far for origin 2024"), (np.nan, "no origin after 2023")],
)
def test_without_a_loss_ratio_an_origin_with_nothing_paid_is_named(paid, latest, words):
    paid.loc[6, "12"] = latest
    assert words in ba.fit_triangle(paid, premium="Premium", draws=400).warnings[0]


def test_an_origin_with_a_premium_and_no_row_is_named(paid):
    premium = dict(zip(paid["Accident year"], paid.pop("Premium"), strict=True))
    assert "origin 2024 has a premium" in ba.fit_triangle(paid[:6], premium=premium, loss_ratio=0.7).warnings[0]


def test_the_plain_figure_has_macks_published_error(cells):
    fit = ba.fit_triangle(cells, *COLUMNS, method="over_dispersed", draws=400)
    risks = [ba.Unpaid(fit), ba.Unpaid(fit, one_year=True), ba.Unpaid(fit, origin=cells.origin.max())]
    whole, yearly, youngest = (risk.plain_figures()[0] for risk in risks)
    assert (whole.value, whole.error, youngest.error) == pytest.approx((18_680_856, 2_447_095, 1_363_155), abs=1)
    assert (yearly.value, yearly.ours) == (whole.value, whole.ours)
    (net,) = ba.Reinsured(risks[0], ba.Treaty("quota_share", share=0.5)).plain_figures()
    assert (net.ours, net.footing) == (whole.ours, "before reinsurance")


@pytest.mark.parametrize("terms", [{"discount": 0.2}, {"period": 3}])
def test_the_plain_figure_of_a_part_against_simulation_of_macks_model(fit, terms):
    known, rng, size = fit.triangle.to_numpy(), np.random.default_rng(0), 20_000
    paths, variances = np.tile(known, (size, 1, 1)), []
    for k in range(9):
        before, after = known[: 9 - k, k : k + 2].T
        factor = after.sum() / before.sum()
        variances.append((before * (after / before - factor) ** 2).sum() / (8 - k) if k < 8 else variances[6])
        drawn = rng.normal(factor, np.sqrt(variances[k] / before.sum()), (size, 1))
        start = paths[:, 9 - k :, k]
        paths[:, 9 - k :, k + 1] = rng.normal(drawn * start, np.sqrt(variances[k] * np.abs(start)))
    ahead = np.add.outer(np.arange(10), np.arange(11)) - 9
    weights = (ahead > 0) * 1.2 ** (0.5 - ahead) if "discount" in terms else ahead == 3
    totals = (np.diff(paths, prepend=0, append=1.1 * paths[:, :, -1:]) * weights).sum(axis=(1, 2))
    risk = ba.Unpaid(fit, **terms)
    (plain,) = risk.plain_figures()
    assert plain.value == pytest.approx(totals.mean(), abs=4 * stats.sem(totals))
    assert plain.error == pytest.approx(totals.std(), rel=4 / np.sqrt(2 * size))
    assert plain.ours == pytest.approx(ba.mean(risk).value)


def test_with_three_origins_the_last_step_takes_the_variance_of_the_first():
    rows = pd.DataFrame([[100, 210, 231], [100, 190, np.nan], [100, np.nan, np.nan]], columns=[1, 2, 3]).reset_index()
    (plain,) = ba.Unpaid(ba.fit_triangle(rows, draws=400), origin=1).plain_figures()
    assert (plain.value, plain.error**2) == pytest.approx((19, 2 * (190 + 190**2 / 210)))


def test_one_year_does_not_reveal_the_tail(cells):
    fitted = ba.fit_triangle(cells, *COLUMNS, method="over_dispersed", tail="fit")
    factors = fitted.parameters["tail"]
    fixed = ba.fit_triangle(cells, *COLUMNS, method="over_dispersed", tail=float(factors.mean()))
    doubtful, known = (ba.sd(ba.Unpaid(fit, one_year=True)) for fit in (fitted, fixed))
    # The two share all other draws, so they differ only by the tail's chance correlation with the news.
    noise = factors.std() * fitted.by_origin()["ultimate"].sum() / np.sqrt(fitted.draws)
    assert doubtful.value == pytest.approx(known.value, abs=4 * noise)
    assert any("leaves out the parameter risk of the tail" in text for text in doubtful.warnings)
    assert ba.sd(ba.Unpaid(fitted)).value > ba.sd(ba.Unpaid(fixed)).value


def test_a_finished_triangle_does_not_change_in_a_year(cells):
    square = cells[(cells.origin < cells.origin.min() + 4) & (cells.dev <= 5)]
    assert ba.var(ba.Unpaid(ba.fit_triangle(square, *COLUMNS, tail=1.1, draws=400), one_year=True)).value == 0


@pytest.mark.parametrize("terms", [{"discount": 0.05}, {"one_year": True}])
def test_a_retention_is_refused_in_python_as_in_a_model_file(fit, terms):
    risk = ba.Unpaid(fit, **terms)
    with pytest.raises(ba.InputError, match=f"whole undiscounted amount, so '{min(terms)}'"):
        ba.Reinsured(risk, ba.Treaty("stop_loss", retention=2e7))


def test_a_quota_share_takes_its_share_of_a_discounted_amount(fit):
    risk = ba.Unpaid(fit, discount=0.05)
    net = ba.mean(ba.Reinsured(risk, ba.Treaty("quota_share", share=0.25)))
    assert net.value == pytest.approx(0.75 * ba.mean(risk).value)


def test_a_retention_on_one_origin_is_that_origins_own(fit):
    risk = ba.Unpaid(fit, origin=fit.by_origin().index[-2])
    amounts = risk.sample(200_000)
    ceded = np.maximum(amounts - np.median(amounts), 0)
    found = ba.mean(ba.Reinsured(risk, ba.Treaty("stop_loss", retention=np.median(amounts))), basis="ceded")
    assert found.value == pytest.approx(ceded.mean(), abs=4 * ceded.std() / np.sqrt(len(ceded)))


def test_treaties_apply_to_a_total_that_may_be_negative(cells):
    first = cells.origin.min()
    short = cells[cells.origin - first + cells.dev <= 3]
    risk = ba.Unpaid(ba.fit_triangle(short, *COLUMNS, kind="incurred", draws=400))
    gross, retention = risk.sample(400_000), 0.5 * ba.mean(risk).value
    assert np.mean(gross < 0) > 0.002
    kept = 0.7 * gross - np.clip(0.7 * gross - retention, 0, retention)
    treaties = [ba.Treaty("quota_share", share=0.3), ba.Treaty("stop_loss", retention=retention, limit=retention)]
    both = ba.Reinsured(risk, treaties)
    for basis, amounts in (("gross", gross), ("net", kept), ("ceded", gross - kept)):
        assert ba.mean(both, basis=basis).value == pytest.approx(amounts.mean(), abs=4 * amounts.std() / 400_000**0.5)
        for level in (0.002, 0.1, 0.99):
            found = ba.var(both, level, basis=basis).value
            room = 4 * np.sqrt(level * (1 - level) / 400_000)
            assert (
                np.mean(amounts < found * (1 - 1e-9 * np.sign(found))) - room
                <= level
                <= np.mean(amounts <= found) + room
            )
    years = both.sample_years(1_000)
    assert years.net.to_numpy() == pytest.approx(
        0.7 * years.gross - np.clip(0.7 * years.gross - retention, 0, retention)
    )
    assert 0 < ba.ruin(both, capital=0, loading=0.1).value < 1
