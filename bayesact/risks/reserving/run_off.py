"""The first three cumulants, by draw, of a triangle's future cells and of any weighted sum of its payments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from bayesact.numerics.arrays import Array

type Cumulants = tuple[Array, Array, Array]


def skewness(variance: Array, third: Array) -> Array:
    found = np.divide(third, variance**1.5, out=np.zeros(np.shape(third)), where=variance > 1e-200)
    return np.where(np.abs(found) < 1e-3, 1e-3, np.clip(found, -1e4, 1e4))


def skewed(mean: Array, variance: Array, third: Array, scores: Array) -> Array:
    """At normal scores, the quantiles of the shifted lognormal with these cumulants."""
    cv = 2 * np.sinh(np.arcsinh(skewness(variance, third) / 2) / 3)
    sigma = np.sign(cv) * np.sqrt(np.log1p(cv**2))
    return mean + np.sqrt(variance) * np.expm1(sigma * scores - sigma**2 / 2) / cv


def _carried_on(cells: Sequence[Array], weights: Array) -> tuple[Array, Array]:
    """The variance and third cumulant of a weighted sum, where each cell carries on the noise before it."""
    origins = weights.any(axis=1)
    mean, variance, third, carried = (np.moveaxis(values[:, origins], 2, 0) for values in cells)
    effects = np.broadcast_to(weights[origins].T[:, None], mean.shape).copy()
    for d in reversed(range(1, len(effects))):
        effects[d - 1] += carried[d] * effects[d]
    each, shared = effects**2 * variance, np.zeros(mean.shape[1:])
    skew = effects**3 * third
    for d in range(len(effects)):  # a high amount so far also widens the next step
        shared *= carried[d]
        skew[d] += 3 * each[d] * shared / np.maximum(mean[d], 1e-300)
        shared += effects[d] * variance[d]
    return each.sum(axis=(0, 2)), skew.sum(axis=(0, 2))


@dataclass(frozen=True)
class RunOff:
    """`cells` are by draw, origin and period, and 0 in the past. Given a draw they are independent, except that each
    may have a covariance with the next origin's.

    Where there is a fourth array, it says what multiple of the noise in the period before each cell carries on. The
    second and third then describe the cell's new noise, whose variance is in proportion to the amount before it.

    Weights on payments have one more column than the cells, for the tail.
    """

    cells: Sequence[Array]
    neighbours: Array | None
    cumulative: bool  # whether the cells are cumulative amounts, not increments
    latest: Array
    ahead: Array  # the periods from the latest diagonal to each cell
    tail: Array | None = None  # by draw and origin

    @property
    def draws(self) -> int:
        return len(self.cells[0])

    @property
    def delays(self) -> Array:
        """By origin and payment: how many periods ahead it falls, or 0 if it is none."""
        return np.maximum(np.column_stack([self.ahead, (self.ahead[:, -1] + 1) * (self.tail is not None)]), 0)

    def with_tail(self, factors: Array) -> "RunOff":
        ultimates = np.column_stack([self.path(w)[0][:, -1] for w in range(len(self.latest))])
        return replace(self, tail=(factors[:, None] - 1) * ultimates)

    def mixed(self, other: "RunOff", rows: Array) -> "RunOff":
        """With the other's draws where `rows` marks them."""

        def pick(own: Array | None, theirs: Array | None) -> Array:
            return np.where(rows[:, None, None], 0.0 if theirs is None else theirs, 0.0 if own is None else own)

        related = self.neighbours is not None or other.neighbours is not None
        return replace(
            self,
            cells=[pick(*pair) for pair in zip_longest(self.cells, other.cells)],
            neighbours=pick(self.neighbours, other.neighbours) if related else None,
        )

    def cumulants_of(self, weights: Array) -> Cumulants:
        """Of the sum of the payments, each times its weight."""
        weights = np.broadcast_to(weights, self.delays.shape)
        own, constant = weights[:, :-1] * (self.ahead > 0), 0.0
        if self.cumulative:
            constant = -(own * (self.ahead == 1)).sum(axis=1) @ self.latest
            own = -np.diff(own, append=0) * (self.ahead > 0)
        used = own != 0
        mean, variance, third = (
            np.einsum("dc,c->d", values[:, used], own[used] ** k) for k, values in enumerate(self.cells[:3], 1)
        )
        if len(self.cells) > 3:
            variance, third = _carried_on(self.cells, own)
        if self.neighbours is not None:
            pairs = used[:-1] & used[1:]
            covariance = np.einsum("dc,c->d", self.neighbours[:, pairs], (own[:-1] * own[1:])[pairs])
            whole = np.maximum(variance + 2 * covariance, 0)
            variance, third = whole, skewness(variance, third) * whole**1.5
        tail = 0 if self.tail is None else np.einsum("dw,w->d", self.tail, weights[:, -1])
        return mean + constant + tail, variance, third

    def of_origin(self, origin: int) -> Cumulants:
        return self.cumulants_of(np.eye(len(self.latest))[origin, :, None])

    def path(self, origin: int) -> Cumulants:
        """By draw and period: the cumulative amount, which stays at the latest one up to the diagonal."""
        mean, variance, third = (
            values[:, origin] if self.cumulative else np.cumsum(values[:, origin], axis=1) for values in self.cells[:3]
        )
        if len(self.cells) > 3:
            own = [values[:, [origin]] for values in self.cells]
            variance, third = np.stack([_carried_on(own, row[None]) for row in np.eye(mean.shape[1])], axis=2)
        return mean + self.latest[origin] * ((self.ahead[origin] <= 0) | (not self.cumulative)), variance, third

    def change(self, weights: Array, periods: int) -> Cumulants:
        """The claims development result: the best linear update of the weighted sum, given so many more periods.

        The tail is no news. It is booked as one payment, but takes years to show.
        """
        soon = np.pad((self.ahead > 0) & (self.ahead <= periods), ((0, 0), (0, 1)))
        news = [soon * np.eye(len(self.latest))[w, :, None] for w in np.flatnonzero(soon.any(axis=1))]
        if not news:
            return np.zeros(self.draws), np.zeros(self.draws), np.zeros(self.draws)
        each, (mean, variance, _) = np.array([self.cumulants_of(one)[:2] for one in news]), self.cumulants_of(weights)
        shared = [
            (self.cumulants_of(one + weights)[1] - own - variance).mean() / 2
            for one, own in zip(news, each[:, 1], strict=True)
        ]
        between = np.cov(np.vstack([each[:, 0], mean]), ddof=0)
        scatter = between[:-1, :-1] + np.diag(each[:, 1].mean(axis=1))
        sizes = np.sqrt(np.maximum(np.diag(scatter), 1e-200))
        slopes = np.linalg.lstsq(scatter / np.outer(sizes, sizes), (between[:-1, -1] + shared) / sizes, rcond=1e-9)[0]
        moved, variance, third = self.cumulants_of(np.tensordot(slopes / sizes, np.array(news), 1))
        return moved - moved.mean(), variance, third
