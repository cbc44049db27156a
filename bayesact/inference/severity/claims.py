"""Claim amounts as the likelihood sees them: an interval, a threshold and a weight for each row."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesact.distributions import are_signed
from bayesact.errors import InputError, check_number
from bayesact.inference.inputs.columns import Ledger, When, aligned, per_row, period_of, year_fractions
from bayesact.inference.severity.listed_claims import Listed
from bayesact.numerics.arrays import Array, weighted_quantile
from bayesact.numerics.types import ColumnLike
from bayesact.tables import as_flags, as_numbers, as_times


@dataclass(frozen=True)
class Claims:
    """A claim is exact where low == high, censored where high is infinite, and otherwise in a bin."""

    low: Array
    high: Array
    threshold: Array  # −inf where there is none
    weight: Array
    age: Array  # years from the claim to the date whose money the fit is in

    def __len__(self) -> int:
        return len(self.low)

    @property
    def exact(self) -> Array:
        return self.low == self.high

    @property
    def binned(self) -> Array:
        return np.isfinite(self.high) & ~self.exact

    @property
    def typical(self) -> Array:
        """One amount for each row."""
        return np.where(np.isfinite(self.high), self.low + (self.high - self.low) / 2, self.low)

    def select(self, rows: Array) -> "Claims":
        return Claims(*(values[rows] for values in vars(self).values()))

    def restated(self, inflation: float) -> "Claims":
        factor = (1 + inflation) ** self.age
        return replace(self, low=self.low * factor, high=self.high * factor, threshold=self.threshold * factor)

    def quantile(self, levels: float | list[float]) -> Array:
        return weighted_quantile(self.typical, self.weight, levels)


@dataclass(frozen=True)
class Recorded:
    """The claims of a listing that are fitted, with the account of those that are not."""

    claims: Claims  # in the money of their own day
    ledger: Ledger
    listed: Listed
    as_of: float | None
    times: Array | None  # of the claims, in years
    limits: Array  # of the claims; empty where none is stated


def is_signed(family: object) -> bool:
    """Whether amounts of zero or less are fitted too. `family` is one name or a list."""
    return are_signed(family if isinstance(family, list | tuple) else [family])


def record_claims(
    amounts: ColumnLike | None,
    threshold: ColumnLike | None = None,
    limit: ColumnLike | None = None,
    censored: ColumnLike | None = None,
    bin_upper: ColumnLike | None = None,
    weights: ColumnLike | None = None,
    date: ColumnLike | None = None,
    as_of: When | None = None,
    signed: bool = False,
    restated: bool = False,
) -> Recorded:
    """From the arguments of `fit_severity`. Claims that are to be `restated` for inflation need their dates."""
    if isinstance(amounts, str):
        raise InputError(f"The amounts are the text {amounts!r}. Pass the column itself, as in table[{amounts!r}].")
    column = as_numbers(amounts, "amounts")
    if not len(column):
        raise InputError("There are no amounts to fit. Give at least two claims.")
    ledger, low = Ledger(column.index, "fit of the amounts"), column.to_numpy()
    weight = per_row(weights, "weights", column, absent=1.0)
    ledger.refuse(np.isnan(weight), "weights is missing", "Give each row's number of claims.")
    floor = per_row(threshold, "threshold", column, absent=0.0)
    if np.isnan(floor).any():
        ledger.warnings.append(f"The threshold is missing in {ledger.name(np.isnan(floor))}; none is applied there.")
    floor = np.where(floor > 0, floor, -np.inf)

    high = low if bin_upper is None else _upper_ends(bin_upper, "bin_upper", column)
    ledger.refuse(high < low, "bin_upper is below the bin's lower end", "Swap the columns?")
    if empty := int((weight == 0).sum()):
        ledger.left_out["the weight is 0"], ledger.used = empty, weight > 0
    ledger.drop(np.isnan(low), "the amount is missing", "Such claims are taken to cost what the others do.")
    if not signed:
        per_claim = "The results are about claims that cost something"
        ledger.drop(high == 0, "the amount is zero", f"{per_claim}.")
        ledger.drop(low < 0, "the amount is negative", f"{per_claim}, before recoveries.")
    below = (high < floor) | ((high == floor) & (low < high))
    ledger.drop(below, "the amount is below the threshold", "The results are about claims at or above it.")
    listed = Listed.of(ledger.used | (np.isnan(low) & (weight > 0)), column.index, None if weights is None else weight)
    cap = _upper_ends(limit, "limit", column)
    low, cut = _cut_at_limits(np.maximum(low, floor), cap, ledger)
    if censored is not None:
        cut |= aligned(censored, "censored", column, as_flags).to_numpy()
    ledger.refuse(low < floor, "The limit is below the threshold", "Both are ground-up amounts.")

    age, end = np.zeros(len(low)), None
    times = None if date is None else year_fractions(aligned(date, "date", column, as_times))
    if times is not None and restated:
        ledger.drop(np.isnan(times), "the date is missing, so the amount cannot be restated for inflation")
        end = float(np.mean(period_of(as_of, "as_of")) if as_of is not None else np.floor(np.nanmax(times)) + 1.5)
        age = end - times
    claims = Claims(low, np.where(cut, np.inf, high), floor, weight, age).select(ledger.used)
    if not len(claims):
        reasons = "; ".join(f"{count:,} where {reason}" for reason, count in ledger.left_out.items())
        raise InputError(f"No amount is left to fit: {reasons}. Check the column and the threshold.")
    if np.isinf(claims.high).all():
        raise InputError("Every claim is censored, so nothing shows how large claims are. Check limit and censored.")
    limits = np.empty(0) if limit is None else cap[ledger.used]
    return Recorded(claims, ledger, listed, end, None if times is None else times[ledger.used], limits)


def _upper_ends(values: ColumnLike | None, what: str, column: pd.Series) -> Array:
    """Infinite where there is none."""
    return np.nan_to_num(per_row(values, what, column, absent=np.inf), nan=np.inf, posinf=np.inf)


def _cut_at_limits(low: Array, cap: Array, ledger: Ledger) -> tuple[Array, Array]:
    """The amounts up to their limits, and which of them reach those."""
    ledger.refuse(cap == 0, "The limit is 0", "Where there is no limit, leave it empty.")
    if ((beyond := low > cap * (1 + 1e-9)) & ledger.used).any():
        ledger.warnings.append(
            f"Amounts exceed the limit at which they were said to be cut ({ledger.name(beyond)}). They are "
            "treated as having reached it. A limit on future payments belongs in the cover."
        )
    return np.minimum(low, cap), low >= cap * (1 - 1e-9)


def check_inflation(inflation: float | str | None, date: object, as_of: object, has_threshold: bool) -> None:
    if inflation is None:
        if as_of is not None or (date is not None and not has_threshold):
            raise InputError(
                "date and as_of serve only to restate amounts, and date to follow their thresholds. Give inflation "
                "too, or leave them out."
            )
        return
    if date is None:
        raise InputError("inflation needs each claim's date or year. Give date.")
    if isinstance(inflation, str):
        if inflation != "fit":
            raise InputError(f"inflation must be a yearly rate such as 0.03, or 'fit', not {inflation!r}.")
    elif check_number("inflation", inflation, above=-1) >= 1:
        raise InputError(f"inflation is a yearly rate: for {inflation:g}%, write {inflation / 100:g}.")
