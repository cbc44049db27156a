from pathlib import Path

import numpy as np
import pytest

from bayesact.errors import InputError
from bayesact.tables import load_table

HEADER = "date,line,paid\n"
ROWS = "2024-01-31,fire,10.5\n2024-02-01,motor,20\n2024-02-02,fire,40\n"
PAID = [10.5, 20, 40]


def test_the_danish_sample():
    table = load_table(Path(__file__).parents[3] / "data" / "danish_fire.csv")
    assert (table.name, len(table), table.rows_read, table.left_out) == ("danish_fire.csv", 2167, 2167, {})
    assert [table.kind(name) for name in table.columns] == ["date"] + ["number"] * 4
    total = table.numbers(" total ")
    assert (total.name, total.index.name, total[2]) == ("Total", "row", 1.683748)
    assert total.sum() == pytest.approx(7335.486, abs=1e-3)
    assert table.reading == {
        "format": "delimited text",
        "encoding": "UTF-8",
        "delimiter": "comma",
        "header row": "1",
        "decimal mark": "point (Building, Contents, Profits, Total)",
    }


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", ", "])
@pytest.mark.parametrize(
    ("text", "first_row"),
    [
        (HEADER + ROWS, 2),
        (HEADER + ROWS.rstrip(), 2),
        ("Fire claims\n\n" + HEADER + ROWS, 4),
        ("Fire claims,,\n,,\n" + HEADER + ROWS + ",,\n \n", 4),
        ("Source,Ledger\nExported,2024-03-01\n\n" + HEADER + ROWS, 5),
        ("Source:,Ledger\nRows:,3\n" + HEADER + ROWS, 4),
        ("Claim,Claim,Amounts\n" + HEADER + ROWS, 3),
        ((HEADER + ROWS).replace("\n", ",\n"), 2),
        (HEADER + ROWS.replace("\n", ",\n"), 2),
        ("".join(f",{line}\n" for line in (HEADER + ROWS).splitlines()), 2),
    ],
)
def test_the_table_is_found(load, text, first_row, delimiter):
    table = load(text.replace(",", delimiter))
    assert (table.columns, table.left_out) == (["date", "line", "paid"], {})
    assert table.numbers("paid").to_dict() == dict(enumerate(PAID, start=first_row))


def test_rows_keep_their_spreadsheet_numbers(load):
    table = load('sep=;\nnote;paid\n"two\nlines; one row";1\n\n5" pipe;2\n"Big" fire;3\n')
    assert table.numbers("paid").to_dict() == {3: 1, 5: 2, 6: 3}
    assert table.reading["empty rows"] == "row 4"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("paid\n1,5\n2\n3,25\n", [1.5, 2, 3.25]),
        ("Claims, 2024\n\npaid\n1.234,5\n2,5\n", [1234.5, 2.5]),
        ('paid\n"1,234.5"\n7\n', [1234.5, 7]),
        ("paid\n1\n2\n3\n", [1, 2, 3]),
        ("paid\nNA\n2.5\n", [np.nan, 2.5]),
        ("count,paid\n1,5\n2,25\n", [5, 25]),
        ("count;paid\n1,5;2,5\n", [2.5]),
        ("tags,paid\na;b,1\nc;d,2\n", [1, 2]),
        (",paid\n0,1.5\n1,2.5\n", [1.5, 2.5]),
    ],
)
def test_commas_in_narrow_files(load, text, expected):
    np.testing.assert_array_equal(load(text).numbers("paid"), expected)


@pytest.mark.parametrize("header", ["origin;12;24;36", ";1;2;3", "AY;0;1;2", "origin;dev 1;dev 2;dev 3"])
def test_a_triangle_keeps_its_numbered_header_and_short_rows(load, header):
    table = load(f"Paid\n{header}\n2021;1.000,5;150;160\n2022;0;80\n2023;1.000,5\n")
    assert table.times(table.columns[0]).tolist() == [2021, 2022, 2023]
    np.testing.assert_array_equal(
        [table.numbers(name) for name in table.columns[1:]],
        [[1000.5, 0, 1000.5], [150, 80, np.nan], [160, np.nan, np.nan]],
    )


@pytest.mark.parametrize(
    ("foot", "left_out"),
    [
        ("Total,,70.5\n", {"totals row": 1}),
        ("Grand total:,,999\n", {"totals row": 1}),
        (",Total,71\n", {"totals row": 1}),
        (",,70.5\n", {"totals row": 1}),
        (",All lines,70.5\n", {"totals row": 1}),
        ("\nTOTAL,3,70.5\nAverage,,23.5\n\nSource: ledger\n", {"totals row": 2, "note below the table": 1}),
        (",,70.5\nEnd of report\n", {"totals row": 1, "note below the table": 1}),
        (HEADER, {"repeated header": 1}),
        ("```\n", {"note below the table": 1}),
    ],
)
def test_rows_that_are_not_data_are_counted(load, foot, left_out):
    table = load(HEADER + ROWS + foot)
    assert table.numbers("paid").tolist() == PAID
    assert (table.left_out, table.rows_read) == (left_out, 3 + sum(left_out.values()))


@pytest.mark.parametrize(
    "last", ["2024-02-03,fire,70.5", "2024-02-03,Total,99", "2024-02-03,Total loss,70.5", ",fire,99", ",,99"]
)
def test_claims_that_resemble_totals_are_kept(load, last):
    assert len(load(HEADER + ROWS + last)) == 4


@pytest.mark.parametrize("units", [",,EUR m", "yyyy-mm-dd,-,(000)", ",,-", "----,----,----"])
def test_a_row_of_units_is_counted(load, units):
    table = load(f"{HEADER}{units}\n{ROWS}")
    assert (table.numbers("paid").tolist(), table.left_out) == (PAID, {"units row": 1})


def test_a_comma_in_a_lone_header_needs_the_decimal_mark(load):
    text = "Paid, EUR\n1,5\n2,25\n"
    with pytest.raises(InputError, match="one column with decimal commas, or two columns"):
        load(text)
    assert load(text, decimal=",").numbers("Paid, EUR").tolist() == [1.5, 2.25]
    assert load(text, decimal=".").numbers("EUR").tolist() == [5, 25]


def test_unnamed_columns_are_numbered(load):
    assert load("paid,\n1,\n2,checked\n").columns == ["paid", "column 2"]


def test_the_last_origin_of_a_triangle_is_not_a_total(load):
    assert len(load("origin,1,2\n2021,100,150\n2022,150,200\n2023,250,\n")) == 3


def test_a_word_among_the_amounts_is_not_a_total(load):
    assert len(load("paid,limit\n5,100\n6,max\n7,100\n9,total loss\n8,50\n")) == 5


def test_damage_in_an_unused_column_stops_nothing(load):
    table = load("Région,Payé\nGenève,1\n".encode() + b"a\x00b\xff,2\n")
    assert table.numbers("Payé").tolist() == [1, 2]


def test_total_as_a_kind_of_loss_is_data(load):
    assert len(load("kind,paid\nPartial,5\nTotal,90\nPartial,7\nTotal,80\n")) == 4


def test_subtotals_are_left_out(load):
    table = load("line,paid\nfire,1\nfire,2\nfire total,3\nmotor,8\nmotor total,8\nGrand total,11\n")
    assert (table.numbers("paid").tolist(), table.left_out) == ([1, 2, 8], {"totals row": 3})
    assert table.reading["left out as totals row"] == "rows 4, 6 and 7"


def test_a_bare_sum_ends_a_single_column(load):
    assert load("paid\n12,5\n7\n30\n4\n9\n62,5\n").left_out == {"totals row": 1}


def test_a_total_does_not_spoil_the_decimal_mark(load):
    table = load("date;paid\n2024-01-31;1.200\n2024-02-01;900\n;2.100\n", decimal=",")
    assert table.numbers("paid").tolist() == [1200, 900]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "claims.csv is empty"),
        (" \n,,\n", "claims.csv is empty"),
        (HEADER, "a header but no rows"),
        (ROWS, "no header: row 1"),
        ("1,5\n2,5\n", "no header: row 1"),
        ("12.5\n13\n", "no header: row 1"),
        ("fire,12\nfire,unknown\nfire,13\n", "no header: row 1"),
        (HEADER + ROWS + "2024-02-03,fire,1,234.5\n", "row 5: 4 fields, where the header in row 1 has 3"),
        ("paid,note\n5,a\n1,234,\n", "row 3: 3 fields"),
        ('paid,note\n5,"open\n6,b\n7,c\n', "line 2: a quotation mark"),
        ('paid,note\n5,"open\n6,"b"\n7,c\n', "line 2: a quotation mark"),
        ('paid,note\n5,"\n6,"\n7,c\n', "line 2: a quotation mark"),
        ("<html><table><tr><td>1</td></tr></table>", "holds HTML"),
        (b"\x1f\x8b\x08\x00" + bytes(range(256)), "binary data"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
        (b"PAR1\x15 cut short", "cannot be opened as Parquet"),
    ],
)
def test_unusable_files_name_the_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_headers(load):
    table = load("Paid ,note,note,Loss  date\n1.5,a,b,2024-01-31\n")
    assert (table.find("PAID"), table.find("loss date"), table.kind("note")) == ("Paid", "Loss date", "text")
    with pytest.raises(InputError, match=r"no column 'payd'\. Did you mean 'Paid'"):
        table.find("payd")
    with pytest.raises(InputError, match=r"more than one column headed 'note' \(columns 2 and 3\)"):
        table.numbers("note")
