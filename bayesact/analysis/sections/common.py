"""The tables of a model file. All that can be checked without the data is checked here, before any fit."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bayesact.arrivals import PROCESS_NAMES, process
from bayesact.arrivals import parameter_names as process_parameters
from bayesact.distributions import FAMILY_NAMES, distribution, parameter_names
from bayesact.errors import InputError, check_choice, check_whole, suggest
from bayesact.inference.borrowing.severity import is_informed
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.numerics.cluster import check_address
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.risks.core.cover import Cover
from bayesact.risks.core.risk import check_simulation

type Moment = datetime.date | datetime.datetime | int | str
type Whole = int | float  # so that 1e6 may be written; checked where it is used

_LISTS = ("edges", "cumulative", "values", "probabilities", "coefficients")


def refuse_unknown(keys: Iterable[str], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"Unknown key '{key}'. {suggest(key, known)}")


def check_names_for_files(names: Sequence[str], reserved: Sequence[str]) -> None:
    """A fit is saved in a file of its name."""
    folded = [name.casefold() for name in (*names, *reserved)]
    for name in names:
        if not re.fullmatch(r"\w[\w -]{0,59}", name) or folded.count(name.casefold()) > 1:
            raise InputError(
                f"The name {name!r} cannot be used. Take up to 60 letters, digits, spaces, _ and -, unlike the others"
                f"{''.join(f' and {word}' for word in reserved)}."
            )


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            refuse_unknown(given, [*cls.own_keys(), *cls._parameter_keys(given)])
        return given

    @classmethod
    def own_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def _parameter_keys(cls, given: dict[str, Any]) -> list[str]:
        return []

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def check_beside_fit(self, allowed: Iterable[str]) -> None:
        """With a saved fit, the keys that would make a new one are refused, since they would do nothing."""
        if idle := sorted(self.model_fields_set - {"fit", *allowed}):
            raise InputError(f"'{idle[0].rstrip('_')}' has no effect on the saved 'fit'. Remove one of the two.")

    def _check_unfitted(self, allowed: set[str], reason: str) -> None:
        if idle := sorted(self.model_fields_set - allowed - set(self.parameters)):
            raise InputError(f"'{idle[0]}' applies only to a fit. {reason}")
        for name, value in self.parameters.items():
            if isinstance(value, list) and name not in _LISTS:
                raise InputError(f"'{name}' must be one number, not {value!r}.")


class DataSection(Section):
    file: str
    sheet: str | None = None
    where: str | dict[str, Any] | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None


class BorrowSection(Section):
    fits: str | list[str] = []
    data: DataSection | None = None
    column: str | None = None
    threshold: float | str | None = None
    count: str | Whole | None = None
    exposure: str | float | None = None
    insurer: str | None = None
    weight: float | None = None
    spread: float | dict[str, Any] | None = None


class SampledSection(Section):
    priors: dict[str, Any] | None = None
    sampler: str = "auto"
    draws: Whole = DEFAULT_DRAWS

    @model_validator(mode="after")
    def _check_sampling(self) -> Self:
        Sampling(self.sampler, check_whole("draws", self.draws, least=400), DEFAULT_SEED)
        return self


class AmountsSection(Section):
    family: str | list[str] = "auto"
    column: str | None = None
    threshold: float | str | None = None
    limit: float | str | None = None
    censored: str | None = None
    bin_upper: str | None = None
    priors: dict[str, Any] | None = None

    @classmethod
    def _parameter_keys(cls, given: dict[str, Any]) -> list[str]:
        family = given.get("family", "auto")
        if not isinstance(family, str) or check_choice("family", family, ("auto", *FAMILY_NAMES)) == "auto":
            return []
        return parameter_names(family, given.get("body"))

    @property
    def fitted(self) -> bool:
        return self.column is not None

    @model_validator(mode="after")
    def _check_known(self) -> Self:
        if getattr(self, "fit", None) is not None:
            self.check_beside_fit(())
        elif not self.fitted and self.model_fields_set != {"cover"}:
            if not isinstance(self.family, str) or self.family == "auto":
                raise InputError("Name the 'column' of amounts to fit, or a 'family' with its parameters.")
            reason = "Name the 'column' to fit, or remove it. A limit on payments belongs under [cover]."
            self._check_unfitted({"family", "threshold", "cover"}, reason)
            self.known()
        return self

    def known(self) -> Any:
        threshold: Any = self.threshold
        return distribution(str(self.family), threshold=threshold, **self.parameters)


class SeveritySection(AmountsSection, SampledSection):
    fit: str | None = None
    data: DataSection | None = None
    weights: str | None = None
    next_threshold: float | Literal["past"] | None = None
    inflation: float | str | None = None
    date: str | None = None
    as_of: Moment | None = None
    borrow: BorrowSection | None = None

    @property
    def fitted(self) -> bool:
        return self.column is not None or is_informed(self.borrow, self.priors)


class ArrivalsSection(SampledSection):
    fit: str | None = None
    data: DataSection | None = None
    process: str | list[str] = "auto"
    date: str | None = None
    count: str | Whole | list[Whole] | None = None
    exposure: str | float | list[float] | dict[str, float] | None = None
    next_exposure: float | None = None
    start: Moment | None = None
    end: Moment | None = None
    years: float | None = None
    borrow: BorrowSection | None = None

    @classmethod
    def _parameter_keys(cls, given: dict[str, Any]) -> list[str]:
        stated = given.get("process", "auto")
        keys = []
        for name in stated if isinstance(stated, list) else [stated]:
            if check_choice("process", name, ("auto", *PROCESS_NAMES)) == "custom":
                raise InputError("The custom process needs a Python function, so it is only available from Python.")
            keys += ["rate"] if name == "auto" else process_parameters(name) + ["degree"] * (name == "polynomial")
        return keys

    @property
    def observed(self) -> bool:
        return any(value is not None for value in (self.date, self.count, self.years))

    @property
    def fitted(self) -> bool:
        return self.observed or self.borrow is not None or "rate" in (self.priors or {})

    @model_validator(mode="after")
    def _check_known(self) -> Self:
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
        return self

    def known(self) -> Any:
        if isinstance(self.process, list):
            raise InputError("Several processes can only be compared on data. Name one, or the 'date' column.")
        return process("poisson" if self.process == "auto" else self.process, **self.parameters)


class CoverSection(Section):
    deductible: float = 0.0
    limit: float | None = None

    @model_validator(mode="after")
    def check(self) -> Self:
        self.cover()
        return self

    def cover(self) -> Cover:
        return Cover(deductible=self.deductible, limit=self.limit)


class SimulationSection(Section):
    method: str = "auto"
    paths: Whole | None = None
    threads: Whole | None = None
    scheduler: str | None = Field(default=None, exclude=True)  # it is the run's, and no risk's

    @model_validator(mode="after")
    def check(self) -> Self:
        check_simulation(self)
        if self.scheduler is not None:
            check_address(self.scheduler)
        return self


class BatchSection(Section):
    by: str | list[str] = Field(min_length=1)
