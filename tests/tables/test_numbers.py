import numpy as np
import pytest

from bayesact.errors import InputError


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "2", "+.25", "1e3", "1.5E-2", "7."], [1.5, 2, 0.25, 1000, 0.015, 7]),
        (["1,5", "1,234", "1,5E+03"], [1.5, 1.234, 1500]),
        (["1,234", "12.5"], [1234, 12.5]),
        (["1.234", "12,5"], [1234, 12.5]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1.234", "1234.567"], [1.234, 1234.567]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1 234,5", "1\xa0234", "12\u202f345\u202f678"], [1234.5, 1234, 12345678]),
        (["1'234.50", "1’000"], [1234.5, 1000]),
        (["12,34,567.5"], [1234567.5]),
        (["$1,234.50", "-$5", "$-6", "($7.00)", "$ (8)", "$ -", "9"], [1234.5, -5, -6, -7, -8, 0, 9]),
        (["1.234,50 €", "-5 €", "(6) €"], [1234.5, -5, -6]),
        (["kr. 1.200,-", "kr. 5,50"], [1200, 5.5]),
        (["EUR 12", "13 EUR"], [12, 13]),
        (["(12.5)", "12.5-", "−3"], [-12.5, -12.5, -3]),
        (["12.5%", "5 %", "0"], [0.125, 0.05, 0]),
        (["\uff11\uff12.\uff15"], [12.5]),
        (["0", "", "NA", "n/a", "#N/A", "NULL", "-", "NaN", "."], [0] + [np.nan] * 8),
        (
            ["0.1234567890123456789", "1.7976931348623157e308"],
            [0.1234567890123456789, 1.7976931348623157e308],
        ),
    ],
)
def test_spellings(column, cells, expected):
    np.testing.assert_array_equal(column(cells).numbers("x"), expected)


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_ambiguous_numbers_stop_until_settled(column, cell, point, comma):
    table = column([cell, "17"])
    assert table.kind("x") == "number"
    with pytest.raises(InputError, match=rf"claims.csv, column 'x', row 2 \('{cell}'\): ambiguous.*--decimal"):
        table.numbers("x")
    assert column([cell, "17"], decimal=".").numbers("x").tolist() == [point, 17]
    assert column([cell, "17"], decimal=",").numbers("x").tolist() == [comma, 17]


def test_one_late_value_decides_a_long_column(load):
    table = load("line;paid\n" + "fire;(1.000 €)\n" * 6000 + "fire;0,5 €\nTOTAL GÉNÉRAL;-5.999.999,5 €\n")
    assert (table.numbers("paid").sum(), table.left_out) == (-5_999_999.5, {"totals row": 1})


def test_a_comma_file_implies_decimal_points_unless_it_shows_otherwise(load):
    assert load("a,b\n1.234,5\n2.345,6\n").numbers("a").tolist() == [1.234, 2.345]
    assert load('a,b\n"1,234",0.5\n').numbers("a").tolist() == [1234]
    for text in ('a,b\n"1,234",5\n', 'a,b\n1.234,"0,5"\n'):
        with pytest.raises(InputError, match="ambiguous"):
            load(text).numbers("a")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2,5"], r"mixes decimal points, in row 2 .* commas, in row 3"),
        (["1", "2", "ca. 3"], r"row 4 \('ca. 3'\): not a number"),
        (["1", "2", "#DIV/0!"], "not a number"),
        (["1", "2", "12 34"], "not a number"),
        (["1", "2", "1.5m"], "not a number"),
        (["1", "2", "10²"], "not a number"),
        (["1", "2", "(-3)"], "not a number"),
        (["1", "2", "-Inf"], "row 4 .*infinite"),
        (["1", "2", "1e999"], "row 4 .*infinite"),
        (["$5", "€6"], "mixes currencies"),
        (["5%", "6"], "mixes currencies or units"),
    ],
)
def test_bad_cells_are_named_only_when_their_column_is_used(column, cells, message):
    table = column(cells)
    assert table.kind("x") == "number"
    assert table.text("id").iloc[0] == "c0"
    with pytest.raises(InputError, match=message):
        table.numbers("x")


def test_a_setting_that_the_values_contradict_stops(column):
    with pytest.raises(InputError, match=r"row 2 .*not a number with a decimal comma"):
        column(["12.5"], decimal=",").numbers("x")


def test_flags(column):
    cells = ["yes", "No", "TRUE", "false", "1", "0", "Y", "n", "ja", "1.0"]
    assert column(cells).flags("x").tolist() == [True, False] * 4 + [True, True]
    with pytest.raises(InputError, match=r"row 3 .*missing"):
        column(["yes", ""]).flags("x")
    with pytest.raises(InputError, match=r"row 3 \('2'\): neither yes nor no"):
        column(["1", "2"]).flags("x")


@pytest.mark.parametrize(
    "cells",
    [
        ["1.234", "12", "-5.678", ""],
        ["1,234", "0,5", "-", ",5", "5,"],
        ["1.5", "0.123", "1234.567", "."],
        ["007", "12"],
        ["1", "5-", "-3"],
        ["1.2.3", "4"],
        ["31.01.2024", "01.02.2024"],
        ["1", "1234567890123456789"],
    ],
)
def test_the_quick_way_for_long_columns_agrees_with_the_short(column, cells):
    short, long = column(cells), column(cells * 3_000)
    assert long.to_frame()["x"].iloc[: len(cells)].equals(short.to_frame()["x"])
    assert (long.reading, long.kind("x")) == (short.reading, short.kind("x"))
