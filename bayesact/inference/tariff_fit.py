"""A fitted tariff: its base rate and relativities, and what it expects of any policies."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesact.errors import InputError, check_level
from bayesact.inference.design import Factor, distinct_rows
from bayesact.inference.fit import estimate_columns
from bayesact.inference.provenance import Traced
from bayesact.inference.regression_fit import RegressionFit
from bayesact.inference.rows import Rows
from bayesact.numerics.arrays import Array
from bayesact.risks.rated import Rated
from bayesact.tables import Table, name_rows

MOST_DRAWS = 1_000
POINTS_ON_A_CURVE = 21


@dataclass(frozen=True, eq=False, repr=False)
class TariffFit(Traced):
    """`parts` holds the fits of the "frequency" and any "severity", or of the "cost"."""

    parts: Mapping[str, RegressionFit]
    _exposure: str | None
    _rows: Any  # the Rows of the policies that were fitted, which a loaded fit lacks
    _actual: Array  # their costs, or with no severity their counts
    warnings: tuple[str, ...]
    _most_draws: int = MOST_DRAWS
    _saved_profile: dict[str, Any] | None = None

    def _members(self) -> dict[str, Any]:
        return dict(self.parts)

    @cached_property
    def _profile(self) -> dict[str, Any]:
        """What is kept of the fitted policies: which rows they were, and their exposure by level."""
        if self._saved_profile:
            return self._saved_profile
        exposures, table, levels = self._exposures(self._rows), self._rows.table, {}
        for name in self._variables:
            values, base, places = self._values_of(name)
            levels[name] = {"values": values, "base": base, "exposure": np.bincount(places, exposures, len(values))}
        unused = np.delete(np.arange(len(table)), self._rows.kept)
        found = {"policies": len(self._rows), "exposure": exposures.sum(), "levels": levels}
        return found | {"table_sha256": table.digest.hex(), "unused_rows": unused}

    def _with_policies(self, table: Table) -> "TariffFit":
        """A loaded fit with a book. From the very table that was fitted, the same rows are left out again."""
        same = table.digest.hex() == self._profile["table_sha256"]
        kept = np.delete(np.arange(len(table)), self._profile["unused_rows"] if same else [])
        return replace(self, _rows=Rows(table, kept))

    def __repr__(self) -> str:
        parts = ", ".join(f"{name} {fit.family}" for name, fit in self.parts.items())
        return f"<TariffFit: {parts}; {self._profile['policies']:,} rows>"

    @property
    def draws(self) -> int:
        return min(self._most_draws, *(fit.draws for fit in self.parts.values()))

    @property
    def _efficiency(self) -> float:
        return min(1.0, *(fit._efficiency * fit.draws / self.draws for fit in self.parts.values()))

    def _exposures(self, rows: Rows, stated: Any = None) -> Array:
        name = self._exposure if stated is None else stated
        if not isinstance(name, str):
            return np.full(len(rows), 1.0 if name is None else name)
        found = rows.numbers(name).to_numpy()
        if not (found >= 0).all():
            raise InputError(f"The exposure is missing or negative in {name_rows(rows.index[~(found >= 0)])}. Mend it.")
        return found

    def _rated(self, data: Any, exposure: Any) -> Rated:
        if data is None and self._rows is None:
            raise InputError("A saved tariff holds no policies. Give the table of those to price.")
        rows = self._rows if data is None else Rows.of(data, "policies")
        assumed = exposure is None and self._exposure and data is not None and not rows.table.has(self._exposure)
        exposure = 1.0 if assumed else exposure
        found = {name: fit._predictor(rows, self.draws) for name, fit in self.parts.items()}
        kind, firsts = distinct_rows([one.kind for one in found.values()], len(rows))
        lines = {name: (one.matrix[one.kind[firsts]], one.coefficients) for name, one in found.items()}
        others = {name: values[: self.draws] for fit in self.parts.values() for name, values in fit._others.items()}
        unit = self.parts["cost"]._unit if "cost" in self.parts else 1.0
        doubts = tuple(dict.fromkeys(f"{name}: {doubt}" for name, one in found.items() for doubt in one.warnings))
        if assumed:
            doubts += (
                f"The policies have no column '{self._exposure}', so each has an exposure of 1. If not, set "
                "'exposure'.",
            )
        return Rated(lines, others, unit, kind, self._exposures(rows, exposure), rows.index, self._efficiency, doubts)

    @property
    def _variables(self) -> dict[str, list[Factor]]:
        """By column, the factors that read it."""
        found: dict[str, list[Factor]] = {}
        for factor in (factor for fit in self.parts.values() for factor in fit._design.factors.values()):
            for name in factor.expression.names.values():
                found.setdefault(name, []).append(factor)
        return found

    def _values_of(self, name: str) -> tuple[list[Any], Any, Array]:
        """A column's values to show; its base value; and each fitted row's place among the first."""
        factors, rows = self._variables[name], self._rows
        direct = [f for f in factors if f.levels and f.expression.column and f.expression.kind != "bands"]
        if direct:
            codes, levels = direct[0].read(rows)
            return list(levels), levels[0], codes
        values = rows.numbers(name).to_numpy()
        shown = np.unique(np.nanquantile(values, np.linspace(0.01, 0.99, POINTS_ON_A_CURVE), method="nearest"))
        base = np.nanquantile(values, 0.5, method="nearest")
        return shown.tolist(), base, np.searchsorted((shown[1:] + shown[:-1]) / 2, np.nan_to_num(values, nan=base))

    def _log_rates(self, varied: str | None, values: list[Any], bases: Mapping[str, Any]) -> dict[str, Array]:
        """By part, value and draw: with every other column at its base, and other pooled factors at their average."""
        columns = {name: values if name == varied else [base] * len(values) for name, base in bases.items()}
        probe, found = _Probe(columns, len(values)), {}
        for name, fit in self.parts.items():
            read = fit._design.read(probe)  # type: ignore[arg-type]
            for text, factor in fit._design.factors.items():
                if factor.expression.kind == "pooled":
                    averaged = np.array(
                        [value is None or varied not in factor.expression.names.values() for value in values]
                    )
                    read[text] = np.where(averaged, -1, read[text][0]), read[text][1]
            matrix, novelties = fit._design.matrix(read, len(values))
            found[name] = matrix @ np.vstack(
                [fit._betas[: self.draws].T, *(fit._unseen(one, self.draws) for one in novelties)]
            )
        return found | ({"premium": found["frequency"] + found["severity"]} if "severity" in found else {})

    def relativities(self, interval: float = 0.95) -> pd.DataFrame:
        """By part, factor and level: the rate over that of the base policy, with the level's exposure.

        The base has each factor's first level, each number's median, and a pooled factor's average. Its own rate, for
        a unit of exposure, is under the factor "base".
        """
        check_level("interval", interval)
        shown = self._profile["levels"]
        bases = {name: one["base"] for name, one in shown.items()}
        base, frames = self._log_rates(None, [None], bases), []
        tables = [("base", [""], {part: np.exp(rate) for part, rate in base.items()}, [self._profile["exposure"]])]
        for name, one in shown.items():
            logs = self._log_rates(name, one["values"], bases)
            rates = {part: np.exp(rate - base[part]) for part, rate in logs.items() if np.ptp(rate - base[part])}
            tables.append((name, one["values"], rates, one["exposure"]))
        for name, values, rates, exposure in tables:
            for part, rate in rates.items():
                own = {"part": part, "factor": name, "level": values, "exposure": exposure}
                frames.append(pd.DataFrame(own | estimate_columns(rate, interval, self._efficiency)))
        return pd.concat(frames, ignore_index=True)


@dataclass(frozen=True)
class _Probe:
    """Made-up rows, which answer as Rows do."""

    columns: Mapping[str, list[Any]]
    size: int

    def __len__(self) -> int:
        return self.size

    def numbers(self, name: str) -> pd.Series:
        return pd.to_numeric(pd.Series(self.columns[name]), errors="coerce").astype(float)

    def labels(self, name: str) -> pd.Series:
        return pd.Series(self.columns[name], dtype=object)
