"""Every form of file gives what the clean one does, for a claims listing and for a triangle. The data are made up."""

import contextlib
import csv
import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayesact as ba
from bayesact.inference.reserving.triangle import read_triangle
from bayesact.tables import load_table
from bayesact.tables.files import limits

DAY = datetime.datetime
LISTING = [
    ["date", "paid", "closed", "région"],
    [DAY(2021, 1, 31), 1234567.5, True, "Zürich"],
    [DAY(2021, 3, 2), -2500.25, False, "Genève"],
    [DAY(2022, 11, 15), None, True, "Bern"],
    [DAY(2023, 7, 4), 980.0, False, "Bern"],
]
WIDE = [
    ["origin", "1", "2", "3"],
    ["2021", 1234567.5, 1500000.25, 1499000.5],
    ["2022", 2200.5, 3100.75, None],
    ["2023", 980.0, None, None],
]
PAYMENTS = [["accident", "settled", "paid"]] + [
    [DAY(2021 + w, 1 + w, 31 - 9 * w), DAY(2021 + w + d, 12, 20), amount]
    for w, row in enumerate([[1234567.5, 265432.75, -999.75], [2200.5, 900.25], [980.0]])
    for d, amount in enumerate(row)
]
AMOUNTS = np.array([[np.nan if cell is None else cell for cell in row[1:]] for row in WIDE[1:]])


def is_listing(table):
    dates, paid, closed, regions = zip(*LISTING[1:], strict=True)
    np.testing.assert_array_equal(table.numbers("paid"), np.array(paid, dtype=float))
    found = table.times("date").dt.normalize(), table.flags("closed"), table.text("région")
    return [tuple(column) for column in found] == [dates, closed, regions]


def is_triangle(table, **names):
    keys = dict.fromkeys(("origin", "development", "amount", "payment_date", "premium")) | names
    triangle = read_triangle(table, keys, None, None, None, True)[0]
    return np.array_equal(triangle.amounts, AMOUNTS, equal_nan=True) and triangle.origins == ["2021", "2022", "2023"]


SUBJECTS = {
    "listing": (LISTING, is_listing),
    "wide triangle": (WIDE, is_triangle),
    "payments": (PAYMENTS, lambda table: is_triangle(table, origin="accident", payment_date="settled", amount="paid")),
}
CLEAN = {
    "encoding": "utf-8",
    "delimiter": ",",
    "line_end": "\n",
    "marks": (".", ""),
    "currency": "{}",
    "negative": "-{}",
    "date": "%Y-%m-%d",
    "missing": "",
    "yes_no": ("true", "false"),
    "header": str,
    "layout": None,
}
FORMS = {
    "encoding": ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"],
    "delimiter": [";", "\t"],
    "line_end": ["\r\n", "\r"],
    "marks": [(",", ""), (",", "."), (",", " "), (",", "\xa0"), (".", ","), (".", "'")],
    "currency": ["${}", "{} €", "CHF {}"],
    "negative": ["({})", "{}-"],
    "date": ["%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%Y-%m-%dT09:30:00", "%d.%m.%Y 09:30", "{}", "{}.25"],
    "missing": ["NA", "n/a", "#N/A", "null", "-"],
    "yes_no": [("Yes", "No"), ("1", "0"), ("Y", "N"), ("ja", "nein")],
    "header": [str.upper, " {}  ".format],
    "layout": ["title", "empty rows", "empty columns", "totals"],
}


def laid_out(rows, layout):
    if layout == "totals":
        columns = list(zip(*rows[1:], strict=True))[1:]
        sums = [sum(c for c in cells if c) if isinstance(cells[0], float) else "" for cells in columns]
        return [*rows, ["Total", *sums]]
    return {
        "title": [["Claims at the year's end"], [], *rows],
        "empty rows": [[], *rows[:2], [], *rows[2:], []],
        "empty columns": [["", row[0], "", *row[1:], ""] for row in rows],
    }.get(layout, rows)


def as_text(rows, form):
    def spelt(cell):
        if isinstance(cell, float):
            digits = f"{abs(cell):,.2f}".translate({46: form["marks"][0], 44: form["marks"][1]})
            return (form["negative"] if cell < 0 else "{}").format(form["currency"].format(digits))
        if isinstance(cell, DAY):
            return cell.strftime(form["date"]).format((cell - DAY(1899, 12, 30)).days)
        return form["yes_no"][not cell] if isinstance(cell, bool) else form["missing"] if cell is None else cell

    text, rows = io.StringIO(), laid_out([list(map(form["header"], rows[0])), *rows[1:]], form["layout"])
    writer = csv.writer(text, delimiter=form["delimiter"], lineterminator=form["line_end"])
    writer.writerows([list(map(spelt, row)) for row in rows])
    return text.getvalue().encode(form["encoding"])


@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.parametrize("key", FORMS)
def test_each_form_of_text(load, subject, key):
    rows, is_right = SUBJECTS[subject]
    for value in FORMS[key]:
        assert is_right(load(as_text(rows, CLEAN | {key: value}))), value


@settings(max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    subject=st.sampled_from(list(SUBJECTS)),
    form=st.fixed_dictionaries({key: st.sampled_from([CLEAN[key], *values]) for key, values in FORMS.items()}),
)
def test_any_mix_of_forms(load, subject, form):
    rows, is_right = SUBJECTS[subject]
    assert is_right(load(as_text(rows, form)))


def xlsx(rows, path):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return path


def xls(rows, path):
    book = xlwt.Workbook()
    sheet, styles = book.add_sheet("data"), {True: xlwt.easyxf(num_format_str="DD/MM/YYYY"), False: xlwt.easyxf()}
    for number, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, styles[isinstance(cell, DAY)])
    book.save(path)
    return path


def ods(rows, path):
    def cell(value):
        kind, key = {float: ("float", "value"), DAY: ("date", "date-value"), bool: ("boolean", "boolean-value")}.get(
            type(value), ("string", "string-value")
        )
        text = f"{value:%Y-%m-%d}" if kind == "date" else str(value).lower() if kind == "boolean" else value or ""
        return f'<table:table-cell office:value-type="{kind}" office:{key}="{text}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row or ['']))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="data">{body}</table:table>')
    return path


@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_workbooks(subject, write, tmp_path):
    rows, is_right = SUBJECTS[subject]
    for layout in (None, *FORMS["layout"]):
        assert is_right(load_table(write(laid_out(rows, layout), tmp_path / "book"))), layout


def repacked(path, method):
    packed = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(packed, "w", method) as archive:
        for entry in source.namelist():
            archive.writestr(entry, source.read(entry))
    return packed.getvalue()


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_digit_that_fails_the_checksum_is_not_read(write, tmp_path):
    path = write([["Paid"], [1234.5], [20.0]], tmp_path / "book")
    path.write_bytes(repacked(path, zipfile.ZIP_STORED).replace(b"1234.5", b"9234.5"))
    with pytest.raises(ba.InputError, match="damaged"):
        ba.read_table(path)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_flipped_bit_is_refused_or_harmless(method, tmp_path):
    path, rng = xlsx([["Paid"], [1234.5], [20.0]], tmp_path / "book"), np.random.default_rng(0)
    whole = repacked(path, method)
    for place in [*rng.integers(4, len(whole), 200), *range(len(whole) - 22, len(whole))]:  # the last 22 are the index
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << rng.integers(8)]) + whole[place + 1 :])
        with contextlib.suppress(ba.InputError):
            assert ba.read_table(path).to_dict("list") == {"Paid": [1234.5, 20.0]}


@pytest.mark.parametrize("subject", SUBJECTS)
def test_frames_and_parquet(subject, tmp_path):
    rows, is_right = SUBJECTS[subject]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    frame.to_parquet(tmp_path / "table")
    for source in (frame, pl.DataFrame(rows[1:], schema=rows[0], orient="row"), tmp_path / "table"):
        assert is_right(load_table(source))


def test_an_ambiguous_triangle_stops(load):
    with pytest.raises(ba.InputError, match=r"ambiguous.*decimal"):
        is_triangle(load("origin;1;2\n2021;1.234;2.345\n2022;1.456;\n"))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    for read in (ba.read_table, ba.run):
        with pytest.raises(ba.InputError, match="past the limit"):
            read(tmp_path / "huge.csv")


def test_a_stray_far_cell_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["paid", 1])
        sheet.write("XFD1048576", 1)
    with pytest.raises(ba.InputError, match="column XFD and row 1,048,576"):
        ba.read_table(tmp_path / "far.xlsx")


def test_the_limits_on_unpacked_size_and_rows(monkeypatch, tmp_path, save):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 5_000)
    monkeypatch.setattr(limits, "MOST_ROWS", 3)
    pd.DataFrame({"x": range(4)}).to_parquet(tmp_path / "table")
    for path in (xlsx(LISTING, tmp_path / "book"), save(as_text(LISTING, CLEAN)), tmp_path / "table"):
        with pytest.raises(ba.InputError, match="past the limit"):
            ba.read_table(path)


@pytest.mark.parametrize(
    "line", ["simulation.paths = 1e12", "simulation.threads = 1e6", "dependence.draws = 1e9", "sweep.'cover.limit' = "]
)
def test_the_limits_on_work(line, tmp_path):
    kind = "model = 'joint'\nparts.a.column = 'a'\nparts.b.column = 'b'\n"
    (tmp_path / "m.toml").write_text(kind + line + str(list(range(1, 5_002))) * line.endswith(" "))
    with pytest.raises(ba.InputError, match=r"past the limit|at most 5,000"):
        ba.run(tmp_path / "m.toml")
