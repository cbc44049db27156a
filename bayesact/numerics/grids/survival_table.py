"""Survival functions of non-negative amounts, stored as knots: one row for each draw.

A row is linear between knots and jumps where an amount repeats. Beyond its last knot it is a generalised
Pareto tail that continues the row's own decay, unless a `FarTail` knows better.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayesact.numerics.arrays import Array, blocks, count_leading, pick

type Curve = tuple[Array, Array]  # amounts that never fall, and survival probabilities that never rise
type Distortion = Callable[[Array], Array]

_GAUSS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
_TAIL_STEPS = np.append(0, np.geomspace(1e-2, 1e100, 800))
_TIE = 1e-10  # a probability this close to a level counts as equal to it, whatever the rounding


def thin(curve: Curve, knots: int) -> Curve:
    """About so many of a curve's knots, evenly spread in probability and in amount, with its large jumps."""
    x, s = curve
    if len(x) <= knots:
        return curve
    odds = np.clip(s / s[0], 1e-12, 1 - 1e-9)
    by_probability = np.arcsinh(np.log((1 - odds) / odds) / 3)
    by_amount = np.log1p(x / max(x[np.searchsorted(-s, -s[0] / 2) - 1], x[-1] * 1e-30))
    length = by_probability - by_probability[0] + by_amount / by_amount[-1]
    step = length[-1] / knots
    keep = np.append(True, np.diff(np.floor(length / step)) > 0)
    keep[:-1] |= np.diff(length) > step
    keep[-1] = True
    return x[keep], s[keep]


def stacked(curves: Sequence[Curve]) -> tuple[Array, Array]:
    """The amounts and the survival, with a row for each curve. A shorter one repeats its last knot."""
    x, s = np.empty((2, len(curves), max(2, *(len(curve[0]) for curve in curves))))
    for row, curve in enumerate(curves):
        for table, values in zip((x, s), curve, strict=True):
            table[row, : len(values)], table[row, len(values) :] = values, values[-1]
    return x, s


def integrate_distorted(
    survival: Callable[[Array], Array], knots: Array, scale: Array, cliffs: Array, g: Distortion
) -> Array:
    """The integral of g(S) from 0 to infinity: between knots, on through the tail, and then as a power law."""
    tail = knots[:, -1:] + scale[:, None] * _TAIL_STEPS
    edges = np.hstack([knots, np.sort(np.hstack([tail, np.clip(cliffs[:, None], tail[:, :1], tail[:, -3:-2])]))])
    widths = np.diff(edges)
    total = sum((g(survival(edges[:, :-1] + node * widths)) * widths).sum(axis=1) for node in _GAUSS) / 2
    last = g(survival(edges[:, -2:]))
    power = np.log(last[:, 0] / last[:, 1]) / np.log(edges[:, -1] / edges[:, -2])
    return total + np.where(last[:, 1] > 0, last[:, 1] * edges[:, -1] / np.maximum(power - 1, 1e-3), 0)


@dataclass(frozen=True)
class FarTail:
    """For the rows that it `covers`, a curve to which the survival beyond the last knot is proportional."""

    log_curve: Callable[[Array, Array], Array]  # of rows and their amounts
    rows: Array
    covers: Array
    cliffs: Array  # where the curve drops to zero

    def take(self, rows: Array) -> "FarTail":
        return FarTail(self.log_curve, self.rows[rows], self.covers[rows], self.cliffs[rows])


@dataclass(frozen=True)
class SurvivalTable:
    """Amounts `x` and survival probabilities `s` by draw and knot, and each tail's shape `xi` and scale `sigma`."""

    x: Array
    s: Array
    xi: Array
    sigma: Array
    far: FarTail | None = None

    @property
    def cliffs(self) -> Array:
        return self.far.cliffs if self.far else np.zeros(len(self))

    @classmethod
    def from_curves(cls, curves: Sequence[Curve], xi: Array) -> "SurvivalTable":
        """`xi` is each tail's shape where theory gives it, and NaN where it must be read from the curve."""
        x, s = stacked(curves)
        with np.errstate(all="ignore"):
            # A generalised Pareto tail's quantiles at equal steps of log S have gaps in a constant ratio.
            far, near = cls.inside(x, s, s[:, -1:] * np.exp([4.0, 2.0])).T
            gap = x[:, -1] - near
            measured = np.clip(np.nan_to_num(np.log(gap / (near - far)) / 2), 0, 0.95)
            xi = np.maximum(np.where(np.isnan(xi), measured, xi), 1e-9)
            sigma = np.maximum(xi * gap / -np.expm1(-2 * xi), x[:, -1] * 1e-12 + 1e-200)
        return cls(x, s, xi, sigma)

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Array) -> "SurvivalTable":
        if np.array_equal(rows, np.arange(len(self))):
            return self
        far = self.far and self.far.take(rows)
        return SurvivalTable(self.x[rows], self.s[rows], self.xi[rows], self.sigma[rows], far)

    def survival(self, amounts: Array) -> Array:
        """P(total > amount), for a row of amounts that is shared or a row for each draw."""
        amounts = np.broadcast_to(amounts, (len(self), amounts.shape[1]))
        if amounts.shape[1] > 8:
            inside = np.array([np.interp(*row) for row in zip(amounts, self.x, self.s, strict=True)])
        else:
            left = np.clip(count_leading(self.x, amounts, np.less_equal) - 1, 0, self.x.shape[1] - 2)
            x0, x1, s0, s1 = (pick(table, left + k) for table in (self.x, self.s) for k in (0, 1))
            inside = s0 + (s1 - s0) * (amounts - x0) / (x1 - x0)
        row, column = np.nonzero(amounts >= self.x[:, -1:])
        stretch = self.xi[row] * (amounts[row, column] - self.x[row, -1]) / self.sigma[row]
        inside[row, column] = self.s[row, -1] * np.exp(-np.log1p(stretch) / self.xi[row])
        if self.far and len(row := np.unique(row[self.far.covers[row]])):
            curve = self.far.log_curve(self.far.rows[row], np.hstack([self.x[row, -1:], amounts[row]]))
            known = self.s[row, -1:] * np.exp(curve[:, 1:] - curve[:, :1])
            inside[row] = np.where(amounts[row] >= self.x[row, -1:], known, inside[row])
        return np.where(amounts < 0, 1.0, inside)

    def quantile(self, level: float) -> Array:
        target = 1 - level
        beyond = self.x[:, -1] + self.sigma * np.expm1(self.xi * np.log(self.s[:, -1] / target)) / self.xi
        return np.where(self.s[:, -1] > target, beyond, self.inside(self.x, self.s, np.array([[target]]))[:, 0])

    def stop_loss(self, amount: Array) -> Array:
        """E[max(total − amount, 0)], for an amount that is shared or one for each draw."""
        start = np.broadcast_to(amount, len(self))
        at_start = self.survival(start[:, None])[:, 0]
        inside = np.empty(len(self))
        for rows in blocks(len(self), 64):
            passed = self.x[rows] <= start[rows, None]
            x = np.where(passed, start[rows, None], self.x[rows])
            inside[rows] = np.trapezoid(np.where(passed, at_start[rows, None], self.s[rows]), x)
        scale = self.sigma + self.xi * np.maximum(start - self.x[:, -1], 0)
        tail = np.minimum(at_start, self.s[:, -1])
        return inside + np.where(tail > 0, tail * scale / np.maximum(1 - self.xi, 0), 0)

    def guessed_share(self, g: Distortion) -> Array:
        """How much of the distorted mean lies beyond the last knot, in a tail that is only extrapolated."""
        beyond = integrate_distorted(self.survival, self.x[:, -1:], self.sigma, self.cliffs, g)
        return np.nan_to_num(beyond / self.distorted_mean(g)) * (~self.far.covers if self.far else 1)

    def distorted_mean(self, g: Distortion) -> Array:
        parts = (self.take(rows) for rows in blocks(len(self), 64))
        return np.concatenate([integrate_distorted(one.survival, one.x, one.sigma, one.cliffs, g) for one in parts])

    @staticmethod
    def inside(x: Array, s: Array, target: Array) -> Array:
        """The least amount within the knots at which the survival is down to `target`."""
        above = count_leading(s, target * (1 + _TIE), np.greater)
        right = np.clip(above, 1, x.shape[1] - 1)
        x0, x1, s0, s1 = (pick(table, right - k) for table in (x, s) for k in (1, 0))
        share = np.clip(np.nan_to_num((s0 - target) / (s0 - s1), nan=1.0), 0, 1)
        return np.where(above == 0, x[:, :1], x0 + (x1 - x0) * share)


@dataclass(frozen=True)
class PooledTable:
    """The equal mixture of a table's rows. It answers as a table of one row."""

    rows: SurvivalTable

    def survival(self, amounts: Array) -> Array:
        size = 100_000 // amounts.shape[1] + 1
        total = sum(self.rows.take(part).survival(amounts).sum(axis=0) for part in blocks(len(self.rows), size))
        return np.atleast_2d(total) / len(self.rows)

    def quantile(self, level: float) -> Array:
        each, target = self.rows.quantile(level), (1 - level) * (1 + _TIE)
        low, high = each.min(), min(each.max(), 1e300)
        # The draws' quantiles may span many powers of ten, so the search is on a scale that bends.
        unit = min(float(each[each > 0].min()), high) if low < high else 1.0

        def excess(position: float) -> float:
            return float(self.survival(np.array([[unit * np.sinh(position)]]))[0, 0]) - target

        start, stop = np.arcsinh(np.array([low * (1 - 1e-12), high * (1 + 1e-12)]) / unit)
        if low >= high or excess(start) <= 0:
            return np.array([low])
        if excess(stop) > 0:
            return each.max(keepdims=True)
        found = unit * np.sinh(optimize.brentq(excess, start, stop, xtol=1e-15, rtol=1e-13, maxiter=500))
        # At a jump the search ends within rounding of the very amount.
        knots = pick(self.rows.x, count_leading(self.rows.x, np.array([[found * (1 + 1e-11)]]), np.less) - 1)
        near = np.abs(knots - found) <= 1e-11 * found
        return knots[near][:1] if near.any() else np.array([found])

    def stop_loss(self, amount: Array) -> Array:
        return self.rows.stop_loss(amount).mean(keepdims=True)

    def distorted_mean(self, g: Distortion) -> Array:
        table = self.rows
        if len(table) == 1:
            return table.distorted_mean(g)
        ends = table.x[:, -1]
        guides = np.argsort(ends)[np.linspace(0, len(table) - 1, 12).astype(int)]
        knots = np.unique(table.x[guides])
        knots = np.append(knots[:: len(knots) // 1000 + 1], knots[-1])
        bridge = np.geomspace(max(ends.min(), 1e-200), max(ends.max(), 1e-200), 200)
        knots = np.unique(np.concatenate([knots, bridge]))
        scale, cliff = table.sigma.max(keepdims=True), table.cliffs.max(keepdims=True)
        return integrate_distorted(self.survival, knots[None], scale, cliff, g)
