"""How large an input may be. Each limit is checked before the memory is spent."""

import io
import re
import zipfile
import zlib

from bayesact.errors import InputError
from bayesact.tables.messages import unreadable_workbook

MOST_BYTES = 4 * 10**9
MOST_MODEL_BYTES = 10**7
MOST_UNPACKED_BYTES = 2 * 10**9
MOST_ROWS = 50_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 200_000_000  # of a sheet, from its first cell to its last

_SPLIT = "Keep only the rows and columns that are needed."


def check_size(size: int, name: str, most: int) -> None:
    if size > most:
        raise InputError(f"{name} has {size / 1e6:,.0f} MB, past the limit of {most / 1e6:,.0f} MB. {_SPLIT}")


def check_shape(rows: int, columns: int, name: str) -> None:
    for count, most, what in ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns")):
        if count > most:
            raise InputError(f"{name} has {count:,} {what}, past the limit of {most:,}. {_SPLIT}")


def check_archive(content: bytes, name: str) -> None:
    """Of an xlsx or ods file. One that cannot be measured is refused."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(entry.file_size for entry in archive.infolist()), f"Unpacked, {name}", MOST_UNPACKED_BYTES)
            for entry in archive.infolist():
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise zipfile.BadZipFile("it is packed as no spreadsheet is")
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", entry.filename):
                    _check_extent(archive.read(entry), name)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(unreadable_workbook(name, error)) from None


def _check_extent(sheet: bytes, name: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away can take all the memory there is."""
    wide = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', sheet))
    if wide:
        last = max(wide, key=lambda letters: (len(letters), letters)).decode()
        columns = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(last)))
        rows = max(map(int, re.findall(rb' r="[A-Z]{1,3}(\d+)"[^>/]*>', sheet)))
        if rows * columns > MOST_CELLS:
            raise InputError(
                f"A sheet of {name} has cells as far as column {last} and row {rows:,}, past the limit of "
                f"{MOST_CELLS:,} cells in all. Delete any stray cells, or save the table as CSV."
            )
