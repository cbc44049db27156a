"""What all tables of a model file share. All that can be checked without the data is checked on reading them."""

import datetime
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator

from bayesact.errors import InputError, check_whole, suggest
from bayesact.inference.engine.fitter import DEFAULT_DRAWS, Sampling
from bayesact.numerics.sampling.streams import DEFAULT_SEED
from bayesact.numerics.types import Options

type Moment = datetime.date | datetime.datetime | int | str
type Whole = int | float  # so that 1e6 may be written; checked where it is used

_LISTS = ("edges", "cumulative", "values", "probabilities", "coefficients", "kendall", "correlation")


def one_or_more[T](stated: T | list[T]) -> list[T]:
    """For a key that takes a value, or a list of them."""
    return stated if isinstance(stated, list) else [stated]


def check_names_for_files(place: str, names: Collection[str], reserved: Sequence[str] = ()) -> None:
    """A fit is saved in a file of its name."""
    folded = [name.casefold() for name in (*names, *reserved)]
    for name in names:
        if not re.fullmatch(r"\w[\w -]{0,59}", name) or folded.count(name.casefold()) > 1:
            raise InputError(
                f"{place} The name {name!r} cannot be used. Take up to 60 letters, digits, spaces, _ and -, unlike the "
                f"others{''.join(f' and {word}' for word in reserved)}."
            )


class Section(BaseModel):
    """A table whose keys are its fields, and any parameters that `_parameter_keys` allows."""

    model_config = ConfigDict(strict=True, frozen=True, extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: object) -> object:
        if isinstance(given, dict):
            known = [*cls.own_keys(), *cls._parameter_keys(given)]
            for key in (key for key in given if key not in known):
                raise InputError(f"Unknown key '{key}'. {suggest(key, known)}")
        return given

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self._check()
        return self

    def _check(self) -> None:
        """Refuse what the fields' types alone would let through."""

    @classmethod
    def own_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def _parameter_keys(cls, given: Options) -> list[str]:
        return []

    @property
    def parameters(self) -> Options:
        return dict(self.model_extra or {})

    def check_beside_fit(self, allowed: Iterable[str]) -> None:
        """With a saved fit, the keys that would make a new one are refused, since they would do nothing."""
        if idle := sorted(self.model_fields_set - {"fit", *allowed}):
            raise InputError(f"'{idle[0].rstrip('_')}' has no effect on the saved 'fit'. Remove one of the two.")

    def _states_one_of(self, *ways: set[str]) -> bool:
        """Whether it has all the keys of one of these ways to say a thing, and none of the others' keys."""
        return self.model_fields_set & set().union(*ways) in ways

    def _check_unfitted(self, allowed: set[str], reason: str) -> None:
        if idle := sorted(self.model_fields_set - allowed - set(self.parameters)):
            raise InputError(f"'{idle[0]}' applies only to a fit. {reason}")
        for name, value in self.parameters.items():
            if isinstance(value, list) and name not in _LISTS:
                raise InputError(f"'{name}' must be one number, not {value!r}.")


class SampledSection(Section):
    """A table that says how something is fitted."""

    priors: Options | None = None
    sampler: str = "auto"
    draws: Whole = DEFAULT_DRAWS

    def _check(self) -> None:
        Sampling(self.sampler, check_whole("draws", self.draws, least=400), DEFAULT_SEED)

    @property
    def stated_sampling(self) -> Options:
        """For a fit that several tables share, where one's defaults must not overrule another's keys."""
        return self.model_dump(include={"sampler", "draws"} & self.model_fields_set)
