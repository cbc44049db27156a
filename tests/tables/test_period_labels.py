"""Every label of a period, as the dates of claims and as the origins of a triangle."""

import calendar
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesact as ba
from bayesact.inference.frequency.events import resolution, whole_periods, within
from bayesact.inference.frequency.periods import count_periods
from bayesact.inference.inputs.columns import period_of, year_fractions
from bayesact.inference.reserving.triangle import read_triangle
from bayesact.tables import as_times, load_table

CASES = Path(__file__).parents[1] / "cases" / "period-labels"
WIDE = dict.fromkeys(("origin", "development", "amount", "payment_date", "premium"))
FORMS = {
    4: "{y}{p}|20 {s}{p}|{y}0{p}|{y}Q{p}|{y}-Q{p}|{y} q{p}|Q{p} {y}|Q{p}-{s}|Q{p}'{s}|Q{p}{s}|{p}Q{s}|{p}Q{y}|{s}Q{p}"
    "|{y}.{p}|{y}-{p}|{p}/{y}|{y} Qtr {p}|{p}. Quartal {y}|T{p} {y}|AY {y}Q{p}|{y}Q0{p}|{decimal:g}",
    2: "{y}{p}|{y}H{p}|{y}-H{p}|H{p} {y}|{p}H{s}|S{p} {y}|{decimal:g}",
    12: "{y}{p:02}|{y}{p}|{name}-{s}|{name} {y}|{name}{s}|{y}-{name}|{y}M{p:02}|{y}m{p}|{y}-{p:02}|{y}/{p:02}"
    "|{p:02}/{y}|{p:02}.{y}|{y}.{p:02}|{decimal:.3f}",
    1: "{y}|{y}/{n:02}|{y}-{n:02}|{y}/20{n:02}|{s}/{n:02}|{y}{n:02}|FY{y}|FY{s}|FY {y}/{n:02}|AY {y}|Schadenjahr {y}",
}
EVERY_FORM = [(parts, form) for parts, forms in FORMS.items() for form in forms.split("|")]


def labels(parts, form, count=14):
    def label(year, part):
        name, decimal = calendar.month_abbr[part + 1], year + part / parts
        return form.format(y=year, s=year % 100, n=(year + 1) % 100, p=part + 1, name=name, decimal=decimal)

    return [label(*divmod(2019 * parts + k, parts)) for k in range(count)]


@pytest.mark.parametrize(("parts", "form"), EVERY_FORM)
def test_claims_and_triangles_take_the_same_labels(save, parts, form):
    origins = labels(parts, form)
    rows = [f"{label};" + ";".join(str(100 + 10 * d) for d in range(14 - w)) for w, label in enumerate(origins)]
    path = save("\n".join([";".join(["x", *map(str, range(1, 15))]), *rows[::-1]]))
    table, middles = load_table(path), 2019 + (np.arange(14)[::-1] + 0.5) / parts
    np.testing.assert_allclose(year_fractions(table.times("x")), middles, rtol=0, atol=1e-9)
    np.testing.assert_allclose(year_fractions(as_times(ba.read_table(path)["x"], "date")), middles, rtol=0, atol=1e-9)
    triangle, ledger = read_triangle(table, WIDE, None, None, None, True)
    assert (triangle.per_year, triangle.last.tolist(), ledger.warnings) == (parts, list(range(13, -1, -1)), [])


@pytest.mark.parametrize(("freq", "parts"), [("Q", 4), ("M", 12), ("Y", 1)])
def test_the_periods_of_pandas(freq, parts):
    periods = pd.Series(pd.period_range("2019-01", periods=5, freq=freq))
    np.testing.assert_allclose(year_fractions(as_times(periods, "date")), 2019 + (np.arange(5) + 0.5) / parts, 1e-12)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["20191", "20192"], "may be quarters or half-years"),
        (["201901", "201902", "201903", "201904"], "may be months or quarters"),
        (["20191", "20195", "20197"], "day numbers of the 1950s"),
        (["Jan-02", "Feb-17", "Mar-30"], "days with no year"),
        (["2019Q1", "2019Q2", "2019Q5"], r"row 4 \('2019Q5'\): not a quarter"),
        (["2019Q1", "2019Q2", "Jan-19"], "row 4 .*not a quarter"),
        (["20191", "20192", "20193", "20194", "20201", "20205"], "row 7 .*not a quarter"),
        (["201911", "201912", "201913"], "row 4 .*not a"),
        ([f"2019-W{week:02}" for week in range(1, 9)], "not a date"),
        ([f"2019{week:02}" for week in range(1, 53)], "not a"),
    ],
)
def test_a_doubtful_label_is_refused(column, cells, message):
    with pytest.raises(ba.InputError, match=message):
        column(cells).times("x")


def test_a_header_settles_what_the_numbers_count(column):
    for header, unit in (("Quarter", "quarter"), ("Half", "half_year"), ("LossMonth", "month")):
        table = column(["20191", "20192"], header)
        assert resolution(table.times(header)) == unit
        assert table.reading["periods"] == f"{unit.replace('_', '-')}s ({header})"


def test_day_numbers_and_amounts_stay_what_they_are(column):
    days = column([str(day) for day in range(20_150, 20_250)]).times("x")
    assert days.tolist() == list(pd.date_range("1955-03-02", periods=100))
    assert not column(["201901", "202012"], "paid").holds_periods("paid")
    assert column(["2024-01", "2024-02", "2024-02-17"]).times("x").dt.day.tolist() == [1, 1, 17]


def test_a_doubtful_origin_is_said_until_the_period_is_stated():
    frame = pd.DataFrame({"x": [201901, 201902, 201903], "1": [5, 6, 7], "2": [8, 9, None], "3": [9, None, None]})
    triangle, ledger = read_triangle(frame, WIDE, None, None, None, True)
    assert triangle.per_year == 12
    assert "may be months or quarters, and are taken for months" in ledger.warnings[0]
    triangle, ledger = read_triangle(frame, WIDE, None, "quarter", None, True)
    assert (triangle.per_year, ledger.warnings) == (4, [])
    with pytest.raises(ba.InputError, match="Set 'period'"):
        read_triangle(frame.assign(x=["2019 W1", "2019 W2", "2019 W3"]), WIDE, None, None, None, True)
    for origins in ({"x": ["Nov", "Dec", "Jan"]}, {"Accident month": [1, 2, 3]}):
        named = pd.DataFrame(origins).join(frame.drop(columns="x"))
        assert read_triangle(named, WIDE, None, None, None, True)[0].per_year == 12


@pytest.mark.parametrize("file", ["claims.csv", "claims_q.csv"])
def test_claims_by_quarter_span_five_years(file):
    claims = pd.read_csv(CASES / file)
    periods = count_periods(claims.Quarter, None, None, None, None, None)
    assert (periods.year.tolist(), periods.duration.sum(), periods.resolution) == ([*range(2019, 2024)], 5, "quarter")
    assert periods.count.tolist() == claims.Quarter.astype(str).str[:4].value_counts().sort_index().tolist()


def test_amounts_are_restated_from_the_middle_of_their_quarter():
    amounts, quarters = np.array([900.0, 1500, 700, 2400]), ["2019Q1", "2020Q3", "2021Q4", "2022Q2"]
    options = {"family": "exponential", "draws": 400}
    restated = ba.fit_severity(amounts, date=quarters, inflation=0.1, as_of="2023H1", **options)
    by_hand = ba.fit_severity(
        amounts * 1.1 ** (2023.25 - np.array([2019.125, 2020.625, 2021.875, 2022.375])), **options
    )
    np.testing.assert_allclose(restated.mean(), by_hand.mean(), rtol=1e-6)


def test_months_are_discounted_as_months():
    fit = ba.fit_triangle(pd.read_csv(CASES / "monthly.csv"), "Origin", method="over_dispersed", draws=400)
    payments = fit.by_period()["value"]
    expected = (payments * 1.1 ** (-(payments.index - 0.5) / 12)).sum()
    assert ba.mean(ba.Unpaid(fit, discount=0.1)).value == pytest.approx(expected)
    assert expected / payments.sum() == pytest.approx(0.99, abs=0.003)  # the payments are 1.2 months away on average


def test_a_period_is_observed_whole():
    assert (period_of("2019Q3", "start"), period_of("Jun-24", "end")[1]) == ((2019.5, 2019.75), 2024.5)
    quarters = as_times(labels(4, "{y}Q{p}", 22)[2:] * 3, "date")
    edges = whole_periods(quarters, np.ones(60))
    assert (edges["start"].period, edges["end"].period) == ("2019Q3", "2024Q2")
    assert "to end with 2024Q2" in edges["end"].warning
    hail = quarters[quarters.dt.month == 7]
    assert whole_periods(hail, np.ones(len(hail))) == {}
    # Observed from 1 October 2019 to 15 April 2024: all but the first quarter.
    assert within(quarters, period_of("2019-10-01", "")[0], period_of("2024-04-15", "")[1]).sum() == 57


def test_labels_are_compared_in_the_order_of_time(column):
    table = column(["Nov-19", "Dec-19", "Jan-20", "Apr-20"])
    kept = {'x >= "Dec-19"': 3, "x < 2020": 2, 'x <= "2020Q1"': 3, 'x > "2020-01-15"': 1, 'x == "jan-20"': 1}
    assert {condition: len(table.where(condition)) for condition in kept} == kept


def test_payments_listed_by_quarter():
    payments = pd.DataFrame({"a": ["2023Q3", "2023Q3", "2023Q4"], "b": ["2023Q3", "2023Q4", "2023Q4"], "c": [5, 3, 6]})
    names = WIDE | {"origin": "a", "payment_date": "b", "amount": "c"}
    triangle, ledger = read_triangle(payments, names, None, "quarter", "2023Q4", True)
    np.testing.assert_array_equal(triangle.amounts, [[5, 8], [6, np.nan]])
    assert ledger.warnings == []
    with pytest.raises(ba.InputError, match="holds quarters, which cannot be put into shorter"):
        read_triangle(payments, names, None, "month", None, True)
    with pytest.raises(ba.InputError, match="financial years"):
        read_triangle(payments.assign(a="2023/24"), names, None, None, None, True)
