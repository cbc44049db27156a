"""Triangles. Those that are not Taylor and Ashe's or the RAA's are made up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba
from bayesact.inference.reserving.cross_classified import CrossClassified

COLUMNS = ("origin", "dev", "cumulative")
N = np.nan


@pytest.fixture(scope="module")
def cells(root):
    return pd.read_csv(root / "data/triangle_taylor_ashe.csv")


@pytest.fixture(scope="module")
def raa(root):
    return pd.read_csv(root / "data/triangle_raa.csv")


@pytest.fixture(scope="module")
def paid(cells):
    return ba.fit_triangle(cells, *COLUMNS)


def wide(rows, **terms):
    return ba.fit_triangle(pd.DataFrame(rows, columns=range(1, len(rows[0]) + 1)).reset_index(), **terms)


def quick(cells, *columns, **terms):
    return ba.fit_triangle(cells, *columns, **{"method": "over_dispersed"} | terms)


def test_the_normal_approximation_of_a_total_that_may_be_negative(cells):
    fit = quick(cells, *COLUMNS)
    change = ba.Unpaid(fit, one_year=True)
    each = stats.norm(ba.mean(change).draws, ba.sd(change).draws)
    found = ba.var(change, 0.25, approximation="normal")
    assert each.cdf(found.value).mean() == pytest.approx(0.25, abs=1e-4)
    assert found.draws == pytest.approx(each.ppf(0.25), abs=1e-3 * each.std().max())
    assert ba.exceedance(change, -1e6, approximation="normal").value == pytest.approx(each.sf(-1e6).mean(), abs=1e-4)

    # A company's outgo is less the reserves held, so it is negative in about half the years.
    company = ba.Company({"old": ba.Unpaid(fit), "new": ba.Unpaid(fit)}, ba.copula("independence"), paths=100_000)
    means = ba.mean(company).draws
    each = stats.norm(means - means.mean(), ba.sd(company).draws)
    found = ba.reserve(company, 0.25, premium=0, approximation="normal")
    assert each.cdf(found.value).mean() == pytest.approx(0.25, abs=1e-3)


def test_mack_matches_the_published_figures(paid, raa):
    old, other = paid.chain_ladder, quick(raa, *COLUMNS).chain_ladder
    assert [round(one[key], 1) for one in (old, other) for key in ("reserve", "standard_error")] == [
        18680855.6,
        2447094.9,
        52135.2,
        26909.0,
    ]
    assert old["standard_errors"].round().tolist() == [
        0,
        75535,
        121699,
        133549,
        261406,
        411010,
        558317,
        875328,
        971258,
        1363155,
    ]
    assert other["reserves"].round().tolist() == [0, 154, 617, 1636, 2747, 3649, 5435, 10907, 10650, 16339]


def test_a_zero_is_data_and_an_empty_cell_is_not():
    assert wide([[100, 150, 160], [0, 80, N], [50, N, N]]).chain_ladder["factors"][0] == pytest.approx(2.3)
    fit = wide([[N, 222_000, 230_000], [100_000, 200_000, N], [110_000, N, N]])
    assert fit.chain_ladder["factors"][0] == 2
    assert np.isnan(fit.residuals[0, :2]).all()
    with pytest.raises(ba.InputError, match="hole: origin 0 at 1"):
        wide([[N, 222_000, 8_000], [100_000, 100_000, N], [110_000, N, N]], cumulative=False)


@pytest.mark.parametrize("method", ["auto", "over_dispersed"])
def test_a_fall_and_a_zero_both_fit_and_no_ultimate_is_negative(raa, method):
    zeroed = raa.assign(cumulative=raa.cumulative.mask((raa.origin == 1982) & (raa.dev == 1), 0))
    for table in (raa, zeroed):
        fit = ba.fit_triangle(table, *COLUMNS, method=method, draws=1_000)
        assert fit.diagnostics["converged"]
        for origin, latest in fit.by_origin()["latest"].items():
            assert (latest + ba.Unpaid(fit, origin=origin).sample(20_000) >= 0).all()


def test_the_three_shapes_give_one_answer(cells, tmp_path):
    first = cells.origin - cells.origin.min() + 2001
    steps = cells.cumulative - cells.groupby("origin").cumulative.shift(fill_value=0)
    listing = pd.DataFrame(
        {
            "accident": first.astype(str) + "-06-30",
            "paid on": (first + cells.dev - 1).astype(str) + "-12-15",
            "amount": steps / 2,
        }
    )
    square = cells.assign(origin="AY " + first.astype(str), dev=(12 * cells.dev)).pivot(
        index="origin", columns="dev", values="cumulative"
    )
    (tmp_path / "wide.csv").write_text("Paid claims\n\n" + square[::-1].to_csv(sep=";", decimal=","), encoding="utf-16")
    fits = [
        quick(cells.sample(frac=1, random_state=0), *COLUMNS),
        quick(cells.assign(cumulative=steps), *COLUMNS, cumulative=False),
        quick(ba.read_table(tmp_path / "wide.csv")),
        quick(pd.concat([listing, listing]), "accident", amount="amount", payment_date="paid on"),
    ]
    assert len({ba.var(ba.Unpaid(fit)).value for fit in fits}) == 1


def test_the_over_dispersed_model_is_the_chain_ladder_with_the_bootstraps_error(cells):
    risk = ba.Unpaid(fit := quick(cells, *COLUMNS, priors={"count": 1e-9}))
    mean, sd = ba.mean(risk), ba.sd(risk)
    assert mean.value == pytest.approx(18_680_856, abs=4 * mean.mc_error)
    # England and Verrall's analytic 2,945,661 is for a known dispersion of 52,601; here that has 36 degrees of freedom,
    # and its prior is worth under one more.
    assert sd.value == pytest.approx(2_945_661 * np.sqrt(36 / 34), abs=4 * sd.mc_error + 2_945_661 / 36)
    assert np.isfinite(
        fit.model.compile_logp(mode="FAST_COMPILE")(
            dict.fromkeys(["base_log__", "rises_log__", "falls_log__"], np.zeros(9)) | {"level_log__": np.ones(10)}
        )
    )


def test_a_firm_loss_ratio_gives_bornhuetter_fergusons_formula(cells):
    ratio = {"family": "lognormal", "mu": np.log(0.6), "sigma": 1e-6}
    fit = ba.fit_triangle(
        cells.assign(premium=9e6),
        *COLUMNS,
        premium="premium",
        loss_ratio=ratio,
        priors={"yearly_cv": 1e-5, "count": 1e-9},
    )
    table, reached = fit.by_origin(), fit.parameters["reached"].mean(axis=0)
    assert table["value"].to_numpy() == pytest.approx(5.4e6 * (1 - reached[::-1]), abs=20)
    growth = 1 / fit.parameters["reached"][:, 0]
    assert growth.mean() == pytest.approx(np.prod(fit.chain_ladder["factors"]), abs=4 * stats.sem(growth))


@pytest.mark.parametrize(("method", "walk"), [("changing_settlement", True), ("correlated_years", False)])
def test_integrating_the_levels_out_matches_the_pymc_model(paid, method, walk):
    """The joint density over the conditional one is the marginal, at any levels."""
    model, rng = (
        CrossClassified(replace(paid.fitted_triangle, premium=np.full(10, 9e6)), method, {}, walk),
        np.random.default_rng(0),
    )
    logp, z = model.build_model().compile_logp(mode="FAST_COMPILE"), rng.normal(-1.5, 0.4, (2, 11 + walk))
    mean, root, _ = model._linear(model.parameters_at(z)[""])
    found = []
    for point, centre, factor in zip(z, mean, root, strict=True):
        at = centre + rng.normal(0, 0.05, 19)
        given = {f"{p.name}_z": value for p, value in zip(model.free, point, strict=True)}
        conditional = stats.multivariate_normal(centre, np.linalg.inv(factor @ factor.T)).logpdf(at)
        found.append(logp(given | {"level": at[:10], "development": at[10:]}) - conditional)
    assert np.diff(found) == pytest.approx(np.diff(model.logp(z)))


@pytest.mark.parametrize("kind", ["paid", "incurred"])
def test_every_view_against_plain_simulation_of_the_square(cells, kind):
    fit, rng = (
        ba.fit_triangle(cells.assign(p=9e6), *COLUMNS, premium="p", kind=kind, draws=1_000),
        np.random.default_rng(1),
    )
    p, known = {name: values.repeat(40, axis=0) for name, values in fit.parameters.items()}, fit.triangle.to_numpy()
    size, error, rows = 9e6, 0, []
    for w in range(10):
        mu = p["level"][:, [w]] + p["development"] * (1 - p.get("settlement", np.zeros(1))[:, None]) ** w
        mu = mu + p.get("correlation", np.zeros(1))[:, None] * error
        rows.append(np.where(np.isnan(known[w]), size * np.exp(rng.normal(mu, p["sigma"])), known[w]))
        error = np.log(rows[-1] / size) - mu
    steps, ahead = np.diff(np.stack(rows, axis=1), prepend=0), np.add.outer(np.arange(10), np.arange(10)) - 9
    views = [({}, ahead > 0), ({"period": 2}, ahead == 2), ({"discount": 0.05}, (ahead > 0) * 1.05 ** (0.5 - ahead))]
    for terms, weights in views:
        risk, totals = ba.Unpaid(fit, **terms), (steps * weights).sum(axis=(1, 2))
        noise = np.sqrt(risk.variance().mean() / len(totals))
        assert ba.mean(risk).value == pytest.approx(totals.mean(), abs=4 * noise)
        for level in (0.05, 0.9):
            assert np.mean(totals <= ba.var(risk, level).value) == pytest.approx(
                level, abs=4 * np.sqrt(level * (1 - level) / len(totals))
            )
    news, totals = (steps * (ahead == 1)).sum(axis=2)[:, 1:], (steps * (ahead > 0)).sum(axis=(1, 2))
    moved = (news - news.mean(axis=0)) @ np.linalg.lstsq(news - news.mean(axis=0), totals)[0]
    change = ba.Unpaid(fit, one_year=True)
    assert ba.sd(change).value == pytest.approx(
        moved.std(), abs=4 * totals.std() * np.sqrt(stats.kurtosis(moved, fisher=False) / len(moved))
    )
    assert ba.var(change, 0.1).value < ba.mean(change).value + 1 < ba.tvar(change, 0.5).value


def test_parts_add_up_with_a_tail_and_a_treaty_and_units_do_not_matter(cells, paid):
    tailed = quick(cells, *COLUMNS, tail=1.05)
    plain, total = ba.mean(ba.Unpaid(quick(cells, *COLUMNS))).value, ba.mean(ba.Unpaid(tailed)).value
    assert total == pytest.approx(plain + 0.05 * (plain + tailed.fitted_triangle.latest.sum()))
    assert tailed.by_origin()["value"].sum() == pytest.approx(total) == tailed.by_period()["value"].sum()
    risk = ba.Unpaid(paid)
    ceded = ba.mean(ba.Reinsured(risk, [ba.Treaty("stop_loss", retention=2e7)]), basis="ceded")
    sample = np.maximum(risk.sample(400_000) - 2e7, 0)
    assert ceded.value == pytest.approx(sample.mean(), abs=4 * stats.sem(sample))
    small = ba.fit_triangle(cells.assign(cumulative=cells.cumulative / 1_000), *COLUMNS)
    assert 1_000 * ba.var(ba.Unpaid(small)).value == pytest.approx(ba.var(risk).value, rel=1e-6)


def test_a_fitted_tail_continues_an_exponential_decay():
    factors = 1 + 0.8 * 0.6 ** np.arange(60)
    row = 1_000 * np.cumprod(np.append(1, factors[:9]))
    rows = [np.where(np.arange(10) < min(13 - w, 10), row, N) for w in range(13)]
    tail = wide(rows, tail="fit", method="over_dispersed").parameters["tail"]
    assert tail == pytest.approx(factors[9:].prod(), abs=(factors[9:].prod() - 1) ** 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: pd.concat([t, t[12:13]]), r"more than once: origin \d+ at 3"),
        (lambda t: t.drop(12), r"hole: origin \d+ at 3"),
        (lambda t: t.drop(26), r"hole: origin \d+ at 8"),
        (lambda t: t.assign(cumulative=0), "Every cell is 0"),
        (
            lambda t: t.assign(cumulative=t.groupby("origin").cumulative.diff().fillna(t.cumulative)),
            "look incremental.*origin",
        ),
    ],
)
def test_bad_cells_are_named(cells, change, cause):
    with pytest.raises(ba.InputError, match=cause):
        ba.fit_triangle(change(cells), *COLUMNS)


def test_the_example_runs_as_written(root, tmp_path, paid):
    found = ba.run(root / "models/taylor_ashe.toml", out=tmp_path).to_dict()
    assert found["estimates"]["unpaid"]["value"] == pytest.approx(paid.by_origin()["value"].sum())
    assert found["triangle"]["chain_ladder"]["standard_error"] == pytest.approx(2447094.9)
    assert [row["actual"] for row in found["triangle"]["held_out"]] == np.diag(
        np.diff(paid.triangle)[1:9, 7::-1]
    ).tolist()
    assert "Residuals by calendar period" in (tmp_path / "report.html").read_text()


def _listing(last="2003-12-15"):
    paid = ["2001-06-01", "2002-06-01", "2002-09-01", last, last, last]
    accident = [f"{year}-03-01" for year in (2001, 2001, 2002, 2001, 2002, 2003)]
    return pd.DataFrame({"accident": accident, "paid": paid, "amount": [100, 50, 110, 1, 60, 120]})


def test_a_valuation_ends_a_period_and_an_empty_last_diagonal_is_flagged():
    names = {"origin": "accident", "payment_date": "paid", "amount": "amount"}
    with pytest.raises(ba.InputError, match="2004-06-30 lies inside 2004"):
        quick(_listing(), valuation="2004-06-30", **names)
    assert any("Nothing is paid in the last" in w for w in quick(_listing(), valuation="2004-12-31", **names).warnings)
    assert list(quick(_listing(), period="half_year", **names).triangle.index[:2]) == ["2001H1", "2001H2"]


@pytest.mark.parametrize(
    ("label", "step", "per_year"),
    [
        (lambda k: 2001 + k, 1, 1),
        (lambda k: f"{2001 + k}/{2 + k:02}", 1, 1),
        (lambda k: f"{2001 + k // 4}Q{k % 4 + 1}", 1, 4),
        (lambda k: f"{2001 + k // 2} H{k % 2 + 1}", 1, 2),
        (lambda k: 200101 + k, 1, 12),
        (lambda k: pd.Timestamp("2001-01-01") + pd.DateOffset(months=3 * k), 1, 4),
        (lambda k: f"row {k}", 6, 2),
    ],
)
def test_the_length_of_a_period_is_read_from_the_labels(cells, label, step, per_year):
    relabelled = cells.assign(origin=(cells.origin - cells.origin.min()).map(label), dev=step * cells.dev)
    risk = ba.Unpaid(quick(relabelled, *COLUMNS, draws=400), period=1)
    assert ba.mean(replace(risk, discount=0.1)).value == pytest.approx(ba.mean(risk).value * 1.1 ** (-0.5 / per_year))


def test_yearly_origins_with_quarterly_development_must_end_on_one_diagonal():
    rows = [[100.0 * (1 - 0.7**d) * (1 + w / 9) if d <= 20 - 4 * w else N for d in range(1, 21)] for w in range(5)]
    assert wide(rows, method="over_dispersed", draws=400).fitted_triangle.per_year == 4
    rows[2][11] = N
    with pytest.raises(ba.InputError, match="hole: origin 2 at 12"):
        wide(rows)


@pytest.mark.parametrize("fill", [lambda t: t.fillna(0), lambda t: t.ffill(axis=1)])
def test_filled_future_cells_are_refused_even_with_a_tail(paid, fill):
    with pytest.raises(ba.InputError, match="look filled in"):
        ba.fit_triangle(fill(paid.triangle).reset_index(), tail=1.05)


def test_bornhuetter_ferguson_keeps_a_step_that_starts_from_nothing():
    rows = [[0, 500, 800, 800], [0, 501, 799, N], [0, 499, N, N], [0, N, N, N]]
    fit = wide(rows, premium=dict.fromkeys(range(4), 1_000), loss_ratio=0.8, priors={"yearly_cv": 0.01})
    # The origins so far pin the loss ratio to 80%, and nothing of the youngest is paid.
    assert fit.by_origin()["value"].iloc[-1] == pytest.approx(800, rel=0.02)


def test_what_the_answer_leaves_out_or_may_count_twice_is_said(cells):
    premium = np.where(cells.origin == cells.origin.max(), N, 1e7)
    said = " ".join(
        ba.fit_triangle(
            cells.assign(p=premium).query("dev < 9"), *COLUMNS, premium="p", kind="incurred", tail=1.05, draws=400
        ).warnings
    )
    assert all(words in said for words in ("The 2 oldest origins", "Add the case reserves", "No premium is used"))


def test_a_retention_is_not_applied_to_a_part_or_a_discounted_amount(root, tmp_path):
    text = (root / "models/taylor_ashe.toml").read_text().replace("../data", (root / "data").as_posix())
    text = (
        text.split("[estimates]")[0].replace("[triangle]", "[triangle]\ndraws = 400")
        + '[[reinsurance]]\ntype = "stop_loss"\nretention = 2e7\n'
    )
    (path := tmp_path / "m.toml").write_text(text)
    assert ba.run(path).estimates["one_year_change"].value > 0
    path.write_text(text + '[estimates]\nx = { measure = "mean", discount = 0.03 }')
    with pytest.raises(ba.InputError, match="whole undiscounted amount"):
        ba.run(path)


@pytest.mark.parametrize("heading", ["{}.0", "{},00"])
def test_periods_headed_as_floats_are_read(root, tmp_path, heading):
    wide = pd.read_csv(root / "data/triangle_raa.csv").pivot(index="origin", columns="dev", values="cumulative")
    wide.astype("Int64").rename(columns=heading.format).to_csv(tmp_path / "wide.csv", sep=";")
    fit = ba.fit_triangle(ba.read_table(tmp_path / "wide.csv"), "origin", method="over_dispersed", draws=400)
    assert fit.by_origin()["chain_ladder"].sum() == pytest.approx(52_135, abs=0.5)  # Mack (1994)
