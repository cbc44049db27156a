"""The probability that a sum of parts reaches a threshold, as weighted rows of the likelihood.

The sum reaches it with the first part, or else with the second, and so on. Each of those is an integral over the
earlier parts, of their density times the probability that the next covers what is left. No terms cancel.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesact.inference.copula.model import RowBlock
from bayesact.inference.engine.model import standardise
from bayesact.numerics.arrays import Array

NODES = (48, 24, 14)  # in each coordinate, for one, two and three integrals


def _rule(points: int) -> tuple[Array, Array]:
    """A double-exponential rule on (0, 1), since a part's mass may lie at any small scale."""
    steps = np.linspace(-3.0, 2.6, points)
    logits = 1.6 * np.sinh(steps)
    weights = special.expit(logits) * special.expit(-logits) * np.cosh(steps)
    return special.expit(logits), weights / weights.sum()


def reaching_rows(parts: Sequence[int], threshold: float, units: Sequence[float], fineness: int = 1) -> list[RowBlock]:
    """For the parts that occur in one pattern. Each has its own unit of money."""
    terms = []
    for count, last in enumerate(parts):
        nodes, weights = _rule(fineness * NODES[count - 1]) if count else (np.ones(1), np.ones(1))
        left, weight, cells = np.ones(1), np.ones(1), dict[int, tuple[Array, Array | None]]()
        for index in parts[:count]:
            span = standardise(threshold, units[index])
            cells = {k: (low.repeat(len(nodes)), None) for k, (low, _) in cells.items()}
            cells[index] = (np.outer(left, nodes).ravel() * span, None)
            left, weight = np.outer(left, 1 - nodes).ravel(), np.outer(weight * left * span, weights).ravel()
        cells[last] = (left * standardise(threshold, units[last]), np.full(len(left), np.inf))
        terms.append(RowBlock(cells, weight))
    return terms
