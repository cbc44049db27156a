"""One sheet of an Excel or OpenDocument workbook to a grid."""

import io
from typing import TYPE_CHECKING

import pandas as pd

from bayesact.errors import InputError, suggest
from bayesact.tables.files.grid import Grid
from bayesact.tables.files.limits import check_archive
from bayesact.tables.messages import SET_SHEET, unreadable_workbook

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(content: bytes, name: str, sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    if content.startswith(_ZIP):
        check_archive(content, name)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            chosen = _only_sheet(workbook, name) if sheet is None else _named_sheet(workbook, name, sheet)
            # Keeping the empty area keeps the row numbers that the spreadsheet shows.
            rows = chosen.to_python(skip_empty_area=False)
    except PasswordError:
        raise InputError(f"{name} is protected by a password. Save a copy without one.") from None
    except CalamineError as error:
        raise InputError(unreadable_workbook(name, error)) from None
    if not rows:
        raise InputError(f"Sheet '{chosen.name}' of {name} is empty. {SET_SHEET}")
    cells = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)
    return Grid(cells, {"format": _format(content), "sheet": chosen.name})


def _format(content: bytes) -> str:
    if content.startswith(_OLD_EXCEL):
        return "xls"
    return "ods" if b"opendocument" in content[:200] else "xlsx"


def _named_sheet(workbook: "CalamineWorkbook", name: str, sheet: str) -> "CalamineSheet":
    titles = workbook.sheet_names
    alike = [title for title in titles if title.strip().casefold() == sheet.strip().casefold()]
    if not alike:
        raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, titles)}")
    return workbook.get_sheet_by_name(sheet if sheet in alike else alike[0])


def _only_sheet(workbook: "CalamineWorkbook", name: str) -> "CalamineSheet":
    from python_calamine import SheetTypeEnum

    titles = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    filled = [sheet for sheet in map(workbook.get_sheet_by_name, titles) if sheet.start is not None]
    if not filled:
        raise InputError(f"{name} is empty: none of its sheets holds anything. Export the data again.")
    if len(filled) > 1:
        listed = ", ".join(f"'{sheet.name}'" for sheet in filled)
        raise InputError(f"{name} has several sheets with data: {listed}. {SET_SHEET}")
    return filled[0]
