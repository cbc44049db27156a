"""A distribution that was worked out numerically, held as knots of its survival function.

Between knots, log S is linear in log(1 + x / shift), which is exact for a power tail. An amount that repeats is a jump.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from bayesact.distributions.base import Distribution, Replicates
from bayesact.distributions.layers import Growth, Power, log_sum
from bayesact.numerics.arrays import Array, count_leading, pick
from bayesact.numerics.grids.survival_table import Curve, FarTail, SurvivalTable, stacked

LEAST_LOG = -700.0  # stands for a survival probability of 0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Distribution):
    """Each array has a row or an entry for each draw. Amounts start at 0 and never fall."""

    x: Array
    log_s: Array
    index: Array  # of the tail
    decay: Array
    exact_mean: Array  # NaN where only the knots tell it
    log_reach: Array  # the log survival beyond which the knots are extrapolated

    family = "sum"
    # This is no field, so that a changed table does not keep them.
    replicates = cast("Replicates[Tabulated] | None", None)  # type: ignore[assignment]
    _rows_at_once = 64

    def __post_init__(self) -> None:
        vars(self).update(draws=len(self.x), parameters={})

    @classmethod
    def from_curves(cls, curves: Sequence[Curve], *others: Array) -> "Tabulated":
        """Each curve holds amounts and log survival probabilities."""
        x, log_s = stacked(curves)
        return cls(x, np.maximum(log_s, LEAST_LOG), *others)

    def with_replicates(self, replicates: "Replicates[Tabulated] | None") -> Self:
        other = copy.copy(self)
        object.__setattr__(other, "replicates", replicates)
        return other

    def take_draws(self, rows: Array) -> "Tabulated":
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    @cached_property
    def _shift(self) -> Array:
        """About the median of the positive amounts."""
        middle = count_leading(self.log_s, self.log_s[:, :1] - 0.7, np.greater)
        found = pick(self.x, np.minimum(middle, self.x.shape[1] - 1))
        return np.where(found > 0, found, 1.0)

    @cached_property
    def _bent(self) -> Array:
        return np.log1p(self.x / self._shift)

    def raw_log_survival(self, x: Array) -> Array:
        bent = np.log1p(np.maximum(x, 0) / self._shift)
        found = np.array([np.interp(*row) for row in zip(bent, self._bent, self.log_s, strict=True)])
        return np.where(x < 0, 0.0, np.where((x >= self.x[:, -1:]) | (found <= LEAST_LOG), -np.inf, found))

    def raw_log_density(self, x: Array) -> Array:
        left = np.clip(count_leading(self.x, x, np.less_equal), 1, self.x.shape[1] - 1) - 1
        start, stop, high, low = (pick(table, left + k) for table in (self._bent, self.log_s) for k in (0, 1))
        slope = np.where((stop > start) & (x >= 0), (high - low) / (stop - start), 0)
        return self.raw_log_survival(x) + np.log(slope / (np.abs(x) + self._shift))

    def inverse_survival(self, log_survival: Array) -> Array:
        target = np.broadcast_to(np.maximum(log_survival, LEAST_LOG), (self.draws, log_survival.shape[1]))
        above = np.array([np.searchsorted(-knots, -row) for knots, row in zip(self.log_s, target, strict=True)])
        right = np.clip(above, 1, self.x.shape[1] - 1)
        start, stop, high, low = (pick(table, right - k) for table in (self._bent, self.log_s) for k in (1, 0))
        with np.errstate(divide="ignore", invalid="ignore"):  # a row may end in repeated knots
            share = np.clip(np.nan_to_num((high - target) / (high - low), nan=1.0), 0, 1)
        between = self._shift * np.expm1(start + (stop - start) * share)
        found = np.clip(between, pick(self.x, right - 1), pick(self.x, right))
        endless = np.isneginf(log_survival) & np.isfinite(self.decay)[:, None]
        return np.where(endless, np.inf, np.where(above == 0, 0.0, found))

    def tail_index(self) -> Array:
        return self.index

    def decay_rate(self) -> Array:
        return self.decay

    def is_lumpy(self) -> bool:
        inner = (np.diff(self.x) == 0) & (self.x[:, 1:] > 0) & (self.x[:, 1:] < self.x[:, -1:])
        return bool((-np.diff(np.exp(self.log_s))[inner] > 1e-3).any())

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        found = super().log_layer(growth, start, width)
        if growth == Power(1) and start == 0:
            with np.errstate(all="ignore"):
                found = np.where((width >= self.x[:, -1]) & ~np.isnan(self.exact_mean), np.log(self.exact_mean), found)
        return np.where(np.isinf(width) & growth.diverges(self), np.inf, found)

    def _log_layer_in(self, rows: Array, growth: Growth, start: float, width: Array) -> Array:
        part: Tabulated = self.take_draws(rows)
        return part._log_integral(growth, start, width)

    def _log_integral(self, growth: Growth, start: float, width: Array) -> Array:
        """log ∫ S(start + y) dg(y), by Gauss's rule between each pair of knots."""
        edges = np.log1p(np.clip(self.x, start, start + width) / self._shift)
        live = (np.diff(edges) > 0) & (self.log_s[:, :-1] > LEAST_LOG)
        if not len(used := np.flatnonzero(live.any(axis=0))):
            return np.full(self.draws, -np.inf)
        slope = (np.diff(self.log_s) / np.diff(self._bent))[:, used]
        half, terms = np.diff(edges)[:, used] / 2, []
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            at = edges[:, used] + half * (1 + node)
            paid = np.maximum(self._shift * np.expm1(at) - start, 1e-300)
            term = self.log_s[:, used] + slope * (at - self._bent[:, used]) + growth.log_slope(paid)
            terms.append(np.where(live[:, used], term + at + np.log(weight * half * self._shift), -np.inf))
        if isinstance(growth, Power):  # what a power tail holds beyond the last knot
            rest = self.log_s[:, -1:] + growth.log_remainder(self, self.x[:, -1:], width)
            terms.append(np.where(np.isinf(width) & ~np.isnan(rest), rest, -np.inf))
        return log_sum(np.hstack(terms))

    def variance(self) -> Array:
        """Measured from the least amount, so that a narrow distribution far from 0 keeps its digits."""
        least = pick(self.x, np.maximum(count_leading(self.log_s, np.full((1, 1), -1e-12), np.greater) - 1, 0))
        moved = replace(self, x=np.maximum(self.x - least, 0), exact_mean=np.full(self.draws, np.nan))
        return Distribution.variance(moved)

    def extrapolated_share(self, growth: Growth) -> Array:
        with np.errstate(all="ignore"):
            within = self.log_layer(growth, 0.0, self.inverse_survival(self.log_reach[:, None])[:, 0])
            whole = self.log_layer(growth, 0.0, np.inf)
            return np.where(np.isfinite(whole), -np.expm1(within - whole), 0)

    def as_table(self) -> SurvivalTable:
        """The same curves with knots so close that straight lines join them."""
        curves, spacing = [], 0.008 if self.draws == 1 else 0.07
        for x, log_s, shift in zip(self.x, self.log_s, self._shift[:, 0], strict=True):
            count = min(int(np.sum(log_s > log_s[0] - 40)) + 1, len(x))
            wanted = np.clip(-np.diff(log_s[:count]) / spacing + 1, 1, 200)
            steps = np.where(np.diff(x[:count]) > 0, wanted, 1).astype(int)
            places = np.interp(np.arange(steps.sum() + 1), np.append(0, np.cumsum(steps)), np.arange(count))
            left = places.astype(int)
            finer = shift * np.expm1(np.interp(places, np.arange(count), np.log1p(x[:count] / shift)))
            logs = np.interp(places, np.arange(count), log_s[:count])
            amounts = np.where(places == left, x[left], np.clip(finer, x[left], x[np.minimum(left + 1, count - 1)]))
            curves.append((amounts, np.where(logs > LEAST_LOG, np.exp(logs), 0)))
        xi = np.where(np.isfinite(self.index), 1 / self.index, np.where(self.decay == 0, np.nan, 0))
        table = SurvivalTable.from_curves(curves, xi)

        def log_curve(rows: Array, amounts: Array) -> Array:
            return self.take_draws(rows).raw_log_survival(amounts)

        known = (table.s[:, -1] > 0) & np.isfinite(self.raw_log_survival(table.x[:, -1:])[:, 0])
        top = np.where(np.isinf(self.decay), self.x[:, -1], np.inf)
        return replace(table, far=FarTail(log_curve, np.arange(self.draws), known, top))
