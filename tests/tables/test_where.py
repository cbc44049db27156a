import datetime

import pytest

from bayesact.errors import InputError

CLAIMS = """Date,Year,Line,Net paid,Limit,Open,Code
1984-06-01,1984,fire,10,10,yes,1
1985-12-31 15:00,1985,Fire ,0,50,no,A
1986-01-01,1986,motor,-5.5,50,no,B
1987-03-01,1987,NA,,50,yes,C
"""


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ('`net paid` >= 0 and (line == "fire" or Year >= 1986)', [2, 3]),
        ("1985 <= Year < 1987", [3, 4]),
        ('Line in ["motor", "NA"]', [4, 5]),
        ("Year not in (1984, 1987)", [3, 4]),
        ("`Net paid` == -5.5", [4]),
        ("`Net paid` != 0", [2, 4]),
        ("not `Net paid` > 0", [3, 4]),
        ("`Net paid` > 0 or Open", [2, 5]),
        ("`Net paid` == None", [5]),
        ("`Net paid` < Limit", [3, 4]),
        ('Date <= "1985-12-31"', [2, 3]),
        ("Date > 1985", [4, 5]),
        ("not Open", [3, 4]),
        ("Open == true", [2, 5]),
        ('Line != "`x`" and Code == 1', [2]),
        ({"Line": "fire", "Year": [1985, 1986]}, [3]),
        ({"Date": datetime.date(1985, 12, 31)}, [3]),
        ({"Year": "1984", "Open": True}, [2]),
    ],
)
def test_conditions(load, condition, rows):
    table = load(CLAIMS).where(condition)
    assert table.numbers("Limit").index.tolist() == rows
    assert (table.rows_read, sum(table.left_out.values())) == (4, 4 - len(rows))


def test_each_condition_counts_its_rows_and_leaves_the_original_alone(load):
    table = load(CLAIMS)
    assert table.where("Year > 1984").where({"Line": "fire"}).left_out == {
        "does not meet the condition Year > 1984": 1,
        'does not meet the condition Line == "fire"': 2,
    }
    assert (len(table), table.left_out) == (4, {})


def test_accents_match_however_they_are_stored(load):
    table = load("town,paid\nZu\u0308rich,1\nZürich,2\nBern,3\n")
    assert table.where({"town": "ZÜRICH"}).numbers("paid").tolist() == [1, 2]


def test_rows_left_out_decide_the_spelling_but_raise_no_error(load):
    table = load("line;date;paid\na;01/02/2024;1.234\nb;31/01/2024;2,5\nb;soon;unknown\n").where('line == "a"')
    assert table.numbers("paid").tolist() == [1234]
    assert table.times("date").dt.month.tolist() == [2]


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ('Line == "marine"', "No row of claims.csv meets .*'Line' holds 'fire', 'Fire', 'motor', 'NA'"),
        ("Yaer > 1985", "Did you mean 'Year'"),
        ("Year = 1985", "not understood"),
        ("Date > 1985-12-31", "not understood"),
        ("Year > 1984 & Limit > 1", "not understood"),
        ("print('run') == 1", "not understood"),
        ("Line.upper == 1", "not understood"),
        ("", "not understood"),
        ('"Year" == 1985', "neither is a column"),
        ('Line > "a"', "cannot be compared"),
        ('Year > "1985-01-01"', "holds years"),
        ('Date > "1985-02-30"', "no date in the calendar"),
        ("Code > 0", "not a number"),
        ({"Line": []}, "empty"),
        (5, "where must be"),
    ],
)
def test_bad_conditions(load, condition, message):
    with pytest.raises(InputError, match=message):
        load(CLAIMS).where(condition)
