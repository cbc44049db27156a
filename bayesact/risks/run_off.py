"""The first three cumulants, by draw, of a triangle's future cells and of any weighted sum of its payments."""

from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class RunOff:
    """`cells` are by draw, origin and period, and 0 in the past. Given a draw they are independent, except that each
    may have a covariance with the next origin's.

    Weights on payments have one more column than the cells, for the tail.
    """

    cells: Cumulants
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

    def cumulants_of(self, weights: Array) -> Cumulants:
        weights = np.broadcast_to(weights, self.delays.shape)
        own, constant = weights[:, :-1] * (self.ahead > 0), 0.0
        if self.cumulative:
            constant, own = (
                -(own * (self.ahead == 1)).sum(axis=1) @ self.latest,
                -np.diff(own, append=0) * (self.ahead > 0),
            )
        used = own != 0
        mean, variance, third = (
            np.einsum("dc,c->d", values[:, used], own[used] ** k) for k, values in enumerate(self.cells, 1)
        )
        if self.neighbours is not None:
            pairs = used[:-1] & used[1:]
            whole = np.maximum(
                variance + 2 * np.einsum("dc,c->d", self.neighbours[:, pairs], (own[:-1] * own[1:])[pairs]), 0
            )
            variance, third = whole, skewness(variance, third) * whole**1.5
        return (
            mean + constant + (0 if self.tail is None else np.einsum("dw,w->d", self.tail, weights[:, -1])),
            variance,
            third,
        )

    def of_origin(self, origin: int) -> Cumulants:
        return self.cumulants_of(np.eye(len(self.latest))[origin, :, None])

    def path(self, origin: int) -> Cumulants:
        """By draw and period: the cumulative amount, which stays at the latest one up to the diagonal."""
        mean, variance, third = (
            values[:, origin] if self.cumulative else np.cumsum(values[:, origin], axis=1) for values in self.cells
        )
        return mean + self.latest[origin] * ((self.ahead[origin] <= 0) | (not self.cumulative)), variance, third

    def change(self, weights: Array, periods: int) -> Cumulants:
        """How the expected weighted sum moves once so many more periods are known: its best linear update on them."""
        origins = np.flatnonzero((self.delays > 0).any(axis=1))
        news = [((self.delays > 0) & (self.delays <= periods)) * np.eye(len(self.latest))[w, :, None] for w in origins]
        each, (mean, variance, _) = np.array([self.cumulants_of(one)[:2] for one in news]), self.cumulants_of(weights)
        shared = [
            (self.cumulants_of(one + weights)[1] - own - variance).mean() / 2
            for one, own in zip(news, each[:, 1], strict=True)
        ]
        between = np.cov(np.vstack([each[:, 0], mean]), ddof=0)
        scatter = between[:-1, :-1] + np.diag(each[:, 1].mean(axis=1))
        sizes = np.sqrt(np.maximum(np.diag(scatter), 1e-200))
        slopes = (
            np.linalg.lstsq(scatter / np.outer(sizes, sizes), (between[:-1, -1] + shared) / sizes, rcond=1e-9)[0]
            / sizes
        )
        moved, *others = self.cumulants_of(np.tensordot(slopes, np.array(news), 1))
        return moved - moved.mean(), others[0], others[1]
