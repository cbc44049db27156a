"""A finished analysis: all that a report is made from, and its form as results.json."""

import datetime
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from bayesact.analysis.assumed_limit import AssumedLimit
from bayesact.analysis.built import Built, Findings
from bayesact.analysis.entries import Results
from bayesact.analysis.fit_entries import fit_entry, with_part_names
from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.model_file import Document
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.estimates import Answers, describe, has_reinsured_line, subject_of
from bayesact.analysis.sweep import Swept
from bayesact.errors import silenced
from bayesact.inference.results.provenance import Traced
from bayesact.measures.core.estimate import NOT_TO_BE_USED, Estimate
from bayesact.measures.core.failed_fits import failed_fits
from bayesact.measures.core.plain_gap import plain_entries, plain_figures
from bayesact.measures.variance import variance_shares
from bayesact.numerics.types import Options
from bayesact.risks.core.plain_figure import PlainFigure
from bayesact.risks.core.risk import Risk
from bayesact.version import __version__

FORMAT = 1
_ORIGIN = ("function", "seed", "data_sha256", "versions")  # what the results repeat of a saved fit's provenance

type Effects = Mapping[str, Mapping[str, Mapping[str, Estimate]]]  # by fit, family and estimate


def estimates_of(answers: Answers) -> dict[str, Estimate]:
    return {name: estimate for name, (estimate, _) in answers.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    document: Document
    context: RunContext
    found: Findings  # a Built, except for a batch
    answers: Answers
    warnings: tuple[str, ...]
    independence: Mapping[str, Estimate] = field(default_factory=dict)
    effects: Effects = field(default_factory=dict)
    swept: Swept | None = None
    assumed: AssumedLimit | None = None

    @property
    def model(self) -> ModelFile:
        return self.document.model

    @property
    def title(self) -> str:
        return self.model.title or Path(self.document.name).stem

    @property
    def risk(self) -> Risk | None:
        return self.found.risk if isinstance(self.found, Built) else None

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return estimates_of(self.answers)

    @cached_property
    def terms(self) -> dict[str, Options]:
        return {name: terms for name, (_, terms) in self.answers.items()}

    @property
    def plain(self) -> tuple[PlainFigure, ...]:
        return plain_figures(self.risk) if self.risk else ()

    @property
    def failed_fits(self) -> tuple[str, ...]:
        return failed_fits(self.risk) if self.risk else ()

    @property
    def verdict(self) -> str:
        """The line that heads every output of a result that is not usable. A usable one has none."""
        if self.failed_fits:
            return f"{NOT_TO_BE_USED}: these answers rest on a fit that failed its checks. See the warnings."
        cases = [self.answers, *(self.swept.answers if self.swept else ())]
        usable = all(estimate.usable for answers in cases for estimate, _ in answers.values())
        return "" if usable else f"The answers so marked are {NOT_TO_BE_USED}: their fits failed their checks."

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        with silenced():  # `warnings` holds them already
            tables = self.found.tables(self.estimates)
        return {name: _marked(table) if self.failed_fits else table for name, table in tables.items()}

    @property
    def new_fits(self) -> dict[str, Traced]:
        """Those that a run saves."""
        wholes = [*self.found.whole_fits.values(), *self.context.loaded_fits]
        parts = {id(part) for whole in wholes for part in whole.member_fits().values()}
        fits = {**self.found.whole_fits, **{k: fit for k, fit in self.found.fits.items() if id(fit) not in parts}}
        return {name: fit for name, fit in fits.items() if isinstance(fit, Traced) and not fit.is_loaded}

    @cached_property
    def results(self) -> Results:
        """The contents of results.json."""
        model, risk = self.model, self.risk
        accounts = {name: account.to_dict() for name, account in self.found.accounts.items()}
        fits = {}
        for name, fit in self.found.fits.items():
            fits[name] = fit_entry(fit, self.effects.get(name, {}), model.interval)
            fits[name] |= {"data": accounts[name]} if name in accounts else {}
        with silenced():
            details = self.found.details()
        dependence = details.get("dependence")
        loaded = [
            {"file": fit.file_name} | {key: fit.provenance.get(key) for key in _ORIGIN}
            for fit in self.context.loaded_fits
        ]
        content = {
            "format": FORMAT,
            "version": __version__,
            "model": model.model,
            "title": self.title,
            "usable": not self.verdict,
            "failed_fits": self.failed_fits,
            "money": model.money,
            "seed": self.context.seed,
            "interval": model.interval,
            "data": next(iter(accounts.values()), {"rows_read": 0, "rows_used": 0, "left_out": {}}),
            "fits": with_part_names(fits, dependence["parts"] if isinstance(dependence, dict) else ()),
            **({"loaded": loaded} if loaded else {}),
            **({"cover": model.claim_cover.model_dump()} if risk and model.claim_cover else {}),
            **details,
            "simulation": risk and (risk.method_used() or {"method": "closed_form"}),
            "variance": risk and variance_shares(risk),
            "estimates": {name: self._entry(name) for name in self.answers},
            "plain": plain_entries(self.plain),
            **({"assumed_limit": self.assumed.to_dict()} if self.assumed else {}),
            **({"sweep": self.swept.to_dict()} if self.swept else {}),
            "warnings": self.warnings,
        }
        return cast(Results, _as_json(content))

    def to_json(self) -> str:
        return json.dumps(self.results, indent=2, allow_nan=False) + "\n"

    def description(self, name: str) -> str:
        reinsured = bool(self.model.reinsurance) or has_reinsured_line(self.risk, self.terms[name])
        return describe(self.terms[name], self.model.yearly, reinsured, self.model.is_unpaid_claims)

    def _entry(self, name: str) -> dict[str, object]:
        estimate, terms = self.answers[name]
        entry = {**estimate.to_row(), "measure": terms["measure"], "description": self.description(name)}
        if self.risk and self.risk.draws > 1:
            entry["variance"] = variance_shares(subject_of(self.risk, terms), estimate)
        return entry | ({"independence": self.independence[name]} if name in self.independence else {})


def _marked(table: pd.DataFrame) -> pd.DataFrame:
    """With the mark in every row, since rows get copied alone. A user's own column may have the same name."""
    return pd.concat([table, pd.Series(NOT_TO_BE_USED, table.index, name="status")], axis="columns")


def _as_json(value: object) -> object:
    if isinstance(value, Estimate):
        value = value.to_row()
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_as_json(item) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
