"""Fitting a tariff: frequency and severity, or the total cost, by rating factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_choice, located, suggest, warn
from bayesact.inference.columns import Ledger
from bayesact.inference.design import Design
from bayesact.inference.expressions import parse_formula
from bayesact.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesact.inference.provenance import traced
from bayesact.inference.regression_fit import RegressionFit, fit_regression, observe
from bayesact.inference.rehearsal import each_fit
from bayesact.inference.responses import FREQUENCIES, SEVERITIES, Response, Tweedie
from bayesact.inference.rows import Rows
from bayesact.inference.tariff_doubts import design_doubts, fit_doubts, screen_factors
from bayesact.inference.tariff_fit import TariffFit
from bayesact.numerics.arrays import Array
from bayesact.numerics.streams import DEFAULT_SEED

FAMILIES: dict[str, Mapping[str, Response]] = {
    "frequency": FREQUENCIES,
    "severity": SEVERITIES,
    "cost": {"tweedie": Tweedie()},
}
_DEFAULTS = {"frequency": "auto", "severity": "gamma", "cost": "tweedie"}
_KEYS = ("column", "formula", "family", "priors")


@dataclass(frozen=True)
class Part:
    """What the user asked of the frequency, the severity or the cost."""

    name: str
    column: str
    formula: Any
    responses: list[Response]
    priors: Any
    fixed: dict[str, Any]
    data: Any = None
    join: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, given: Any, formula: Any) -> "Part":
        stated = {"column": given} if isinstance(given, str) else given
        if not isinstance(stated, Mapping) or not isinstance(stated.get("column"), str):
            raise InputError(f"{name} is the name of a column, or a dict with that as its 'column'.")
        stated, known = {key: value for key, value in stated.items() if value is not None}, FAMILIES[name]
        family = stated.get("family", _DEFAULTS[name])
        names = list(known) if family == "auto" else family if isinstance(family, list | tuple) and family else [family]
        responses = [known[check_choice("family", one, known)] for one in names]
        options = [*_KEYS, *("data", "join") * (name == "severity")]
        fixed = {key: value for key, value in stated.items() if key not in options}
        for key in fixed.keys() - (own := [p.name for one in responses for p in one.listed]):
            raise InputError(f"Unknown key '{key}'. {suggest(key, [*options, *own])}")
        join = [stated["join"]] if isinstance(stated.get("join"), str) else stated.get("join", ())
        if join and "data" not in stated:
            raise InputError("'join' links a file of claims to the policies. Give that as 'data', or remove it.")
        terms = parse_formula(stated.get("formula", formula))
        return cls(
            name,
            stated["column"],
            terms,
            list(dict.fromkeys(responses)),
            stated.get("priors"),
            fixed,
            stated.get("data"),
            join,
        )

    def fit(self, rows: Rows, y: Array, w: Array, ledger: Ledger, sampling: Sampling) -> RegressionFit:
        screen_factors(self.formula, rows, ledger)
        if not y[ledger.used].any():
            raise InputError("No row that can be used has a claim, so there is nothing to fit. Check the column.")
        rows, y, w = rows.take(ledger.used), y[ledger.used], w[ledger.used]
        unit = 1.0 if self.name == "frequency" else float(y.sum() / w.sum())
        seen = observe(Design.of(self.formula, rows), rows, y, w, unit)
        fit = fit_regression(seen, self.responses, self.fixed, self.priors, ledger.tally(), self.name, sampling)
        fit._rows = rows
        fit.warnings = (*ledger.warnings, *design_doubts(seen), *fit.warnings, *fit_doubts(fit))
        return fit


@traced
def fit_tariff(
    data: Any,
    formula: str = "",
    *,
    exposure: str | None = None,
    frequency: Any = None,
    severity: Any = None,
    cost: Any = None,
    sampler: str = "auto",
    draws: int = DEFAULT_DRAWS,
    seed: int = DEFAULT_SEED,
) -> TariffFit:
    """Fit claims to rating factors, from a table with one policy in each row.

    formula: the factors, such as "area + factor(age) + log(value) + smooth(power) + pooled(model) + area:gender".
    exposure: the column of years at risk; by default one for each row.
    frequency, severity: the columns of each policy's number of claims and of their total. Or `cost`, the total alone.
        Each may be a dict with the `column` and any of `formula`, `family`, `priors` and fixed parameters. The
        severity's may name other `data`, with one claim in each row, and the columns that `join` it to the policies.
    """
    if (frequency is None) == (cost is None) or (cost is not None and severity is not None):
        raise InputError("Give the 'frequency', with any 'severity'; or else only the 'cost'.")
    sampling, rows, parts = Sampling(sampler, draws, seed), Rows.of(data), dict[str, Part]()
    for name, given in {"frequency": frequency, "severity": severity, "cost": cost}.items():
        with located(f"The {name}:"):
            parts |= {} if given is None else {name: Part.of(name, given, formula)}
    main = next(iter(parts.values()))
    with located(f"The {main.name}:"):
        y, w, ledger = _policies(rows, main, exposure)
        for part in parts.values():
            if part is not main and (part.data is None or part.join):
                screen_factors(part.formula, rows, ledger)
        actual = y
    if claims := parts.get("severity"):
        with located("The severity:"):
            own, totals, counts, record, actual = _claims(rows, claims, y, ledger)

    def fitted(part: Part) -> RegressionFit:
        with located(f"The {part.name}:"):
            return part.fit(*((rows, y, w, ledger) if part is main else (own, totals, counts, record)), sampling)

    fits = dict(zip(parts, each_fit(partial(fitted, part) for part in parts.values()), strict=True))
    said = dict.fromkeys((name, doubt) for name, one in fits.items() for doubt in one.warnings)
    fit = TariffFit(
        fits, exposure, rows.take(ledger.used), actual[ledger.used], tuple(f"{name}: {doubt}" for name, doubt in said)
    )
    warn(fit.warnings)
    return fit


def _policies(rows: Rows, part: Part, exposure: str | None) -> tuple[Array, Array, Ledger]:
    ledger, counted = Ledger(rows.index, "tariff"), part.name == "frequency"
    yes_or_no = counted and rows.table.kind(part.column) == "flag"
    y = (rows.table.flags(part.column) * 1.0 if yes_or_no else rows.numbers(part.column)).to_numpy()
    w = np.ones(len(rows)) if exposure is None else rows.numbers(exposure).to_numpy()
    ledger.drop(np.isnan(y), f"'{part.column}' is missing", "Write 0 for a policy with no claim.")
    ledger.drop(np.isnan(w), "the exposure is missing")
    for wrong, fault in (
        (w < 0, "The exposure is negative"),
        (y < 0, f"'{part.column}' is negative"),
        ((y % 1 != 0) & counted, f"'{part.column}' is no whole number of claims"),
        ((w == 0) & (y > 0), "There are claims on zero exposure"),
    ):
        if (wrong & ledger.used).any():
            raise InputError(f"{fault} in {ledger.name(wrong)}. Mend those rows, or leave them out.")
    ledger.drop(w == 0, "the exposure is 0")
    return y, w, ledger


def _claims(rows: Rows, part: Part, counts: Array, policies: Ledger) -> tuple[Rows, Array, Array, Ledger, Array]:
    """The rows of the severity with their totals, numbers and account; and each policy's cost, or NaN if unknown."""
    if part.data is None:
        totals, ledger = rows.numbers(part.column).to_numpy(), Ledger(rows.index, "fit of the severity")
        if ((wrong := (counts == 0) & (totals > 0)) & policies.used).any():
            raise InputError(f"There is a cost but no claim in {ledger.name(wrong)}. Mend the count, or the cost.")
        for reason, out in (("left out of the frequency", ~policies.used), ("the policy has no claim", counts == 0)):
            ledger.left_out |= {reason: number} if (number := int((out & ledger.used).sum())) else {}
            ledger.used &= ~out
        own, actual = rows, np.where(counts == 0, 0, totals)
    else:
        own = Rows.of(part.data, "The severity's data")
        totals, ledger = own.numbers(part.column).to_numpy(), Ledger(own.index, "fit of the severity")
        actual, listed, counts = np.full(len(rows), np.nan), counts[policies.used].sum(), np.ones(len(own))
        if part.join:
            keys, wanted = (pd.MultiIndex.from_arrays([one.labels(name) for name in part.join]) for one in (rows, own))
            if keys.has_duplicates:
                raise InputError(
                    f"{' and '.join(part.join)} do not tell the policies apart "
                    f"({policies.name(keys.duplicated(keep=False))}). Add a column to 'join'."
                )
            place = keys.get_indexer(wanted)
            ledger.drop((place < 0) | ~policies.used[place], "no policy of the tariff matches it")
            actual = np.bincount(place[ledger.used], np.nan_to_num(totals[ledger.used]), len(rows))
            own = replace(rows, kept=rows.kept[place])
        if abs(ledger.used.sum() - listed) > 0.05 * listed:
            ledger.warnings.append(
                f"The policies count {listed:,.0f} claims, and the listing has {ledger.used.sum():,}. They must be of "
                "one kind."
            )
    ledger.drop(np.isnan(totals), "the amount is missing", "Such claims are taken to cost what the others do.")
    ledger.drop(
        totals <= 0,
        "the amount is not above 0",
        "Their count still raises the premium; set it to 0 if they cost nothing.",
    )
    return own, totals, counts, ledger, actual
