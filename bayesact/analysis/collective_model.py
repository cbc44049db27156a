"""The model file of a collective risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from bayesact.analysis.amounts import amounts_of
from bayesact.analysis.base_model import ModelFile
from bayesact.analysis.counting import Counting, Listed, recount_doubts
from bayesact.analysis.data_doubts import amount_trend, repeated_rows
from bayesact.analysis.sections import ArrivalsSection, CoverSection, SeveritySection
from bayesact.analysis.workshop import EFFECT_DRAWS, Account, Built, Workshop, column, unused_file
from bayesact.errors import located
from bayesact.inference.columns import year_fractions
from bayesact.inference.fit import Fit, compared, named_warnings
from bayesact.inference.severity import SeverityFit
from bayesact.risks.base import Risk
from bayesact.risks.collective import Collective


class CollectiveFile(ModelFile):
    severity: SeveritySection
    arrivals: ArrivalsSection
    cover: CoverSection = CoverSection()

    def build(self, shop: Workshop) -> Built:
        with located("[data]"):
            shared = shop.load(self.data)
        counting, cover = Counting.read(self.arrivals, shared, shop), self.cover.cover()
        with located("[severity]"):
            source = shop.load(self.severity.data) or shared
            one_listing = source is counting.source
            severity = amounts_of(self.severity, source, shop, self.arrivals.date if one_listing else None)
        dates = counting.observed["date"] if one_listing else None
        accounts, warnings, listed, history = dict[str, Account](), list[str](), None, None
        if isinstance(severity, SeverityFit) and source:
            accounts["severity"] = Account(source.table, severity.left_out)
            weights = column(source, "numbers", self.severity.weights)
            listed = Listed(severity._recorded.countable, severity.left_out, weights) if one_listing else None
            if weights is None:
                warnings += repeated_rows(source.table, column(source, "numbers", self.severity.column))
                warnings += (
                    amount_trend(severity, dates) if dates is not None and self.severity.inflation is None else []
                )
            if dates is not None and self.arrivals.count is None:
                claims, times = severity._restated, year_fractions(dates)[severity._recorded.ledger.used]
                history = times, claims.weight * cover._pay(claims.typical)
        arrivals, counted, doubts = counting.process(listed, shop)
        accounts |= counted
        if isinstance(severity, Fit) and self.severity.fit:
            doubts += recount_doubts(self.arrivals, severity._facts().get("threshold"))
        fits: dict[str, Any] = {"severity": severity, "arrivals": arrivals}
        warnings += doubts + unused_file(shared, accounts)
        warnings += named_warnings(fits)
        risk = Collective(arrivals, severity, cover=cover, seed=shop.seed, **self.simulation.model_dump())
        details = {"cover": self.cover.model_dump()}.copy
        return Built(risk, fits, accounts, warnings, partial(_alternatives, risk), details=details, history=history)


def _alternatives(risk: Collective) -> Iterator[tuple[str, str, Risk]]:
    for section in ("severity", "arrivals"):
        for family, candidate in compared(getattr(risk, section)).items():
            change: dict[str, Any] = {section: candidate}
            yield section, family, replace(risk, method="fft", **change)._leading(EFFECT_DRAWS)
