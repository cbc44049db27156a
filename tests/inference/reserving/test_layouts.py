"""One triangle, with its development given in the calendar, or with workings under and beside it."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.inference.reserving.triangle import read_triangle
from bayesact.tables import load_table

CASES = Path(__file__).parents[2] / "cases"
AGES = pd.read_csv(CASES / "calendar-development" / "age.csv").set_axis(["origin", "age", "paid"], axis=1)
SQUARE = AGES.pivot(index="origin", columns="age", values="paid").to_numpy()
YEAR = AGES.origin + AGES.age // 12 - 1
PAID = (CASES / "extra-rows" / "paid.csv").read_text().splitlines()[:6]
PAID_CELLS = pd.read_csv(CASES / "extra-rows" / "paid.csv", index_col=0).to_numpy()[:5]


@pytest.fixture
def save(tmp_path):
    def save(text):
        (path := tmp_path / "claims.csv").write_bytes(text.encode())
        return path

    return save


def read(data, origin=None, development=None, amount=None, period=None, cumulative=None):
    names = {"origin": origin, "development": development, "amount": amount, "payment_date": None, "premium": None}
    return read_triangle(load_table(data) if isinstance(data, Path) else data, names, cumulative, period, None, True)


@pytest.mark.parametrize("model", ["age", "model", "date", "yyyymm"])
def test_the_cases_give_the_chain_ladder(model):
    stated = tomllib.loads((CASES / "calendar-development" / f"{model}.toml").read_text())
    frame = pd.read_csv(CASES / "calendar-development" / stated["data"]["file"])
    fit = ba.fit_triangle(frame, **stated["triangle"], method="over_dispersed", draws=400)
    assert [round(fit.chain_ladder[key]) for key in ("reserve", "standard_error")] == [15_236, 465]
    assert list(fit.triangle.columns) == [str(age) for age in range(12, 121, 12)]


@pytest.mark.parametrize(
    "valuation",
    [
        *["{y}", "{y}12", "{y}1231", "{y}-12-31", "31/12/{y}", "12/31/{y}", "{y}-01-01", "{n}-01-01"],
        *["{y}-06-30", "{y}03", "Dec-{s}", "{y}-12"],
        *["{y}Q4", "{y}4", "CY{y}", "Paid {y}", "Paid at 31.12.{y}", "{y}/{t}", "{serial}"],
    ],
)
def test_valuations_long_and_wide(tmp_path, valuation):
    def label(y):
        serial = (pd.Timestamp(y, 12, 31) - pd.Timestamp("1899-12-30")).days
        return valuation.format(y=y, n=y + 1, s=y % 100, t=(y + 1) % 100, serial=serial)

    AGES.assign(at=YEAR.map(label)).sample(frac=1, random_state=0).to_csv(tmp_path / "long.csv", index=False)
    wide = AGES.assign(at=YEAR).pivot(index="origin", columns="at", values="paid").rename(columns=label)
    wide.to_csv(tmp_path / "wide.csv")
    for triangle, ledger in (
        read(tmp_path / "long.csv", "origin", "at", "paid"),
        read(tmp_path / "wide.csv"),
        read(wide.iloc[::-1, ::-1].fillna(0)),
    ):
        np.testing.assert_array_equal(triangle.amounts, SQUARE)
        assert (triangle.per_year, ledger.warnings) == (1, [])


@pytest.mark.parametrize("origin", ["AY {}", "{}-01-01", "{}-12-31", "{}-07-01", "row {}0000", "FY{}"])
def test_origins_of_any_form_with_valuations(origin):
    frame = AGES.assign(origin=AGES.origin.map(origin.format), at=YEAR.map("{}-12-31".format))
    np.testing.assert_array_equal(read(frame, "origin", "at", "paid")[0].amounts, SQUARE)


def test_quarterly_valuations_of_quarters_and_of_years():
    quarter = "{0[0]}Q{0[1]}".format
    name = lambda k: quarter((2020 + (k - 2015) // 4, (k - 2015) % 4 + 1))  # noqa: E731
    triangle = read(AGES.assign(origin=AGES.origin.map(name), at=YEAR.map(name)), "origin", "at", "paid")[0]
    np.testing.assert_array_equal(triangle.amounts, SQUARE)
    assert (triangle.per_year, triangle.developments[:2]) == (4, ["3", "6"])
    cells = [(w, 10 * y + q, 4.0 * (y - w) + q) for w in range(3) for y in range(w, 3) for q in range(1, 5)]
    yearly = pd.DataFrame(cells, columns=["w", "at", "paid"]) + np.array([2020, 20200, 0])
    triangle = read(yearly, "w", "at", "paid")[0]
    assert (triangle.per_year, triangle.stride, triangle.latest.tolist()) == (4, 4, [12, 8, 4])


def test_valuations_that_a_spreadsheet_formatted_as_numbers():
    frame = AGES.assign(at=(100 * YEAR + 12).map("{:.5E}".format))
    np.testing.assert_array_equal(read(frame, "origin", "at", "paid")[0].amounts, SQUARE)


def test_numbered_calendar_periods_are_told_by_their_shape():
    triangle, ledger = read(AGES.assign(origin=AGES.origin - 2014, at=YEAR - 2014), "origin", "at", "paid")
    np.testing.assert_array_equal(triangle.amounts, SQUARE)
    assert "taken for calendar periods" in ledger.warnings[0]


def test_years_over_cells_that_are_by_age():
    triangle, ledger = read(pd.DataFrame(SQUARE, pd.Index(range(2015, 2025), name="origin"), range(2015, 2025)))
    np.testing.assert_array_equal(triangle.amounts, SQUARE)
    assert "and so as ages" in ledger.warnings[0]


@pytest.mark.parametrize(
    ("change", "period", "message"),
    [
        ({"at": (100 * YEAR + 12).replace(202412, 202409)}, None, "202409 comes 9 months after 202312"),
        ({"at": YEAR.mask(AGES.index == 12, 2014)}, None, "Origin 2016 has an amount at 2014, before it began"),
        ({"at": YEAR}, "quarter", "period is 'quarter', but the valuations lie 12 months apart"),
        ({"at": YEAR.astype(str).mask(AGES.index == 3, "soon")}, None, "no date or period.* row 3"),
        ({"at": AGES.origin, "origin": AGES.age}, None, "origins run across the top"),
        ({"at": YEAR, "origin": AGES.origin.map(lambda y: f"{y}Q{1 + y % 2}")}, None, "never seen at the same ages"),
    ],
)
def test_valuations_that_make_no_triangle(change, period, message):
    with pytest.raises(ba.InputError, match=message):
        read(AGES.assign(**change), "origin", "at", "paid", period)


@pytest.mark.parametrize("origins", [None, "ABCDE", "12345"])
@pytest.mark.parametrize(
    "foot",
    [
        ["LDF,1.815,1.160,1.057,1.023,1.000"],
        ["", "Development factors", "Ages,1-2,2-3,3-4,4-5,", "5-year avg,1.8,1.2,1.1,1.02,", "Gewählt,1.8,1.2,1.1,1,1"],
        ["% paid,44%,80%,92%,98%,100%", "Count,5,4,3,2,1"],
        [",1.815,1.160,1.057,1.023,1.000"],
        ["Total,5850,8350,6900,4650,2250", "Average,1170,2087.5,2300,2325,2250"],
        ["Total 2018-2022,5850,8350,6900,4650,2250"],
        ["Whatever,3,2,2,1,1"],
    ],
)
def test_rows_under_a_triangle_are_left_out_and_counted(save, origins, foot):
    rows = [f"{new}{row[4:]}" for new, row in zip(origins, PAID[1:], strict=True)] if origins else PAID[1:]
    path = save("\n".join([PAID[0], *rows, *foot]))
    table, frame = load_table(path), pd.read_csv(path)
    for data, before in ((table, table.left_out), (frame, {})):
        triangle, ledger = read(data)
        np.testing.assert_array_equal(triangle.amounts, PAID_CELLS)
        assert sum(before.values()) + sum(ledger.left_out.values()) == sum(map(bool, foot))


@pytest.mark.parametrize("header", ["Total", "Ultimate 2024", "", "LDF 6", "Premium (000)", "Paid at 31/12/2022"])
def test_columns_beside_a_triangle_are_named(save, header):
    triangle, ledger = read(save("\n".join([f"{PAID[0]},{header}", *(f"{row},3000" for row in PAID[1:])])))
    np.testing.assert_array_equal(triangle.amounts, PAID_CELLS)
    assert f"are not used: {header or 'column 7'}." in ledger.warnings[0]


@pytest.mark.parametrize(
    ("old", "new"), [("2018", "Prior"), ("2018", "2018 and all before"), ("2022", "Current"), ("2018", "Legacy")]
)
def test_origins_under_other_names_stay(save, old, new):
    for rows in (PAID[1:], PAID[:0:-1]):
        triangle, ledger = read(save("\n".join([PAID[0], *rows]).replace(old, new)))
        np.testing.assert_array_equal(triangle.amounts, PAID_CELLS)
        assert ledger.left_out == {}


def test_a_strange_row_among_the_origins_and_a_second_triangle_are_refused(save):
    with pytest.raises(ba.InputError, match="'Benchmark' is not an origin like the others"):
        read(save("\n".join([PAID[0], "Benchmark,900,1700,2000,2100,2150", *PAID[1:]])))
    with pytest.raises(ba.InputError, match="more than one triangle"):
        read(save("Year,Paid 1,Paid 2,Incurred 1,Incurred 2\n2020,1,2,3,4\n2021,1,,3,\n"))


def test_the_totals_of_a_long_triangle_and_a_mid_year_header(save):
    sums = AGES.groupby("age", as_index=False).paid.sum().assign(origin="All")
    triangle, ledger = read(pd.concat([AGES, sums]), "origin", "age", "paid")
    np.testing.assert_array_equal(triangle.amounts, SQUARE)
    assert sum(ledger.left_out.values()) == 10
    assert read(save("\n".join(["Origin,6,18,30,42,54", *PAID[1:]])))[0].per_year == 1
