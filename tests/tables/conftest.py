import pytest
import xlsxwriter

from bayesact.tables import load_table


@pytest.fixture
def save(tmp_path):
    def save(content, name="claims.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def load(save):
    return lambda content, **options: load_table(save(content), **options)


@pytest.fixture
def column(load):
    """A semicolon file whose column x holds the given cells, from row 2."""

    def column(cells, header="x", **options):
        return load(f"id;{header}\n" + "".join(f"c{n};{cell}\n" for n, cell in enumerate(cells)), **options)

    return column


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        path = tmp_path / "claims.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
            for title, rows in sheets.items():
                sheet = book.add_worksheet(title)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path

    return workbook
