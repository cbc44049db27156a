"""What a type of treaty declares. Each type is one file in types/."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import ClassVar, Self

import numpy as np

from bayesact.errors import InputError, check_number, did_you_mean
from bayesact.registry import Registry
from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.cession import Cession

TREATY_TYPES: Registry[type["TreatyType"]] = Registry()


def check_limit(name: str, value: object) -> None:
    if value != np.inf:
        check_number(f"The treaty's {name}", value, above=0)


@dataclass(frozen=True)
class TreatyType(ABC):
    """A frozen dataclass whose fields are the terms that the type takes. One with no default is required.

    Each term must be a number of 0 or more. One whose default is infinite is a limit, which must be above 0.
    `__post_init__` makes any further checks.
    """

    name: ClassVar[str]
    checked_here: ClassVar[tuple[str, ...]] = ()  # terms that are left wholly to `__post_init__`, such as lists
    retention_span: ClassVar[tuple[float, float] | None] = None  # to be searched, where a retention is not money
    retention_notes: ClassVar[tuple[str, ...]] = ()  # to go with the best retention

    def __init_subclass__(cls) -> None:
        TREATY_TYPES.add(cls.name, cls)

    @abstractmethod
    def cession(self) -> Cession:
        """What the reinsurer pays."""

    def warnings(self, risk: Risk) -> list[str]:
        """About terms in a model file that look mistaken for this risk."""
        return []

    def retaining(self, retention: float, top: float | None) -> dict[str, float]:
        """The terms that change as optimal_retention tries a retention. A layer under another must keep its `top`."""
        changes = {"retention": retention} | ({} if top is None else {"limit": top - retention})
        if missing := [name for name in changes if name not in self.term_names()]:
            raise InputError(f"A {self.name} treaty has no '{missing[0]}' to vary. Choose another 'treaty'.")
        return changes

    @classmethod
    def term_names(cls) -> list[str]:
        return [field.name for field in fields(cls)]

    @classmethod
    def checked(cls, terms: Mapping[str, object]) -> Self:
        defaults = {field.name: field.default for field in fields(cls)}
        for name, value in terms.items():
            if name not in defaults:
                takes = ", ".join(defaults)
                hint = did_you_mean(name, [*defaults, "loading", "premium"])
                raise InputError(
                    f"A {cls.name} treaty has no '{name}'. {hint}It takes {takes}, and loading or premium."
                )
            if defaults[name] == np.inf:
                check_limit(name, value)
            elif name not in cls.checked_here:
                check_number(f"The treaty's {name}", value, least=0)
        if missing := [name for name, default in defaults.items() if default is MISSING and name not in terms]:
            raise InputError(f"A {cls.name} treaty needs '{missing[0]}'.")
        return cls(**terms)
