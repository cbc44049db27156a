"""The model file of a collective risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from bayesact.analysis.data_checks import amount_trend
from bayesact.analysis.kinds.base import ModelFile
from bayesact.analysis.run_context import EFFECT_DRAWS, Account, Built, RunContext, Source, unused_file
from bayesact.analysis.sections.amounts import amounts_of
from bayesact.analysis.sections.common import ArrivalsSection, CoverSection, DataSection, SeveritySection
from bayesact.analysis.sections.counting import Counting, usable_processes
from bayesact.errors import InputError, located
from bayesact.inference.inputs.columns import year_fractions
from bayesact.inference.results.fit import compared, named_warnings
from bayesact.inference.severity.fit import SeverityFit
from bayesact.risks.collective.risk import Collective
from bayesact.risks.core.risk import Risk


class CollectiveFile(ModelFile):
    severity: SeveritySection
    arrivals: ArrivalsSection
    cover: CoverSection = CoverSection()

    def _listings(self) -> list[tuple[DataSection | None, str | None]]:
        severity, arrivals = self.severity, self.arrivals
        found = [(severity.data, severity.column)] * (severity.column is not None and severity.weights is None)
        return found + [(arrivals.data, None)] * (arrivals.observed and arrivals.count is None and not severity.weights)

    def build(self, context: RunContext) -> Built:
        with located("[data]"):
            shared = context.load(self.data)
        counting, cover = Counting.read(self.arrivals, shared, context), self.cover.cover()
        with located("[severity]"):
            source = context.load(self.severity.data) or shared
        one_listing = source is counting.source
        counting.check_beside(source if self.severity.column else None)
        priced_from = None if self.severity.inflation is None else counting.end(context)
        with located("[severity]"):
            date = self.arrivals.date if one_listing or _has_dates(source, self.arrivals.date) else None
            severity = amounts_of(self.severity, source, context, date, priced_from)
        dates = counting.rows.date if one_listing else None
        accounts, warnings, history = dict[str, Account](), list[str](), None
        if isinstance(severity, SeverityFit) and source:
            accounts["severity"] = Account(source.table, severity.left_out)
            if dates is not None and self.severity.weights is None and self.severity.inflation is None:
                warnings += amount_trend(severity, dates)
            if dates is not None and self.arrivals.count is None:
                claims, times = severity.restated, year_fractions(dates)[severity.recorded.ledger.used]
                history = times, claims.weight * cover.pay(claims.typical)
        arrivals, counted, doubts = counting.process(severity, one_listing, context)
        accounts |= counted
        fits: dict[str, Any] = {"severity": severity, "arrivals": arrivals}
        warnings += doubts + unused_file(shared, accounts)
        warnings += named_warnings(fits)
        risk = Collective(arrivals, severity, cover=cover, seed=context.seed, **self.simulation.model_dump())
        warnings[:0] = risk.warnings  # that the counts, the amounts and the cover are not of the same claims
        details = {"cover": self.cover.model_dump()}.copy
        return Built(risk, fits, accounts, warnings, partial(_alternatives, risk), details=details, history=history)


def _has_dates(source: Source | None, name: str | None) -> bool:
    try:
        return source is not None and name is not None and source.table.kind(name) in ("date", "year")
    except InputError:  # it has no such column
        return False


def _alternatives(risk: Collective) -> Iterator[tuple[str, str, Risk]]:
    for section, candidates in (("severity", compared(risk.severity)), ("arrivals", usable_processes(risk.arrivals))):
        for family, candidate in candidates.items():
            change: dict[str, Any] = {section: candidate}
            yield section, family, replace(risk, method="fft", **change).leading(EFFECT_DRAWS)
