"""Comma-, semicolon-, tab- and bar-separated text to a grid."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import batched, islice, zip_longest

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.tables.files.grid import Grid, are_units, is_value, shape_of
from bayesact.tables.files.limits import check_shape
from bayesact.tables.files.text import as_utf8
from bayesact.tables.messages import SET_DECIMAL, quote

# In order of preference: the comma is last because it also occurs inside numbers and prose.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "vertical bar", ",": "comma"}
_NO_DELIMITER = "\0"
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_LINES = 100
_BATCH = 20_000


def read_delimited(content: bytes, name: str, decimal: str | None) -> Grid:
    content, encoding = as_utf8(content, name)
    text = content[: 10 * _SAMPLE_CHARACTERS].decode(errors="ignore")
    if re.match(r"\s*(<[?!a-zA-Z][^\n]*>|\{\s*[\"\\]|\[\s*[{\[]|%PDF)", text):
        raise InputError(f"{name} holds HTML, XML, JSON or PDF, not delimited text. Save the table as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, flags=re.IGNORECASE):
        delimiter, text, content = declared[1], text[declared.end() :], content[len(declared[0].encode()) :]
    else:
        lines = islice(filter(str.strip, text[:_SAMPLE_CHARACTERS].split("\n")), _SAMPLE_LINES)
        delimiter = _find_delimiter(list(lines), name, decimal)
    rows = _count_lines(content)
    check_shape(rows - 1, text.partition("\n")[0].count(delimiter) + 1, name)
    described = "none (one column)" if delimiter == _NO_DELIMITER else _DELIMITERS.get(delimiter, delimiter)
    reading = {"format": "delimited text", "encoding": encoding, "delimiter": described}
    cells, field_counts = _split_regular(content, delimiter, rows), None
    if cells is None:
        cells, field_counts = _split_irregular(content.decode(), delimiter, name)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return Grid(cells, reading, field_counts)


def _count_lines(content: bytes) -> int:
    codes = np.frombuffer(content, np.uint8)
    ends = sum(np.count_nonzero(codes[start : start + 2**18] == 10) for start in range(0, len(codes), 2**18))
    return int(ends) + (not content.endswith(b"\n"))


def _fields(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _find_delimiter(lines: list[str], name: str, decimal: str | None) -> str:
    def merit(delimiter: str) -> tuple[int, int]:
        # The right delimiter leaves the most text in whole numbers and dates; a wrong one cuts through them.
        split = [fields for line in lines if len(fields := _fields(line, delimiter)) > 1]
        return sum(len(field.strip()) for fields in split for field in fields if is_value(field)), len(split)

    if _is_one_column(lines, name, decimal):
        return _NO_DELIMITER
    best = max(_DELIMITERS, key=merit)
    return best if merit(best)[1] else _NO_DELIMITER


def _is_one_column(lines: list[str], name: str, decimal: str | None) -> bool:
    """Whether whole lines are values, such as 12,5, under a header that has no delimiter."""
    shapes = [shape_of(_fields(line, _NO_DELIMITER)[0]) for line in lines]
    first = next((row for row, shape in enumerate(shapes) if shape in ("number", "date")), 0)
    if first == 0 or 2 * shapes[first:].count("label") > len(shapes) - first:
        return False
    header = next((lines[row] for row in reversed(range(first)) if shapes[row] == "label"), "")
    splitting = [delimiter for delimiter in _DELIMITERS if len(_fields(header, delimiter)) > 1]
    if splitting == [","] and decimal is None and ", " in header and "label" not in shapes[first:]:
        # "Paid, EUR" over 12,5 and 13 is either one column or two.
        bare = any("," not in line for line in lines[first:])
        if bare or are_units(_fields(header, ",")[1:]):
            raise InputError(
                f"{name} is ambiguous: {quote(header)} over {quote(lines[first])} may be one column with "
                f"decimal commas, or two columns. {SET_DECIMAL}"
            )
    return bool(header) and splitting in ([], [decimal])


def _split_regular(content: bytes, delimiter: str, rows: int) -> pd.DataFrame | None:
    """The fast way, for files with one record a line and the same number of fields in each."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    first_line = content[:_SAMPLE_CHARACTERS].decode(errors="ignore").partition("\n")[0]
    last_line = content[-_SAMPLE_CHARACTERS:].decode(errors="ignore").rstrip("\n").rpartition("\n")[2]
    if not first_line or not delimiter.isascii() or last_line.count('"') % 2 or (b'"' in content and b' "' in content):
        return None
    names = [str(position) for position in range(len(_fields(first_line, delimiter)))]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(content),
            arrow_csv.ReadOptions(column_names=names, block_size=2**21),
            arrow_csv.ParseOptions(
                delimiter="\x1f" if delimiter == _NO_DELIMITER else delimiter, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != rows:
        return None
    return table.to_pandas().set_axis(range(len(names)), axis="columns")


def _split_irregular(text: str, delimiter: str, name: str) -> tuple[pd.DataFrame, np.ndarray]:
    frames, field_counts = [], []
    for records in batched(_records(text, delimiter, name), _BATCH):
        field_counts += [len(record) for record in records]
        columns = dict(enumerate(zip_longest(*records, fillvalue="")))
        frames.append(pd.DataFrame(columns, index=range(len(records)), dtype="str"))
    cells = pd.concat(frames).fillna("") if frames else pd.DataFrame()
    return cells, np.array(field_counts, dtype=np.int64)


def _records(text: str, delimiter: str, name: str) -> Iterator[list[str]]:
    lines = io.StringIO(text if text.endswith("\n") else f"{text}\n").readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for record in reader:
            # A stray quote is harmless within a line, but one left open swallows the rows after it.
            if reader.line_num > start + 1 or (record and record[-1].endswith("\n")):
                spanned = lines[start : reader.line_num]
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
                if len(record) > 1 and all(len(line.split(delimiter)) == len(record) for line in spanned):
                    raise csv.Error
            start = reader.line_num
            yield record
    except csv.Error:
        raise InputError(
            f"{name}, line {start + 1}: a quotation mark opens a field that does not end properly, so the "
            "rows after it cannot be told apart. Close the quotation or remove the mark."
        ) from None
