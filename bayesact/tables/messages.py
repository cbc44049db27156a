"""Wording that the reader's messages share."""

from collections.abc import Iterable, Sized
from itertools import islice

EXAMPLES = 3
_LONGEST_QUOTE = 40

SET_DECIMAL = (
    'Set decimal = "." or decimal = "," under [data] in the model file or as an argument of read_table, '
    "or give --decimal to bayesact price."
)
SET_DAY_FIRST = (
    "Set day_first = true or day_first = false under [data] in the model file or as an argument of "
    "read_table, or give --day-first or --month-first to bayesact price."
)
SET_SHEET = (
    "Name one with sheet under [data] in the model file or as an argument of read_table, "
    "or give --sheet to bayesact price."
)


def name_rows(index_labels: Iterable[object]) -> str:
    """Rows for a message: "row 5", "rows 5 and 9" or "rows 5, 9, 12 and 40 more"."""
    labels = index_labels if isinstance(index_labels, Sized) else list(index_labels)
    names = [str(label) for label in islice(labels, EXAMPLES)]
    if len(labels) <= 1:
        return f"row {names[0]}" if names else "no rows"
    last = f"{len(labels) - EXAMPLES:,} more" if len(labels) > EXAMPLES else names.pop()
    return f"rows {', '.join(names)} and {last}"


def quote(value: object) -> str:
    """A cell for a message: short, and with its control characters escaped."""
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


def unreadable_workbook(name: str, cause: Exception) -> str:
    return (
        f"{name} cannot be opened as a workbook ({cause}). It is damaged, protected by a password or an "
        "archive of another kind. Save it again as xlsx or CSV."
    )
