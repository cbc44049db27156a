"""A few draws that stand for all, chosen most densely where they matter most."""

import numpy as np

from bayesact.numerics.arrays import Array


def stratify(importance: Array, count: int, alone: float = 0.25) -> tuple[Array, Array]:
    """The chosen draws, most important first, and for every draw the position of the one that stands for it.

    Draws are ranked and cut into runs: one draw each for the share `alone` of those chosen, then longer and longer.
    The draws are in random order, so the first of a run is a fair pick.
    """
    size = len(importance)
    count = min(count, size)
    share = np.maximum(np.arange(count) / count - alone, 0) / (1 - alone)
    starts = np.arange(count) + ((size - count) * share**2 * (1.5 - share / 2)).astype(int)
    order = np.argsort(-importance, kind="stable")
    stand_in = np.empty(size, dtype=int)
    stand_in[order] = np.searchsorted(starts, np.arange(size), side="right") - 1
    return np.minimum.reduceat(order, starts), stand_in
