"""What a kind of model declares, and the keys that the model files of all kinds share."""

import math
import pkgutil
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import UnionType
from typing import Annotated, ClassVar, Self, get_args

from pydantic import Field

from bayesact.analysis.built import Built
from bayesact.analysis.data_checks import repeats_in
from bayesact.analysis.guessing import Starter
from bayesact.analysis.kinds import KINDS
from bayesact.analysis.run_context import RunContext
from bayesact.analysis.sections.arrivals import ArrivalsSection, Counting
from bayesact.analysis.sections.base import Section
from bayesact.analysis.sections.batch import BatchSection
from bayesact.analysis.sections.cover import CoverSection
from bayesact.analysis.sections.data import DataSection, Source
from bayesact.analysis.sections.estimates import PART_KEYS, check_estimate, default_estimates, is_for_ever
from bayesact.analysis.sections.reinsurance import TreatySection, with_treaties
from bayesact.analysis.sections.simulation import SimulationSection
from bayesact.errors import InputError, check_choice, check_level, located
from bayesact.inference.engine.dry_run import FitWouldBegin
from bayesact.measures.catalogue import MEASURES
from bayesact.measures.core.estimate import DEFAULT_INTERVAL
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import Options
from bayesact.storage.records import Form
from bayesact.tables import Table

ASSUMED = (
    "The limit on each claim is assumed, not stated. Put the true one under [cover] and remove 'assumed_limit', or "
    "give it to 'price' with --limit."
)

type Listings = list[tuple[DataSection | None, str | None]]  # a file, None for that of [data]; any column of amounts


class ModelFile(Section):
    """A kind of model adds its tables as fields, and writes `build`. All else has a default."""

    stored_forms: ClassVar[Sequence[Form]] = ()  # of its fit, beyond the distributions and fits that storage/ knows
    subject_keys: ClassVar[Sequence[str]] = ()  # with which an estimate may ask about a line or a part of the risk
    warns_as_a_whole: ClassVar[bool] = False  # whether the risk's warnings are said once, and not of each estimate
    is_unpaid_claims: ClassVar[bool] = False  # so that VaR less the mean is a risk margin, not risk capital
    has_several_severities: ClassVar[bool] = False  # so that no one largest claim caps them all
    total_name: ClassVar[str] = "Total"  # on a plot's axis, where the total is no year's aggregate loss
    assumptions: ClassVar[str] = ""  # the report's sentences on what the model takes for granted
    sheets: ClassVar[Sequence[str]] = ()  # the lists of rows among its `details` that results.xlsx repeats

    title: str | None = None
    money: str | None = None
    model: str = "collective"
    seed: Annotated[int, Field(ge=0)] = DEFAULT_SEED
    interval: float = DEFAULT_INTERVAL
    assumed_limit: bool = False
    data: DataSection | None = None
    simulation: SimulationSection = SimulationSection()
    estimates: dict[str, Options] = Field(default_factory=default_estimates, min_length=1)
    reinsurance: list[TreatySection] = []  # noqa: RUF012
    batch: BatchSection | None = None

    @abstractmethod
    def build(self, context: RunContext) -> Built:
        """The risk before any treaties. A fit is made through `context.once`, so that a sweep does not repeat it."""

    @classmethod
    def starter(cls, table: Table, numbers: list[str], dated: list[str]) -> Starter | None:
        """What `init` writes, if a table with these columns of numbers and of dates looks like this kind's data."""
        return None

    @property
    def yearly(self) -> bool:
        """Whether the total is a year's aggregate loss."""
        return True

    @property
    def total_words(self) -> str:
        """The total, in the report's sentences."""
        return "next year's claims" if self.yearly else "the total"

    def _check_tables(self) -> None:
        """Refuse tables that do not go together."""

    def _listings(self) -> Listings:
        """The files in which each row counts as one claim or policy. They are checked for repeats."""
        return []

    def _has_treaties(self) -> bool:
        return bool(self.reinsurance)

    # The rest is the same for every kind.

    def source(self, context: RunContext, section: DataSection | None = None) -> Source | None:
        """The file of this section, or else that of [data]."""
        with located("[data]"):
            return context.load(section or self.data)

    def risk_options(self, context: RunContext) -> Options:
        """The seed and [simulation], as the arguments of a risk."""
        return self.simulation.model_dump() | {"seed": context.seed}

    def assemble(self, context: RunContext) -> Built:
        """The risk with its treaties."""
        # Before any fit, since claims with several rows mislead all the other checks.
        repeats: dict[Table, list[str]] = {}
        for section, amount in self._listings():
            if (source := self.source(context, section)) and source.table not in repeats:
                with located("[data]"):
                    find = partial(repeats_in, source.table, amount)
                    repeats[source.table] = context.once(("repeats", id(source), amount), find)
        built = with_treaties(self.build(context), self.reinsurance, self.interval)
        first = [ASSUMED] * bool(self.limit_assumed) + [text for found in repeats.values() for text in found]
        return replace(built, warnings=first + built.warnings)

    def dry_run(self, context: RunContext) -> None:
        """Build as far as that goes with no fit."""
        with suppress(FitWouldBegin):
            try:
                self.assemble(context)
            except FitWouldBegin:
                if arrivals := self._table(ArrivalsSection):
                    Counting.read(arrivals, self.source(context), context).process(None, False, context)

    @property
    def claim_cover(self) -> CoverSection | None:
        return self._table(CoverSection)

    @property
    def limit_assumed(self) -> float | None:
        """The key `assumed_limit` has nothing to say once the limit itself is removed."""
        limit = self.claim_cover.limit if self.assumed_limit and self.claim_cover else None
        return limit if limit != math.inf else None

    def with_limit(self, limit: float | None) -> Self:
        cover = self.claim_cover or CoverSection()
        return self.model_copy(update={"cover": cover.model_copy(update={"limit": limit})})

    @classmethod
    def table_keys(cls) -> list[str]:
        """Those that take a table, not one value."""
        found = []
        for key, field in zip(cls.own_keys(), cls.model_fields.values(), strict=True):
            types = get_args(field.annotation) if isinstance(field.annotation, UnionType) else [field.annotation]
            found += [key] * {str, int, float, bool}.isdisjoint(types)
        return found

    def _table[S: Section](self, kind: type[S]) -> S | None:
        return next((value for _, value in self if isinstance(value, kind)), None)

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        return ["sweep"]

    def _check(self) -> None:
        check_level("interval", self.interval)
        if self.batch and (self.data is None or "fit" in self.model_fields_set):
            raise InputError(
                "[batch] fits each segment of the file under [data]. Add that table, and name no saved 'fit'."
            )
        for name, terms in self.estimates.items():
            with located(f"[estimates] {name}:"):
                check_estimate(terms, self._has_treaties())
                if "line" not in self.subject_keys and ("line" in terms or MEASURES[terms["measure"]].needs_lines):
                    raise InputError(f"Only {_kinds_with('line')} has lines. Change the 'model', or remove this.")
                self.check_part([key for key in PART_KEYS if key in terms])
                if (arrivals := self._table(ArrivalsSection)) and is_for_ever(terms):
                    arrivals.check_steady()
        self._check_tables()

    def check_part(self, keys: Sequence[str]) -> None:
        for key in (key for key in keys if key not in self.subject_keys):
            raise InputError(f"'{key}' applies only to {_kinds_with(key)}. Remove it.")


class Reloadable(ModelFile):
    """A model whose whole fit may come from a file."""

    fit: str | None = None

    def _refuse_beside_fit(self, *keys: str) -> None:
        if self.fit is not None:
            self.check_beside_fit(self.model_fields_set - set(keys))

    def _require_unless_fit(self, *keys: str) -> None:
        for key in (key for key in keys if self.fit is None and key not in self.model_fields_set):
            raise InputError(f"The table [{key}] is missing. Add it.")


def kind_named(name: object) -> type[ModelFile]:
    return pkgutil.resolve_name(KINDS[check_choice("model", name, KINDS)])


def _kinds_with(subject_key: str) -> str:
    return " or ".join(f"a {name}" for name in KINDS if subject_key in kind_named(name).subject_keys)
