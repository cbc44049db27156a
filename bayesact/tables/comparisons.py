"""One comparison of a column with a value or another column: true, false or, where missing, unknown."""

import datetime
import operator
import re
import unicodedata

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.tables.cells import Mask, is_number, spell
from bayesact.tables.column import Column
from bayesact.tables.dates import are_years
from bayesact.tables.messages import quote
from bayesact.tables.period_labels import period_months

_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?")


def compare(left: object, sign: str, right: object, used: Mask) -> pd.Series:
    if not isinstance(left, Column):
        if not isinstance(right, Column):
            raise InputError(
                f"The condition compares {quote(left)} with {quote(right)}, and neither is a column. "
                "Write headers without quotes, or in `backticks`."
            )
        return compare(right, _MIRRORED.get(sign, sign), left, used)
    ordered = sign in _MIRRORED
    if isinstance(right, Column):
        first, second = _two_columns(left, right, ordered, used)
    else:
        first, second = _column_and_value(left, right, ordered, used)
    verdict = _OPERATORS[sign](first, second).astype("boolean")
    return verdict.mask(pd.isna(first) | pd.isna(second))


def _two_columns(left: Column, right: Column, ordered: bool, used: Mask) -> tuple[pd.Series, pd.Series]:
    kinds = {left.kind, right.kind}
    if "date" in kinds:
        first, second = left.times(used), right.times(used)
        if first.dtype.kind != second.dtype.kind:
            first, second = (times.dt.year if times.dtype.kind == "M" else times for times in (first, second))
        return first, second
    if "text" in kinds and not ordered:
        return _words(left, used), _words(right, used)
    if kinds == {"flag"}:
        return left.flags(used), right.flags(used)
    return left.numbers(used), right.numbers(used)


def _column_and_value(column: Column, value: object, ordered: bool, used: Mask) -> tuple[pd.Series, object]:
    if value is None and not ordered:
        return pd.Series(column.cells.filled, index=column.cells.raw.index)[used], False
    if isinstance(value, bool | np.bool_):
        return column.flags(used), value
    if ordered and column.kind == "text" and column.holds_periods:
        return _periods(column, value, used)
    if isinstance(value, str) and column.kind != "text":
        value = _typed(value.strip())
    if isinstance(value, datetime.date | np.datetime64):
        return _dates(column, pd.Timestamp(value).tz_localize(None), used)
    if is_number(value) and column.kind == "date":
        if are_years(np.array([value], dtype=float)).all():
            times = column.times(used)
            return (times.dt.year if times.dtype.kind == "M" else times), value
    elif is_number(value) and column.kind == "flag" and not column.as_numbers.recognised.any():
        return column.flags(used), value
    elif is_number(value) and (ordered or column.kind != "text"):
        return column.numbers(used), float(value)
    elif (isinstance(value, str) or is_number(value)) and not ordered:
        return _words(column, used), " ".join(unicodedata.normalize("NFC", spell(value)).split()).lower()
    raise InputError(
        f"{column.cells.subject} cannot be compared with {quote(value)} in that way. Compare numbers with "
        'numbers, dates with a year or a date such as "2024-01-31", and text by ==, != or in.'
    )


def _typed(text: str) -> object:
    if _ISO_DATE.fullmatch(text):
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{quote(text)} in the condition is no date in the calendar. Correct it.") from None
    return float(text) if _DECIMAL.fullmatch(text) else text


def _dates(column: Column, instant: pd.Timestamp, used: Mask) -> tuple[pd.Series, pd.Timestamp]:
    times = column.times(used)
    if times.dtype.kind != "M":
        raise InputError(
            f"{column.cells.subject} holds years, not dates. Compare it with a year such as {instant.year}."
        )
    # A date stands for its whole day, so <= "1985-12-31" keeps a loss on that afternoon.
    return (times.dt.normalize() if instant == instant.normalize() else times), instant


def _periods(column: Column, value: object, used: Mask) -> tuple[pd.Series, object]:
    """Labels such as 2019Q1 in the order of time. A coarser value, such as a year, stands for all its periods."""
    stated = Column(pd.Series([value]), "The condition").times(np.ones(1, dtype=bool))
    times = column.times(used)
    if stated.dtype.kind != "M":
        return (times.dt.year if times.dtype.kind == "M" else times), stated.iloc[0]
    if times.dtype.kind == "M" and (months := period_months(stated)):
        first, second = ((12 * one.dt.year + one.dt.month - 1) // months for one in (times, stated))
        return first, second.iloc[0]
    return _dates(column, stated.iloc[0], used)


def _words(column: Column, used: Mask) -> pd.Series:
    return column.cells.as_text()[used].str.replace("[\\s\xa0]+", " ", regex=True).str.lower()
