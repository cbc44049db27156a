"""Weighted points of a copula that reach far into every part's upper tail.

Each part leads in turn: its probability is stretched towards the tail, and the others are drawn given it. A point's
weight undoes the stretch of all the possible leaders together (Arbenz, Cambou and Hofert 2014), so no weight is large.
The uniform numbers are Sobol points.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayesact.copulas.base import Copula
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, log1mexp
from bayesact.numerics.quadrature import sobol

DEPTH = 34.0  # the stretch reaches a tail probability of exp(−DEPTH)
PLAIN_SHARE = 0.55
FEWEST = 32
_SOFTENING = 4.0
_SPAN = np.log1p(DEPTH / _SOFTENING)


@dataclass(frozen=True)
class Cloud:
    logits: Array  # by part and point
    log_survival: Array
    weights: Array
    pattern: Array
    occurs: Array


def _boost(depth: Array) -> Array:
    """How many times as often a leader has this −log survival as it would unstretched."""
    stretched = np.exp(np.minimum(depth, DEPTH)) / (depth + _SOFTENING) * (depth < DEPTH)
    return PLAIN_SHARE + (1 - PLAIN_SHARE) / _SPAN * stretched


@cache
def _stretch() -> tuple[Array, Array]:
    depth = np.append(0, np.geomspace(1e-9, 1, 3_000)[:-1]), np.linspace(1, DEPTH, 12_000)
    both = np.concatenate(depth)
    return -PLAIN_SHARE * np.expm1(-both) + (1 - PLAIN_SHARE) * np.log1p(both / _SOFTENING) / _SPAN, both


def make_cloud(copula: Copula, patterns: Array, shares: Array, points: int, rng: np.random.Generator) -> Cloud:
    """For a single draw of the copula, about so many points, shared among the patterns of occurrence."""
    leaders = patterns.sum(axis=1)
    wanted = (shares * leaders) ** 0.7
    sizes = 2 ** np.round(np.log2(np.maximum(points * wanted / max(wanted.sum(), 1e-300) / leaders.clip(1), FEWEST)))
    empty = np.flatnonzero(leaders == 0)
    found, kinds = [np.zeros((copula.dimension, len(empty)))], [empty]
    for lead in range(copula.dimension):
        led = np.flatnonzero(patterns[:, lead])
        # The first Sobol coordinates are the most even, so the leader gets them.
        uniforms = np.hstack([sobol(copula.dimension + 1, int(sizes[kind]), rng) for kind in led])
        depth = np.interp(uniforms[0], *_stretch())
        others = np.insert(uniforms[1:-1], lead, uniforms[-1], axis=0)
        found.append(copula._given(lead, depth + log1mexp(-depth), others))
        kinds.append(led.repeat(sizes[led].astype(int)))
    logits, pattern = np.hstack(found), np.concatenate(kinds)
    depths, occurs = NUMPY.softplus(logits), patterns[pattern].T
    weights = 1 / np.maximum((_boost(depths) * occurs).sum(axis=0), PLAIN_SHARE)
    return Cloud(logits, -depths, weights, pattern, occurs)
