"""Rows among the data that are not data: units, totals, repeated headers and notes at the foot."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.tables.cells import Cells, Mask, matches, spell
from bayesact.tables.dates import are_years
from bayesact.tables.files.grid import Shape, are_units, shape_of, usual_shape
from bayesact.tables.layout.summaries import (
    EXACT,
    LONGEST_FOOT,
    ROUNDED,
    STATISTIC,
    TOTAL,
    Amounts,
    marked_foot,
    subtotals,
    unmarked_foot,
)
from bayesact.tables.numbers import Numbers

_BARE_TOTAL = rf"(?i:[*= -]*(?:{TOTAL})[*:.= -]*)"
_TOTAL_IN_PHRASE = rf"(?i:(?:.* )?(?:{TOTAL})(?:[ :.(].*)?)"
_STATISTIC = rf"(?i:(?:{STATISTIC})[.:]?)"
_LABEL = f"{_TOTAL_IN_PHRASE}|{_BARE_TOTAL}|{_STATISTIC}"
_RULE = "`=_~*-"  # A line drawn under the table, or the fence around pasted text.
_IDENTIFIER = re.compile(r"(?i:(?<![a-z])(?:id|no|nr|number|ref|quarter|month|period)\.?$)|[a-z](?:ID|Id|No)$")
_HEAD, _LONGEST_WITH_RUNS = 30, 50_000


def find_extra_rows(body: pd.DataFrame, numbers: Sequence[Numbers], *, from_sheet: bool) -> dict[str, Mask]:
    """The rows to leave out, by reason. Frames have no headers, units or notes among their rows."""
    rows = _Rows(body, numbers)
    headers = rows.repeated_headers() if from_sheet else rows.none()
    units = rows.units() & ~headers if from_sheet else rows.none()
    notes = rows.notes() & ~headers if from_sheet else rows.none()
    data = ~(headers | units | notes)
    totals = rows.labelled_totals(data)
    totals |= rows.subtotals(data & ~totals)
    totals |= rows.foot(data, totals)
    found = {
        "units row": units,
        "repeated header": headers,
        "totals row": totals,
        "note below the table": notes,
    }
    return {reason: mask for reason, mask in found.items() if mask.any()}


class _Rows:
    def __init__(self, body: pd.DataFrame, numbers: Sequence[Numbers]) -> None:
        self.body, self.numbers, self.columns = body, numbers, [one.cells for one in numbers]
        self.shapes = [usual_shape(column.raw) for column in self.columns]

    def none(self) -> Mask:
        return np.zeros(len(self.body), dtype=bool)

    def _row_shapes(self, row: int) -> list[Shape]:
        return [shape_of(column.raw.iloc[row]) for column in self.columns]

    def repeated_headers(self) -> Mask:
        found = ~self.none()
        for column in self.columns:
            if str(column.raw.name).startswith("column ") or not found.any():
                continue
            found &= (column.as_text() == str(column.raw.name)).to_numpy()
        return found if not found.all() and {"number", "date"} & set(self.shapes) else self.none()

    def units(self) -> Mask:
        found = self.none()
        if len(found) > 1 and {"number", "date"} & set(self.shapes):
            texts = [spell(column.raw.iloc[0]) for column in self.columns]
            found[0] = are_units(texts) and texts != ["-"]  # Alone in a column, a dash is a missing value.
        return found

    def notes(self) -> Mask:
        """Rows at the foot with a single piece of text, set apart or in a column of values."""
        found = self.none()
        numbers = self.body.index
        for row in range(len(self.body) - 1, max(len(self.body) - LONGEST_FOOT, 0), -1):
            shapes = self._row_shapes(row)
            if shapes.count("label") != 1 or shapes.count("empty") != len(shapes) - 1:
                break
            position = shapes.index("label")
            out_of_place = self.shapes[position] in ("number", "date")
            apart = numbers[row] > numbers[row - 1] + 1 or self._labels[0][row - 1]
            text = spell(self.body.iloc[row, position])
            if len(shapes) > 1:
                is_note = apart or (out_of_place and position == 0)
            else:  # In a file of one column, a single word is more likely a bad value.
                is_note = apart and out_of_place and " " in text
            if is_note or not text.strip(_RULE):
                found[row:] = True
        return found

    @cached_property
    def _labels(self) -> tuple[Mask, Mask, Mask]:
        """Rows with a word for total: anywhere, in a column of values, and alone for once in its column."""
        anywhere, misplaced, unique = self.none(), self.none(), self.none()
        for column, shape in zip(self.columns, self.shapes, strict=True):
            if column.all_stored or (column.characters is not None and column.characters <= set("+-.,/: '()")):
                continue
            labelled = column.matching(_LABEL) if column.is_bare else matches(column.written, _LABEL)
            anywhere |= labelled
            if shape in ("number", "date"):
                misplaced |= labelled
            elif labelled.any():
                words = column.written[labelled]
                unique[labelled] |= matches(words, _BARE_TOTAL) & ~words.duplicated(keep=False).to_numpy()
        return anywhere, misplaced, unique

    def _positions(self, shape: Shape) -> list[int]:
        return [position for position, usual in enumerate(self.shapes) if usual == shape]

    def labelled_totals(self, data: Mask) -> Mask:
        """A label is not enough, because "Total" and "Total loss" are also kinds of claim."""
        anywhere, misplaced, unique = (labels & data for labels in self._labels)
        if not anywhere.any() or anywhere.sum() == data.sum():
            return self.none()
        terms = data & ~anywhere
        undated = ~self.none()
        for position in self._positions("date"):
            undated[anywhere] &= [shape_of(cell) != "date" for cell in self.columns[position].raw[anywhere]]
        found = self._sums(anywhere, terms, undated)
        # A label where a date or a year belongs leads its row. One among the amounts is a bad value.
        for row in np.flatnonzero(misplaced & undated & ~found).tolist():
            found[row] = "number" in self._row_shapes(row) and self._leads_with_total(row)
        # At the foot, a bare label found nowhere else in its column needs no sum, if it is the only text.
        last_term = np.flatnonzero(terms)[-1]
        for row in np.flatnonzero(anywhere & undated)[-LONGEST_FOOT:]:
            if row > last_term and self._row_shapes(row).count("label") == 1:
                found[row] |= unique[row] or found[last_term:row].any()
        return found

    def _leads_with_total(self, row: int) -> bool:
        """Whether the row's label stands in a column of dates, or before all else."""
        texts = [spell(column.raw.iloc[row]) for column in self.columns]
        first = next(position for position, text in enumerate(texts) if text)
        return any(re.fullmatch(_LABEL, texts[position]) for position in [first, *self._positions("date")])

    def _sums(self, labelled: Mask, terms: Mask, undated: Mask) -> Mask:
        """The labelled rows that add up all the others, or their own group."""
        rows = np.flatnonzero(labelled)
        sizes = np.diff(np.cumsum(terms)[rows], prepend=0)
        grand, groups = np.zeros((2, len(rows)), dtype=bool)
        for position in self._positions("number"):
            for values in self.numbers[position].readings:
                running = np.cumsum(np.where(terms & np.isfinite(values), values, 0))
                tolerance = np.where(undated[rows], ROUNDED, EXACT)
                if np.count_nonzero(np.nan_to_num(values[terms])) > 1:
                    grand |= _equal(values[rows], running[-1], tolerance)
                groups |= _equal(values[rows], np.diff(running[rows], prepend=0), tolerance)
        # Among many total losses, one will equal its neighbours by chance. Subtotals do so as a rule.
        groups &= undated[rows]
        regular = 2 * (groups | grand).sum() > len(rows) and (groups & (sizes > 1)).any()
        found = self.none()
        found[rows] = (groups & regular) | (grand & (undated[rows] | (terms.sum() >= 10)))
        return found

    @cached_property
    def _keys(self) -> dict[int, Mask]:
        """The columns that say which row it is, and the rows that fill each. Other gaps may be a triangle's."""
        found = {}
        for position, (column, shape) in enumerate(zip(self.columns, self.shapes, strict=True)):
            header = str(column.raw.name)
            if shape == "number" and (position > 0 or len(self.columns) == 1):
                head = Numbers(Cells(column.raw.iloc[:_HEAD], "")).values
                yearly = are_years(head).mean() > 0.7 and not re.search(r"\d", header)
                if not yearly and not _IDENTIFIER.search(header):
                    continue
            filled = column.has_text if shape == "label" else column.filled
            if shape != "empty" and filled[: min(max(2, len(filled) // 2), 1_000)].mean() > 0.45:
                found[position] = filled
        return found

    def _is_marked(self, row: int) -> bool:
        """Whether the row lacks the date or the key of the others."""
        shapes = self._row_shapes(row)
        if "date" in shapes or "date" in self.shapes:
            return "date" not in shapes
        head = slice(min(max(2, len(self.body) // 2), 1_000))
        leading = range(shapes.index("number") if "number" in shapes else 0)
        for position in {*self._keys, *leading}:
            lacking = shapes[position] == "empty" or (shapes[position], self.shapes[position]) == ("label", "number")
            if lacking and self._keys.get(position, self.columns[position].filled)[head].mean() > 0.8:
                return True
        return any(re.fullmatch(_STATISTIC, spell(column.raw.iloc[row])) for column in self.columns)

    def _amounts(self, data: Mask, terms: Mask) -> list[list[Amounts]]:
        rows = slice(None) if data.all() else data
        return [
            [Amounts(values[rows], terms[rows]) for values in self.numbers[position].readings]
            for position in self._positions("number")
        ]

    def subtotals(self, data: Mask) -> Mask:
        """Unlabelled ones, below or above their groups: with a key left empty, or ending each run of one key."""
        rows, found = np.flatnonzero(data), self.none()
        gaps = [(np.flatnonzero(~filled[data]), True) for filled in self._keys.values()]
        gaps = [(marked, keyless) for marked, keyless in [*gaps, (self._run_ends(data), False)] if len(marked)]
        for one in chain.from_iterable(self._amounts(data, data) if gaps else ()):
            turned = Amounts(one.values[::-1], one.terms)
            for marked, keyless in gaps:
                below = rows[subtotals(one, marked, keyless=keyless)]
                above = rows[::-1][subtotals(turned, len(rows) - 1 - marked[::-1], keyless=True) if keyless else []]
                found[max(below, above, key=len)] = True
        return found

    def _run_ends(self, data: Mask) -> NDArray[np.intp]:
        """The rows that have all the keys of the one before, unlike the next."""
        same = np.full(data.sum(), bool(self._keys) and len(data) <= _LONGEST_WITH_RUNS)
        same[:1] = False
        for position in self._keys:
            if same.any():
                keys = self.columns[position].raw[data]
                same &= keys.eq(keys.shift()).to_numpy(dtype=bool, na_value=False)
        return np.flatnonzero(same & ~np.append(same[1:], False))

    def foot(self, data: Mask, totals: Mask) -> Mask:
        """The unlabelled sums, averages and the like that end the table. `totals` are those found so far."""
        rows, found = np.flatnonzero(data), self.none()
        if (data & ~totals).sum() < 3:
            return found
        first = len(rows)
        while first > max(len(rows) - LONGEST_FOOT, 2) and (
            totals[rows[first - 1]] or self._is_marked(rows[first - 1])
        ):
            first -= 1
        if not totals[rows[first:]].all():
            found[rows[marked_foot(self._amounts(data, ~totals), first, len(rows))]] = True
        terms = data & ~totals & ~found
        if not found.any():
            rows = np.flatnonzero(terms)
            has_keys = bool({"date", "label"} & set(self._row_shapes(rows[-1])))
            found[rows[unmarked_foot(self._amounts(terms, terms), len(rows), has_keys)]] = True
        return found


def _equal(stated: NDArray[np.float64], sums: NDArray[np.float64], tolerance: NDArray[np.float64]) -> Mask:
    return (np.abs(stated - sums) <= tolerance * np.abs(sums)) & (sums != 0)
