"""Rows among the data that are not data: units, totals, repeated headers and notes at the foot."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.tables.cells import Mask, matches, spell
from bayesact.tables.grid import Shape, are_units, shape_of, usual_shape
from bayesact.tables.numbers import MARK_NAMES, Numbers

_TOTAL = (
    "(?:(?:grand|sub)[ -]?)?totals?|sum|sums|summe|zwischensumme|gesamt|gesamtsumme|gesamtergebnis|insgesamt|"
    "totaal|totale|totalt|totaux|total général|somme|suma|summa|soma|i ?alt|razem|celkem|yhteensä|"
    "итого|всего|合计|合計|总计"
)
_BARE_TOTAL = rf"(?i:[*= -]*(?:{_TOTAL})[*:.= -]*)"
_TOTAL_IN_PHRASE = rf"(?i:(?:.* )?(?:{_TOTAL})(?:[ :.(].*)?)"
_STATISTIC = r"(?i:(?:average|mean|count|min|max|minimum|maximum|median|mittelwert|anzahl|moyenne):?)"
_LABEL = f"{_TOTAL_IN_PHRASE}|{_BARE_TOTAL}|{_STATISTIC}"
_RULE = "`=_~*-"  # A line drawn under the table, or the fence around pasted text.
_LONGEST_FOOT = 20
# Printed totals are rounded. Where nothing else marks the row, only a near-exact sum will do.
_ROUNDED, _EXACT = 1e-3, 1e-6


def find_extra_rows(body: pd.DataFrame, numbers: Sequence[Numbers], *, from_sheet: bool) -> dict[str, Mask]:
    """The rows to leave out, by reason. Frames have no headers, units or notes among their rows."""
    rows = _Rows(body, numbers)
    headers = rows.repeated_headers() if from_sheet else rows.none()
    units = rows.units() & ~headers if from_sheet else rows.none()
    notes = rows.notes() & ~headers if from_sheet else rows.none()
    data = ~(headers | units | notes)
    totals = rows.labelled_totals(data)
    totals |= rows.unlabelled_total(data & ~totals)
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
        for row in range(len(self.body) - 1, max(len(self.body) - _LONGEST_FOOT, 0), -1):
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

    def _readings(self, position: int) -> list[NDArray[np.float64]]:
        """A column's values under each decimal mark that it might have."""
        numbers = self.numbers[position]
        return [numbers.values_with(mark) for mark in numbers.proven_marks or MARK_NAMES]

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
        for row in np.flatnonzero(anywhere & undated)[-_LONGEST_FOOT:]:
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
            for values in self._readings(position):
                running = np.cumsum(np.where(terms & np.isfinite(values), values, 0))
                tolerance = np.where(undated[rows], _ROUNDED, _EXACT)
                if np.count_nonzero(np.nan_to_num(values[terms])) > 1:
                    grand |= _equal(values[rows], running[-1], tolerance)
                groups |= _equal(values[rows], np.diff(running[rows], prepend=0), tolerance)
        # Among many total losses, one will equal its neighbours by chance. Subtotals do so as a rule.
        groups &= undated[rows]
        regular = 2 * (groups | grand).sum() > len(rows) and (groups & (sizes > 1)).any()
        found = self.none()
        found[rows] = (groups & regular) | (grand & (undated[rows] | (terms.sum() >= 10)))
        return found

    def unlabelled_total(self, data: Mask) -> Mask:
        """The last row, if it adds up the others and that cannot well be chance."""
        found = self.none()
        if data.sum() < 3:
            return found
        last = np.flatnonzero(data)[-1]
        terms = data.copy()
        terms[last] = False
        shapes = self._row_shapes(last)
        amounts = [position for position in self._positions("number") if shapes[position] == "number"]
        if not amounts:
            return found
        # A total lacks the date or leading key of other rows. Gaps further right may be a triangle's.
        marked = "date" not in shapes and (
            "date" in self.shapes
            or any(
                shapes[position] == "empty" and self.columns[position].filled[terms].mean() > 0.8
                for position in range(amounts[0])
            )
        )
        summed = []
        for position in amounts:
            summed.append(self._terms_summed(position, terms, last, _ROUNDED if marked else _EXACT))
            if summed[-1] is None and not marked:
                return found
        counts = [count for count in summed if count is not None]
        needed = 2 if marked else 10 if {"date", "label"} & set(shapes) else 5
        found[last] = 2 * len(counts) >= len(amounts) and sum(n for n in counts if n > 1) >= needed
        return found

    def _terms_summed(self, position: int, terms: Mask, last: int, tolerance: float) -> int | None:
        """How many non-zero values the last cell is the sum of; None if it is not their sum."""
        for values in self._readings(position):
            added = values[terms & np.isfinite(values)]
            if abs(values[last] - added.sum()) <= tolerance * abs(added.sum()):
                return int(np.count_nonzero(added))
        return None


def _equal(stated: NDArray[np.float64], sums: NDArray[np.float64], tolerance: NDArray[np.float64]) -> Mask:
    return (np.abs(stated - sums) <= tolerance * np.abs(sums)) & (sums != 0)
