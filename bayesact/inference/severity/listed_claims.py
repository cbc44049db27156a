"""Which rows of a listing are claims that a fit of the amounts describes, so that just those are counted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream

SAME_COUNT = 0.02  # two counts of one listing may differ by this share, as a few rows lack a date


@dataclass(frozen=True)
class Listed:
    """Nil claims and those below their threshold are `listed` and not `described`. A saved fit has no rows."""

    listed: float
    described: float
    countable: pd.Series | None = None
    weights: Array | None = None

    @classmethod
    def of(cls, countable: Array, index: pd.Index, weights: Array | None = None) -> Self:
        each = np.ones(len(index)) if weights is None else weights
        return cls(float(each.sum()), float(each[countable].sum()), pd.Series(countable, index), weights)

    @classmethod
    def from_row_count(cls, used: int, left_out: Mapping[str, int]) -> Self:
        listed = used + sum(left_out.values())
        return cls(listed, listed - sum(uncounted(left_out).values()))

    @property
    def totals(self) -> "Listed":
        return Listed(self.listed, self.described)

    @property
    def share(self) -> float:
        return self.described / self.listed

    def is_counted_by(self, total: float) -> bool:
        """Whether a count is that of this listing, with or without the rows that are not described."""
        return abs(total / self.described - 1) <= SAME_COUNT or self.counts_too_many(total)

    def counts_too_many(self, total: float) -> bool:
        """Whether a count is that of the whole listing, and so includes rows that are not described."""
        gap = abs(total - self.listed)
        return gap <= SAME_COUNT * self.listed and gap < (self.listed - self.described) / 4

    def counted_as(self, total: float, counted_for: "Listed | None" = None) -> float:
        """How many of the listing's claims a count stands for. It may have been made for another fit's."""
        if counted_for:
            return counted_for.described if counted_for.listed == self.listed else self.described
        return self.listed if self.counts_too_many(total) else self.described

    def described_share(self, total: float, draws: int, counted_for: "Listed | None" = None) -> Array:
        """By draw, the claims that the amounts describe for each one that was counted."""
        counted = self.counted_as(total, counted_for)
        if counted <= self.described or draws == 1:
            return np.full(draws, self.described / counted)
        return stream(0, "described share").beta(self.described, counted - self.described, draws)

    def warnings(self, total: float, counted_for: "Listed | None" = None) -> list[str]:
        """Where nothing shows whether a count includes the rows that are not described."""
        if counted_for:
            known = counted_for.listed == self.listed or abs(counted_for.share / self.share - 1) < 0.1
        else:
            known = self.share > 1 - SAME_COUNT or self.is_counted_by(total)
        warning = (
            f"The amounts describe only {self.described:,.0f} of the {self.listed:,.0f} claims in their listing: the "
            f"others are nil or below the threshold. The {total:,.0f} that are counted are all taken to be of the "
            f"first kind. If they include the others, the answers are about {1 / self.share:.2g} times too high."
        )
        return [] if known else [warning]


def uncounted(left_out: Mapping[str, int]) -> dict[str, int]:
    """A claim with a gap in its row is a claim all the same."""
    return {reason: rows for reason, rows in left_out.items() if "is missing" not in reason}
