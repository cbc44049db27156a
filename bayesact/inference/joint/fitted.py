"""A fitted loss of several parts, just made or loaded from a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.distributions.past_claims import PastClaims
from bayesact.inference.joint.part_rows import PartRows
from bayesact.inference.joint.predictive_checks import PredictiveCheck
from bayesact.inference.results.fit import summary_of
from bayesact.inference.severity.fitted import ListingFit
from bayesact.inference.severity.listed_claims import Listed
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import JsonTable
from bayesact.risks.joint.composition import Composition


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(ListingFit):
    """The posterior of a loss's `parts`, by name, and of their `dependence`. Draw i of each goes with draw i of all.

    `method` is the one that was used.
    """

    parts: Mapping[str, Distribution]
    dependence: Copula
    method: str
    loss_composition: Composition
    pattern_rows: Array  # how many rows show each pattern of occurrence
    left_out: dict[str, int]  # the number of rows for each reason
    alternatives: Mapping[str, Composition] = field(default_factory=dict)  # under each compared copula alone
    warnings: tuple[str, ...] = ()
    fitted_losses: PastClaims | None = None  # a row of parts for each loss that has them all; if saved, their totals
    part_rows: PartRows | None = None  # a loaded fit lacks these two
    check: PredictiveCheck | None = None

    def member_fits(self) -> dict[str, Distribution | Copula]:
        return {**self.parts, "dependence": self.dependence}

    @property
    def draws(self) -> int:  # type: ignore[override]
        return self.loss_composition.draws

    @property
    def is_selective(self) -> bool:
        return bool(self.loss_composition.threshold) or super().is_selective

    @property
    def occurrence(self) -> pd.DataFrame:
        """For each set of parts that occur together, its rows in the data and its probability."""
        return pd.DataFrame(self.pattern_posterior(0.95)).set_index("parts").rename(index=" + ".join)

    def pattern_posterior(self, interval: float) -> list[JsonTable]:
        whole, names = self.loss_composition, np.array(list(self.parts))
        return [
            {"parts": tuple(names[pattern].tolist()), "rows": int(rows), **summary_of(draws, interval)}
            for pattern, rows, draws in zip(whole.patterns, self.pattern_rows, whole.chances.T, strict=True)
        ]

    @property
    def efficiency(self) -> float:
        return min(self.dependence.efficiency, *(part.efficiency for part in self.parts.values()))

    @cached_property
    def claim_listing(self) -> Listed:
        if self.part_rows is None:
            return Listed.from_row_count(int(self.pattern_rows.sum()), self.left_out)
        return Listed.of(self.part_rows.countable, self.part_rows.ledger.index)

    def __repr__(self) -> str:
        parts = ", ".join(f"{name} ({part.family})" for name, part in self.parts.items())
        return f"<JointFit: {parts}; {self.dependence.family} copula; {self.pattern_rows.sum():,} rows>"
