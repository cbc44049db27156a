"""Which rows of a sheet are a triangle's origins, which columns its developments, and the age of each cell."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.reserving.calendar import A_YEAR, LabelTimes, label_times, staggered_starts, valuation_step
from bayesact.numerics.arrays import Array
from bayesact.tables import Table
from bayesact.tables.layout.summaries import STATISTIC, TOTAL

_NUMBER = r"\d+(?:[.,]\d+)?"
_WORKINGS = re.compile(
    rf"(?<![^\W\d_])(?:{TOTAL}|{STATISTIC}|[lc]dfs?|ata|atu|age.to.(?:age|ult\w*)|link|\w*fa[ck]t(?:or|eur)(?:s|en)?|"
    r"ratios?|selected|weighted|pattern|tail|ult|ultimates?|ibnr|reserves?|latest|diagonal|premiums?|exposures?|all)"
    r"(?![^\W\d_])|%",
    re.IGNORECASE,
)
_EARLIER = re.compile(r"prior|before|earlier|older|previous|^pre\b|vorjahr|fr[üu]her|ant[ée]rieur|<", re.IGNORECASE)
_UNNAMED = re.compile(r"(?:column|unnamed:?) \d+", re.IGNORECASE)
_AGE_WORDS = re.compile(r"m|mos?|mths?|months?|y|yrs?|years?|q|qtrs?|quarters?|dev|development|dy|lag|age|st|nd|rd|th")


@dataclass(frozen=True)
class Axis:
    """The origins or the developments of a triangle. Row or cell i has the label `labels[codes[i]]`."""

    codes: Array  # −1 where it has none
    labels: list[str]
    times: LabelTimes | None  # where the labels are times in the calendar

    def take(self, rows: Array) -> "Axis":
        return replace(self, codes=self.codes[rows])

    @property
    def numbers(self) -> Array:
        """The one number in each label, or NaN."""
        return np.array([number_in(label) for label in self.labels])


@dataclass(frozen=True)
class Ages:
    """Of the cells that are `kept`. `per_year` is known where they come from valuations."""

    values: Array
    kept: Array
    per_year: int | None = None


def number_in(text: str) -> float:
    found = re.findall(_NUMBER, text)
    return float(found[0].replace(",", ".")) if len(found) == 1 else np.nan


def _words(header: str) -> tuple[str, ...]:
    """What a header says besides its time."""
    if _UNNAMED.fullmatch(header):
        return ("",)
    words = re.findall(r"[^\W\d_]+|%", header.lower())
    return tuple(word for word in words if not _AGE_WORDS.fullmatch(word))


def development_columns(table: Table, headers: Sequence[str]) -> list[str]:
    """Of a wide triangle. Columns beside it may hold a number too, as "Ultimate 2024" and "LDF 1" do."""
    numbered = [name for name in headers if re.search(r"\d", name)]
    plain = [name for name in numbered if not _WORKINGS.search(name) and not _UNNAMED.fullmatch(name)]
    if len(plain) > 1 and (placed := label_times(plain, "", table)):
        found = [name for name, end in zip(plain, placed.end, strict=True) if not np.isnan(end)]
        if len(found) > sum(not np.isnan(number_in(name)) for name in plain if name not in found):
            return found
    aged = [name for name in numbered if not np.isnan(number_in(name))]
    likely = [name for name in aged if name in plain]
    groups = Counter(map(_words, likely if len(likely) > 1 else aged)).most_common(2)
    if len(groups) > 1 and groups[1][1] > 1:
        first, second = (next(name for name in aged if _words(name) == words) for words, _ in groups)
        raise InputError(
            f"The columns hold more than one triangle: one has '{first}', and another '{second}'. Keep one in the file."
        )
    # A lone header with a word of its own, such as "120 and later", is the triangle's if it continues the ages.
    found = [name for name in aged if _words(name) == groups[0][0]]
    ages = sorted(map(number_in, found))
    ends = (2 * ages[0] - ages[1], 2 * ages[-1] - ages[-2]) if len(ages) > 1 else ()
    return [name for name in aged if name in found or (name in plain and number_in(name) in ends)]


def rows_of_workings(labels: Sequence[str], sizes: Array, header: str, table: Table) -> Array:
    """Which labels are no origins, but factors, totals and the like. `sizes` count their cells, in the file's order."""
    found = np.array([bool(_WORKINGS.search(text)) and not _EARLIER.search(text) for text in labels], dtype=bool)
    if found.all() or (
        found.sum() > 1 and label_times([labels[k] for k in np.flatnonzero(found).tolist()], header, table)
    ):
        found[:] = False  # the word is part of every origin's name
    found |= sizes == 0
    rest = np.flatnonzero(~found)
    if len(rest) < 3:
        return found
    texts, cells = [labels[k] for k in rest.tolist()], sizes[rest]
    placed = label_times(texts, header, table)
    usual = ~np.isnan(placed.start) if placed else np.array([text.isdecimal() for text in texts])
    # An origin under another name is an old one that says so, or has a year, or has a length of its own.
    excused = np.array([bool(_EARLIER.search(text) or A_YEAR.search(text)) for text in texts])
    if 2 * usual.sum() >= len(rest):
        strange = ~usual & ~excused & np.isin(cells, cells[usual])
        if (among := np.flatnonzero(strange[: np.flatnonzero(usual)[-1]])).size:
            raise InputError(
                f"'{texts[among[0]]}' is not an origin like the others, such as '{texts[usual.argmax()]}'. If it holds "
                "factors or totals, remove it or leave it out with 'where'. If it is an origin, give it its year."
            )
    else:  # plain names: what follows the foot of the staircase is no part of it
        foot = int(cells.argmin())
        stairs = foot >= 2 and (np.diff(cells[: foot + 1]) <= 0).all() and len(set(cells[: foot + 1])) > 2
        strange = stairs & (np.arange(len(rest)) > foot) & ~excused & (cells > cells[foot])
        strange &= np.isin(cells, cells[: foot + 1])
    found[rest[strange]] = True
    return found


def cell_ages(origins: Axis, developments: Axis, amounts: Array, ledger: Ledger) -> Ages:
    """From each cell's origin, development and amount."""
    origin, names, born = origins.codes, origins.labels, origins.times
    column, labels, valued = developments.codes, developments.labels, developments.times
    every = np.ones(len(origin), dtype=bool)
    if valued is None:
        ages = developments.numbers[column]
        starts = staggered_starts(origin, ages)
        if starts is None or not _younger_start_later(origins, starts):
            return Ages(ages, every)
        ledger.warnings.append(
            f"The developments are taken for calendar periods, since every origin ends at {ages.max():g} and each "
            "starts later than the one before. Each origin's first amount is then its first development period."
        )
        return Ages(ages - starts[origin] + np.diff(np.unique(ages)).min(), every)

    step, ends = valuation_step(valued, labels), valued.end[column]
    if born is None or not born.is_complete:
        if (starts := staggered_starts(origin, ends)) is None:
            unknown = names[0 if born is None else int(np.isnan(born.start).argmax())]
            raise InputError(
                f"The developments, such as {labels[0]}, are times in the calendar, but the origin '{unknown}' is not, "
                "so its age is unknown. Label each origin by its year or period, or give the developments as ages. If "
                "the origins run across the top, turn the table so that each has a row."
            )
        return Ages(ends - starts[origin] + step, every, 12 // step)

    ages = ends - born.start[origin]
    youngest = ages[amounts != 0].min(initial=step)
    if born.financial or valued.financial:  # the month in which such a year starts shows only in the amounts
        ages += step - ages[amounts != 0].min(initial=np.inf) if youngest > -12 and amounts.any() else 0
    elif youngest == 0 and (valued.start == valued.end).all():  # periods that are named by their first days
        ages += step
    if (early := (ages <= 0) & (amounts != 0)).any():
        if len(set(origin[ends == ends.min()])) == len(set(origin)) > len(set(origin[ends == ends.max()])):
            ledger.warnings.append(
                f"The developments are headed as times, such as {labels[0]}, but every origin starts under the first. "
                "They are taken for the oldest origin's valuations, and so as ages."
            )
            return Ages(ends - ends.min() + step, every, 12 // step)
        first = int(early.argmax())
        raise InputError(
            f"Origin {names[origin[first]]} has an amount at {labels[column[first]]}, before it began. Mend the cell, "
            "or swap the 'origin' and the 'development'."
        )
    if np.ptp(ages % step):
        raise InputError(
            f"The valuations lie {step} months apart and the origins closer, so the origins are never seen at the same "
            "ages. Add the origins up to periods as long as that."
        )
    return Ages(ages[ages > 0], ages > 0, 12 // step)


def _younger_start_later(origins: Axis, starts: Array) -> bool:
    """Otherwise they are finished origins whose early valuations are lost."""
    order = origins.times.start if origins.times else origins.numbers
    known = np.flatnonzero(~np.isnan(order[: len(starts)] + starts))
    return bool((np.diff(starts[known][np.argsort(order[known])]) > 0).all())
