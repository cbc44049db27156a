"""The checkerboard copula: the data's own ranks, spread evenly within the cells of a grid.

A draw weighs the rows by the Bayesian bootstrap and ranks them by that weight, so every draw has uniform marginals.
A tied or censored value takes a random place within its range of ranks.
"""

from collections.abc import Iterable
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesact.copulas.base import Copula
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.sampling.streams import stream


class _Boxes(NamedTuple):
    """One draw: each row's weight, which is also its box's width, and where the box starts in each coordinate."""

    weights: Array
    starts: Array
    bins: int

    def shares_below(self) -> Array:
        """The share of each row's box below each edge of the grid: by coordinate, edge and row."""
        return np.clip((np.linspace(0, 1, self.bins + 1)[:, None] - self.starts[:, None]) / self.weights, 0, 1)

    def around(self, lead: int, position: Array, uniforms: Array) -> Array:
        """Points in the cells of the rows whose boxes hold these positions in the leading coordinate."""
        order = np.argsort(self.starts[lead])
        row = order[np.searchsorted(self.starts[lead, order], position, side="right") - 1]
        # A uniform's leading digits place the point in its cell, and its trailing ones pick the cell within the box.
        cell = np.floor((self.starts[:, row] + self.weights[row] * (uniforms * 2**20 % 1)) * self.bins)
        return (np.minimum(cell, self.bins - 1) + uniforms) / self.bins


class Checkerboard(Copula):
    family = "checkerboard"

    def __init__(
        self, low: Array, high: Array, bins: int, seed: int, numbers: Array, kept: Array | None = None
    ) -> None:
        """`low` and `high` bound each value's rank, by coordinate and row. `numbers` name the draws.

        It joins the coordinates that are `kept`, which by default are all.
        """
        self.low, self.high, self.bins, self.seed, self.numbers = low, high, bins, seed, numbers
        self._kept = np.arange(len(low)) if kept is None else kept
        self.dimension, self.draws, self.parameters = len(self._kept), len(numbers), MappingProxyType({})

    def take_draws(self, rows: Array) -> "Checkerboard":
        return Checkerboard(self.low, self.high, self.bins, self.seed, self.numbers[rows], self._kept)

    def pair(self, first: int, second: int) -> "Checkerboard":
        return Checkerboard(self.low, self.high, self.bins, self.seed, self.numbers, self._kept[[first, second]])

    def _boxes(self, number: int) -> _Boxes:
        rng = stream(self.seed, "checkerboard", number)
        weights = rng.dirichlet(np.ones(self.low.shape[1]))
        order = np.argsort((self.low + (self.high - self.low) * rng.random(self.low.shape))[self._kept], axis=1)
        starts = np.empty(order.shape)
        np.put_along_axis(starts, order, np.cumsum(weights[order], axis=1) - weights[order], axis=1)
        return _Boxes(weights, starts, self.bins)

    @cached_property
    def _first(self) -> _Boxes:
        return self._boxes(self.numbers[0])

    def _each(self) -> Iterable[_Boxes]:
        return [self._first] if self.draws == 1 else map(self._boxes, self.numbers)

    def _summed(self, logits: Array, cumulative: bool) -> Array:
        place = special.expit(logits) * self.bins
        cell = np.minimum(place.astype(int), self.bins - 1)
        found = np.empty((self.draws, logits.shape[1]))
        for draw, one in enumerate(self._each()):
            below = one.shares_below()
            for some in blocks(logits.shape[1], 2**20 // below.shape[2]):
                product = 1.0
                for shares, index, where in zip(below, cell[:, some], place[:, some], strict=True):
                    within = shares[index + 1] - shares[index]
                    product *= shares[index] + within * (where - index)[:, None] if cumulative else within * self.bins
                found[draw, some] = product @ one.weights
        return found

    def raw_cdf(self, logits: Array) -> Array:
        return self._summed(logits, True)

    def raw_log_density(self, logits: Array) -> Array:
        return np.log(self._summed(logits, False))

    def raw_sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.array([one.around(0, rng.random(size), rng.random((self.dimension, size))) for one in self._each()])

    def conditional_sample(self, lead: int, logit: Array, uniforms: Array) -> Array:
        cell = np.minimum(np.floor(special.expit(logit) * self.bins), self.bins - 1)
        points = self._first.around(lead, (cell + uniforms[lead]) / self.bins, uniforms)
        found = special.logit(np.minimum(points, 1 - 1e-16))
        found[lead] = logit
        return found

    def tables(self, first: int, second: int) -> Array:
        """The probability of each cell of a pair's grid, for each draw."""
        tables = []
        pair: Checkerboard = self.pair(first, second)
        for one in pair._each():
            rows, columns = np.diff(one.shares_below(), axis=1)
            tables.append(np.einsum("ir,jr->ij", rows * one.weights, columns))
        return np.array(tables)

    def _kendall(self, first: int, second: int) -> Array:
        tables, cells = self.tables(first, second), np.arange(self.bins)
        signs = np.sign(cells[:, None] - cells)
        return (tables * (signs @ tables @ signs.T)).sum(axis=(1, 2))

    def _spearman(self, first: int, second: int) -> Array:
        middles = (np.arange(self.bins) + 0.5) / self.bins - 0.5
        return 12 * middles @ self.tables(first, second) @ middles

    def _tails(self, first: int, second: int) -> Array:
        return np.zeros((self.draws, 2))
