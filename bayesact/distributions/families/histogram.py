"""A histogram: uniform within each bin, with P(X ≤ edges[k]) = cumulative[k]."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array, count_leading, frozen, pick
from bayesact.numerics.parameters import check_names


def number_list(owner: str, name: str, given: Mapping[str, object], dimensions: int = 1) -> Array:
    """A parameter that is a list of finite numbers, or with two dimensions a list for each draw."""
    if name not in given:
        raise InputError(f"{owner} needs '{name}', or data to fit it to.")
    try:
        values = np.asarray(given[name], dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not 1 <= values.ndim <= dimensions or not values.size or not np.isfinite(values).all():
        raise InputError(f"{owner}: '{name}' must be a list of finite numbers, not {given[name]!r}.")
    return values


def check_edges(given: Mapping[str, object]) -> Array:
    edges = number_list("The histogram", "edges", given)
    if len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError("The histogram: 'edges' must be two or more amounts that rise from 0 or above.")
    return edges


class Histogram(Distribution):
    family = "histogram"
    user_keys = ("edges", "cumulative")

    def __init__(self, edges: Array, cumulative: Array) -> None:
        self.edges, self.cumulative = frozen(edges), frozen(np.atleast_2d(cumulative))
        self.parameters = {"edges": self.edges, "cumulative": self.cumulative}
        self.draws = len(self.cumulative)

    @classmethod
    def from_stated(cls, given: Mapping[str, object]) -> Self:
        check_names("The histogram", given, cls.user_keys)
        edges = check_edges(given)
        cumulative = np.atleast_2d(number_list("The histogram", "cumulative", given, 2)).copy()
        if cumulative.shape[1] != len(edges):
            raise InputError(
                f"The histogram has {len(edges)} edges but {cumulative.shape[1]} cumulative probabilities. "
                "Give one for each edge, starting with 0."
            )
        ends_fit = (cumulative[:, 0] == 0).all() and np.allclose(cumulative[:, -1], 1, rtol=0, atol=1e-9)
        if not ends_fit and cumulative[0, 0] == 0 and (last := cumulative[:, -1].min()) < 1:
            raise InputError(
                f"The histogram stops at {100 * last:.10g}%, and must reach 1. A spreadsheet's often lacks its "
                "overflow row: add an edge for the largest amount, or put the rest in the last bin."
            )
        if not ends_fit or (np.diff(cumulative) < 0).any():
            raise InputError(
                "The histogram: 'cumulative' must start at 0, never fall, and end at 1. For 40%, write 0.4."
            )
        return cls(edges, cumulative / cumulative[:, -1:])

    def take_draws(self, rows: Array) -> "Histogram":
        return Histogram(self.edges, self.cumulative[rows])

    def _locate(self, x: Array) -> tuple[Array, Array]:
        """Each amount's bin, and the density there."""
        index = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.edges) - 2)
        return index, pick(np.diff(self.cumulative) / np.diff(self.edges), index)

    def raw_log_density(self, x: Array) -> Array:
        inside = (x >= self.edges[0]) & (x <= self.edges[-1])
        return np.where(inside, np.log(self._locate(x)[1]), -np.inf)

    def raw_log_survival(self, x: Array) -> Array:
        x = np.clip(x, self.edges[0], self.edges[-1])
        index, density = self._locate(x)
        survival = 1 - pick(self.cumulative, index + 1) + density * (self.edges[index + 1] - x)
        below = pick(self.cumulative, index) + density * (x - self.edges[index])
        return np.where(below < 0.01, np.log1p(-np.minimum(below, 0.01)), np.log(survival))

    def inverse_survival(self, log_survival: Array) -> Array:
        level = np.maximum(-np.expm1(log_survival), 1e-300)
        index = np.clip(count_leading(self.cumulative, level, np.less) - 1, 0, len(self.edges) - 2)
        below, above = pick(self.cumulative, index), pick(self.cumulative, index + 1)
        return self.edges[index] + np.diff(self.edges)[index] * (level - below) / (above - below)

    def _moment(self, order: int) -> Array:
        by_bin = np.diff(self.edges ** (order + 1)) / np.diff(self.edges) / (order + 1)
        return np.diff(self.cumulative) @ by_bin

    def kinks(self) -> Array:
        return self.edges[None]
