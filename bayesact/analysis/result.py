"""A finished analysis, and its form as results.json."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesact.analysis.estimates import describe
from bayesact.analysis.schema import ModelFile
from bayesact.arrivals.renewal import Renewal
from bayesact.inference.counts import ArrivalsFit
from bayesact.inference.fit import Fit, summarise
from bayesact.inference.severity import SeverityFit
from bayesact.measures.estimate import Estimate
from bayesact.numerics.arrays import Array
from bayesact.risks.collective import Collective
from bayesact.tables import Table
from bayesact.version import __version__

FORMAT = 1
_FIGURES = ("value", "median", "lower", "upper", "mc_error", "infinite_share")

type Effects = Mapping[str, Mapping[str, Mapping[str, Estimate]]]  # by section, family and estimate


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    title: str
    estimates: Mapping[str, Estimate]
    fits: Mapping[str, Any]
    risk: Collective
    warnings: tuple[str, ...]
    _model: ModelFile
    _model_text: str
    _tables: Mapping[str, Table]
    _effects: Effects
    _terms: Mapping[str, Mapping[str, Any]]  # of each estimate
    _history: tuple[Array, Array] | None  # each past claim's time and payment

    def __repr__(self) -> str:
        lines = [f"{name}: {e.value:.6g} ({e.lower:.6g} to {e.upper:.6g})" for name, e in self.estimates.items()]
        return "\n".join([self.title, *lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def to_dict(self) -> dict[str, Any]:
        """The contents of results.json. What is infinite or undefined is None."""
        asked, cover = self._terms, self._model.cover
        totals = vars(self.risk).get("_computed_totals")
        content = {
            "format": FORMAT,
            "version": __version__,
            "model": self._model.model,
            "title": self.title,
            "seed": self.risk.seed,
            "interval": self._model.interval,
            "data": self._rows(next(iter(self._tables), None)),
            "fits": {name: self._fit(name, fit) for name, fit in self.fits.items()},
            "cover": {"deductible": cover.deductible, "limit": cover.limit},
            "simulation": totals.method if totals else {"method": "closed_form"},
            "estimates": {
                name: _figures(estimate) | {"measure": asked[name]["measure"], "description": describe(asked[name])}
                for name, estimate in self.estimates.items()
            },
            "warnings": self.warnings,
        }
        return _plain(content)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"

    def _rows(self, section: str | None) -> dict[str, Any]:
        if section is None:
            return {"rows_read": 0, "rows_used": 0, "left_out": {}}
        table, fit = self._tables[section], self.fits[section]
        left_out = table.left_out | fit.left_out
        if section == "arrivals" and self._tables.get("severity") is table and self._model.arrivals.count is None:
            uncounted = self.fits["severity"].left_out
            left_out |= {reason: n for reason, n in uncounted.items() if "is missing" not in reason}
        return {
            "file": table.name,
            "rows_read": table.rows_read,
            "rows_used": table.rows_read - sum(left_out.values()),
            "left_out": left_out,
            "reading": table.reading,
        }

    def _fit(self, section: str, fit: Any) -> dict[str, Any]:
        entry = {"family": fit.family, "fitted": isinstance(fit, Fit), "parameters": self._parameters(fit)}
        if isinstance(leader := fit._parts[0] if isinstance(fit, ArrivalsFit) else fit, Renewal):
            entry["waits"] = leader._waits.family
        if not isinstance(fit, Fit):
            return entry
        entry |= {"priors": fit._evidence.priors, "diagnostics": fit.diagnostics, "classical": fit.classical}
        if section in self._tables:
            entry["data"] = self._rows(section)
        if isinstance(fit, ArrivalsFit):
            columns = {name: getattr(fit._periods, name) for name in ("year", "count", "duration", "exposure")}
            entry |= {"periods": columns, "next_exposure": fit._seen.next_exposure, "origin": fit._seen.origin}
        if isinstance(fit, SeverityFit):
            entry |= fit._settings()
        if fit._comparison:
            entry["comparison"] = [
                row
                | {
                    "diagnostics": fit.candidates[row["family"]].diagnostics,
                    "parameters": self._parameters(fit.candidates[row["family"]]),
                    "estimates": {k: _figures(e) for k, e in self._effects[section][row["family"]].items()},
                }
                for row in fit._comparison
            ]
            for row in entry["comparison"] if isinstance(fit, SeverityFit) else ():
                row["goodness_of_fit"] = fit.candidates[row["family"]]._evidence.goodness()
        return entry

    def _parameters(self, fit: Any) -> dict[str, Any]:
        def figures(draws: Any) -> dict[str, float]:
            return dict(
                zip(
                    ("mean", "sd", "median", "lower", "upper"),
                    summarise(draws, self._model.interval),
                    strict=True,
                )
            )

        if fit.family == "empirical":  # thousands of probabilities; the saved fit holds them
            return {}
        if fit.family == "histogram":
            whole = getattr(fit, "_ground_up", fit).parameters
            return {
                "edges": whole["edges"],
                "cumulative": [figures(column) for column in whole["cumulative"].T],
            }
        return {name: figures(draws) for name, draws in fit.parameters.items()}


def _figures(estimate: Estimate) -> dict[str, Any]:
    return {name: getattr(estimate, name) for name in _FIGURES} | dict(estimate.details)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
