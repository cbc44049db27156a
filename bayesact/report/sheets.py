"""A result's tables as results.xlsx and as CSV. Numbers are numbers, and text is never a formula or a link."""

import datetime
import io
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from bayesact.analysis.analysis import Analysis
from bayesact.analysis.entries import EstimateEntry, PlainEntry
from bayesact.measures.catalogue import MEASURES
from bayesact.measures.core.estimate import FIGURES, NOT_TO_BE_USED
from bayesact.measures.core.plain_gap import plain_columns
from bayesact.numerics.types import JsonTable

if TYPE_CHECKING:
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

MOST_ROWS = 20_000  # of a sheet; a longer table is only in its CSV file
_SETTINGS = ("title", "usable", "money", "model", "version", "seed", "interval", "simulation", "data")
_SCORES = ("family", "weight", "elpd_difference", "difference_se")

type Rows = list[Mapping[str, object]]


def as_csv(table: pd.DataFrame) -> str:
    """A spreadsheet would run text that starts like a formula, so an apostrophe goes before it."""

    def inert(values: pd.Series) -> pd.Series:
        if values.dtype.kind in "iufbM":
            return values
        codes, cells = pd.factorize(values)
        safe = [f"'{one}" if isinstance(one, str) and one.lstrip().startswith(tuple("=+-@")) else one for one in cells]
        return pd.Series(np.array([*safe, None], dtype=object)[codes], values.index)

    found = pd.concat([inert(column) for _, column in table.items()], axis="columns")
    header = list(inert(pd.Series(table.columns)))
    return found.to_csv(header=header, index=False, float_format="%.12g", lineterminator="\n")


def _flat(entry: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    found: dict[str, object] = {}
    for key, value in entry.items():
        found |= _flat(value, f"{prefix}{key} ") if isinstance(value, Mapping) else {prefix + key: value}
    return found


def _figures(estimate: EstimateEntry) -> dict[str, object]:
    """A word stands for what has no number, since an empty cell would count as 0."""
    found, word = _flat(estimate), MEASURES[estimate["measure"]].no_value
    return found | {key: word for key in FIGURES if found[key] is None and key != "mc_error"}


def _plain(entries: list[PlainEntry]) -> JsonTable:
    return plain_columns(cast(list[JsonTable], entries))


def _sheets(analysis: Analysis) -> dict[str, Rows | pd.DataFrame]:
    results, fits, assumed = analysis.results, analysis.results["fits"], analysis.results.get("assumed_limit")
    settings = _flat({key: results.get(key) for key in _SETTINGS})
    lists = {key: rows for key in (*analysis.model.sheets, "reinsurance") if isinstance(rows := results.get(key), list)}
    found: dict[str, Rows | pd.DataFrame] = {
        "Answers": [
            {"estimate": name, **_figures(one), **_plain([] if index else results["plain"])}
            for index, (name, one) in enumerate(results["estimates"].items())
        ],
        "Warnings": [{"warning": text} for text in analysis.warnings],
        "Plain figures": [{**one, "reasons": " ".join(one["reasons"])} for one in results["plain"]],
        "Assumed limit": [
            {"limit": case["limit"], "estimate": name, **one}
            for case in ((assumed["smaller"], assumed["larger"]) if assumed else ())
            for name, one in case["estimates"].items()
        ],
        **{name.replace("_", " ").capitalize(): table for name, table in analysis.tables.items()},
        **{key.capitalize(): list(map(_flat, rows)) for key, rows in lists.items()},
        "Sweep": [
            {**row["values"], "estimate": name, **_figures(one), **_plain(row["plain"])}
            for row in results.get("sweep", {}).get("rows", ())
            for name, one in row["estimates"].items()
        ],
        "Parameters": [
            {"fit": name, "family": fit["family"], "parameter": key, **one, "prior": fit.get("priors", {}).get(key)}
            for name, fit in fits.items()
            for key, one in fit["parameters"].items()
            if isinstance(one, dict)
        ],
        "Families": [
            {"fit": name}
            | {key: row.get(key) for key in _SCORES}
            | {k: e["value"] for k, e in row["estimates"].items()}
            for name, fit in fits.items()
            for row in fit.get("comparison", ())
        ],
        "Settings": [{"setting": key, "value": value} for key, value in settings.items()],
    }
    for name, rows in found.items() if analysis.failed_fits else ():
        # The tables have their marks already, as has each answer and each case of a sweep.
        if isinstance(rows, list) and name not in ("Answers", "Sweep", "Warnings", "Settings"):
            found[name] = [{**row, "status": NOT_TO_BE_USED} for row in rows]
    return {name: rows for name, rows in found.items() if len(rows)}


def as_workbook(analysis: Analysis) -> bytes:
    import xlsxwriter

    buffer = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd", "remove_timezone": True}
    with xlsxwriter.Workbook(buffer, options) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same input gives the same file
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, rows in _sheets(analysis).items():
            sheet = book.add_worksheet(name)
            frame = pd.DataFrame(rows, dtype=object) if isinstance(rows, list) else rows
            if len(frame) > MOST_ROWS and isinstance(rows, pd.DataFrame):
                frame = pd.DataFrame({"note": [f"These {len(frame):,} rows are in the CSV file of this name."]})
            for column, (header, values) in enumerate(frame.items()):
                _write(sheet, 0, column, str(header), bold)
                cells = values.tolist()
                for row, value in enumerate(cells, start=1):
                    _write(sheet, row, column, value)
                widths = (len(cell) for cell in (str(header), *cells[:200]) if isinstance(cell, str))
                sheet.set_column(column, column, min(max(12, *widths) + 2, 100))
            sheet.freeze_panes(1, 0)
    return buffer.getvalue()


def _write(sheet: "Worksheet", row: int, column: int, value: object, style: "Format | None" = None) -> None:
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, datetime.datetime):
        sheet.write_datetime(row, column, value)
    else:
        text = "infinite" if isinstance(value, float) else str(value)
        # The library copies text in <r> tags into the file as markup.
        sheet.write_string(row, column, text + " " * text.startswith("<r>"), style)
