"""The ways in which one date is written."""

import datetime
import re
import unicodedata
from typing import NamedTuple

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # Both juin and juillet.
}
LAST_SHORT_YEAR = 2049

_CLOCK = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))? ?([AaPp]\.?[Mm]\.?)?"
TIME_OF_DAY = rf"(?:T|,? +|:){_CLOCK} ?(?:Z|UTC|GMT|[+-][0-9]{{2}}(?::?[0-9]{{2}})?)?$"
_TIME_OF_DAY = re.compile(TIME_OF_DAY)

_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er)?"
_MONTH = r"(?P<month>[0-9]{1,2})"
_NAME = r"(?P<month>[a-z]{3,10})"
_FULL_YEAR = r"(?P<year>[0-9]{4})"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_GAP = r"(?: de |[-/., ]+)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_EITHER_ORDER = re.compile(rf"{_DAY}(?P<gap>[-/.]) ?{_MONTH}(?P=gap) ?{_YEAR}\.?")
_ONE_ORDER = [
    re.compile(pattern)
    for pattern in (
        rf"{_FULL_YEAR}(?P<gap>[-/.]) ?{_MONTH}(?P=gap) ?{_DAY}\.?",
        rf"{_FULL_YEAR}年{_MONTH}月{_DAY}日",
        rf"{_WEEKDAY}{_DAY}{_GAP}?{_NAME}{_GAP}?{_YEAR}",
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}{_GAP}{_YEAR}",
        rf"{_FULL_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
        rf"{_NAME}{_GAP}{_FULL_YEAR}",
        rf"{_FULL_YEAR}-(?P<month>0[1-9]|1[0-2])",
        rf"(?P<month>0?[1-9]|1[0-2])/{_FULL_YEAR}",
    )
]


class Spelling(NamedTuple):
    """What a text means in each order; None where that is no day of the calendar."""

    day_first: datetime.date | None
    month_first: datetime.date | None
    needs_order: bool = False
    short_year: bool = False
    may_be_year_first: bool = False


def without_accents(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def month_named(name: str) -> int | None:
    return _MONTHS.get(name)


def full_year(written: str) -> int:
    number = int(written)
    return number if len(written) > 2 else number + (2000 if number + 2000 <= LAST_SHORT_YEAR else 1900)


def read_day(text: str) -> Spelling | None:
    """A date without its time of day; None if the text does not have the form of one."""
    text = without_accents(text.lower())
    if found := _EITHER_ORDER.fullmatch(text):
        first, second, year = found["day"], int(found["month"]), found["year"]
        short = len(year) == 2
        # With hyphens, 21-03-15 is as likely an ISO date with its century cut off.
        year_first = short and found["gap"] == "-" and _day(first, second, int(year)) is not None
        return Spelling(_day(year, second, int(first)), _day(year, int(first), second), True, short, year_first)
    for pattern in _ONE_ORDER:
        if found := pattern.fullmatch(text):
            month = int(found["month"]) if found["month"].isdigit() else _MONTHS.get(found["month"])
            if month is not None:
                day = _day(found["year"], month, int(found.groupdict().get("day", 1)))
                return Spelling(day, day, short_year=len(found["year"]) == 2)
    return None


def read_seconds(time_of_day: str) -> float:
    """Seconds since midnight on the local clock: 0 for "", and NaN for a time that does not exist."""
    found = _TIME_OF_DAY.fullmatch(time_of_day)
    if not found:
        return 0.0
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if hour > (12 if found[4] else 23) or minute > 59 or second >= 61:
        return float("nan")
    if found[4]:
        hour = hour % 12 + (12 if found[4][0] in "Pp" else 0)
    return 3600 * hour + 60 * minute + second


def looks_like_date(text: str) -> bool:
    return read_day(_TIME_OF_DAY.sub("", text)) is not None


def _day(year: str, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(full_year(year), month, day)
    except ValueError:
        return None
