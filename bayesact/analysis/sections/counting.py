"""From a model file's [arrivals] to a process, counting just the claims that the amounts describe."""

import copy
from dataclasses import dataclass, replace
from typing import Any

from bayesact.analysis.run_context import Account, RunContext, Source, column
from bayesact.analysis.sections.borrowing import borrowed
from bayesact.analysis.sections.common import ArrivalsSection
from bayesact.analysis.sections.saved_listing import listed_again
from bayesact.arrivals.base import Process
from bayesact.errors import InputError, located
from bayesact.inference.frequency.fit import Projection, cannot_be_projected, fit_arrivals
from bayesact.inference.frequency.tying import listing_of
from bayesact.inference.inputs.columns import period_of
from bayesact.inference.results.fit import compared
from bayesact.inference.severity.listed_claims import (
    CountedRows,
    Listed,
    check_rows_are_claims,
    uncounted,
    years_spanned,
)

type Picked = tuple[Listed, dict[str, int]]  # with the rows left out, by reason

_UNMATCHED = (
    "The saved fit describes only claims that cost something and reach its threshold. This file lacks the columns that "
    "it was fitted to, so every row is counted. Keep only such claims with 'where', or name the saved fit of the "
    "arrivals too."
)


@dataclass(frozen=True)
class Counting:
    section: ArrivalsSection
    source: Source | None
    rows: CountedRows

    @classmethod
    def read(cls, section: ArrivalsSection, shared: Source | None, context: RunContext) -> "Counting":
        """The columns are read before any fit, so that a mistake shows at once."""
        with located("[arrivals]"):
            source = context.load(section.data) or shared
            kinds = {"date": "times", "count": "numbers", "exposure": "numbers"}
            columns = {key: column(source, kind, getattr(section, key)) for key, kind in kinds.items()}
            return cls(section, source, CountedRows(**columns, **section.model_dump(include={"start", "end", "years"})))

    def check_beside(self, amounts: Source | None) -> None:
        """Against the file of the amounts, before they are fitted."""
        if amounts and amounts is not self.source:
            with located("[arrivals]"):
                check_rows_are_claims(self.rows, len(amounts.table))
                undated = self.rows.date is None and self.rows.count is None
                size = len(self.source.table) if self.source and undated else 0
                if self.source and size == self.rows.years and 2 * size < len(amounts.table):
                    raise InputError(
                        f"Each row of {self.source.table.name} is counted as one claim, but it has one row a year, and "
                        f"there are {len(amounts.table):,} amounts. Give the claims' number, or its column, as 'count'."
                    )

    def end(self, context: RunContext) -> float | None:
        """When the year priced begins, where the dates say."""
        with located("[arrivals]"):
            if self.section.fit is not None:
                saved = context.saved(self.section.fit, Process, "arrivals")
                return saved.periods.until if isinstance(saved, Projection) else None
            if self.rows.date is None:
                return None
            last = self.rows.span()[1] if self.rows.end is None else self.rows.end
            return None if last is None else period_of(last, "end")[1]

    def process(
        self, amounts: Any, one_listing: bool, context: RunContext
    ) -> tuple[Process, dict[str, Account], list[str]]:
        """`amounts` is their fit, if there is one; `one_listing` says whether that was made of the same rows."""
        section, source = self.section, self.source
        amounts = amounts if listing_of(amounts) else None
        with located("[arrivals]"):
            if section.fit is not None:
                return context.saved(section.fit, Process, "arrivals"), {}, []
            if not section.fitted:
                return section.known(), {}, []
            rows, found, doubts = self.claims(amounts, one_listing)
            options = section.model_dump(include={"process", "next_exposure", "priors", "sampler", "draws"})
            options |= {"borrow": borrowed(section.borrow, context), "seed": context.seed} | section.parameters

            def fitted() -> Any:
                data = {key: value for key, value in vars(rows).items() if key != "are_apart"}
                made = fit_arrivals(**data, **options, severity=amounts and _without_rows(amounts))
                if isinstance(made, Projection) and made.own_rows:
                    made.own_rows = replace(made.own_rows, are_apart=True)  # the rows to count are settled here
                    return made.counting(found[0]) if found else made
                return made

            fit = context.once((section, id(source), _bearing_on_counts(amounts), one_listing), fitted)
        typed_in = section.date is None and not isinstance(section.count, str | None)
        if source is None or not section.observed or typed_in:
            return fit, {}, []
        return (
            fit,
            {"arrivals": Account(source.table, fit.left_out | uncounted(found[1] if found else {}))},
            doubts + _span_warning(section, source),
        )

    def claims(self, amounts: Any, one_listing: bool) -> tuple[CountedRows, Picked | None, list[str]]:
        """The rows to count, how they were picked, and any doubts."""
        if self.section.count is not None or not self.section.observed:
            return self.rows, None, []
        if self.source is None:
            raise InputError("'years' needs claims to count. Give 'count', or a [data] file.")
        found: Picked | None = None
        if amounts and amounts.is_loaded:
            found = listed_again(amounts, self.source)
        elif amounts and one_listing:
            found = amounts.claim_listing, amounts.left_out
        if found:
            return self.rows.only(found[0]), found, []
        size, listed = len(self.source.table), listing_of(amounts)
        unsure = listed and amounts.is_loaded and size not in (listed.listed, listed.described) and _is_picky(amounts)
        return (
            self.rows if self.rows.date is not None else replace(self.rows, count=size),
            None,
            [_UNMATCHED] * bool(unsure),
        )


def usable_processes(arrivals: object) -> dict[str, Process]:
    """Those that were compared, less any that cannot be projected."""
    return {name: one for name, one in compared(arrivals).items() if not cannot_be_projected(one)}


def _without_rows(amounts: Any) -> Any:
    """So that the rows of another file are not taken for its own."""
    other = copy.copy(amounts)
    vars(other)["claim_listing"] = amounts.claim_listing.totals
    return other


def _is_picky(amounts: Any) -> bool:
    """Whether a fit may not describe every row of a listing."""
    threshold = (
        amounts.loss_composition.threshold if hasattr(amounts, "loss_composition") else amounts.facts().get("threshold")
    )
    return bool(threshold) or amounts.claim_listing.listed != amounts.claim_listing.described


def _bearing_on_counts(amounts: Any) -> object:
    """All that the fit of the counts takes from that of the amounts, so that a sweep refits no more than it must."""
    if amounts is None or amounts.is_loaded or getattr(amounts, "recording_chance", None):
        return id(amounts)
    listed = amounts.claim_listing
    return listed.countable.to_numpy().tobytes(), listed.weights is None or listed.weights.tobytes()


def _span_warning(counts: ArrivalsSection, source: Source | None) -> list[str]:
    """A warning where a filter may have hidden years in which the chosen rows simply had no claim."""
    if source is None or counts.date is None or source.table is source.whole:
        return []
    try:
        whole, kept = (years_spanned(table.times(counts.date)) for table in (source.whole, source.table))
    except InputError:  # the rows that were filtered out need not be readable
        return []
    if all(given is not None or a == b for given, a, b in zip((counts.start, counts.end), whole, kept, strict=True)):
        return []
    return [
        f"The file spans {whole[0]} to {whole[1]}, but the rows that meet 'where' only {kept[0]} to {kept[1]}, "
        "which is taken as the time observed. If the other years simply had no such claim, the rate is too "
        "high. Set start and end under [arrivals] to settle it."
    ]
