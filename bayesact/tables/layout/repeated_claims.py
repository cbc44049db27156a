"""Loss runs that give a claim several rows: one at each evaluation, or one for each payment or part."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.tables.date_spellings import without_accents
from bayesact.tables.messages import EXAMPLES, name_rows
from bayesact.tables.table import Table

_NUMBER = r"(?:number|num|no|nr|nbr|id|identifier|ref|reference|key|code|numero|nummer|n°|n|#)"
_CLAIM = r"(?:claim|clm|loss|case|file|schaden|schadens|schade|skade|skada|sinistre|siniestro|sinistro|dossier)"
_CLAIM_NUMBER = re.compile(
    rf"(?:\w+ )?{_CLAIM} ?{_NUMBER}|(?:id|ref|reference|numero|n°|n|no|num|nr) (?:d[eiou]l? )?{_CLAIM}|{_CLAIM}"
)
_ANY_NUMBER = re.compile(rf"(?:our )?{_NUMBER}(?: {_NUMBER})?")
_EVALUATION = re.compile(
    r"valuation|valued|eval|\bval\b|\bas ?(?:at|of)\b|snapshot|extract|stichtag|bewertung|inventaire|peildatum|"
    r"valoracion|\bdev|maturity|calendar|year ?end|(?:quarter|month|period) ?end|reporting (?:period|year|quarter)"
)
_AGE = re.compile(r"\bdev|maturity|\blag\b")
_MOVEMENT = re.compile(r"pay|paid|transact|\btrans?\b|txn|book|post|movement|cheque|check|zahl|buchung|reglement|pago")
_POLICY = re.compile(r"polic|contract|vertrag|poliz")
_FEWEST_DISTINCT = 5


@dataclass(frozen=True)
class Repeats:
    finding: str
    remedy: str
    time: str | None  # the column that tells a claim's rows apart
    evaluated: bool  # whether they are beyond doubt the same claim as it stood at different times

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}"


def _plain(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return " ".join(re.sub(r"[_.:/-]", " ", without_accents(spaced.lower())).split())


def _times(table: Table, amount: object) -> dict[str, pd.Series]:
    """The columns of dates, periods and ages that can be read."""
    found = {}
    for name in (name for name in table.columns if name != amount):
        try:
            if table.kind(name) in ("date", "year") or table.holds_periods(name):
                found[name] = table.times(name)
            elif table.kind(name) == "number" and _AGE.search(_plain(name)):
                found[name] = table.numbers(name)
        except InputError:  # such as dates of an unknown order, which still tell rows apart
            if table.columns.count(name) == 1:
                found[name] = table.text(name)
    return found


def _claim_numbers(table: Table, amount: object) -> tuple[str, pd.Series, bool] | None:
    """The column, its values, and whether its header says that they are claims'. None if they do not repeat."""
    for pattern in (_CLAIM_NUMBER, _ANY_NUMBER):
        for name in table.columns:
            if name == amount or table.columns.count(name) > 1 or not pattern.fullmatch(_plain(name)):
                continue
            # "Claim" and "Loss" may as well head amounts or counts.
            numeric, numbers = table.kind(name) in ("number", "year", "flag"), table.text(name)
            unsure = numeric and re.fullmatch(_CLAIM, _plain(name)) is not None
            if not unsure and numbers.nunique() == numbers.count() > 0:
                return None
            numbers = numbers.where(numbers.str.contains("[1-9]", na=False))  # unlike "n/a", "TBC" and 0
            amounts = numeric and (_plain(name) == "loss" or not numbers.dropna().str.isdecimal().all())
            if numbers.nunique() >= _FEWEST_DISTINCT and not amounts:
                return name, numbers, pattern is _CLAIM_NUMBER and not unsure
    return None


def _varies(values: pd.Series, claims: pd.Series) -> float:
    """The share of the claims with several rows in which the values differ."""
    several = claims.duplicated(keep=False) & claims.notna()
    return float((values[several].groupby(claims[several]).nunique() > 1).mean()) if several.any() else 0.0


def find_repeated_claims(table: Table, amounts: pd.Series | None, *, evaluations_only: bool = False) -> Repeats | None:
    """Policy numbers, and claim numbers that start again in each year or policy, rightly repeat."""
    if evaluations_only and not any(_EVALUATION.search(_plain(name)) for name in table.columns):
        return None
    amount = None if amounts is None else amounts.name
    if (numbered := _claim_numbers(table, amount)) is None:
        return None
    name, numbers, named = numbered
    times = _times(table, amount)
    later = [key for key in times if _EVALUATION.search(_plain(key)) or _MOVEMENT.search(_plain(key))]
    fixed = [key for key in times if key not in later and _varies(times[key], numbers) < 0.2]
    claims = numbers
    if numbers.str.lstrip("0").eq("1").any() and numbers.dropna().str.isdecimal().all() and not fixed:
        scopes = [times[key] for key in times if key not in later][:1]
        scopes += [table.text(key) for key in table.columns if _POLICY.search(_plain(key)) and _is_code(table, key)][:1]
        if scopes:
            claims = numbers.groupby([numbers, *scopes], dropna=False).ngroup().where(numbers.notna())
    again = claims.duplicated() & claims.notna()
    varying = sorted(
        (key for key in times if _varies(times[key], claims) > 0.5),
        key=lambda key: (not _EVALUATION.search(_plain(key)), key not in later, bool(_AGE.search(_plain(key)))),
    )
    time = varying[0] if varying else None
    evaluation = time is not None and bool(_EVALUATION.search(_plain(time)))
    # A bare "ID" may be a policy's, unless one day of loss goes with it and something later does not.
    dated = any(times[key].dtype.kind == "M" for key in fixed)
    if not again.any() or not (named or evaluation or (dated and time in later)):
        return None

    first = claims[again].iloc[0]
    examples = ", ".join(numbers[again].unique()[:EXAMPLES])
    count, rows = claims.nunique(), claims.count()
    finding = (
        f"{table.name} has {rows:,} rows for only {count:,} claims: '{name}' repeats {examples}"
        f"{' and others' * (claims[again].nunique() > EXAMPLES)} ({numbers[again].iloc[0]} is in "
        f"{name_rows(claims.index[claims == first])}){f', at different values of {time!r}' if time else ''}."
    )
    add_up = "add them up to one row for each claim: otherwise there are too many claims, and they are too small."
    if time is None or (time in later and not evaluation) or _are_changes(claims, times[time], amounts):
        remedy = f"Each row is counted as a claim of its own. If they are payments or parts of one claim, {add_up}"
        return Repeats(finding, f"{remedy} If they are copies, remove them.", time, False)
    latest = _keep_latest(table, time, times[time], claims)
    if evaluation and again.sum() >= 0.05 * rows:
        return Repeats(finding, f"Each evaluation would be counted as a claim of its own, so {latest}", time, True)
    remedy = (
        f"Each row is counted as a claim of its own. If they are evaluations, {latest} If they are payments, {add_up}"
    )
    return Repeats(finding, remedy, time, False)


def _is_code(table: Table, name: str) -> bool:
    return table.columns.count(name) == 1 and bool(
        re.search(rf"(?:{_POLICY.pattern})\w*(?: {_NUMBER})?$", _plain(name))
    )


def _are_changes(claims: pd.Series, times: pd.Series, amounts: pd.Series | None) -> bool:
    """Running totals seldom fall by a fifth from one evaluation to the next. A period's own payments often do."""
    if amounts is None or times.dtype.kind not in "Mf":
        return False
    totals = amounts.groupby([claims, times]).sum()
    before = totals.groupby(level=0).shift()
    return bool((totals < 0.8 * before)[before > 0].mean() > 0.35)


def _keep_latest(table: Table, name: str, times: pd.Series, claims: pd.Series) -> str:
    by_hand = f"keep only each claim's row with the latest '{name}' in the file."
    if times.dtype.kind not in "Mf":
        return f"set day_first under [data], and keep only the latest '{name}' with 'where'."
    last = times == times.max()
    if lost := claims.nunique() - claims[last].nunique():
        return f"{by_hand} A 'where' on the last one would lose the {lost:,} claims that have no row there."
    return f"keep only the latest: under [data], set where = '{latest_condition(table, name, times)}'{_joined(table)}."


def _joined(table: Table) -> str:
    filtered = any(reason.startswith("does not meet") for reason in table.left_out)
    return ", joined to your own condition by 'and'" * filtered


def latest_condition(table: Table, name: str, times: pd.Series) -> str:
    written = table.text(name)[times == times.max()].iloc[0]
    if table.kind(name) == "date":
        written = f"{times.max():%Y-%m-%d}" if times.dtype.kind == "M" else f"{times.max():.0f}"
    return f"`{name}` == " + (written if written.isdecimal() else f'"{written}"')


def find_repeated_rows(table: Table, amounts: pd.Series | None) -> str | None:
    """With no claim number: a warning where the dates at each evaluation all come again at the next."""
    if not any(_EVALUATION.search(_plain(name)) for name in table.columns):
        return None
    times = _times(table, None if amounts is None else amounts.name)
    named = [name for name in times if _EVALUATION.search(_plain(name))]
    others = [name for name in times if name not in named]
    for name in (name for name in named if others and times[name].dtype.kind in "Mf" and not _AGE.search(_plain(name))):
        dates = max(others, key=lambda other: times[other].nunique())
        if not 1 < times[name].nunique() <= 200:
            continue
        counts = times[name].groupby([times[dates], times[name]]).size().unstack(fill_value=0).to_numpy()
        earlier = counts[:, :-1]
        if earlier.sum() >= 10 and np.minimum(earlier, counts[:, 1:]).sum() >= 0.98 * earlier.sum():
            return (
                f"{table.name} seems to list the same rows again at each '{name}': the values of '{dates}' at one all "
                f"return at the next. Each row is counted on its own. If they are repeats, keep only the latest: under "
                f"[data], set where = '{latest_condition(table, name, times[name])}'{_joined(table)}."
            )
    return None
