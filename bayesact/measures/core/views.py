"""A risk seen draw by draw, or with its draws mixed. A measure is written once and applied to both."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayesact.numerics.arrays import Array
from bayesact.numerics.grids.survival_table import Distortion, PooledTable, SurvivalTable
from bayesact.risks.core.risk import Risk


@dataclass(frozen=True)
class Shifted:
    """The distribution of the aggregate loss, from a table whose amounts count from `start`."""

    table: SurvivalTable | PooledTable
    start: float

    def survival(self, amounts: Array) -> Array:
        """P(loss > amount), for a row of amounts that is shared or a row for each entry."""
        return self.table.survival(amounts - self.start)

    def quantile(self, level: float) -> Array:
        return self.table.quantile(level) + self.start

    def stop_loss(self, amount: Array | float) -> Array:
        """E[max(loss − amount, 0)], for an amount that is shared or one for each entry."""
        above = np.asarray(amount - self.start, dtype=float)
        return self.table.stop_loss(np.maximum(above, 0)) + np.maximum(-above, 0)  # every loss exceeds what lies below

    def distorted_mean(self, g: Distortion) -> Array:
        return self.table.distorted_mean(g) + self.start


@dataclass(frozen=True)
class ByDraw:
    """Each answer has an entry for each of the `draws`, which are also the rows of the table."""

    risk: Risk
    draws: Array
    rows: SurvivalTable | None
    start: float = 0.0
    known: dict[tuple[str, float], Array] = field(default_factory=dict)

    def mean(self) -> Array:
        return self.risk.mean()[self.draws]

    def variance(self) -> Array:
        return self.risk.variance()[self.draws]

    def log_mgf(self, rate: float) -> Array:
        return self._once(self.risk.log_mgf, rate)

    def tilted_mean(self, rate: float) -> Array:
        return self._once(self.risk.tilted_mean, rate)

    def tail_index(self) -> Array:
        return self.risk.tail_index()[self.draws]

    @property
    def total(self) -> Shifted:
        assert self.rows is not None, "a formula that reads view.total must set needs_total=True"
        return Shifted(self.rows, self.start)

    def select(self, positions: Array) -> Self:
        rows = None if self.rows is None else self.rows.take(positions)
        return replace(self, draws=self.draws[positions], rows=rows)

    def _once(self, compute: Callable[[float], Array], rate: float) -> Array:
        if (compute.__name__, rate) not in self.known:
            self.known[compute.__name__, rate] = compute(rate)
        return self.known[compute.__name__, rate][self.draws]


@dataclass(frozen=True)
class Mixed:
    """The posterior predictive distribution. Each answer has one entry."""

    each: ByDraw

    def mean(self) -> Array:
        return self.each.mean().mean(keepdims=True)

    def variance(self) -> Array:
        within = self.each.variance().mean(keepdims=True)
        return np.where(np.isinf(within), np.inf, within + self.each.mean().var())

    def log_mgf(self, rate: float) -> Array:
        return special.logsumexp(self.each.log_mgf(rate), keepdims=True) - np.log(len(self.each.draws))

    def tilted_mean(self, rate: float) -> Array:
        means = self.each.tilted_mean(rate)
        weighted = special.softmax(self.each.log_mgf(rate)) @ means
        return np.array([weighted if np.isfinite(means).all() else np.inf])

    def tail_index(self) -> Array:
        return self.each.tail_index().min(keepdims=True)

    @cached_property
    def total(self) -> Shifted:
        assert self.each.rows is not None, "a formula that reads view.total must set needs_total=True"
        return Shifted(PooledTable(self.each.rows), self.each.start)


type View = ByDraw | Mixed
type Formula = Callable[[View], Array]
