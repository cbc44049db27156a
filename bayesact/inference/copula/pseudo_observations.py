"""Pseudo-observations: where each value lies in its own distribution, by rank or by a fitted marginal, as logits."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesact.distributions.base import Distribution
from bayesact.inference.severity.claims import Claims
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END, from_log_survival
from bayesact.numerics.maths import NUMPY

CENTRAL_DRAWS = 200


class PseudoObservations(NamedTuple):
    """An interval's ends, and the point that may stand for it; each by draw and row."""

    low: Array
    high: Array
    point: Array


def _logit(u: Array) -> Array:
    return np.clip(special.logit(np.clip(u, 0, 1)), -END, END)


@dataclass(frozen=True)
class Ranked:
    """By Kaplan and Meier's estimate. A tie is the interval of its ranks, and a censored value all that lies above."""

    values: Array
    censored: Array
    rows: Array  # of the table, which has `size`
    size: int

    @cached_property
    def _sorted(self) -> tuple[Array, Array, Array]:
        distinct, position = np.unique(self.values, return_inverse=True)
        order = np.argsort(position, kind="stable")
        return position, order, np.searchsorted(position[order], np.arange(len(distinct)))

    def of_draws(self, draws: Array, weights: Array) -> PseudoObservations:
        """Ranks differ by draw only through the bootstrap's `weights`, of which each draw has a row."""
        position, order, starts = self._sorted
        own = weights[:, self.rows]
        leaving, ended = (np.add.reduceat(w[:, order], starts, axis=1) for w in (own, own * ~self.censored))
        after = 1 - np.cumprod(1 - ended / np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1], axis=1)
        before = np.pad(after[:, :-1], ((0, 0), (1, 0)))
        low = np.where(self.censored, after[:, position], before[:, position])
        high, count = np.where(self.censored, 1.0, after[:, position]), len(position)
        return PseudoObservations(_logit(low), _logit(high), _logit((count * (low + high) / 2 + 0.5) / (count + 1)))

    @cached_property
    def central(self) -> PseudoObservations:
        low, high, point = self.of_draws(np.arange(1), np.ones((1, self.size)))
        alone = (np.bincount(self._sorted[0])[self._sorted[0]] == 1) & ~self.censored
        return PseudoObservations(np.where(alone, point, low), np.where(alone, point, high), point)


@dataclass(frozen=True)
class Modelled:
    """By a fitted marginal. A binned or censored amount is an interval."""

    marginal: Distribution
    claims: Claims
    rows: Array

    def _log_survival(self, draws: Array) -> list[Array]:
        part, claims = self.marginal.take_draws(draws % self.marginal.draws), self.claims
        with np.errstate(all="ignore"):
            low = part.raw_log_survival(claims.low[None])
            high, point = low.copy(), low.copy()
            high[:, ~claims.exact] = part.raw_log_survival(claims.high[None, ~claims.exact])
            point[:, ~claims.exact] = np.logaddexp(low, high)[:, ~claims.exact] - np.log(2)
        return [low, high, point]

    @cached_property
    def central(self) -> PseudoObservations:
        draws = np.arange(int(np.clip(2e6 // len(self.claims), 50, CENTRAL_DRAWS)))
        sums = (special.logsumexp(logs, axis=0, keepdims=True) for logs in self._log_survival(draws))
        return PseudoObservations(*(from_log_survival(NUMPY, logs - np.log(len(draws))) for logs in sums))

    def of_draws(self, draws: Array, weights: Array) -> PseudoObservations:
        return PseudoObservations(*(from_log_survival(NUMPY, logs) for logs in self._log_survival(draws)))


type Source = Ranked | Modelled
