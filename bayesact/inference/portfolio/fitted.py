"""Fitted claim probabilities, and fitted amounts by class of property."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.distributions.past_claims import PastClaims
from bayesact.distributions.scaled import Scaled
from bayesact.inference.joint.fitted import JointFit
from bayesact.inference.results.fit import Fit
from bayesact.inference.results.provenance import Traced
from bayesact.numerics.arrays import Array
from bayesact.risks.portfolio.group import Probability


class ProbabilityFit(Fit, Probability):
    """The posterior of next year's claim probability."""

    refit: "Callable[[Array], ProbabilityFit] | None" = None  # which a saved fit lacks

    def restated(self, probabilities: Array) -> Array:
        return self.refit(probabilities).point_values if self.refit else super().restated(probabilities)

    @property
    def experience(self) -> tuple[float, float]:
        return self.fixed_facts["claims"], self.fixed_facts["exposure"]


class GroupArguments(TypedDict, total=False):
    severity: Distribution
    sum_insured: Distribution
    dependence: Copula
    name: str


@dataclass(frozen=True, eq=False, repr=False)
class PropertyFit(Traced, Mapping[str, GroupArguments]):
    """By class, the arguments of a Group: `Group(policies, probability, **fit["wood"])`.

    `shared` holds the fits that all classes have in common, and `factors` the draws of each class's factors on them.
    """

    shared: dict[str, Distribution | Copula]
    factors: dict[str, dict[str, Array]]
    left_out: dict[str, int]
    warnings: tuple[str, ...]
    claims: dict[str, int]
    spread_priors: dict[str, str]
    indemnities: dict[str, PastClaims] = field(default_factory=dict)  # of each class that had any
    joint: JointFit | None = None  # with its data

    def member_fits(self) -> dict[str, Distribution | Copula]:
        return self.shared

    def __getitem__(self, name: str) -> GroupArguments:
        factors = self.factors[name]
        severity = self._scaled("indemnity", factors["indemnity"])
        severity.fitted_claims = self.indemnities.get(name)
        severity.source_fit = self  # so that a risk can tell whether its fits passed their checks
        found = GroupArguments(severity=severity)
        if "sum_insured" in factors:
            found["sum_insured"] = self._scaled("sum_insured", factors["sum_insured"])
        if isinstance(copula := self.shared.get("dependence"), Copula):
            found["dependence"] = copula
        return found | {"name": name}

    def __iter__(self) -> Iterator[str]:
        return iter(self.factors)

    def __len__(self) -> int:
        return len(self.factors)

    def _scaled(self, key: str, factor: Array) -> Distribution:
        aligned = self.shared[key].take_draws(np.arange(len(factor)) % self.shared[key].draws)
        assert isinstance(aligned, Distribution)
        return aligned if (factor == 1).all() else Scaled(aligned, factor)
