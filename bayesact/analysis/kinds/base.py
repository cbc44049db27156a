"""The keys that the model files of all kinds share."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from bayesact.analysis.data_checks import repeats_in
from bayesact.analysis.run_context import Built, RunContext
from bayesact.analysis.sections.common import ArrivalsSection, BatchSection, DataSection, Section, SimulationSection
from bayesact.analysis.sections.counting import Counting
from bayesact.analysis.sections.estimates import PART_KEYS, arguments_of, check_estimate, default_estimates, is_for_ever
from bayesact.analysis.sections.reinsurance import TreatySection, with_treaties
from bayesact.analysis.sections.sweep import Sweep
from bayesact.errors import InputError, check_level, located
from bayesact.inference.engine.dry_run import FitWouldBegin
from bayesact.measures.estimate import DEFAULT_INTERVAL
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.tables import Table

ASSUMED = (
    "The limit on each claim is assumed, not stated. Put the true one under [cover] and remove 'assumed_limit', or "
    "give it to 'price' with --limit."
)


class ModelFile(Section):
    title: str | None = None
    money: str | None = None
    model: str = "collective"
    seed: Annotated[int, Field(ge=0)] = DEFAULT_SEED
    interval: float = DEFAULT_INTERVAL
    assumed_limit: bool = False
    data: DataSection | None = None
    simulation: SimulationSection = SimulationSection()
    estimates: dict[str, dict[str, Any]] = Field(default_factory=default_estimates, min_length=1)
    reinsurance: list[TreatySection] = []  # noqa: RUF012
    batch: BatchSection | None = None
    _sweep: Sweep | None = None
    _doubts: tuple[str, ...] = ()  # about how the file was read

    @classmethod
    def _parameter_keys(cls, given: dict[str, Any]) -> list[str]:
        return ["sweep"]

    @abstractmethod
    def build(self, context: RunContext) -> Built: ...

    def _has_treaties(self) -> bool:
        return bool(self.reinsurance)

    def assemble(self, context: RunContext) -> Built:
        repeats = self._repeats(context)
        built = with_treaties(self.build(context), self.reinsurance, self.interval)
        return replace(built, warnings=[*[ASSUMED] * self._limit_is_assumed, *repeats, *built.warnings])

    def _listings(self) -> list[tuple[DataSection | None, str | None]]:
        """The files in which each row counts as one claim or policy, with any column of amounts."""
        return []

    def _repeats(self, context: RunContext) -> list[str]:
        """Before any fit, since claims with several rows mislead all the other checks."""
        found: dict[Table, list[str]] = {}
        for section, amount in self._listings():
            with located("[data]"):
                if (source := context.load(section or self.data)) and source.table not in found:
                    found[source.table] = context.once(
                        ("repeats", id(source), amount), partial(repeats_in, source.table, amount)
                    )
        return [doubt for doubts in found.values() for doubt in doubts]

    @property
    def _limit_is_assumed(self) -> bool:
        """The key has nothing to say once the limit itself is removed."""
        limit = getattr(getattr(self, "cover", None), "limit", None)
        return self.assumed_limit and limit is not None and math.isfinite(limit)

    def rehearse(self, context: RunContext) -> None:
        """Build as far as that goes with no fit."""
        try:
            self.assemble(context)
        except FitWouldBegin:
            if arrivals := getattr(self, "arrivals", None):
                Counting.read(arrivals, context.load(self.data), context).process(None, False, context)

    @model_validator(mode="after")
    def _check_estimates(self) -> Self:
        check_level("interval", self.interval)
        if self.batch and (self.data is None or getattr(self, "fit", None)):
            raise InputError(
                "[batch] fits each segment of the file under [data]. Add that table, and name no saved 'fit'."
            )
        for name, terms in self.estimates.items():
            with located(f"[estimates] {name}:"):
                check_estimate(terms, self._has_treaties())
                if self.model != "company" and ("line" in terms or "by" in arguments_of(terms)):
                    raise InputError("Only a company has lines. Set model = 'company', or remove this.")
                if self.model != "triangle" and (keys := [key for key in PART_KEYS if key in terms]):
                    raise InputError(f"'{keys[0]}' applies only to a triangle. Remove it.")
                _check_process_suits(getattr(self, "arrivals", None), terms)
        return self


class Reloadable(ModelFile):
    """A model whose whole fit may come from a file."""

    fit: str | None = None

    def _refuse_beside_fit(self, *keys: str) -> None:
        if self.fit is not None:
            self.check_beside_fit(self.model_fields_set - set(keys))

    def _require_unless_fit(self, *keys: str) -> None:
        for key in (key for key in keys if self.fit is None and key not in self.model_fields_set):
            raise InputError(f"The table [{key}] is missing. Add it.")


def _check_process_suits(arrivals: ArrivalsSection | None, terms: dict[str, Any]) -> None:
    if arrivals and arrivals.fitted and is_for_ever(terms):
        names = arrivals.process if isinstance(arrivals.process, list) else [arrivals.process]
        if not set(names) <= {"poisson", "renewal"}:
            raise InputError("Ruin for ever needs steady arrivals. Set process to 'poisson' or 'renewal'.")
