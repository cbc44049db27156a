"""How long a triangle's periods are, and which one a date falls in."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.tables import as_times

PER_YEAR = {"year": 1, "half_year": 2, "quarter": 4, "month": 12}
_BY_STEP = {12: 1, 6: 2, 3: 4, 0.5: 2, 0.25: 4}  # developments in months, or in years


def period_numbers(times: pd.Series, per_year: int, what: str) -> Array:
    if times.dtype.kind == "M":
        return (times.dt.year * per_year + (times.dt.month - 1) * per_year // 12).to_numpy(float, na_value=np.nan)
    if per_year > 1:
        raise InputError(
            f"{what} holds years, which cannot be put into shorter periods. Give dates, or set period = 'year'."
        )
    return times.to_numpy()


def period_label(number: int, per_year: int) -> str:
    year, part = divmod(number, per_year)
    return {1: f"{year}", 2: f"{year}H{part + 1}", 4: f"{year}Q{part + 1}", 12: f"{year}-{part + 1:02}"}[per_year]


def check_valuation(valuation: Any, per_year: int) -> float:
    """The number of the period that it ends."""
    times = as_times([valuation], "valuation")
    number = period_numbers(times, per_year, "valuation")[0]
    if times.dtype.kind == "M" and period_numbers(times + pd.Timedelta(days=1), per_year, "valuation")[0] == number:
        raise InputError(
            f"The valuation {times.iloc[0]:%Y-%m-%d} lies inside {period_label(int(number), per_year)}, so the latest "
            "diagonal would be short. Give a period's last day, or set a shorter 'period'."
        )
    return number


def _years_apart(origins: Sequence[str]) -> float:
    def all_match(pattern: str) -> bool:
        return all(re.search(pattern, label, re.IGNORECASE) for label in origins)

    if len(origins) < 2:
        return 1
    if all_match(r"^\d{4}-\d\d-\d\d$"):
        return round(float(np.median(np.diff(np.array(origins, "datetime64[M]")).astype(float)))) / 12
    if all_match(r"(?<![a-z])Q ?[1-4](?!\d)|^(19|20)\d\d0?[1-4]$"):
        return 1 / 4 if not all_match(r"^\d+[12]$") else 1 / 2
    if all_match(r"(?<![a-z])[HS] ?[12](?!\d)"):
        return 1 / 2
    if all_match(r"^(19|20)\d\d[-/ M]?\d\d$"):
        months = [12 * int(label[:4]) + int(label[-2:]) for label in origins]
        # Such as 2019/20 are years that straddle two.
        return (
            1
            if all(int(label[-2:]) == (int(label[:4]) + 1) % 100 for label in origins)
            else np.median(np.diff(months)) / 12
        )
    return float(np.median(np.diff(np.array(origins, float)))) if all_match(r"^(19|20)\d\d(\.\d+)?$") else 1


def periods_a_year(origins: Sequence[str], step: float, stride: int) -> int:
    """From the step between the developments' labels; or else from the origins, which lie `stride` steps apart."""
    if step in _BY_STEP:
        return _BY_STEP[step]
    found = stride / max(abs(_years_apart(origins)), 1e-9)
    if round(found, 6) not in PER_YEAR.values():
        raise InputError(
            f"The length of a development period is unclear. Set 'period' to one of: {', '.join(PER_YEAR)}."
        )
    return round(found)
