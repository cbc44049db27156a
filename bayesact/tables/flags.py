"""The spellings of yes and no."""

import numpy as np
from numpy.typing import NDArray

from bayesact.tables.cells import Cells, Mask
from bayesact.tables.numbers import Numbers

_YES = ("true", "t", "yes", "y", "ja", "j", "oui", "si", "sí", "sì", "sim", "wahr", "vrai", "waar", "sand")
_NO = ("false", "f", "no", "n", "nein", "nej", "nei", "nee", "non", "não", "falsch", "faux", "onwaar", "falsk")


def flag_of(text: str) -> bool | None:
    return True if text.lower() in (*_YES, "1") else False if text.lower() in (*_NO, "0") else None


def flag_values(cells: Cells, numbers: Numbers) -> NDArray[np.float64]:
    """1 for yes, 0 for no and NaN for all else."""
    if cells.raw.dtype.kind == "b":
        return cells.raw.to_numpy(dtype=float, na_value=np.nan)
    values = np.where((numbers.values == 0) | (numbers.values == 1), numbers.values, np.nan)
    if cells.has_text.any():
        codes, texts = cells.distinct or (slice(None), cells.text)
        for value, words in ((1, _YES), (0, _NO)):
            values[texts.str.lower().isin(words).to_numpy()[codes]] = value
    return values


def checked_flags(cells: Cells, numbers: Numbers, used: Mask) -> Mask:
    values = flag_values(cells, numbers)
    unread = used & np.isnan(values)
    if unread.any():
        remedy = "Write yes or no, true or false, or 1 or 0 in every row."
        cells.refuse(unread & cells.filled, "neither yes nor no", remedy)
        cells.refuse(unread, "missing, where yes or no is needed", remedy)
    if cells.raw.dtype.kind != "b":
        numbers.checked(used & numbers.recognised)  # "1.000" may be a thousand.
    return values[used] == 1
