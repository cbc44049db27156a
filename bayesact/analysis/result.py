"""A finished analysis, and its form as results.json."""

import copy
import datetime
import html
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from bayesact.analysis.assumed_limit import AssumedLimit
from bayesact.analysis.fit_entries import fit_entry, with_part_names
from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.run_context import Built, RunContext
from bayesact.analysis.sections.estimates import describe, subject_of
from bayesact.analysis.swept import Swept
from bayesact.errors import BayesactWarning, as_list
from bayesact.inference.results.provenance import Traced
from bayesact.measures.estimate import NOT_TO_BE_USED, Estimate, Estimates, plain_text
from bayesact.measures.failed_fits import failed_fits
from bayesact.measures.plain_gap import plain_entries, plain_figures
from bayesact.measures.variance import variance_shares
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.version import __version__

FORMAT = 1

type Effects = Mapping[str, Mapping[str, Mapping[str, Estimate]]]  # by section, family and estimate


def verdict(usable: bool, failed: Sequence[str]) -> str:
    """The line that heads every output of a result that is not usable."""
    if failed:
        return f"{NOT_TO_BE_USED}: these answers rest on a fit that failed its checks. See the warnings."
    return "" if usable else f"The answers so marked are {NOT_TO_BE_USED}: their fits failed their checks."


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    title: str
    _estimates: dict[str, Estimate]
    _independence: dict[str, Estimate]
    warnings: tuple[str, ...]
    parsed_model: ModelFile
    model_text: str
    built: Built
    context: RunContext
    _effects: Effects
    terms: Mapping[str, Mapping[str, Any]]  # of each estimate
    swept: Swept | None
    _assumed: AssumedLimit | None = None

    @property
    def plain(self) -> tuple[PlainFigure, ...]:
        """The classical figures, the headline one first. In a batch, each estimate has its segment's."""
        return plain_figures(self.risk) if self.risk else ()

    @property
    def usable(self) -> bool:
        """False where any answer, even of one segment or one case of a sweep, rests on a fit that failed its checks."""
        swept = (one for answers in (self.swept.answers if self.swept else ()) for one, _ in answers.values())
        return not self._failed_fits and all(one.usable for one in (*self.estimates.values(), *swept))

    @property
    def _failed_fits(self) -> tuple[str, ...]:
        return failed_fits(self.risk) if self.risk else ()

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return MappingProxyType(self._estimates)

    @property
    def independence(self) -> Mapping[str, Estimate]:
        """The estimates had the parts been independent, for a model with dependence."""
        return MappingProxyType(self._independence)

    @property
    def sweep(self) -> pd.DataFrame | None:
        """A row for each case of the sweep and each estimate."""
        return self.swept.to_frame() if self.swept else None

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """What a run also writes as CSV, such as each policy's premium."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayesactWarning)  # the result holds them already
            tables = self.built.tables(self.estimates)
        return MappingProxyType({name: marked(table) if self._failed_fits else table for name, table in tables.items()})

    @property
    def fits(self) -> Mapping[str, Any]:
        return MappingProxyType(self.built.fits)

    @property
    def new_fits(self) -> dict[str, Any]:
        """Those that a run saves."""
        held = [*self.built.whole_fits.values(), *(self.context.loaded_fits)]
        parts = {id(part) for whole in held for part in whole.member_fits().values()}
        found = self.built.whole_fits | {k: fit for k, fit in self.fits.items() if id(fit) not in parts}
        return {name: fit for name, fit in found.items() if isinstance(fit, Traced) and not fit.is_loaded}

    @property
    def risk(self) -> Any:
        return self.built.risk

    def __repr__(self) -> str:
        def line(name: str, one: Estimate) -> str:
            text = f"{name}: {one.value:.6g} ({one.lower:.6g} to {one.upper:.6g})"
            if "capped_value" in one.details:
                text += "; {capped_value:.6g} if no claim can exceed {largest_claim:.6g}".format(**one.details)
            return text + f" {NOT_TO_BE_USED}" * (not one.usable)

        head = filter(None, (self.title, verdict(self.usable, self._failed_fits)))
        lines = [*(line(*pair) for pair in self.estimates.items()), *self._plain_lines()]
        return "\n".join([*head, *lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def _plain_lines(self) -> list[str]:
        if self.risk:
            return list(map(plain_text, self.plain))
        segments = {name.partition("[")[2]: one.plain[0] for name, one in self.estimates.items() if one.plain}
        return [f"[{segment} {plain_text(plain)}" for segment, plain in segments.items()]

    def _repr_html_(self) -> str:
        shown = {name: replace(one, warnings=(), plain=()) for name, one in self.estimates.items()}
        money = f" ({self.parsed_model.money})" if self.parsed_model.money else ""
        head = filter(None, (self.title + money, verdict(self.usable, self._failed_fits)))
        heading = "".join(f"<p><b>{html.escape(text)}</b></p>" for text in head)
        plain = "".join(f"<p>{html.escape(text)}</p>" for text in self._plain_lines())
        return heading + Estimates(shown)._repr_html_() + plain + as_list(self.warnings)

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimate."""
        frame = Estimates(self.estimates).to_frame().rename_axis("estimate")
        return frame.assign(description=list(map(self._description, self.estimates)))

    def to_dict(self) -> dict[str, Any]:
        """The contents of results.json. What is infinite or undefined is None."""
        return copy.deepcopy(self.content)

    def to_json(self) -> str:
        return json.dumps(self.content, indent=2, allow_nan=False) + "\n"

    @cached_property
    def content(self) -> dict[str, Any]:
        accounts = {name: account.to_dict() for name, account in self.built.accounts.items()}
        fits = {}
        for name, fit in self.fits.items():
            effects = {
                k: {n: e.to_dict_row() for n, e in found.items()} for k, found in self._effects.get(name, {}).items()
            }
            fits[name] = fit_entry(fit, effects, self.parsed_model.interval) | (
                {"data": accounts[name]} if name in accounts else {}
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayesactWarning)
            details = self.built.details()
        content = {
            "format": FORMAT,
            "version": __version__,
            "model": self.parsed_model.model,
            "title": self.title,
            "usable": self.usable,
            "failed_fits": self._failed_fits,
            "money": self.parsed_model.money,
            "seed": self.context.seed,
            "interval": self.parsed_model.interval,
            "data": next(iter(accounts.values()), {"rows_read": 0, "rows_used": 0, "left_out": {}}),
            "fits": with_part_names(fits, details.get("dependence", {}).get("parts", ())),
            **({"loaded": self.context.loaded} if self.context.loaded else {}),
            **details,
            "simulation": self.risk and (self.risk.method_used() or {"method": "closed_form"}),
            "variance": self.risk and variance_shares(self.risk),
            "estimates": {name: self._entry(name) for name in self.estimates},
            "plain": plain_entries(self.plain),
            **({"assumed_limit": self._assumed.to_dict()} if self._assumed else {}),
            **({"sweep": self.swept.to_dict()} if self.swept else {}),
            "warnings": self.warnings,
        }
        return _as_json(content)

    def _description(self, name: str) -> str:
        return describe(self.terms[name], self.built.yearly, bool(self.parsed_model.reinsurance))

    def _entry(self, name: str) -> dict[str, Any]:
        terms = self.terms[name]
        entry = self.estimates[name].to_dict_row() | {"measure": terms["measure"]}
        entry["description"] = self._description(name)
        if self.risk and self.risk.draws > 1:
            entry["variance"] = variance_shares(subject_of(self.risk, terms), self.estimates[name])
        return entry | ({"independence": self.independence[name].to_dict_row()} if name in self.independence else {})


def marked(table: pd.DataFrame) -> pd.DataFrame:
    """With the mark in every row, since rows get copied alone. A user's own column may have the same name."""
    return pd.concat([table, pd.Series(NOT_TO_BE_USED, table.index, name="status")], axis="columns")


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_as_json(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
