"""Model files on small, simulated tables."""

import re

import numpy as np
import pytest

import bayesact as ba

KNOWN = """
[severity]
family = "gamma"
shape = 2
scale = 1
[arrivals]
rate = 10
"""
LISTING = """year,paid,line
2001,0,fire
2002,12,fire
2002,,fire
2003,30,fire
2003,2,fire
2003,-4,fire
2004,75,fire
,20,fire
2005,9,motor
"""
FITTED = """
[data]
file = "claims.csv"
where = 'line == "fire"'
[severity]
column = "paid"
family = "exponential"
threshold = 5
[arrivals]
date = "year"
process = "poisson"
[estimates]
mean = { measure = "mean" }
"""


@pytest.fixture
def run(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "claims.csv").write_text(LISTING)
        (tmp_path / "model.toml").write_text(text, encoding=encoding)
        return ba.run(tmp_path / "model.toml", **options)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_known_parameters_give_intervals_of_zero_width(run, encoding):
    var = run(KNOWN, encoding).to_dict()["estimates"]["var"]
    assert var["value"] == var["lower"] == var["upper"] == pytest.approx(43.52801, rel=2e-5)


def test_a_guessed_encoding_is_flagged(run):
    assert "not UTF-8" in run('title = "Пожар"\n' + KNOWN, "cp1251").warnings[0]
    assert not run('title = "Пожар"\n' + KNOWN, "utf-16").warnings


def test_counts_and_amounts_describe_the_same_claims_and_no_row_vanishes(run):
    results = run(FITTED).to_dict()
    assert results["fits"]["arrivals"]["periods"]["count"] == [0, 2, 1, 1]
    assert results["data"]["rows_used"] == 4
    assert results["fits"]["arrivals"]["data"]["rows_used"] == 4
    for fit in results["fits"].values():
        assert fit["data"]["rows_used"] + sum(fit["data"]["left_out"].values()) == 9
    for words in (
        "zero",
        "negative",
        "below the threshold",
        "amount is missing",
        "date is missing",
        "spans 2001 to 2005",
    ):
        assert any(words in warning for warning in results["warnings"]), words


def test_exposure_years_count_where_the_first_rows_are_not_claims(run):
    exposure = "exposure = { 1999 = 1, 2000 = 1, 2001 = 1, 2002 = 1, 2003 = 1, 2004 = 1 }"
    periods = run(FITTED.replace('date = "year"', f'date = "year"\n{exposure}')).to_dict()["fits"]["arrivals"][
        "periods"
    ]
    assert periods["count"] == [0, 0, 0, 2, 1, 1]


def test_counts_may_come_from_their_own_file(run, tmp_path):
    (tmp_path / "book.csv").write_text("year,claims,policies\n2001,5,100\n2002,9,200\n2003,16,300\n")
    own = 'date = "year"\ncount = "claims"\nexposure = "policies"\nnext_exposure = 400\ndata.file = "book.csv"'
    arrivals = run(FITTED.replace('date = "year"', own)).fits["arrivals"]
    assert arrivals.classical["maximum_likelihood"]["parameters"]["rate"]["estimate"] == pytest.approx(0.05)
    np.testing.assert_allclose(arrivals.mean(), 400 * arrivals.parameters["rate"])


def test_lists_of_capitals_and_horizons_give_an_estimate_each(run, tmp_path):
    asked = "[estimates]\nruin = { measure = 'ruin', capital = [0, 30], years = [2, inf], loading = 0.25 }"
    estimates = run(KNOWN + asked, out=tmp_path / "out").to_dict()["estimates"]
    assert list(estimates) == ["ruin[0, 2]", "ruin[0, inf]", "ruin[30, 2]", "ruin[30, inf]"]
    assert (estimates["ruin[0, inf]"]["value"], estimates["ruin[0, inf]"]["certain_share"]) == pytest.approx((0.8, 0))


def test_rising_amounts_and_repeated_rows_are_noticed(run, tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"C{n},{2001 + n % 6},{10 * 1.25 ** (n % 6) * (1 + rng.random()):.2f},fire\n" for n in range(60)]
    (tmp_path / "more.csv").write_text("claim,year,paid,line\n" + "".join(rows + rows[:7]))
    warnings = run(FITTED.replace("claims.csv", "more.csv")).warnings
    assert any("7 rows repeat" in warning for warning in warnings)
    assert any(re.search(r"amounts rise by about 2\d\.\d% a year", warning) for warning in warnings)


def test_an_infinite_value_is_null(run, tmp_path):
    heavy = KNOWN.replace('"gamma"', '"burr"\ntau = 2').replace("shape = 2", "alpha = 0.25")
    results = run(heavy, out=tmp_path / "out").to_dict()
    assert (results["estimates"]["pure_premium"]["value"], results["estimates"]["pure_premium"]["infinite_share"]) == (
        None,
        1,
    )
    assert results["estimates"]["var"]["value"] == pytest.approx((10 / 0.005) ** 2, rel=0.01)  # one claim makes it
    assert "infinite" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("family", ["histogram", "empirical", "uniform", "normal"])
def test_every_kind_of_fit_reaches_the_report(run, tmp_path, family):
    run(FITTED.replace("exponential", family), out=tmp_path / "out")
    assert (tmp_path / "out/report.html").read_text(encoding="utf-8").count("<img") == 6


def test_text_from_the_user_is_escaped_and_old_fits_stay(run, tmp_path):
    run(FITTED, out=tmp_path / "out")
    run('title = "<b>A & B</b>"\n' + KNOWN, out=tmp_path / "out")
    assert "<h1>&lt;b&gt;A &amp; B" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert len(list((tmp_path / "out/fits").iterdir())) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("titel = 'x'\n" + KNOWN, "Did you mean 'title'"),
        ("interval = 95\n" + KNOWN, "write 0.95"),
        ("model = 'colective'\n" + KNOWN, "Did you mean 'collective'"),
        (KNOWN.split("[arrivals]")[0], "The table [arrivals] is missing"),
        (KNOWN + "[cover]\nlimit = '250'", "[cover] 'limit' must be a number, not '250'"),
        (KNOWN + "[cover]\nlimit = -1", "greater than 0"),
        (KNOWN + "[estimates]\nx = 3", "[estimates] 'x' must be a table"),
        (KNOWN + "[estimates]\nx = { measure = 'ruin' }", "needs 'capital'"),
        (KNOWN + "date = 'year'", "not both"),
        (KNOWN + "[estimates]\nx = { measure = 'ruin', capital = 1, years = -1 }", "horizon 'years' must be greater"),
        (KNOWN.replace("rate = 10", "process = 'linear'\nintercept = 1\nslope = -2"), "goes negative"),
        (FITTED.replace("poisson", "auto") + "x = { measure = 'ruin', capital = 1, years = inf }", "steady arrivals"),
        (KNOWN + "exposure = 4", "'exposure' applies only to a fit"),
        (KNOWN.replace("scale", "limit = 4\nscale"), "belongs under [cover]"),
        (KNOWN.replace("scale", "scael"), "Did you mean 'scale'"),
        (KNOWN.replace("scale = 1", "scale = [1, 2]"), "one number"),
        ("[severity]" + FITTED.split("[severity]")[1], "Add a [data] table"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_are_named(run, text, message):
    with pytest.raises(ba.InputError, match=re.escape(message)):
        run(text)
