"""A run-off triangle of cumulative amounts, and where its latest diagonal lies."""

from dataclasses import dataclass, replace

import numpy as np

from bayesact.numerics.arrays import Array


@dataclass(frozen=True)
class Triangle:
    amounts: Array  # cumulative, by origin from the oldest and by development period; NaN where unknown
    origins: list[str]
    developments: list[str]
    premium: Array | None
    per_year: int  # development periods

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.amounts)

    @property
    def last(self) -> Array:
        """Each origin's latest period."""
        return self.amounts.shape[1] - 1 - self.seen[:, ::-1].argmax(axis=1)

    @property
    def latest(self) -> Array:
        """The latest diagonal."""
        return self.amounts[np.arange(len(self.amounts)), self.last]

    @property
    def running(self) -> Array:
        """Whether each origin has yet to reach the last period."""
        return self.last < self.amounts.shape[1] - 1

    @property
    def ahead(self) -> Array:
        """How many periods after the latest diagonal each cell lies; it says nothing of a finished origin's cells."""
        return np.arange(self.amounts.shape[1]) - self.last[:, None]

    @property
    def stride(self) -> int:
        """The development periods from one origin to the next."""
        steps = -np.diff(self.last[self.running])
        return int(np.median(steps)) if len(steps) else 1

    @property
    def links(self) -> tuple[Array, Array]:
        """The two ends of each link ratio, by origin and step; 0 where either is unknown."""
        both = self.seen[:, :-1] & self.seen[:, 1:]
        return np.where(both, self.amounts[:, :-1], 0), np.where(both, self.amounts[:, 1:], 0)

    @property
    def is_priced(self) -> bool:
        """Whether every origin has a premium."""
        return self.premium is not None and bool((self.premium > 0).all())

    def name(self, cells: Array) -> str:
        """The marked cells, for a message."""
        found = [f"origin {self.origins[w]} at {self.developments[d]}" for w, d in np.argwhere(cells)]
        return "; ".join(found[:5]) + f" and {len(found) - 5} more" * (len(found) > 5)

    def take(self, rows: Array) -> "Triangle":
        """With these origins, in this order."""
        premium = None if self.premium is None else self.premium[rows]
        return replace(self, amounts=self.amounts[rows], origins=[self.origins[w] for w in rows], premium=premium)

    def earlier(self) -> "Triangle":
        """Without the latest diagonal, and without the origins and periods that it alone reached."""
        calendar = np.arange(len(self.amounts))[:, None] * self.stride + np.arange(self.amounts.shape[1])
        up_to_date = (self.last < self.last.max())[:, None] | (calendar >= calendar[-1, self.last[-1]])
        amounts = np.where((self.ahead == 0) & up_to_date, np.nan, self.amounts)
        count, periods = np.argwhere(~np.isnan(amounts)).max(axis=0, initial=0) + 1
        shorter = replace(self, amounts=amounts[:, :periods], developments=self.developments[:periods])
        return shorter.take(np.arange(count))
