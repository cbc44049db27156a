import datetime
import decimal
import zipfile

import numpy as np
import pandas as pd
import pytest

from bayesact.errors import BayesactWarning, InputError
from bayesact.tables import as_flags, as_numbers, as_times, load_table, read_table

DAYS = [datetime.datetime(2024, 1, 31), datetime.datetime(2024, 3, 2)]
SHEET = [["date", "paid", "closed"], [DAYS[0], 1.234, True], [DAYS[1], 20, False]]


def assert_is_sheet(table):
    assert table.times("date").tolist() == DAYS
    assert table.numbers("paid").tolist() == [1.234, 20]
    assert table.flags("closed").tolist() == [True, False]
    assert [table.kind(name) for name in table.columns] == ["date", "number", "flag"]


def test_a_workbook_with_a_title_and_a_total(workbook):
    rows = [[], ["Claims"], *([None, *row] for row in SHEET), [None, "Total", 21.234]]
    table = load_table(workbook(Empty=[], Claims=rows))
    assert_is_sheet(table)
    assert (table.numbers("paid").index.tolist(), table.left_out) == ([4, 5], {"totals row": 1})
    assert (table.reading["format"], table.reading["sheet"]) == ("xlsx", "Claims")


def test_one_of_several_sheets_must_be_named(workbook, load):
    path = workbook(Notes=[["Read me"]], Claims=SHEET)
    assert_is_sheet(load_table(path, sheet="claims"))
    with pytest.raises(InputError, match=r"several sheets with data: 'Notes', 'Claims'.*--sheet"):
        load_table(path)
    with pytest.raises(InputError, match=r"no sheet 'Claim'\. Did you mean 'Claims'"):
        load_table(path, sheet="Claim")
    with pytest.raises(InputError, match="not a workbook"):
        load("a\n1\n", sheet="Claims")


def test_text_among_stored_cells(workbook):
    table = load_table(workbook(Claims=[["date", "paid"], [DAYS[0], 1.234], ["2024-03-02", "1.234,5"]]))
    assert (table.times("date").tolist(), table.numbers("paid").tolist()) == (DAYS, [1.234, 1234.5])


def test_dates_that_a_spreadsheet_half_converted_stop(workbook):
    with pytest.raises(InputError, match="swapped their days and months"):
        load_table(workbook(Claims=[["date"], [DAYS[1]], ["31/01/2024"]])).times("date")


def test_open_document(tmp_path):
    cell = '<table:table-cell office:value-type="{}" office:value="{}"><text:p>{}</text:p></table:table-cell>'
    header = '<table:table-cell office:value-type="string"><text:p>paid</text:p></table:table-cell>'
    rows = "".join(f"<table:table-row>{c}</table:table-row>" for c in (header, cell.format("float", 1.5, "1,5")))
    with zipfile.ZipFile(tmp_path / "claims.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Claims">{rows}</table:table>')
    table = load_table(tmp_path / "claims.ods")
    assert (table.reading["format"], table.numbers("paid").to_dict()) == ("ods", {2: 1.5})


def test_frames_and_parquet(tmp_path):
    frame = pd.DataFrame(SHEET[1:], columns=SHEET[0], index=[7, 9])
    frame.to_parquet(tmp_path / "claims.parquet")
    for source in (frame, frame.set_index("date"), frame.convert_dtypes(dtype_backend="pyarrow")):
        assert_is_sheet(load_table(source))
    assert_is_sheet(load_table(tmp_path / "claims.parquet"))
    assert load_table(frame).numbers("paid").index.tolist() == [7, 9]
    assert frame.index.name is None


def test_read_table_converts_only_what_is_certain(save):
    path = save(
        "date;paid;closed;policy;region;unsure\n"
        "31.01.2024;1,5;ja;007;NA;1.234\n02.03.2024;n/a;nein;012;EU;2.345\nSumme;1,5;;;;\n"
    )
    with pytest.warns(BayesactWarning, match="Left out 1 row of claims.csv: totals row"):
        frame = read_table(path)
    expected = {
        "date": DAYS,
        "paid": [1.5, np.nan],
        "closed": [True, False],
        "policy": ["007", "012"],
        "region": ["NA", "EU"],
        "unsure": ["1.234", "2.345"],
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected, index=pd.Index([2, 3], name="row")))
    with pytest.raises(InputError, match=r"claims.csv, column 'unsure', rows 2 and 3 .*ambiguous"):
        as_numbers(frame["unsure"], "amounts")


def test_a_setting_follows_a_column_that_contradicts_it(save):
    with pytest.raises(InputError, match="not a number with a decimal comma"):
        as_numbers(read_table(save("a;b\n1.5;2\n"), decimal=",")["a"], "amounts")


@pytest.mark.parametrize("options", [{"decimal": ";"}, {"day_first": "yes"}, {"sheet": 0}])
def test_bad_options(load, options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        load("a\n1\n", **options)


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 2.5],
        (1, pd.NA, "2,5"),
        np.array(["1", "n/a", "2.5"]),
        np.ma.array([1, 9, 2.5], mask=[0, 1, 0]),
        pd.array([1, None, 2.5], dtype="Float64"),
        pd.Categorical(["1", None, "2.5"]),
        [decimal.Decimal(1), np.nan, np.float32(2.5)],
    ],
)
def test_numbers_from_python(values):
    pd.testing.assert_series_equal(as_numbers(values, "amounts"), pd.Series([1, np.nan, 2.5]))


def test_a_series_keeps_its_index_and_name_but_not_its_memory():
    given = pd.Series([1.0, 2.0], index=["a", "a"], name="paid")
    result = as_numbers(given, "amounts")
    pd.testing.assert_series_equal(result, given)
    result.iloc[0] = 5
    assert given.iloc[0] == 1


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (5.0, "amounts must be a list"),
        ("paid", "amounts must be a list"),
        (None, "amounts must be a list"),
        (np.ones((3, 2)), "one column"),
        (pd.DataFrame({"a": [1]}), "one column"),
        ([[1, 2], [3, 4]], "one column"),
        ([1, np.inf], "amounts, row 1 .*infinite"),
        ([True, False], "not a number"),
        ([1.5, True], "row 1 .*not a number"),
        (DAYS, "a date, not a number"),
        (pd.to_timedelta([1], unit="D"), "not a number"),
        (pd.Series(["x"], index=[40], name="paid"), "'paid', row 40"),
    ],
)
def test_values_that_are_not_numbers(values, message):
    with pytest.raises(InputError, match=message):
        as_numbers(values, "amounts")


@pytest.mark.parametrize(
    "values",
    [
        DAYS,
        [day.date() for day in DAYS],
        ["31/01/2024", "02/03/2024"],
        [20240131, 20240302],
        np.array(DAYS, dtype="datetime64[D]"),
        pd.DatetimeIndex(DAYS, tz="Asia/Tokyo"),
        pd.PeriodIndex(DAYS, freq="D"),
    ],
)
def test_times_from_python(values):
    assert as_times(values, "dates").tolist() == DAYS


def test_years_flags_and_nothing_from_python():
    assert as_times(range(1987, 1989), "dates").tolist() == [1987.0, 1988.0]
    assert as_flags([True, 0, "yes"], "censored").tolist() == [True, False, True]
    assert [len(read([], "values")) for read in (as_numbers, as_times, as_flags)] == [0, 0, 0]
    with pytest.raises(InputError, match=r"censored, row 1 .*missing"):
        as_flags(pd.array([True, None]), "censored")
