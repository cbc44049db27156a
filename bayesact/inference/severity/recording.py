"""The probability that a claim was recorded in each past year, against that in the year priced.

A claim is recorded if it reaches its threshold. Thresholds differ between claims and between years, and inflation
wears them down. The likelihood of the amounts is conditional on that probability, which multiplies the expected counts.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.families.histogram import Histogram
from bayesact.distributions.family import Family
from bayesact.distributions.truncated import truncate
from bayesact.errors import InputError
from bayesact.inference.severity import threshold_mix
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.sampling.streams import stream

MOST_THRESHOLDS = 100
TYPICAL_DRAWS = 200
LEAST_LOG_REACH = -60.0  # against the likeliest threshold: only a hopeless family goes below it
MOST_LOG_RATIO = 20.0
PAST = "past"


@dataclass(frozen=True)
class ThresholdTable:
    """The recorded claims, counted by calendar year and threshold. Without dates, all are in one year."""

    thresholds: Array  # rising, in the money of their own day; 0 for none
    times: Array  # each year's mean date; NaN where there are no dates
    counts: Array
    retired: Array | None = None  # by threshold, whether it went out of use within the last year

    @classmethod
    def of(cls, floors: Array, weights: Array, times: Array | None) -> Self:
        """From each row's threshold, number of claims and time."""
        thresholds, column = np.unique(np.maximum(floors, 0), return_inverse=True)
        if len(thresholds) > MOST_THRESHOLDS:
            # Runs of neighbours stand at their mean; the largest, which matter most, get the shortest runs.
            starts = np.unique((len(thresholds) * (1 - np.linspace(1, 0, MOST_THRESHOLDS, False) ** 2)).astype(int))
            weight = np.bincount(column, weights)
            thresholds = np.add.reduceat(thresholds * weight, starts) / np.add.reduceat(weight, starts)
            column = np.searchsorted(starts, column, side="right") - 1
        if times is None or np.isnan(times).all():
            return cls(thresholds, np.full(1, np.nan), np.bincount(column, weights)[None])
        dated = np.isfinite(times)
        present, column = np.unique(column[dated], return_inverse=True)
        years, row = np.unique(np.floor(times[dated]), return_inverse=True)
        weight, size = weights[dated], len(years) * len(present)
        counts = np.bincount(row * len(present) + column, weight, size).reshape(len(years), -1)
        # Rounded, so that the order of the rows leaves no trace.
        middles = np.round(np.bincount(row, weight * times[dated]) / counts.sum(axis=1), 6)
        last = row == len(years) - 1
        retired = threshold_mix.out_of_use(column[last], times[dated][last], weight[last], len(present))
        return cls(thresholds[present], middles, counts, retired)

    @property
    def is_dated(self) -> bool:
        return bool(np.isfinite(self.times[0]))


@dataclass(frozen=True, eq=False)
class Recording:
    """`ground_up` and `inflation` are by draw. The former is in the money of `as_of`, which None leaves as it is.

    The year priced has the threshold `next_threshold`; or for "past", those of all past years; or for None, those of
    the latest years that were alike.
    """

    table: ThresholdTable
    ground_up: Distribution
    inflation: Array
    as_of: float | None
    follows_arrivals: bool  # whether `as_of` was left to be the middle of the year priced
    next_threshold: float | str | None
    seed: int

    @cached_property
    def key(self) -> str:
        """The same for every family that is fitted to these claims."""
        rate = "fit" if np.ptp(self.inflation) else float(self.inflation[0])
        settings = repr((self.as_of and float(self.as_of), self.next_threshold, rate)).encode()
        table = b"".join(values.tobytes() for values in vars(self.table).values() if values is not None)
        return hashlib.sha256(table + settings).hexdigest()

    @cached_property
    def _typical_reach(self) -> Array:
        rows = np.arange(min(self.ground_up.draws, TYPICAL_DRAWS))
        return _relative(np.median(self._log_reach(rows, self.table.times, self.table.thresholds), axis=0)[None])[0][0]

    @cached_property
    def steady_since(self) -> int:
        """The first year of the table from which the thresholds' mix has stayed the same."""
        if len(self.table.thresholds) == 1:
            return 0
        return threshold_mix.steady_since(self._typical_reach, self.table.counts, self.table.times)

    @property
    def varies(self) -> bool:
        """Whether the probability of being recorded was ever other than it will be."""
        stated = isinstance(self.next_threshold, float) and (self.table.thresholds != self.next_threshold).any()
        return bool(stated or self.steady_since or (self.inflation.any() and self.table.thresholds.any()))

    @cached_property
    def _kept(self) -> Array:
        """Which of the table's thresholds the year priced has, unless it has a stated one."""
        if self.next_threshold == PAST:
            return self.table.counts.any(axis=0)
        kept = self.table.counts[self.steady_since :].any(axis=0)
        return kept if self.table.retired is None or not self.steady_since else kept & ~self.table.retired

    @property
    def next_thresholds(self) -> Array:
        stated = self.next_threshold
        return np.array([stated]) if isinstance(stated, float) else self.table.thresholds[self._kept]

    def recorded(self) -> Distribution:
        """The distribution of a claim that is recorded in the year priced."""
        base, thresholds = self.ground_up, self.next_thresholds
        if not thresholds.any():
            return base
        shares = np.ones((1, 1))
        if len(thresholds) > 1:
            shares = np.vstack([special.softmax(self._next_year(*block), axis=1) for block in self._blocks()])
        if not isinstance(base, BlendedDistribution):
            return truncate(base, thresholds, shares)
        own = (shares if len(shares) == 1 else shares[base.part_of_draw == k] for k in range(len(base.components)))
        parts = [truncate(part, thresholds, some) for part, some in zip(base.components, own, strict=True)]
        return BlendedDistribution(parts, base.part_of_draw)

    def as_in_the_past(self) -> Distribution:
        """That of the claims in the data, each above its own threshold in the money of the fit."""
        table, rate = self.table, float(np.median(self.inflation))
        restated = np.outer((1 + rate) ** np.nan_to_num((self.as_of or 0.0) - table.times), table.thresholds)
        undated = ThresholdTable.of(restated[table.counts > 0], table.counts[table.counts > 0], None)
        return replace(self, table=undated, inflation=0 * self.inflation, next_threshold=None).recorded()

    def warnings(self) -> list[str]:
        table, ahead, found = self.table, self.next_thresholds, []
        if self.steady_since and self.next_threshold is None:
            span = f"{ahead[0]:,.6g}" + f" to {ahead[-1]:,.6g}" * (len(ahead) > 1)
            found.append(
                f"The thresholds changed over the years, and the counts allow for that. The year priced takes those "
                f"since {table.times[self.steady_since] // 1:.0f} ({span}), so the answers leave out smaller claims. "
                "Set next_threshold to change that."
            )
        growth = float(np.exp(-np.median(self.log_overall_ratio()))) if self.varies else 1.0
        if growth > 1.01:
            found.append(
                f"Past years recorded fewer claims than the year priced would, because their thresholds were higher in "
                f"its money. The counts allow for about {growth:.3g} times as many, which rests on the family's shape "
                "below those thresholds."
            )
        return found

    def log_ratio(self, times: Array) -> Array:
        """By draw, the log of the probability of being recorded at each time, over that in the year priced."""
        found, table = [], self.table
        for rows, reach, offset, counts in self._blocks():
            if self.steady_since:
                logs = np.log(threshold_mix.stands_for(reach, counts))
                smooth, claims = logs @ self._smoother.T, counts.sum(axis=2)
                smooth += np.log((claims * np.exp(logs)).sum(axis=1) / (claims * np.exp(smooth)).sum(axis=1))[:, None]
                nearest = np.abs(np.floor(times)[:, None] - np.floor(table.times)).argmin(axis=1)
                then = -smooth[:, nearest]
                # A year with no claim takes the nearest year's mix, in its own money.
                if (other := np.floor(times) != np.floor(table.times[nearest])).any():
                    mix = (counts / reach)[:, nearest[other]]
                    moved = self._reach_at(rows, times[other], offset)
                    then[:, other] += np.log((mix * moved).sum(axis=2) / counts[:, nearest[other]].sum(axis=2))
            else:
                mix = threshold_mix.steady_mix(reach, counts)
                then = np.log(np.einsum("dt,dyt->dy", mix, self._reach_at(rows, times, offset)))
            found.append(then - special.logsumexp(self._next_year(rows, reach, offset, counts), axis=1)[:, None])
        return np.clip(np.vstack(found), -MOST_LOG_RATIO, MOST_LOG_RATIO)

    def log_ratio_before(self, years: Array) -> Array:
        """The same for counts with no dates, at so many years before the end of the amounts' last year."""
        if not self.table.is_dated:
            return np.repeat(self.log_overall_ratio()[:, None], len(years), axis=1)
        return self.log_ratio(np.floor(self.table.times[-1]) + 1 - years)

    def check_next_threshold(self) -> None:
        if isinstance(self.next_threshold, float) and self.log_overall_ratio().min() <= 1 - MOST_LOG_RATIO:
            raise InputError(
                f"The data cannot say how many claims reach a next_threshold of {self.next_threshold:,.6g}: under some "
                "draws they are a hundred million times as many as were recorded. Raise it, or state firmer priors."
            )

    def log_overall_ratio(self) -> Array:
        """The same over all the years together, for counts that are not by year."""
        claims = self.table.counts.sum(axis=1)
        return -special.logsumexp(-self.log_ratio(self.table.times), b=claims / claims.sum(), axis=1)

    def in_money_of(self, as_of: float) -> tuple[Self, Array]:
        """With the factor by which each draw's amounts grow."""
        factor = (1 + self.inflation) ** (as_of - (self.as_of or as_of))
        return replace(self, ground_up=_scaled(self.ground_up, factor), as_of=as_of), factor

    @cached_property
    def _smoother(self) -> Array:
        return threshold_mix.smoother(self._typical_reach, self.table.counts, self.table.times)

    def _log_reach(self, rows: Array, times: Array, thresholds: Array) -> Array:
        """By draw, time and threshold."""
        shape, edges = (len(rows), len(times), len(thresholds)), thresholds * (1 - 1e-12)  # a claim at one reaches it
        if self.inflation.any():
            growth = (1 + self.inflation[rows, None]) ** np.nan_to_num((self.as_of or 0.0) - times)
            edges = (growth[:, :, None] * edges).reshape(len(rows), -1)
        logs = self.ground_up.take_draws(rows).log_survival(edges).reshape(len(rows), -1, len(thresholds))
        return np.broadcast_to(np.maximum(logs, -1e300), shape)

    def _reach_at(self, rows: Array, times: Array, offset: Array) -> Array:
        return np.exp(np.maximum(self._log_reach(rows, times, self.table.thresholds) - offset, LEAST_LOG_REACH))

    def _blocks(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Some draws, their reach and its log factor, and their counts by the Bayesian bootstrap: the mix is unsure."""
        table = self.table
        for number, rows in enumerate(blocks(self.ground_up.draws, 256)):
            counts = np.broadcast_to(table.counts, (len(rows), *table.counts.shape))
            if len(table.thresholds) > 1:
                drawn = stream(self.seed, "thresholds", number).standard_gamma(counts)
                counts = np.maximum(drawn, 1e-12 * counts)
            yield rows, *_relative(self._log_reach(rows, table.times, table.thresholds)), counts

    def _next_year(self, rows: Array, reach: Array, offset: Array, counts: Array) -> Array:
        """For each threshold of the year priced, the log probability that a claim has it and reaches it."""
        logs = (self._log_reach(rows, np.full(1, np.nan), self.next_thresholds) - offset)[:, 0]
        logs = np.maximum(logs, LEAST_LOG_REACH)
        if isinstance(self.next_threshold, float):
            return logs
        if self.next_threshold == PAST and self.steady_since:
            mix = (counts / reach).sum(axis=1)
        else:
            mix = threshold_mix.steady_mix(reach[:, self.steady_since :], counts[:, self.steady_since :])
        return logs + np.log(mix[:, self._kept] / mix[:, self._kept].sum(axis=1, keepdims=True))


def _relative(log_reach: Array) -> tuple[Array, Array]:
    """Only ratios of these probabilities matter, and a high threshold's own may underflow."""
    offset = log_reach.max(axis=(1, 2), keepdims=True)
    return np.exp(np.maximum(log_reach - offset, LEAST_LOG_REACH)), offset


def _scaled(base: Distribution, factor: Array) -> Distribution:
    """The same family in other money. Those with no formula take only a stated rate, so one factor serves."""
    if isinstance(base, BlendedDistribution):
        parts = [_scaled(part, factor[base.part_of_draw == k]) for k, part in enumerate(base.components)]
        return BlendedDistribution(parts, base.part_of_draw)
    if isinstance(base, Empirical):
        return Empirical(base.values * factor[0], base.probabilities)
    if isinstance(base, Histogram):
        return Histogram(base.edges * factor[0], base.cumulative)
    assert isinstance(base, Family)
    values = {p.name: p.rescale(NUMPY, base.parameters[p.name], factor) for p in base.parameter_specs}
    if base.family == "pareto" and not np.ptp(base.parameters["minimum"]):  # its tail is the same from any threshold
        values["minimum"] = np.minimum(values["minimum"], base.parameters["minimum"])
    return type(base)(values)
