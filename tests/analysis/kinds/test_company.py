"""Model files of companies. The yearly results are simulated."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesact as ba

LINE = 'severity = { family = "gamma", shape = 2, scale = 5 }\narrivals = { process = "poisson", rate = 10 }\n'
COMPANY = """
model = "company"
data.file = "years.csv"
lines.home = { file = "lines/one.toml", column = "home" }
lines.motor = { file = "lines/one.toml", column = "motor", scale = 2, arrivals.rate = 30 }
dependence = { family = "gaussian", draws = 400 }
simulation.paths = 400000
[estimates]
mean.measure = "mean"
motor = { measure = "mean", line = "motor" }
tvar = { measure = "tvar", level = 0.9 }
capital = { measure = "allocation", level = 0.9 }
"""


@pytest.fixture
def run(command, tmp_path):
    (tmp_path / "lines").mkdir()
    (tmp_path / "lines/one.toml").write_text(LINE)
    years = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 30)
    pd.DataFrame(years, columns=["home", "motor"]).to_csv(tmp_path / "years.csv", index=False)

    def with_text(text, name="run"):
        (tmp_path / "company.toml").write_text(text)
        return command(name, "company.toml", "--json")

    return with_text


def test_lines_are_joined_by_a_copula_fitted_to_their_years(run, tmp_path):
    status, out, _ = run(COMPANY)
    found = json.loads(out)["estimates"]
    assert status == 0
    assert [found[key]["value"] for key in ("mean", "motor")] == pytest.approx([700, 300])
    assert found["capital[home]"]["value"] + found["capital[motor]"]["value"] == pytest.approx(found["tvar"]["value"])
    assert found["tvar"]["independence"]["value"] < found["tvar"]["lower"] < found["tvar"]["upper"]
    assert "motor" in (tmp_path / "results/company/lines.csv").read_text()


def test_a_line_with_its_own_treaties_is_described_with_its_basis(tmp_path):
    (tmp_path / "company.toml").write_text(f"""
model = "company"
dependence.family = "independence"
simulation.paths = 20000
[lines.a]
{LINE}reinsurance = [{{ type = "quota_share", share = 0.2, loading = 0.1 }}]
[lines.b]
{LINE}[estimates]
ceded = {{ measure = "mean", line = "a", basis = "ceded" }}
net = {{ measure = "mean", line = "a" }}
other = {{ measure = "mean", line = "b" }}
whole = {{ measure = "mean", basis = "gross" }}
""")
    found = ba.run(tmp_path / "company.toml").to_frame()
    assert list(found["value"]) == pytest.approx([20, 80, 100, 200])
    assert [text.split(", ")[-1] for text in found["description"]] == ["ceded", "net", "in its own money", "gross"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("arrivals.rate = 30", "arrivals.rat = 30", "[lines.motor]"),
        ("scale = 2", "scale = 2, discount = 0.03", "only to a triangle"),
        (', column = "home"', "", "every line needs the 'column'"),
        ('"lines/one.toml", column = "home"', '"company.toml", column = "home"', "cannot be a company"),
    ],
)
def test_faults_name_their_line(run, old, new, words):
    status, _, error = run(COMPANY.replace(old, new), "check")
    assert (status, words in error) == (2, True), error


@pytest.mark.manual
def test_a_book_that_two_lines_fit_is_one_book(run, command, tmp_path):
    """Each line fits the same claims, for half of next year's exposure."""
    claims = {"amount": np.random.default_rng(1).exponential(10, 40), "year": np.repeat([2020, 2021], 20)}
    pd.DataFrame(claims).assign(exposure=1).to_csv(tmp_path / "claims.csv", index=False)
    book = """
data.file = "claims.csv"
severity = { column = "amount", family = "exponential", draws = 400 }
arrivals = { date = "year", process = "poisson", exposure = { 2020 = 1, 2021 = 1 }, next_exposure = 10, draws = 400 }
estimates.reserve.measure = "reserve"
"""
    (tmp_path / "book.toml").write_text(book)
    text = """
model = "company"
lines.north = { file = "book.toml", arrivals.next_exposure = 4 }
lines.south = { file = "book.toml", arrivals.next_exposure = 6 }
dependence.family = "independence"
simulation.paths = 400000
estimates.reserve.measure = "reserve"
"""
    found, whole = json.loads(run(text)[1]), json.loads(command("run", "book.toml", "--json")[1])
    # Both have the same draws, which leaves the error of the points: about 1 in 1,000.
    assert found["estimates"]["reserve"]["value"] == pytest.approx(whole["estimates"]["reserve"]["value"], rel=4e-3)
    (pair,) = found["lines"]["kendall"]
    assert (pair["lines"], pair["stated"], pair["same_draw"]) == (["north", "south"], 0, True)
    assert f"<td>{pair['realised']:.2f}</td>" in (tmp_path / "results/company/report.html").read_text()
    # Parameter risk has a squared cv of 2 / 40, and process risk 2 / 80 and 2 / 120. Normal totals would have τ = 0.5.
    assert 0.4 < pair["realised"] < 0.6
