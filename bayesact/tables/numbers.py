"""Numbers in any locale's spelling, with one decimal mark for a whole column."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.errors import InputError
from bayesact.tables.cells import Cells, Mask, byte_at, matches, to_floats
from bayesact.tables.messages import SET_DECIMAL

MARK_NAMES = {".": "point", ",": "comma"}
CURRENCY = (
    r"(?:(?:US|AU|A|CA|C|NZ|HK|S|R)?\$|[€£¥₹₩₽₺₪฿￥]|zł|Kč|Ft|[Dd]?[Kk]r\.?|S?Fr\.?|Rs\.?|Rp|"
    "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|DKK|SEK|NOK|ISK|PLN|CZK|HUF|RON|TRY|RUB|CAD|AUD|NZD|HKD|SGD|ZAR|BRL|"
    "MXN|KRW|IDR|MYR|THB|AED|SAR|ILS)"
)
_UNIT = rf"(?:{CURRENCY}|%)"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_INFINITE = r"(?i:[+-]?(?:inf|infinity|∞))"


def _plain(mark: str) -> str:
    return rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"


def _any_spelling(mark: str) -> str:
    separators = " '" + ("," if mark == "." else ".")
    groups = [rf"[1-9][0-9]{{0,2}}(?:[{separator}][0-9]{{3}})+" for separator in separators]
    if mark == ".":
        groups.append(r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")  # Lakhs and crores.
    whole = "|".join([*groups, "[0-9]+"])
    digits = rf"(?:(?:{whole})(?:[{mark}](?:[0-9]*|--?))?|[{mark}][0-9]+){_EXPONENT}"
    amount = rf"(?:{CURRENCY} *{digits}|{digits}(?: *{_UNIT})?)"
    return "|".join(
        [
            rf"(?:[+-] ?)?{amount}",
            rf"{amount} ?-",
            rf"\( *{amount} *\)",
            rf"{CURRENCY} *(?:[+-] ?{digits}|\( *{digits} *\))",
            rf"(?:{digits}-|\( *{digits} *\)) *{_UNIT}",
            rf"{CURRENCY} *-|- *{CURRENCY}",  # Zero, in a spreadsheet's accounting format.
        ]
    )


_SPELLINGS = {mark: _any_spelling(mark) for mark in MARK_NAMES}
_ANY_NUMBER = re.compile("|".join([*_SPELLINGS.values(), _INFINITE]))


def looks_like_number(text: str) -> bool:
    return _ANY_NUMBER.fullmatch(text) is not None


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column read as numbers."""

    cells: Cells
    decimal: str | None = None
    # The mark that the source implies for values such as 1.234, given the separator that they hold.
    implied_mark: Callable[[str], str | None] = lambda separator: None

    @cached_property
    def _fits(self) -> dict[str, Mask]:
        """The text cells that are numbers under each decimal mark."""
        if not self.cells.has_text.any():
            return dict.fromkeys(MARK_NAMES, self.cells.has_text)
        if self.bare is None:
            return {mark: self.cells.matching(spelling) for mark, spelling in _SPELLINGS.items()}
        own, text = self.bare[0], self.cells.text
        other, fits = "," if own == "." else ".", self.cells.has_text.copy()
        if own in (self.cells.characters or ()):
            fits &= self.bare[1] == np.floor(self.bare[1])
            fits[fits] = ~text[fits].str.contains(own, regex=False).to_numpy(dtype=bool)
            thousands = byte_at(text, -4) == ord(own)
            fits[thousands] = matches(text[thousands], _SPELLINGS[other])
        return {own: self.cells.has_text, other: fits}

    @cached_property
    def bare(self) -> tuple[str, NDArray[np.float64]] | None:
        """The mark and the values of a long column with nothing but digits, minus signs and that mark."""
        found = self.cells.characters
        if found is None or not any(found <= {"-", mark} for mark in MARK_NAMES):
            return None
        mark, text, filled = "," if "," in found else ".", self.cells.text, self.cells.has_text
        try:
            to_floats(text.iloc[:100][filled[:100]], mark)  # a column of dates fails here, and quickly
            return mark, to_floats(text, mark)
        except ValueError:
            return None

    def _holding(self, separator: str) -> Mask:
        """The cells that are numbers under both marks, but not the same number."""
        both = self._fits["."] & self._fits[","]
        if self.bare and separator not in (self.cells.characters or ()):
            return np.zeros_like(both)
        if both.any():
            both &= self.cells.text.str.contains(separator, regex=False).to_numpy(dtype=bool)
        return both

    @cached_property
    def _two_ways(self) -> Mask:
        return self._holding(".") | self._holding(",")

    @cached_property
    def _only(self) -> dict[str, Mask]:
        return {".": self._fits["."] & ~self._fits[","], ",": self._fits[","] & ~self._fits["."]}

    @property
    def proven_marks(self) -> set[str]:
        return {mark for mark, rows in self._only.items() if rows.any()}

    @cached_property
    def mark(self) -> str | None:
        """The column's decimal mark; None where no value needs one, or where it cannot be decided."""
        if not self.proven_marks and not self._two_ways.any():
            return None
        if self.decimal:
            return self.decimal
        if self.proven_marks:
            return next(iter(self.proven_marks)) if len(self.proven_marks) == 1 else None
        separators = [separator for separator in MARK_NAMES if self._holding(separator).any()]
        return self.implied_mark(separators[0]) if len(separators) == 1 else None

    @cached_property
    def recognised(self) -> Mask:
        """The cells that are numbers in some spelling."""
        return self._fits["."] | self._fits[","] | ~np.isnan(self.cells.stored_numbers)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """Unchecked values: NaN for all that cannot be read."""
        return self.values_with(self.mark or ".")

    @cached_property
    def readings(self) -> list[NDArray[np.float64]]:
        """The values under each decimal mark that the column might have."""
        marks = sorted(self.proven_marks) or (list(MARK_NAMES) if self._two_ways.any() else ["."])
        return [self.values if mark == (self.mark or ".") else self.values_with(mark) for mark in marks]

    def values_with(self, mark: str) -> NDArray[np.float64]:
        if self.bare and (mark == self.bare[0] or self.bare[0] not in (self.cells.characters or ())):
            return self.bare[1]
        values = self.cells.stored_numbers.copy()
        rows = self._fits[mark]
        if rows.any():
            values[rows] = _convert(self.cells.text if rows.all() else self.cells.text[rows], mark)
        return values

    def checked(self, used: Mask) -> NDArray[np.float64]:
        """The values of the rows in `used`. All rows decide the mark, but only these must be sound."""
        cells = self.cells
        cells.refuse(used & ~np.isnat(cells.stored_dates), "a date, not a number", "Use a column of numbers.")
        infinite = np.isinf(self.values)
        unread = used & cells.has_text & ~self.recognised
        if unread.any():
            infinite |= matches(cells.text, _INFINITE)
        cells.refuse(used & infinite, "an infinite value", "Put a finite number in its place, or leave the row out.")
        cells.refuse(
            unread,
            "not a number",
            "Correct the value, empty the cell if it is unknown, or leave the row out.",
        )
        if (used & cells.has_text).any():
            self._check_mark(used)
            self._check_units(used)
        return self.values[used]

    def _check_mark(self, used: Mask) -> None:
        cells = self.cells
        if self.mark:
            cells.refuse(
                used & cells.has_text & ~self._fits[self.mark],
                f"not a number with a decimal {MARK_NAMES[self.mark]}",
                f"Correct the value, or the setting. {SET_DECIMAL}",
            )
        elif self.proven_marks:
            raise InputError(
                f"{cells.subject} mixes decimal points, in {cells.examples(self._only['.'])}, with decimal "
                f"commas, in {cells.examples(self._only[','])}. Write all its numbers in one way."
            )
        else:
            cells.refuse(
                used & self._two_ways,
                "ambiguous, because no value shows whether the separator marks decimals or thousands",
                SET_DECIMAL,
            )

    @cached_property
    def units(self) -> pd.Series | None:
        """Each cell's currency or per cent sign; None where no cell has one."""
        if self.bare or not self.cells.text.str.contains("[^0-9.,eE+' ()-]").any():
            return None
        return self.cells.text.str.replace(r"[0-9][eE][+-]?[0-9]+|[0-9.,+' ()-]", "", regex=True).str.upper()

    def _check_units(self, used: Mask) -> None:
        if self.units is None:
            return
        units = self.units
        counted = used & self.recognised & (self.values != 0)
        found = list(units[counted].unique())
        # A bare amount among "$" amounts is plain enough, but a bare 5 among percentages is not.
        distinct = found if "%" in found else [unit for unit in found if unit]
        if len(distinct) > 1:
            first, second = (self.cells.examples(counted & (units == unit).to_numpy()) for unit in distinct[:2])
            raise InputError(
                f"{self.cells.subject} mixes currencies or units: compare {first} with {second}. "
                "Convert the values to one unit, or keep the rows of one with where."
            )


def _convert(text: pd.Series, mark: str) -> NDArray[np.float64]:
    """Cells that are known to be numbers under `mark`."""
    if matches(text, _plain(mark)).all():
        return to_floats(text, mark)
    percent = text.str.contains("%", regex=False).to_numpy(dtype=bool)
    text = text.str.replace(rf"{_UNIT}|[ '{',' if mark == '.' else '.'}]", "", regex=True)
    text = text.str.replace(rf"[{mark}]--?", "", regex=True)  # "100,-" is a round hundred, not a negative.
    negative = text.str.contains(r"^[(-]|-$").to_numpy(dtype=bool)
    digits = text.str.strip("()+-")
    values = to_floats(digits.mask(digits == "", "0"), mark)
    return np.where(negative, 0 - values, values) / np.where(percent, 100, 1)
