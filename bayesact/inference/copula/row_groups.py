"""Rows of parts, grouped by which parts are points in them and which are intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesact.inference.copula.pseudo_observations import Source
from bayesact.numerics.arrays import Array

ABSENT, POINT, INTERVAL = range(3)
NARROW = 0.08  # logits; the density at the middle of a narrower interval is within about 0.03% of its average
MOST_INTERVALS = 8
LEAST_VOLUME = 1e-9  # of a box whose probability is a difference of distribution functions


@dataclass(frozen=True)
class RowGroup:
    """`members` says where each part's rows are among those of its source. Equal rows are merged."""

    kinds: Array
    members: dict[int, Array]
    weights: Array


@dataclass(frozen=True)
class GroupedRows:
    groups: list[RowGroup]
    rough_rows: int  # that have a wide interval which had to stand at its middle


def group_rows(sources: Sequence[Source | None], size: int, strength: float) -> GroupedRows:
    """`strength` is the largest size of Kendall's τ: the stronger the dependence, the more a width matters."""
    low, high = np.zeros((2, len(sources), size))
    place = np.full((len(sources), size), -1)
    for index, source in enumerate(sources):
        if source is not None:
            low[index, source.rows], high[index, source.rows] = source.central.low[0], source.central.high[0]
            place[index, source.rows] = np.arange(len(source.rows))
    width = high - low
    order = np.argsort(-width, axis=0, kind="stable")
    ranked = np.take_along_axis(width, order, axis=0)
    affordable = np.cumprod(np.minimum(ranked, 4) / 4, axis=0) >= LEAST_VOLUME
    affordable[MOST_INTERVALS:] = False
    exact = np.empty(width.shape, dtype=bool)
    np.put_along_axis(exact, order, affordable & (ranked > NARROW * (1 - strength)), axis=0)
    kinds = np.where(place < 0, ABSENT, np.where(exact, INTERVAL, POINT))

    groups = []
    distinct, which = np.unique(kinds, axis=1, return_inverse=True)
    for number, kind in enumerate(distinct.T):
        rows = np.flatnonzero(which == number)
        table = np.vstack([low[:, rows], high[:, rows]])
        first, weights = np.unique(table, axis=1, return_index=True, return_counts=True)[1:]
        if members := {int(index): place[index, rows[first]] for index in np.flatnonzero(kind)}:
            groups.append(RowGroup(kind, members, weights.astype(float)))
    return GroupedRows(groups, int(((width > 0.5) & ~exact).any(axis=0).sum()))
