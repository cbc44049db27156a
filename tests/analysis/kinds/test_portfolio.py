"""Model files of books of policies, treaties and sweeps. The listings are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesact as ba
from bayesact.analysis.sections import severity

BOOK = """
model = "individual"
[[groups]]
name = "shops"
policies = 50
probability = 0.1
sum_insured = 10
[[reinsurance]]
type = "excess_of_loss"
retention = 6
loading = 0.2
[estimates]
net = { measure = "mean" }
"""


@pytest.fixture
def run(tmp_path):
    def run(text, **options):
        (tmp_path / "model.toml").write_text(text)
        return ba.run(tmp_path / "model.toml", **options)

    return run


@pytest.mark.parametrize(
    ("name", "exact", "digits"),
    [
        ("reinsurance", {"ruin_gross": 0.14312, "ruin_net": 0.13151}, 5e-6),
        ("changing_economy", {"pure_premium": 907.205, "reserve": 2_092.79, "normal_reserve": 2_227.39}, 0.006),
        (
            "equal_policies",
            {"premium_90": 57_186, "premium_95": 59_317, "premium_99": 63_389, "premium_995": 64_904},
            1,
        ),
        ("wooden_houses", {"P0": 23.228, "P1": 32.50}, 0.005),
    ],
)
def test_the_examples_match_their_exact_values(root, tmp_path, name, exact, digits):
    result = ba.run(root / f"models/{name}.toml", out=tmp_path)
    assert {key: result.estimates[key].value for key in exact} == pytest.approx(exact, abs=digits)
    assert not result.warnings
    assert "<img" in (tmp_path / "report.html").read_text()
    if name == "wooden_houses":
        assert result.sweep.set_index(["pricing.level", "estimate"]).value[0.99, "P1"] == pytest.approx(
            36.86, abs=0.005
        )


def test_the_sweep_of_dependent_policies(root, run):
    result = run((root / "models/dependent_policies.toml").read_text() + 'smooth = ["linear"]')
    assert result.estimates["premium"].value == pytest.approx(24.655, abs=1e-3)
    table = result.sweep.pivot(index="dependence.family", columns="dependence.kendall", values="value")
    assert list(table.loc["clayton"]) == pytest.approx([15.393, 16.899, 19.503, 21.641, 23.572, 25.937], rel=1e-4)
    line, expected = result.to_dict()["sweep"]["curves"][0], stats.linregress(table.columns, table.loc["clayton"])
    assert line["coefficients"] == pytest.approx([expected.intercept, expected.slope])
    assert line["residuals"] == pytest.approx(
        list(table.loc["clayton"] - expected.intercept - expected.slope * table.columns)
    )


def test_a_policy_file_is_fitted_once_for_a_whole_sweep(run, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"kind": ["a/b", "c"] * 150, "sum": [5, 50] * 150, "hit": rng.random(300) < 0.2, "years": 0.8})
    table["paid"] = table.hit * rng.exponential(size=300)
    table.to_csv(tmp_path / "policies.csv", index=False)
    calls, fit = [], severity.fit_for_year_priced
    monkeypatch.setattr(
        severity, "fit_for_year_priced", lambda *given, **named: calls.append(1) or fit(*given, **named)
    )
    text = """
        model = "individual"
        data.file = "policies.csv"
        [policies]
        group = "kind"
        sum_insured = "sum"
        claims = "hit"
        exposure = "years"
        severity = { column = "paid", family = "exponential", draws = 400 }
        [economy]
        type = "shared"
        bad_years = 2
        years = 19
        claim_factor = 1.5
        [estimates]
        each = { measure = "mean", per = "policy", group = "c" }
        [sweep]
        economy.claim_factor = [1, 1.5, 2]
    """
    result = run(text, out=tmp_path / "out")
    found, swept = result.estimates["each"], result.sweep.value
    plain = (table.hit[1::2].sum() + 0.5) / 121 * result.fits["severity"].mean().mean()
    assert found.value == pytest.approx(plain * (1 + 0.5 * 2.5 / 20), abs=4 * found.mc_error)
    assert (len(calls), swept[1], result.to_dict()["data"]["rows_used"]) == (1, found.value, 300)
    assert swept[2] - swept[1] == pytest.approx(swept[1] - swept[0])  # only with the same random numbers
    assert (tmp_path / "out/fits/a%2Fb probability.nc").exists()


def test_p1_allows_for_the_fund_and_the_expenses_by_class(run):
    text = """
        model = "property"
        indemnity = { family = "constant", value = 100 }
        classes.wood = { policies = 300, probability = 0.1 }
        classes.stone = { policies = 100, probability = 0.1, sum_insured = { family = "constant", value = 50 } }
        pricing = { level = 0.99, fund = 700, policy_expense = 2, expense_ratio = 0.2 }
    """
    found = run(text).estimates
    assert [found[f"P0{name}"].value for name in ("", "[wood]", "[stone]")] == pytest.approx([8.75, 10, 5])
    assert found["P1[stone]"].value == pytest.approx((50 * stats.binom.ppf(0.99, 100, 0.1) + 200 - 100) / 0.8 / 100)


def test_houses_with_random_sums_insured_are_shown_beside_independence(run, tmp_path):
    text = """
        model = "property"
        indemnity = { family = "exponential", mean = 1 }
        sum_insured = { family = "exponential", mean = 1 }
        dependence.family = "comonotonic"
        classes.wood = { policies = 10, probability = 0.1 }
    """
    result = run(text, out=tmp_path)
    assert (result.estimates["P0"].value, result.independence["P0"].value) == pytest.approx((0.1, 0.05), rel=1e-5)
    with pytest.raises(ba.InputError, match="there is none"):
        run(text.replace("sum_insured", "# sum_insured"))


def test_slips_in_treaties_are_warned_of(run):
    text = BOOK.replace("loading = 0.2", "loading = 20") + 'ruin = { measure = "ruin", capital = 0, loading = 0.1 }'
    assert all(
        words in " ".join(run(text).warnings) for words in ("For 20%, write 0.2", "more than the premium brings")
    )
    text = BOOK.replace("loading = 0.2", "premium = 5") + "[sweep]\nreinsurance.retention = [1, 2]"
    assert "keeps its stated 'premium'" in run(text).warnings[0]


def test_any_model_takes_treaties_and_a_sweep(run):
    text = """
        severity = { family = "exponential", mean = 1 }
        arrivals.rate = 4
        reinsurance = [{ type = "excess_of_loss", retention = 1 }]
        estimates.ceded = { measure = "mean", basis = "ceded" }
        sweep = { "reinsurance.retention" = [1, 2], "arrivals.rate" = [4, 8] }
    """
    result = run(text)
    assert list(result.sweep.value) == pytest.approx(np.outer(np.exp([-1, -2]), [4, 8]).ravel())
    assert "no 'loading' or 'premium'" in result.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("probability = 0.1", "probability = 1.5", r"\[groups.0\] probability must lie between 0 and 1"),
        ("retention = 6", "retention = -6", r"\[reinsurance.0\] The treaty's retention must be 0 or more"),
        (
            "sum_insured = 10",
            'severity = { family = "histogram", edges = [0, 1], cumulative = [0, 0.973] }',
            "stops at 97.3%",
        ),
        (
            "[estimates]",
            '[sweep]\n"groups.shops.polices" = [1]\n[estimates]',
            "Unknown key 'polices'. Did you mean 'policies'",
        ),
        ("[estimates]", '[sweep]\n"groups.1.policies" = [1]\n[estimates]', "which of the groups"),
        ("[estimates]", '[sweep]\n"reinsurance.retention" = [1, -1]\n[estimates]', "With reinsurance.retention = -1"),
        ("[[reinsurance]]", "[reinsurance]", r"Head each with \[\[reinsurance\]\]"),
        ("probability = 0.1", "claims = 4", "'claims' and 'exposure'"),
    ],
)
def test_refusals(run, old, new, message):
    with pytest.raises(ba.InputError, match=message):
        run(BOOK.replace(old, new))
