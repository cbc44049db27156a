"""A total's draws on one grid of amounts: their mixture, and which draw lies behind each of its levels."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from bayesact.distributions.layers import Growth, Power
from bayesact.distributions.tabulated import LEAST_LOG, Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import thin

KNOTS = 1_500
_ROW_STEP = 1 - LEAST_LOG  # keeps the rows' depths apart when they are laid end to end


@dataclass(frozen=True, eq=False, repr=False)
class QuickTable(Tabulated):
    """Gives the quantiles of many points in one pass, which is most of the work of adding lines up."""

    @classmethod
    def of(cls, table: Tabulated) -> "QuickTable":
        return cls(*(getattr(table, one.name) for one in fields(table)))

    def inverse_survival(self, log_survival: Array) -> Array:
        if self.draws > 1 or log_survival.shape[1] < 200:
            return super().inverse_survival(log_survival)
        return self._shift * np.expm1(np.interp(-log_survival, -self.log_s[0], self._bent[0]))

    def log_layer(self, growth: Growth, start: float, width: float | Array) -> Array:
        """A mean that is known needs no integral."""
        if growth == Power(1) and start == 0 and np.all(width >= self.x[:, -1]) and (self.exact_mean > 0).all():
            return np.where(np.isinf(width) & growth.diverges(self), np.inf, np.log(self.exact_mean))
        return super().log_layer(growth, start, width)

    def thinned(self) -> "QuickTable":
        """For a table of one row, which is to be repeated for many draws."""
        x, survival = thin((self.x[0], np.exp(self.log_s[0])), KNOTS)
        return replace(self, x=x[None], log_s=np.log(survival)[None].clip(LEAST_LOG))

    @cached_property
    def _depths(self) -> Array:
        return (_ROW_STEP * np.arange(self.draws)[:, None] - self.log_s).ravel()

    def quantiles_in(self, rows: Array, log_survival: Array) -> Array:
        """For each point, the quantile of its own row."""
        depths = _ROW_STEP * rows - np.clip(log_survival, self.log_s[rows, -1] + 1e-8, self.log_s[rows, 0] - 1e-8)
        found = self._shift[rows, 0] * np.expm1(np.interp(depths, self._depths, self._bent.ravel()))
        return np.where(log_survival >= self.log_s[rows, 0], 0.0, found)


@dataclass(frozen=True)
class PooledDraws:
    """`survival` is by draw and amount. An amount that repeats is a jump."""

    loss: Tabulated
    x: Array
    survival: Array

    @classmethod
    def of(cls, loss: Tabulated) -> "PooledDraws":
        with np.errstate(all="ignore"):
            # The draws' own knots, each with the probability that it closes, show where the mixture needs its knots.
            amounts, place = np.unique(loss.x, return_inverse=True)
            mass = np.bincount(place.ravel(), -np.diff(np.exp(loss.log_s), prepend=1).ravel())
            at_least = np.cumsum(mass[::-1])[::-1] / loss.draws + 1e-300
            x = thin((amounts, at_least), KNOTS)[0]
            sides = np.column_stack([np.where(x > 0, x * (1 - 1e-12), -1), x]).ravel()
            survival = np.exp(loss.raw_log_survival(np.broadcast_to(sides, (loss.draws, len(sides)))))
        before, after = survival.mean(axis=0).reshape(-1, 2).T
        kept = np.column_stack([(before > after * (1 + 1e-7)) | (x == 0), np.ones(len(x), dtype=bool)]).ravel()
        return cls(loss, x.repeat(2)[kept], np.minimum.accumulate(survival[:, kept], axis=1))

    def take(self, rows: Array) -> "PooledDraws":
        return replace(self, survival=self.survival[rows])

    @cached_property
    def levels(self) -> Array:
        """The mixture's survival, which falls from 1 to 0."""
        return self.survival.mean(axis=0)

    def mixed(self) -> QuickTable:
        """It has the tail and the mean of all the draws, even where only some are taken."""
        loss, log_s = self.loss, np.maximum(np.log(np.maximum(self.levels, 1e-305)), LEAST_LOG)
        others = loss.index.min(), loss.decay.min(), loss.exact_mean.mean(), loss.log_reach.max()
        return QuickTable(self.x[None, 1:], np.minimum(log_s[None, 1:], 0), *np.array(others)[:, None])

    def survival_at(self, levels: Array) -> Array:
        """Each draw's survival where the mixture's is at these levels. The draws average to the levels exactly."""
        place = np.interp(-levels, -self.levels, np.arange(len(self.x)))
        left = np.minimum(place.astype(int), len(self.x) - 2)
        high, low = self.levels[left], self.levels[left + 1]
        share = np.clip((levels - low) / np.maximum(high - low, 1e-305), 0, 1)
        return self.survival[:, left + 1] + share * (self.survival[:, left] - self.survival[:, left + 1])

    @cached_property
    def _running(self) -> Array:
        """For each cell in turn: its number, plus the running probability of the draws given that cell."""
        running = np.cumsum(-np.diff(self.survival).T, axis=1)
        return (np.arange(len(running))[:, None] + running / np.maximum(running[:, -1:], 1e-305)).ravel()

    def behind(self, levels: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """For each level of the mixture, a draw by Bayes's rule, and the survival within that draw.

        If the levels are uniform, the two are uniform and independent.
        """
        count = len(self.survival)
        cell = np.clip(np.searchsorted(-self.levels, -levels, side="right") - 1, 0, len(self.x) - 2)
        rows = np.clip(np.searchsorted(self._running, cell + rng.random(len(cell))) - cell * count, 0, count - 1)
        share = (levels - self.levels[cell + 1]) / np.maximum(self.levels[cell] - self.levels[cell + 1], 1e-305)
        high, low = self.survival[rows, cell], self.survival[rows, cell + 1]
        return rows, low + np.clip(share, 0, 1) * (high - low)
