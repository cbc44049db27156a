"""Fitting a tariff: frequency and severity, or the total cost, by rating factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesact.errors import InputError, check_choice, located, suggest, warn
from bayesact.inference.engine.dry_run import each_fit
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.inference.inputs.columns import Ledger
from bayesact.inference.inputs.rows import Rows
from bayesact.inference.rating.design import Design
from bayesact.inference.rating.expressions import parse_formula
from bayesact.inference.rating.regression_fit import RegressionFit, fit_regression, observe
from bayesact.inference.rating.responses import FREQUENCIES, SEVERITIES, Response, Tweedie
from bayesact.inference.rating.tariff_claims import Claims, listed_claims, policy_totals
from bayesact.inference.rating.tariff_fit import TariffFit
from bayesact.inference.rating.tariff_warnings import design_warnings, factor_warnings, fit_warnings
from bayesact.inference.results.provenance import traced
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import DEFAULT_SEED

FAMILIES: dict[str, Mapping[str, Response]] = {
    "frequency": FREQUENCIES,
    "severity": SEVERITIES,
    "cost": {"tweedie": Tweedie()},
}
NOTABLE_IMBALANCE = 0.02  # from which it is a reason why the premium is not the observed cost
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

    def claims(self, rows: Rows, counts: Array, policies: Ledger) -> Claims:
        if self.data is None:
            return policy_totals(rows, self.column, counts, policies)
        return listed_claims(rows, Rows.of(self.data, "The severity's data"), self.column, self.join, counts, policies)

    def fit(self, rows: Rows, y: Array, w: Array, ledger: Ledger, sampling: Sampling) -> RegressionFit:
        factor_warnings(self.formula, rows, ledger)
        if not y[ledger.used].any():
            raise InputError("No row that can be used has a claim, so there is nothing to fit. Check the column.")
        rows, y, w = rows.take(ledger.used), y[ledger.used], w[ledger.used]
        unit = 1.0 if self.name == "frequency" else float(y.sum() / w.sum())
        seen = observe(Design.of(self.formula, rows), rows, y, w, unit)
        fit = fit_regression(seen, self.responses, self.fixed, self.priors, ledger.tally(), self.name, sampling)
        fit.own_rows = rows
        fit.warnings = (
            *ledger.warnings,
            *design_warnings(seen, self.name != "severity"),
            *fit.warnings,
            *fit_warnings(fit),
        )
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
                factor_warnings(part.formula, rows, ledger)
    seen, actual, imbalances = {main.name: (rows, y, w, ledger)}, y, dict[str, float]()
    if "severity" in parts:
        with located("The severity:"):
            claims = parts["severity"].claims(rows, y, ledger)
        # Nil claims that cannot be traced to their policies thin every rate alike.
        seen = {main.name: (rows, claims.counts, w / claims.paying, ledger)}
        seen["severity"] = claims.rows, claims.totals, claims.numbers, claims.ledger
        actual, imbalances = claims.costs, claims.imbalances

    def fitted(part: Part) -> RegressionFit:
        with located(f"The {part.name}:"):
            return part.fit(*seen[part.name], sampling)

    fits = dict(zip(parts, each_fit(partial(fitted, part) for part in parts.values()), strict=True))
    said = [f"severity: {doubt}" for doubt in imbalances]
    said += [f"{name}: {doubt}" for name, one in fits.items() for doubt in one.warnings]
    notable = [doubt for doubt, share in imbalances.items() if share > NOTABLE_IMBALANCE]
    fit = TariffFit(
        fits, exposure, rows.take(ledger.used), actual[ledger.used], tuple(dict.fromkeys(said)), _imbalances=notable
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
