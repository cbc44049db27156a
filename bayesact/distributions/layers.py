"""Expectations over a layer Y = min(max(X − start, 0), width), for any continuous distribution.

E[g(Y)] is the integral of S(start + y) dg(y) over (0, width). It is taken by Gauss-Legendre panels in log y
whose ends follow each draw's own survival function, so no scale is assumed and no terms cancel.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import log1mexp

# Panels end where the survival function has fallen by these many powers of e, and close to the limit.
_FALLS = np.concatenate([np.geomspace(1e-11, 1e-2, 7), np.geomspace(0.04, 3, 9), np.geomspace(4.5, 700, 17)])
_NEAR_LIMIT = np.array([1e-9, 1e-6, 1e-4, 2e-3, 0.02, 0.15, 0.5, 0.8, 0.94, 0.985, 0.997, 1.0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_TINY, _HUGE = 1e-300, 1e290


class Amounts(Protocol):
    def raw_log_survival(self, x: Array) -> Array: ...
    def raw_log_density(self, x: Array) -> Array: ...
    def inverse_survival(self, log_survival: Array) -> Array: ...
    def tail_index(self) -> Array: ...
    def decay_rate(self) -> Array: ...
    def kinks(self) -> Array: ...


@dataclass(frozen=True)
class Power:
    """g(y) = y^order"""

    order: int

    def log_value(self, y: Array) -> Array:
        return self.order * np.log(y)

    def log_slope(self, y: Array) -> Array:
        return np.log(self.order) + (self.order - 1) * np.log(y)

    def diverges(self, amounts: Amounts) -> Array:
        return amounts.tail_index() <= self.order

    def log_remainder(self, amounts: Amounts, end: Array, hazard: Array) -> Array:
        """What lies beyond `end` under a power tail, over the survival there."""
        return self.log_value(end) + np.log(self.order / (amounts.tail_index()[:, None] - self.order))


@dataclass(frozen=True)
class Exponential:
    """g(y) = exp(rate × y) − 1, or y × exp(rate × y) where `weighted`."""

    rate: float
    weighted: bool = False

    def log_value(self, y: Array) -> Array:
        return self.rate * y + (np.log(y) if self.weighted else log1mexp(-self.rate * y))

    def log_slope(self, y: Array) -> Array:
        return self.rate * y + (np.log1p(self.rate * y) if self.weighted else np.log(self.rate))

    def diverges(self, amounts: Amounts) -> Array:
        return amounts.decay_rate() <= self.rate

    def log_remainder(self, amounts: Amounts, end: Array, hazard: Array) -> Array:
        """What lies beyond `end` under an exponential tail, over the survival there."""
        reach = 1 / np.maximum(hazard - self.rate, 0)
        return self.log_slope(end + reach) - self.rate * np.nan_to_num(reach) + np.log(reach)


@dataclass(frozen=True)
class Saturating:
    """g(y) = 1 − exp(−rate × y)"""

    rate: float

    def log_value(self, y: Array) -> Array:
        return log1mexp(-self.rate * y)

    def log_slope(self, y: Array) -> Array:
        return np.log(self.rate) - self.rate * y

    def diverges(self, amounts: Amounts) -> Array:
        return np.zeros(1, dtype=bool)

    def log_remainder(self, amounts: Amounts, end: Array, hazard: Array) -> Array:
        return -self.rate * end


type Growth = Power | Exponential | Saturating


def log_sum(logs: Array) -> Array:
    """log Σ exp along each row, infinite terms included."""
    peak = np.nan_to_num(logs.max(axis=1, keepdims=True), posinf=0, neginf=0)
    return peak[:, 0] + np.log(np.exp(logs - peak).sum(axis=1))


def log_layer_expectation(amounts: Amounts, growth: Growth, start: float, width: Array) -> Array:
    log_reach = amounts.raw_log_survival(np.array([[start]]))
    rows = len(log_reach)
    by_fall = amounts.inverse_survival(np.where(np.isfinite(log_reach), log_reach, 0) - _FALLS) - start
    end = np.clip(np.where(np.isfinite(width), width, by_fall[:, -1:]), _TINY, _HUGE)
    kinks = np.broadcast_to(amounts.kinks(), (rows, amounts.kinks().shape[1])) - start
    edges = np.sort(np.clip(np.hstack([by_fall, end * _NEAR_LIMIT, kinks]), _TINY, end), axis=1)

    edges = edges[:, np.append(True, (np.diff(edges) > 0).any(axis=0))]  # panels beyond the limit are empty
    log_edges = np.log(edges)
    half = np.diff(log_edges)[:, :, None] / 2
    log_y = (log_edges[:, :-1, None] + half * (1 + _NODES)).reshape(rows, -1)
    y = np.exp(log_y)
    panels = np.log(half * _WEIGHTS).reshape(rows, -1) + log_y + growth.log_slope(y)
    panels += amounts.raw_log_survival(start + y)
    first = growth.log_value(edges[:, :1]) + log_reach  # the survival function is still flat here

    log_last = amounts.raw_log_survival(start + end)
    hazard = np.exp(amounts.raw_log_density(start + end) - log_last)
    has_more = np.isinf(width) & np.isfinite(log_last) & np.isinf(amounts.inverse_survival(np.array([[-np.inf]])))
    beyond = np.where(has_more, log_last + growth.log_remainder(amounts, end, hazard), -np.inf)

    total = np.where(width[:, 0] > 0, log_sum(np.hstack([first, panels, beyond])), -np.inf)
    return np.where(np.isinf(width[:, 0]) & growth.diverges(amounts), np.inf, total)
