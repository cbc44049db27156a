"""The model file of a collective risk."""

from dataclasses import replace
from functools import partial

from bayesact.analysis import guessing
from bayesact.analysis.built import EFFECT_DRAWS, Alternatives, Built, Component, candidates
from bayesact.analysis.data_checks import amount_trend
from bayesact.analysis.guessing import AMOUNT, ORIGIN, Starter, chosen, ranked
from bayesact.analysis.kinds.base import Listings, ModelFile
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.arrivals import ArrivalsSection, Counting, usable_processes
from bayesact.analysis.sections.cover import CoverSection
from bayesact.analysis.sections.data import Account, Source, unused_file
from bayesact.analysis.sections.severity import SeveritySection
from bayesact.errors import InputError, located
from bayesact.inference.inputs.columns import year_fractions
from bayesact.inference.results.fit import named_warnings
from bayesact.inference.severity.fitted import SeverityFit
from bayesact.numerics.types import Options
from bayesact.risks.collective.risk import Collective
from bayesact.tables import Table


class CollectiveFile(ModelFile):
    assumptions = "Amounts are independent of each other and of the number of claims."

    severity: SeveritySection
    arrivals: ArrivalsSection
    cover: CoverSection = CoverSection()

    def _listings(self) -> Listings:
        severity, arrivals = self.severity, self.arrivals
        found = [(severity.data, severity.column)] * (severity.column is not None and severity.weights is None)
        return found + [(arrivals.data, None)] * (arrivals.counts_rows and not severity.weights)

    def build(self, context: RunContext) -> Built:
        shared = self.source(context)
        counting, cover = Counting.read(self.arrivals, shared, context), self.cover.cover()
        with located("[severity]"):
            source = context.load(self.severity.data) or shared
        one_listing = source is counting.source
        counting.check_beside(source if self.severity.column else None)
        priced_from = None if self.severity.inflation is None else counting.end(context)
        with located("[severity]"):
            date = self.arrivals.date if one_listing or _has_dates(source, self.arrivals.date) else None
            severity = self.severity.amounts(source, context, date, priced_from)
        dates = counting.rows.date if one_listing else None
        accounts, warnings, history = dict[str, Account](), list[str](), None
        if isinstance(severity, SeverityFit) and source:
            accounts["severity"] = Account(source.table, severity.left_out)
            if dates is not None and self.severity.weights is None and self.severity.inflation is None:
                warnings += amount_trend(severity, dates)
            if dates is not None and self.arrivals.count is None:
                claims, times = severity.restated, year_fractions(dates)[severity.recorded.ledger.used]
                history = times, claims.weight * cover.pay(claims.typical)
        arrivals, counted, of_counts = counting.process(severity, one_listing, context)
        accounts |= counted
        fits: dict[str, Component] = {"severity": severity, "arrivals": arrivals}
        warnings += of_counts + unused_file(shared, accounts) + named_warnings(fits)
        risk = Collective(arrivals, severity, cover=cover, **self.risk_options(context))
        warnings[:0] = risk.warnings  # that the counts, the amounts and the cover are not of the same claims
        alternatives = partial(_alternatives, risk)
        return Built(risk, alternatives, history=history, fits=fits, accounts=accounts, warnings=warnings)

    @classmethod
    def starter(cls, table: Table, numbers: list[str], dated: list[str]) -> Starter | None:
        if not numbers:
            return None
        undated = "# years = 5  # The file has no dates. State the time that it covers, and remove the first #."
        amounts = ranked(AMOUNT, numbers)
        limit = guessing.assumed_limit(table, amounts[0])
        return [guessing.ASSUMED_LINE] * bool(limit), [
            "[severity]",
            chosen("column", amounts),
            'family = "auto"  # Compares families and averages over them. Or name one, such as "lognormal".',
            "# threshold = 1000  # If only claims from this amount up were recorded.",
            '# limit = "COLUMN"  # If the amounts were cut at a policy limit.',
            "# inflation = 0.03  # To restate old claims in next year's money.",
            "",
            "[arrivals]",
            chosen("date", ranked(ORIGIN, dated)) if dated else undated,
            "# start = 2015-07-01  # With end, if the file does not cover whole calendar years.",
            "# exposure = { 2023 = 900, 2024 = 1000 }  # If the book has grown or shrunk.",
            "",
            "[cover]",
            "deductible = 0",
            guessing.limit_line(limit) if limit else "# limit = 1000000  # The most that one claim pays.",
            "",
            "[estimates]",
            'pure_premium = { measure = "mean" }',
            'premium = { measure = "premium", principle = "cost_of_capital", rate = 0.06, level = 0.995 }',
            'reserve = { measure = "reserve", level = 0.995 }',
            '# ruin = { measure = "ruin", capital = 1000000, loading = 0.2, years = 5 }',
        ]


def _has_dates(source: Source | None, name: str | None) -> bool:
    try:
        return source is not None and name is not None and source.table.kind(name) in ("date", "year")
    except InputError:  # it has no such column
        return False


def _alternatives(risk: Collective) -> Alternatives:
    for section, families in (("severity", candidates(risk.severity)), ("arrivals", usable_processes(risk.arrivals))):
        for family, candidate in families.items():
            change: Options = {section: candidate}
            yield section, family, replace(risk, method="fft", **change).leading(EFFECT_DRAWS)
