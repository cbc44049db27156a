"""Labels of years, half-years, quarters and months, read with one length of period for a whole column."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from bayesact.tables.date_spellings import LAST_SHORT_YEAR, full_year, month_named, without_accents

# Dates that stand for periods are their first days, and carry the length in months under this key of `attrs`.
# Years carry 12 if they are financial ones.
PERIOD_MONTHS = "bayesact.months"
PERIOD_NAMES = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}

_UNITS = {
    3: "q|qtr|quarter|quartal|trimestre|trim|t|kvartal|kwartaal|kv|k",
    6: "h|hy|half|half[ -]year|halbjahr|hj|s|sem|semester|semestre",
    1: "m|month|monat",
}
_WORDS = {
    3: r"quarter|qtr|quartal|trimest|k[vw]arta|(?<![a-z])(?:[aucd]|y+)?q(?![a-z])",
    6: r"half|semest|halbjahr",
    1: r"month|mth|monat|mois|maand|maned|manad|(?<![a-z])(?:mes|mese|y+mm)(?![a-z])|\d ?m$",
}
_FULL = r"(?P<year>(?:1[89]|2[01])\d\d)"
_YEAR = r"'?(?P<year>(?:1[89]|2[01])\d\d|\d\d)"
_GAP = r"[-/_., :]*"
_PART = r"(?P<part>\d\d?)"
_ORDINAL = rf"{_PART}(?:st|nd|rd|th|er|e|\.)? ?"
_WITH_UNIT = [
    (months, re.compile(pattern))
    for months, words in _UNITS.items()
    for pattern in (
        rf"{_YEAR}{_GAP}(?:{words})[ .]?(?P<part>0?\d{'|1[0-2]' * (months == 1)})",
        rf"(?:{words})[ .]?{_PART}(?:[-/_., :]+|(?=')|(?=\d{{4}}$)|(?<=[a-z]\d)){_YEAR}",
        rf"{_ORDINAL}(?:{words}){_GAP}{_YEAR}",
        rf"{_FULL}[-/_., :]+{_ORDINAL}(?:{words})",
    )
]
_WITH_NAME = [re.compile(rf"(?P<name>[a-z]+){_GAP}{_YEAR}"), re.compile(rf"{_FULL}{_GAP}(?P<name>[a-z]+)\.?")]
_NUMBERED = [re.compile(rf"{_FULL}(?P<gap>[-/_., ]?){_PART}"), re.compile(rf"{_PART}(?P<gap>[-/. ]){_FULL}")]
_TWO_YEARS = re.compile(rf"{_YEAR} ?(?P<gap>[-/]?) ?(?P<next>\d{{4}}|\d\d)")
_WHOLE_YEAR = re.compile(rf"{_FULL}(?:[.,]0+)?")
_SHORT_YEAR = re.compile(r"(?:[aufpc]|uw)y ?'?(\d\d)")
_DECIMAL_YEAR = re.compile(rf"{_FULL}(?:[.,](?P<fraction>\d+))?")
_EDGE_WORDS = [re.compile(r"^[^\W\d_]+[ _.:-]*"), re.compile(r"[ _.:(-]*[^\W\d_]+\)?$")]
_FINANCIAL = re.compile(r"(?<![a-z])(?:fy|fiscal|financial)(?![a-z])")


@dataclass(frozen=True)
class PeriodLabels:
    starts: dict[str, int]  # by label, as 12 × year + the months before it; a label that is no such period is absent
    months: int
    financial: bool = False  # so that the month in which the year starts is unknown
    short_year: bool = False
    ambiguity: str | None = None  # what else they may be, if nothing settles that

    @property
    def description(self) -> str:
        found = f"{'financial ' * self.financial}{PERIOD_NAMES[self.months]}s"
        return found + f", two-digit years from {LAST_SHORT_YEAR - 99} to {LAST_SHORT_YEAR}" * self.short_year


class _Numbered(NamedTuple):
    """A year and a bare number, which may count its halves, quarters or months."""

    year: int
    part: int
    gap: str
    padded: bool
    year_last: bool


def period_months(times: pd.Series) -> int | None:
    """The length of the periods that these times were read from, if they were."""
    months: int | None = times.attrs.get(PERIOD_MONTHS)
    return months


def months_named_in(header: str) -> int | None:
    """The length of period that a header such as "Accident quarter" speaks of."""
    text = without_accents(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    found = [months for months, words in _WORDS.items() if re.search(words, text)]
    return found[0] if len(found) == 1 else None


def read_periods(labels: Iterable[str], header: str = "", *, unbroken: bool = False) -> PeriodLabels | None:
    """The periods that at least half of the labels name. `unbroken` ones, such as origins, should leave no gap."""
    texts = {label: " ".join(without_accents(label.lower()).strip("* ").split()) for label in labels}
    financial = 2 * sum(bool(_FINANCIAL.search(text)) for text in texts.values()) > len(texts)
    for words_taken in range(4):
        readings = [
            _financial_years(texts),
            _decimal_years(texts),
            _spelled_out(texts),
            _numbered(texts, months_named_in(header), unbroken, compact=words_taken > 0),
        ]
        best = max(filter(None, readings), key=lambda reading: len(reading.starts), default=None)
        if best and 2 * len(best.starts) >= len(texts):
            return replace(best, financial=best.financial or financial)
        if texts == (texts := _without_shared_word(texts)):
            break
    return None


def _without_shared_word(texts: dict[str, str]) -> dict[str, str]:
    """Such as the "AY" of "AY 2019"."""
    for pattern in _EDGE_WORDS:
        words = {label: found[0] for label, text in texts.items() if (found := pattern.search(text))}
        for word, count in Counter(words.values()).most_common(1):
            if 2 * count > len(texts):
                return {label: pattern.sub("", t) if words.get(label) == word else "" for label, t in texts.items()}
    return texts


def _one_spelled_out(text: str) -> tuple[int, str, int] | None:
    """The period's length, its year as written, and its number within that year."""
    if found := _WHOLE_YEAR.fullmatch(text) or _SHORT_YEAR.fullmatch(text):
        return 12, found[1], 1
    for months, pattern in _WITH_UNIT:
        if (found := pattern.fullmatch(text)) and 1 <= int(found["part"]) <= 12 // months:
            return months, found["year"], int(found["part"])
    for pattern in _WITH_NAME:
        if (found := pattern.fullmatch(text)) and (month := month_named(found["name"])):
            return 1, found["year"], month
    return None


def _spelled_out(texts: dict[str, str]) -> PeriodLabels | None:
    found = {label: one for label, text in texts.items() if (one := _one_spelled_out(text))}
    if not found:
        return None
    months = Counter(one[0] for one in found.values()).most_common(1)[0][0]
    found = {label: one for label, one in found.items() if one[0] == months}
    starts = {label: 12 * full_year(year) + months * (part - 1) for label, (_, year, part) in found.items()}
    short = [int(year) for _, year, _ in found.values() if len(year) == 2]
    like_days = months == 1 and bool(short) and 1 <= min(short) <= max(short) - 20 and 28 <= max(short) <= 31
    return PeriodLabels(starts, months, False, bool(short), "months, or days with no year" if like_days else None)


def _financial_years(texts: dict[str, str]) -> PeriodLabels | None:
    pairs = {label: found for label, text in texts.items() if (found := _TWO_YEARS.fullmatch(text))}
    found_years = {
        label: full_year(found["year"])
        for label, found in pairs.items()
        if int(found["next"]) == (full_year(found["year"]) + 1) % 10 ** len(found["next"])
        and (len(found["year"]) == 4 or found["gap"] == "/")
    }
    if not found_years:
        return None
    # 2010-11 is also a November, but three such years in a column are no chance.
    like_months = all(len(pairs[label]["year"]) == 4 and 1 <= int(pairs[label]["next"]) <= 12 for label in found_years)
    if like_months and len(found_years) < len(pairs):
        return None
    return PeriodLabels(
        {label: 12 * year for label, year in found_years.items()},
        12,
        financial=True,
        short_year=any(len(pairs[label]["year"]) == 2 for label in found_years),
        ambiguity="months or financial years" if like_months and len(found_years) < 3 else None,
    )


def _decimal_years(texts: dict[str, str]) -> PeriodLabels | None:
    """2019, 2019.25, 2019.5 and so on."""
    times = {label: float(text.replace(",", ".")) for label, text in texts.items() if _DECIMAL_YEAR.fullmatch(text)}
    starts = {label: round(12 * time) for label, time in times.items()}
    inner = [start % 12 for start in starts.values() if start % 12]
    if len(inner) < 2 or any(abs(12 * times[label] - start) > 0.05 for label, start in starts.items()):
        return None
    if len(inner) == len(starts) and len(set(inner)) == 1:
        return None
    return PeriodLabels(starts, next(months for months in (6, 3, 1) if not any(m % months for m in inner)))


def _numbered(texts: dict[str, str], named: int | None, unbroken: bool, *, compact: bool) -> PeriodLabels | None:
    """After a word, such as "week", a number that stands apart from the year is not taken."""
    found: dict[str, _Numbered] = {}
    if any(re.fullmatch(r"\d\d?\.\d{4}", text) for text in texts.values()):  # as a number, 2.2020 loses its last digit
        texts = {k: re.sub(r"(?<=\.)\d{1,3}$", lambda year: year[0].ljust(4, "0"), text) for k, text in texts.items()}
    for label, text in texts.items():
        for year_last, pattern in enumerate(_NUMBERED):
            if (one := pattern.fullmatch(re.sub(r"^(\d{5,6})[.,]0+$", r"\1", text))) and not (compact and one["gap"]):
                year, part = int(one["year"]), one["part"]
                found[label] = _Numbered(year, int(part), one["gap"], part[0] == "0", bool(year_last))
    if any(one.padded and one.gap == "." for one in found.values()):  # and so does 2019.10
        found |= {k: one._replace(part=10) for k, one in found.items() if one[1:] == (1, ".", False, False)}
    round_ones = any(one.part == 0 and not one.gap for one in found.values())
    found = {label: one for label, one in found.items() if 1 <= one.part <= 12}
    if not found or (round_ones and 4 * sum(one.part <= 4 for one in found.values()) < 3 * len(found)):
        return None  # day numbers, such as 20190 and 20197
    months, ambiguity = _length(list(found.values()), named, unbroken)
    starts = {k: 12 * one.year + months * (one.part - 1) for k, one in found.items() if one.part <= 12 // months}
    return PeriodLabels(starts, months, ambiguity=ambiguity)


def _length(found: list[_Numbered], named: int | None, unbroken: bool) -> tuple[int, str | None]:
    """What the numbers count, in months, and what else they may count."""
    parts, several_years = {one.part for one in found}, len({one.year for one in found}) > 1
    top, compact = max(parts), not any(one.gap for one in found)
    if named and top <= 12 // named:
        return named, None
    if top > 9 or (top > 4 and (not compact or any(one.padded for one in found))):
        return 1, None
    if top > 4:
        if several_years and 4 * sum(one.part <= 4 for one in found) >= 3 * len(found):
            return 3, None  # with a slip, which is then refused
        return 1, "months, or a spreadsheet's day numbers of the 1950s"
    fewest = 2 if top <= 2 else 4
    numbers = {one.year * fewest + one.part for one in found}
    if unbroken and several_years and max(numbers) - min(numbers) < len(numbers):
        return 12 // fewest, None
    if any(one.padded or one.year_last for one in found):
        all_four = len(parts) == 4 and (compact or not any(one.padded for one in found))
        if all_four and several_years:
            return 3, None
        return 1, "months or quarters" if compact and not several_years and (all_four or unbroken) else None
    if top > 2:
        return 3, None if compact or several_years else "quarters or months"
    return (6, None) if several_years and top == 2 else (3, "quarters or half-years")
