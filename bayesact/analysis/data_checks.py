"""Warnings that only the whole listing can raise, with its dates and amounts side by side."""

import numpy as np
import pandas as pd
from scipy import stats

from bayesact.errors import InputError
from bayesact.inference.inputs.columns import Ledger, year_fractions
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.tables import Table, name_rows
from bayesact.tables.layout.repeated_claims import find_repeated_claims, find_repeated_rows

MOST_ROWS_COMPARED = 200_000


def amount_trend(fit: SeverityFit, dates: pd.Series) -> list[str]:
    """A warning where the amounts drift over time, at the 1% level, and by enough to matter."""
    claims, times = fit.recorded.claims, year_fractions(dates)[fit.recorded.ledger.used]
    usable = np.isfinite(times) & (claims.typical > 0)
    if fit.recording and fit.recording.steady_since:  # only claims that every year would have recorded
        usable &= claims.low >= claims.threshold.max()
    times, logs = times[usable], np.log(claims.typical[usable])
    if len(times) < 10 or np.ptp(times) < 1 or not np.ptp(logs):
        return []
    line = stats.linregress(times, logs)
    gap = np.expm1(line.slope * (np.floor(times.max()) + 1.5 - times.mean()))
    if line.pvalue >= 0.01 or abs(gap) < 0.05:
        return []
    return [
        f"The recorded amounts {'rise' if gap > 0 else 'fall'} by about {abs(np.expm1(line.slope)):.1%} a year, but "
        f"the fit treats all years alike. If that goes on, next year's claims are {abs(gap):.0%} "
        f"{'larger' if gap > 0 else 'smaller'} than fitted. Set inflation under [severity], to a rate or to 'fit'."
    ]


def repeated_rows(table: Table, amounts: pd.Series | None = None) -> list[str]:
    """A warning where a claim seems to have several rows, and a refusal where these are plainly its evaluations."""
    if (repeats := find_repeated_claims(table, amounts)) and repeats.evaluated:
        raise InputError(str(repeats))
    found = repeats or find_repeated_rows(table, amounts)
    return [str(found)] * bool(found) + ([] if amounts is None else _copied_rows(table, amounts))


def repeats_in(table: Table, amount: str | None) -> list[str]:
    """`repeated_rows` ahead of any fit, so that `bayesact check` says it too."""
    try:
        amounts = None if amount is None else table.numbers(amount)
    except InputError:  # it is said when the column is used
        return []
    return Ledger(table.index, "listing", warnings=repeated_rows(table, amounts)).warnings


def _copied_rows(table: Table, amounts: pd.Series) -> list[str]:
    """A warning where whole rows repeat although some other column, such as a claim number, is nearly unique."""
    if len(table) > MOST_ROWS_COMPARED or not amounts.duplicated().any():
        return []
    frame = table.to_frame()
    repeats = frame.duplicated() & (amounts > 0)
    others = frame.loc[~repeats, frame.columns != amounts.name]
    if not repeats.any() or not (others.nunique() > 0.95 * len(others)).any():
        return []
    return [
        f"{table.name}: {repeats.sum():,} rows repeat an earlier row exactly ({name_rows(frame.index[repeats])}). "
        "Each is counted as a claim of its own. If they come from overlapping exports, remove them."
    ]
