"""What one loss is made of: named parts, the copula that joins them, and which of them occur."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.distributions.base import Distribution
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array

MOST_REJECTED = 30_000_000  # rows


def check_dependence(dependence: object, count: int | None = None, what: str = "parts") -> None:
    """It must be a copula, and with a `count` one of that many."""
    if not isinstance(dependence, Copula):
        raise InputError(f"dependence must come from copula or fit_copula, not {dependence!r}.")
    if count is not None and dependence.dimension != count:
        raise InputError(
            f"The copula joins {dependence.dimension} {what}, but there are {count}. Give it dimension={count}."
        )


@dataclass(frozen=True, eq=False)
class Composition:
    """All members have the same draws.

    A row of `patterns` says which parts occur, and `chances` holds each pattern's probability by draw. Within a
    pattern, only sums that reach `threshold` count.
    """

    parts: Mapping[str, Distribution]
    copula: Copula
    patterns: Array
    chances: Array
    threshold: float = 0.0

    @classmethod
    def always(cls, parts: Mapping[str, Distribution], copula: Copula) -> "Composition":
        """Parts that always occur, with their draws already in place."""
        return cls(parts, copula, np.ones((1, len(parts)), bool), np.ones((copula.draws, 1)))

    @property
    def draws(self) -> int:
        return len(self.chances)

    @property
    def occurrence(self) -> Array:
        """The probability that each part occurs, by draw."""
        return np.where(self.patterns.all(axis=0), 1.0, self.chances @ self.patterns)

    def take(self, rows: Array) -> "Composition":
        parts = {name: part.take_draws(rows) for name, part in self.parts.items()}
        return Composition(parts, self.copula.take_draws(rows), self.patterns, self.chances[rows], self.threshold)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Ground-up amounts by draw, part and row."""
        pattern = np.array([rng.choice(len(self.patterns), size, p=chances) for chances in self.chances])
        occurs = np.moveaxis(self.patterns[pattern], 2, 1)
        amounts = self._amounts(rng, size) * occurs
        for draw in range(self.draws) if self.threshold else ():
            self.take(np.array([draw])).redraw_small(rng, amounts[draw], pattern[draw])
        return amounts

    def sample_mixed(self, rng: np.random.Generator, size: int) -> Array:
        """`size` rows of the parts' amounts, spread evenly over the draws, in random order."""
        rows = np.swapaxes(self.sample(rng, -(-size // self.draws)), 1, 2).reshape(-1, len(self.parts))
        return rng.permutation(rows)[:size]

    def _amounts(self, rng: np.random.Generator, size: int) -> Array:
        with np.errstate(all="ignore"):
            log_survival = np.log1p(-np.clip(self.copula.raw_sample(rng, size), 1e-300, 1 - 2.0**-53))
            found = [part.inverse_survival(log_survival[:, k]) for k, part in enumerate(self.parts.values())]
        return np.minimum(np.stack(found, axis=1), 1e290)

    def redraw_small(self, rng: np.random.Generator, amounts: Array, pattern: Array) -> None:
        """For a single draw, replace the rows that miss the threshold by others of their pattern."""
        short, tried = amounts.sum(axis=0) < self.threshold, 0
        while short.any():
            if tried > MOST_REJECTED:
                raise InputError(
                    "Under some draws hardly any loss reaches the threshold on the total, so none can be sampled. "
                    "State firmer priors for the parts, or choose other families."
                )
            fresh = self._amounts(rng, int(np.clip(tried, 2 * short.sum() + 64, 1e6)))[0]
            kinds = np.unique(pattern[short])
            for kind, share in zip(kinds, np.array_split(fresh, len(kinds), axis=1), strict=True):
                masked = share * self.patterns[kind][:, None]
                masked = masked[:, masked.sum(axis=0) >= self.threshold]
                rows = np.flatnonzero(short & (pattern == kind))[: masked.shape[1]]
                amounts[:, rows], short[rows] = masked[:, : len(rows)], False
            tried += fresh.shape[1]
