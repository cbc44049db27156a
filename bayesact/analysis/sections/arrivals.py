"""A model file's [arrivals]: from its keys to a process that counts just the claims which the amounts describe."""

from dataclasses import dataclass, replace
from typing import Annotated

from bayesact.analysis.built import candidates
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.base import Moment, SampledSection, Whole, one_or_more
from bayesact.analysis.sections.borrow import BorrowSection
from bayesact.analysis.sections.data import Account, Column, DataSection, Source, with_columns
from bayesact.analysis.sections.saved_listing import Picked, listed_again
from bayesact.arrivals import FAMILIES, process
from bayesact.arrivals import parameter_names as process_parameters
from bayesact.arrivals.base import Process
from bayesact.errors import InputError, check_choice, located
from bayesact.inference.frequency.counted_rows import CountedRows, check_rows_are_claims, years_spanned
from bayesact.inference.frequency.fit import fit_counted_rows
from bayesact.inference.frequency.fitted import Projection, cannot_be_projected
from bayesact.inference.inputs.columns import period_of
from bayesact.inference.joint.fitted import JointFit
from bayesact.inference.severity.fitted import FittedAmounts, ListingFit
from bayesact.inference.severity.listed_claims import uncounted
from bayesact.numerics.types import Options

_UNMATCHED = (
    "The saved fit describes only claims that cost something and reach its threshold. This file lacks the columns that "
    "it was fitted to, so every row is counted. Keep only such claims with 'where', or name the saved fit of the "
    "arrivals too."
)


class ArrivalsSection(SampledSection):
    fit: str | None = None
    data: DataSection | None = None
    process: str | list[str] = "auto"
    date: Annotated[str | None, Column.TIMES] = None
    count: Annotated[str | Whole | list[Whole] | None, Column.NUMBERS] = None
    exposure: Annotated[str | float | list[float] | dict[str, float] | None, Column.NUMBERS] = None
    next_exposure: float | None = None
    start: Moment | None = None
    end: Moment | None = None
    years: float | None = None
    borrow: BorrowSection | None = None

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        keys = []
        for name in one_or_more(given.get("process", "auto")):
            if check_choice("process", name, ("auto", *FAMILIES)) == "custom":
                raise InputError("The custom process needs a Python function, so it is only available from Python.")
            keys += ["rate"] if name == "auto" else process_parameters(name) + ["degree"] * (name == "polynomial")
        return keys

    @property
    def observed(self) -> bool:
        return any(value is not None for value in (self.date, self.count, self.years))

    @property
    def counts_rows(self) -> bool:
        """Whether each row of its file is one claim."""
        return self.observed and self.count is None

    @property
    def fitted(self) -> bool:
        return self.observed or self.borrow is not None or "rate" in (self.priors or {})

    def _check(self) -> None:
        super()._check()
        if self.fit is not None:
            self.check_beside_fit(())
        elif self.fitted:
            if clash := set(self.parameters) - {"size", "degree", "waits"}:
                raise InputError(f"Give '{min(clash)}' or the data to fit ('date', 'count', 'years'), not both.")
        elif not self.parameters:
            raise InputError("Name the 'date' column, give the 'years' observed, or give a known 'rate'.")
        else:
            self._check_unfitted({"process"}, "Name the 'date' column to fit, or remove it.")
            self.known()

    def known(self) -> Process:
        if isinstance(self.process, list):
            raise InputError("Several processes can only be compared on data. Name one, or the 'date' column.")
        return process("poisson" if self.process == "auto" else self.process, **self.parameters)

    def check_steady(self) -> None:
        """For an estimate of ruin for ever."""
        if self.fitted and not set(one_or_more(self.process)) <= {"poisson", "renewal"}:
            raise InputError("Ruin for ever needs steady arrivals. Set process to 'poisson' or 'renewal'.")


@dataclass(frozen=True)
class Counting:
    """The table, with the rows that it names."""

    section: ArrivalsSection
    source: Source | None
    rows: CountedRows

    @classmethod
    def read(cls, section: ArrivalsSection, shared: Source | None, context: RunContext) -> "Counting":
        """The columns are read before any fit, so that a mistake shows at once."""
        with located("[arrivals]"):
            source = context.load(section.data) or shared
            given = with_columns(section, source)
        keys = ("date", "count", "exposure", "start", "end", "years")
        return cls(section, source, CountedRows(**{key: given[key] for key in keys}))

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
        self, amounts: object, one_listing: bool, context: RunContext
    ) -> tuple[Process, dict[str, Account], list[str]]:
        """With any account of its rows, and warnings. `one_listing` says whether the `amounts` are of the same rows."""
        section, source, listing = self.section, self.source, amounts if isinstance(amounts, ListingFit) else None
        with located("[arrivals]"):
            if section.fit is not None:
                return context.saved(section.fit, Process, "arrivals"), {}, []
            if not section.fitted:
                return section.known(), {}, []
            rows, picked, warnings = self._claims(listing, one_listing)
            options = section.model_dump(include={"process", "next_exposure", "priors", "sampler", "draws"})
            options |= {"borrow": section.borrow and section.borrow.arguments(context), "seed": context.seed}
            listed, left_out = picked or (None, {})
            key = section, id(source), listing and listing.bearing_on_counts, one_listing
            fit = context.once(key, lambda: fit_counted_rows(rows, listing, listed, {**options, **section.parameters}))
        typed_in = section.date is None and not isinstance(section.count, str | None)
        if source is None or not section.observed or typed_in:
            return fit, {}, []
        account = Account(source.table, fit.left_out | uncounted(left_out))
        return fit, {"arrivals": account}, warnings + _span_warning(section, source)

    def _claims(self, amounts: ListingFit | None, one_listing: bool) -> tuple[CountedRows, Picked | None, list[str]]:
        """The rows to count, how they were picked, and any warnings."""
        if not self.section.counts_rows:
            return self.rows, None, []
        if self.source is None:
            raise InputError("'years' needs claims to count. Give 'count', or a [data] file.")
        picked, size, unsure = None, len(self.source.table), False
        if amounts and amounts.is_loaded:
            picked, listed = listed_again(amounts, self.source), amounts.claim_listing
            unsure = size not in (listed.listed, listed.described) and amounts.is_selective
        elif isinstance(amounts, FittedAmounts | JointFit) and one_listing:
            picked = amounts.claim_listing, amounts.left_out
        if picked:
            return self.rows.only(picked[0]), picked, []
        return self.rows if self.rows.date is not None else replace(self.rows, count=size), None, [_UNMATCHED] * unsure


def usable_processes(arrivals: Process | None) -> dict[str, Process]:
    """Those that were compared, less any that cannot be projected."""
    return {name: one for name, one in candidates(arrivals).items() if one and not cannot_be_projected(one)}


def _span_warning(counts: ArrivalsSection, source: Source) -> list[str]:
    """A warning where a filter may have hidden years in which the chosen rows simply had no claim."""
    if counts.date is None or source.table is source.whole:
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
