"""One column as it was found, before anything is decided about it."""

import datetime
import decimal
import numbers
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesact.errors import InputError
from bayesact.tables.messages import EXAMPLES, name_rows, quote

type Mask = NDArray[np.bool_]

DATE_TYPE = "datetime64[us]"
_SHORT_COLUMN = 5_000
_DIGITS = b"0123456789"
_MISSING_WORDS = ("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "missing")
_MISSING_ABROAD = ("#nv", "#n/b", "#n/d", "#i/t", "k.a.", "k.A.", "n.v.t.", "n/d", "(blank)", "(null)")
MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "..", "?", "\\N", "NaN", "NaT"}
    | {
        spelling
        for word in _MISSING_WORDS + _MISSING_ABROAD
        for spelling in (word, word.upper(), word.title(), word.capitalize())
    }
)

_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # Full-width forms.
_LOOK_ALIKES |= dict.fromkeys((0xA0, 0x2007, 0x2009, 0x202F, 0x3000), ord(" "))
_LOOK_ALIKES |= {0x2212: ord("-"), 0x2013: ord("-"), 0x2019: ord("'"), 0x2BC: ord("'")}
_INVISIBLE = dict.fromkeys((0x200B, 0x200E, 0x200F))
_PLAIN_FORMS = _LOOK_ALIKES | _INVISIBLE


def plain_form(text: str) -> str:
    """Text with ASCII in place of typographic spaces, minus signs, apostrophes and full-width digits."""
    return text.translate(_PLAIN_FORMS).strip()


def matches(text: pd.Series, pattern: str) -> Mask:
    # pandas analyses the pattern anew at each call, which takes longer than matching a short column.
    if len(text) < _SHORT_COLUMN:
        match = re.compile(pattern).fullmatch
        return np.array([match(cell) is not None for cell in text.tolist()], dtype=bool)
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool)


def _buffers(text: pd.Series) -> Iterator[tuple[NDArray[np.int64], NDArray[np.uint8]]]:
    """For each of Arrow's chunks: where its cells start and the last one ends, and the bytes that these index."""
    import pyarrow as pa

    for chunk in pa.chunked_array(pa.array(text)).cast(pa.large_string()).chunks:
        if len(chunk):
            _, offsets, data = chunk.buffers()
            yield (
                np.frombuffer(offsets, np.int64)[chunk.offset :][: len(chunk) + 1],
                np.frombuffer(data or b"", np.uint8),
            )


def characters_in(text: pd.Series) -> set[str]:
    """Straight from the buffers, which is far quicker than any pattern. Digits are not listed."""
    found: set[int] = set()
    for offsets, data in _buffers(text):
        own = data[offsets[0] : offsets[-1]]
        if not own.size:
            continue
        found.update(own[:256].tolist())
        others = found - set(_DIGITS)
        rest = own - _DIGITS[0] > 9
        for code in others if len(others) < 20 else ():
            rest &= own != code
        found.update(np.flatnonzero(np.bincount(own[rest])).tolist())
    return set(map(chr, found - set(_DIGITS)))


def byte_at(text: pd.Series, place: int) -> NDArray[np.uint8]:
    """Each cell's byte at a place, counted from the end if that is negative; 0 where the cell is too short."""
    found = [np.zeros(0, np.uint8)]
    for offsets, data in _buffers(text):
        at = (offsets[1:] if place < 0 else offsets[:-1]) + place
        inside = at >= offsets[:-1] if place < 0 else at < offsets[1:]
        found.append(data.take(at, mode="clip") * inside if data.size else np.zeros(len(at), np.uint8))
    return np.concatenate(found)


def to_floats(text: pd.Series, mark: str) -> NDArray[np.float64]:
    """Of plain numbers, with NaN for empty cells. Arrow rounds correctly, which pandas.to_numeric does not."""
    import pyarrow as pa

    found = [np.zeros(0)]
    for offsets, data in _buffers(text):
        pointed = data + (data == ord(",")) * np.uint8(ord(".") - ord(",")) if mark == "," else data
        filled = np.packbits(offsets[1:] > offsets[:-1], bitorder="little")
        cells = pa.Array.from_buffers(
            pa.large_string(), len(offsets) - 1, [*map(pa.py_buffer, (filled, offsets, pointed))]
        )
        found.append(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
    return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class Cells:
    """Each cell is text, a stored number, a stored date or missing. Workbooks and lists mix them."""

    raw: pd.Series
    subject: str  # How messages refer to the column.

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def all_stored(self) -> bool:
        """Whether the column's type is numbers or dates, so that there is no text to interpret."""
        return self.raw.dtype.kind in "fiuM"

    @cached_property
    def characters(self) -> set[str] | None:
        """Besides digits, in a long column of text."""
        is_long = len(self) >= _SHORT_COLUMN and isinstance(self.raw.dtype, pd.StringDtype)
        return characters_in(self.raw.astype("str")) if is_long else None

    @property
    def is_bare(self) -> bool:
        """Whether it is known to hold no space and nothing beyond ASCII."""
        return self.characters is not None and all(" " < character < "\x7f" for character in self.characters)

    @cached_property
    def distinct(self) -> tuple[NDArray[np.intp], pd.Series] | None:
        """Each cell's place among the distinct texts, where those are few."""
        sample = self.text.iloc[:: len(self) // 2_000 + 1]
        if len(self) < _SHORT_COLUMN or sample.nunique() > 0.97 * len(sample):
            return None
        codes, texts = pd.factorize(self.text)
        return codes, pd.Series(texts)

    def matching(self, pattern: str) -> Mask:
        return matches(self.distinct[1], pattern)[self.distinct[0]] if self.distinct else matches(self.text, pattern)

    @cached_property
    def written(self) -> pd.Series:
        """The cells that are not stored numbers or dates, as trimmed text; "" elsewhere."""
        if self.all_stored:
            return pd.Series("", index=self.raw.index, dtype="str")
        if isinstance(self.raw.dtype, pd.StringDtype):
            text = self.raw.astype("str").fillna("")
            return text if self.is_bare else text.str.strip()
        if self.raw.dtype == bool:
            return pd.Series(["False", "True"], dtype="str").take(self.raw.astype(int)).set_axis(self.raw.index)
        return pd.Series([_written(cell) for cell in self.raw.tolist()], index=self.raw.index, dtype="str")

    @cached_property
    def text(self) -> pd.Series:
        """`written` in plain characters, with "" for every spelling of missing."""
        text = self.written
        if not self.is_bare and (unusual := ~text.str.isascii().to_numpy(dtype=bool)).any():
            text = text.copy()
            text[unusual] = [plain_form(cell) for cell in text[unusual].tolist()]
        possible = [word for word in MISSING if word and (not self.is_bare or set(word) <= (self.characters or set()))]
        if not possible:
            return text
        if self.is_bare and (byte_at(text, max(map(len, possible))) > 0).all():
            return text
        missing = text.isin(possible)
        return text.mask(missing, "") if missing.any() else text

    @cached_property
    def has_text(self) -> Mask:
        return np.zeros(len(self), dtype=bool) if self.all_stored else (self.text != "").to_numpy(dtype=bool)

    @cached_property
    def stored_numbers(self) -> NDArray[np.float64]:
        if self.raw.dtype.kind in "fiu":
            return self.raw.to_numpy(dtype=float, na_value=np.nan)
        if self.raw.dtype != object:
            return np.broadcast_to(np.nan, len(self))
        return np.array([float(cell) if is_number(cell) else np.nan for cell in self.raw.tolist()])

    @cached_property
    def stored_dates(self) -> NDArray[np.datetime64]:
        if self.raw.dtype.kind == "M":
            return self.raw.to_numpy(dtype=DATE_TYPE)
        if self.raw.dtype != object:
            return np.broadcast_to(np.array("NaT", dtype=DATE_TYPE), len(self))
        return pd.Series([_stored_date(cell) for cell in self.raw.tolist()], dtype=DATE_TYPE).to_numpy()

    @cached_property
    def filled(self) -> Mask:
        if isinstance(self.raw.dtype, pd.StringDtype):
            return self.has_text
        return self.has_text | ~np.isnan(self.stored_numbers) | ~np.isnat(self.stored_dates)

    def as_text(self) -> pd.Series:
        """Every cell as the user would type it; "" where empty."""
        if isinstance(self.raw.dtype, pd.StringDtype):
            text = self.written
        else:
            text = pd.Series([spell(cell) for cell in self.raw.tolist()], index=self.raw.index, dtype="str")
        # An accent may be stored with its letter or after it, and the two must compare equal.
        return text if self.is_bare or text.str.isascii().all() else text.str.normalize("NFC")

    def examples(self, rows: Mask) -> str:
        """Such as "rows 5 and 9 ('abc', 'x')"."""
        first = self.raw.iloc[np.flatnonzero(rows)[:EXAMPLES]].tolist()
        values = ", ".join(dict.fromkeys(quote(spell(cell)) for cell in first))
        return f"{name_rows(self.raw.index[rows])} ({values})"

    def refuse(self, rows: Mask, cause: str, remedy: str) -> None:
        """Stop if any of `rows` is set."""
        if rows.any():
            raise InputError(f"{self.subject}, {self.examples(rows)}: {cause}. {remedy}")


def is_number(cell: object) -> TypeGuard[float]:
    return isinstance(cell, float | numbers.Real | decimal.Decimal) and not isinstance(cell, bool)


def spell(cell: object) -> str:
    """One cell of any type as text."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def _written(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    return "" if is_number(cell) or isinstance(cell, datetime.date | np.datetime64) else spell(cell)


def _stored_date(cell: object) -> object:
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=None)
    return cell if isinstance(cell, datetime.date | np.datetime64) else None
