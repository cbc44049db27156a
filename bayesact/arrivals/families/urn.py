"""The urn model of a changing economy.

n goods are taken in turn. Before each, the economy is unfavourable with a fixed probability, which adds `added`
no-claim balls to the urn for good. After r such turns the claim probability is p n / (n + added × r).
"""

import numpy as np

from bayesact.arrivals.counted import Counted
from bayesact.numerics.arrays import Array, mass_above

_NEGLIGIBLE = 1e-18


def claim_counts(goods: int, probability: float, unfavourable: float, added: float) -> Array:
    """The probability of each number of claims, by dynamic programming over unfavourable turns and claims."""
    state, turns, claims = np.ones((1, 1)), 0, 0  # and the turns and claims at which the table starts
    for _ in range(goods):
        moved = np.zeros((len(state) + 1, state.shape[1] + 1))
        np.multiply(state, 1 - unfavourable, out=moved[:-1, :-1])
        moved[1:, :-1] += unfavourable * state
        claimed = moved[:, :-1] * (probability * goods / (goods + added * (turns + np.arange(len(moved)))))[:, None]
        moved[:, :-1] -= claimed
        moved[:, 1:] += claimed
        edges = moved[0], moved[-1], moved[:, 0], moved[:, -1]
        top, bottom, left, right = (int(edge.max() < _NEGLIGIBLE) for edge in edges)
        state = moved[top : len(moved) - bottom, left : moved.shape[1] - right]
        turns, claims = turns + top, claims + left
    return np.append(np.zeros(claims), state.sum(axis=0) / state.sum())


class Urn(Counted):
    """Every draw has the same counts."""

    family = "urn"

    def __init__(self, counts: Array, draws: int) -> None:
        self._counts, self.draws, self.parameters = counts, draws, {}

    @property
    def _above(self) -> Array:
        above = mass_above(self._counts)
        above[: np.argmax(self._counts > 0)] = 1
        return np.broadcast_to(np.minimum(above, 1), (self.draws, len(above)))

    def take_draws(self, rows: Array) -> "Urn":
        return Urn(self._counts, len(rows))

    def expected_count(self, times: Array) -> Array:
        return self.mean()[:, None] * times
