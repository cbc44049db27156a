"""The rows of a table of parts: which are used, and in each whether a part is an amount, a zero or unknown."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_number, located
from bayesact.inference.inputs.columns import Ledger, aligned, per_row
from bayesact.inference.inputs.named_columns import FEWEST_ROWS, named_columns, same_rows
from bayesact.inference.severity.claims import is_signed
from bayesact.inference.severity.nonparametric import EXACT_FAMILIES
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import Options
from bayesact.tables import as_flags

MOST_PARTS_UNDER_A_THRESHOLD = 4
_NOT_FOR_PARTS = ("weights", "inflation", "date", "as_of", "sampler", "draws", "seed")


@dataclass(frozen=True)
class PartRows:
    """Arrays are by part and used row."""

    names: list[str]
    given: list[Distribution | Options]  # for each part, a known distribution or the arguments of its fit
    seen: Array  # whether the part occurred and its amount is known
    occurs: Array
    ledger: Ledger
    countable: Array  # for every row given: whether it is one of the losses that the fit describes
    threshold: float
    cap_ratio: Array | None = None  # with it the parts are not added: the first is cut at this multiple of the second

    @property
    def fitted(self) -> list[int]:
        return [index for index, part in enumerate(self.given) if not isinstance(part, Distribution)]


def part_arguments(stated: object) -> Options:
    """A part is given as a column, or as a dict that holds one."""
    return stated if isinstance(stated, Mapping) else {"column": stated}


def _checked(arguments: Options) -> Options:
    if "column" not in arguments:
        raise InputError("'column' is missing. Give the amounts there, or pass a distribution with known parameters.")
    if idle := [key for key in _NOT_FOR_PARTS if key in arguments]:
        raise InputError(f"A part takes no '{idle[0]}'. Remove it.")
    if arguments.get("threshold") is not None:
        check_number("A part's threshold", arguments["threshold"], least=0)
    return {key: value for key, value in arguments.items() if value is not None}


def read_parts(parts: object, total_threshold: float | None) -> PartRows:
    given: dict[str, Distribution | Options] = {}
    for name, stated in named_columns(parts, "parts").items():
        with located(f"The part '{name}':"):
            given[name] = stated if isinstance(stated, Distribution) else _checked(part_arguments(stated))
    fitted = {name: dict(part) for name, part in given.items() if isinstance(part, Mapping)}
    if not fitted:
        raise InputError("No part has a column to fit. Pass known distributions straight to Joint.")
    columns = same_rows({name: part["column"] for name, part in fitted.items()})
    index = next(iter(columns.values()))
    ledger, zeros, uncertain = Ledger(index.index, "joint fit"), {}, np.zeros(len(index), dtype=bool)
    for name, part in fitted.items():
        part["column"], x = columns[name], columns[name].to_numpy()
        with located(f"The part '{name}':"):
            for key in ("limit", "bin_upper", "censored"):
                if np.ndim(part.get(key, 0)) or isinstance(part.get(key), str):
                    part[key] = _by_row(part[key], key, index)
        top = np.nan_to_num(part["bin_upper"], nan=np.inf) if "bin_upper" in part else x
        zeros[name] = (top == 0) & (not is_signed(part.get("family")))
        uncertain |= (top > x) | np.asarray(part.get("censored", False)) | (x >= np.asarray(part.get("limit", np.inf)))
        if not is_signed(part.get("family")):
            ledger.drop(x < 0, f"'{name}' is negative", "The results are about losses before recoveries.")
        if least := part.get("threshold"):
            below = ((top < least) | ((top == least) & (x < top))) & ~zeros[name]
            ledger.drop(below, f"'{name}' is below its threshold", "The results are about amounts at or above it.")
    amounts = np.array([column.to_numpy() for column in columns.values()])
    threshold = 0.0 if total_threshold is None else check_number("total_threshold", total_threshold, least=0)
    if threshold:
        _check_total_threshold(given)
        small = (amounts.sum(axis=0) < threshold * (1 - 1e-9)) & ~uncertain
        ledger.drop(small, "the total is below the threshold", "The results are about totals at or above it.")
    countable = ledger.used.copy()
    _settle_missing(ledger, dict(zip(fitted, np.isnan(amounts), strict=True)), zeros, bool(threshold))
    if (count := ledger.used.sum()) < FEWEST_ROWS:
        reasons = "".join(f"; {n:,} left out where {reason}" for reason, n in ledger.left_out.items())
        raise InputError(f"A joint fit needs at least {FEWEST_ROWS} rows, and has {count}{reasons}. Check the columns.")

    occurs = np.array([~zeros[name] if name in fitted else np.ones(len(index), bool) for name in given])
    seen = np.array([columns[name].notna() if name in fitted else np.zeros(len(index), bool) for name in given])
    seen &= occurs
    for name, rows in zip(given, seen & ledger.used, strict=True):
        if name in fitted:
            if not rows.any():
                raise InputError(f"The part '{name}' is zero or empty in every row. Leave it out.")
            given[name] = {k: v[rows] if isinstance(v, pd.Series) else v for k, v in fitted[name].items()}
    used = ledger.used
    return PartRows(list(given), list(given.values()), seen[:, used], occurs[:, used], ledger, countable, threshold)


def _by_row(values: object, key: str, index: pd.Series) -> pd.Series:
    if key == "censored":
        return aligned(values, key, index, as_flags)
    return pd.Series(per_row(values, key, index, absent=np.inf), index.index)


def _check_total_threshold(given: Mapping[str, Distribution | Options]) -> None:
    if len(given) > MOST_PARTS_UNDER_A_THRESHOLD:
        raise InputError(
            f"A threshold on the total is handled for up to {MOST_PARTS_UNDER_A_THRESHOLD} parts, not {len(given)}. "
            "Merge some, or leave it out and fit the parts as they were recorded."
        )
    for name, part in given.items():
        family = part.get("family", "auto") if isinstance(part, Mapping) and not part.get("threshold") else None
        if not isinstance(family, str) or is_signed(family) or family in ("auto", *EXACT_FAMILIES):
            raise InputError(
                f"With total_threshold, the part '{name}' needs a column, one parametric family of positive amounts "
                "such as 'lognormal', and no threshold of its own. That threshold reshapes every part, so none can "
                "be fitted or compared alone."
            )


def _settle_missing(ledger: Ledger, missing: Mapping[str, Array], zeros: Mapping[str, Array], strict: bool) -> None:
    """A row with an unknown amount still tells of its other parts, unless the amount would decide how it counts."""
    ledger.drop(np.all(list(missing.values()), axis=0), "every part is missing")
    for name, rows in missing.items():
        if strict or (zeros[name] & ledger.used).any():
            ledger.drop(rows, f"'{name}' is missing", "Whether it occurred there is unknown. Write 0 where it did not.")
    for name, rows in missing.items():
        if (rows & ledger.used).any():
            ledger.warnings.append(
                f"'{name}' is missing in {ledger.name(rows)}. It is taken to have occurred there, at an unknown "
                "amount. If an empty cell means that it did not, write 0."
            )
