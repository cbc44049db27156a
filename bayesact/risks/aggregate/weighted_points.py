"""Weighted points of a copula that reach far into every part's upper tail.

Each part leads in turn: its probability is stretched towards the tail, and the others are drawn given it. A point's
weight undoes the stretch of all the possible leaders together (Arbenz, Cambou and Hofert 2014), so no weight is large.
Light or capped parts make a large sum together, so a third of the points have all their inputs tilted upwards instead.
The uniform numbers are Sobol points.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from bayesact.copulas.base import Copula
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, log1mexp
from bayesact.numerics.quadrature import sobol

DEPTH = 34.0  # the stretch reaches a tail probability of exp(−DEPTH)
PLAIN_SHARE = 0.55
FEWEST = 32
TILTED_DEPTHS = np.array([2.5, 6.0, 12.0, 22.0])  # the −log probabilities at which the tilts aim
_SOFTENING = 4.0
_SPAN = np.log1p(DEPTH / _SOFTENING)


@dataclass(frozen=True)
class WeightedPoints:
    logits: Array  # by part and point
    weights: Array
    pattern: Array
    occurs: Array


def _boost(depth: Array) -> Array:
    """How many times as often a leader has this −log survival as it would unstretched."""
    stretched = np.exp(np.minimum(depth, DEPTH)) / (depth + _SOFTENING)
    return PLAIN_SHARE + (depth < DEPTH) * (1 - PLAIN_SHARE) / _SPAN * stretched


@cache
def _stretch() -> tuple[Array, Array]:
    depth = np.append(0, np.geomspace(1e-9, 1, 3_000)[:-1]), np.linspace(1, DEPTH, 12_000)
    both = np.concatenate(depth)
    return -PLAIN_SHARE * np.expm1(-both) + (1 - PLAIN_SHARE) * np.log1p(both / _SOFTENING) / _SPAN, both


def _tilts(dimension: int) -> Array:
    """The factors k on every input's −log survival, where dimension × (k − 1 − log k) is the depth aimed at."""
    return -special.lambertw(-np.exp(-1 - TILTED_DEPTHS / dimension), -1).real


def _led(copula: Copula, lead: int, sizes: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """For blocks of these sizes: the points, their block, and their density against the copula's."""
    count, tilts = copula.dimension, _tilts(copula.dimension)
    # The first Sobol coordinates are the most even, so the leader gets them.
    plain, tilted = (np.hstack([sobol(count + 1, size // share, rng) for size in sizes]) for share in (1, 2))
    factor = np.concatenate([tilts.repeat(size // (2 * len(tilts))) for size in sizes])
    depths = np.hstack([-np.log1p(-plain[:-1]), -np.log1p(-tilted[:-1]) * factor])
    depths[0, : plain.shape[1]] = np.interp(plain[0], *_stretch())
    uniforms = np.insert(-np.expm1(-np.minimum(depths[1:], 36)), lead, np.append(plain[-1], tilted[-1]), axis=0)
    by_tilt = np.exp(np.minimum(np.outer(1 - 1 / tilts, depths.sum(axis=0)) - count * np.log(tilts)[:, None], 600))
    block = np.concatenate([np.arange(len(sizes)).repeat(sizes // share) for share in (1, 2)])
    logit = np.minimum(depths[0] + log1mexp(-depths[0]), 100)
    return copula.conditional_sample(lead, logit, uniforms), block, (2 * _boost(depths[0]) + by_tilt.mean(axis=0)) / 3


def weighted_points(
    copula: Copula, patterns: Array, shares: Array, points: int, rng: np.random.Generator
) -> WeightedPoints:
    """For a single draw of the copula, about so many points, shared among the patterns of occurrence."""
    leaders = patterns.sum(axis=1)
    wanted = (shares * leaders) ** 0.7
    each = points / 1.5 * wanted / max(wanted.sum(), 1e-300) / leaders.clip(1)
    sizes, empty = 2 ** np.round(np.log2(np.maximum(each, FEWEST))).astype(int), np.flatnonzero(leaders == 0)
    found, kinds, weights = [np.zeros((copula.dimension, len(empty)))], [empty], [np.ones(len(empty))]
    for lead in range(copula.dimension):
        led = np.flatnonzero(patterns[:, lead])
        logits, block, density = _led(copula, lead, sizes[led], rng)
        boosts = _boost(NUMPY.softplus(logits)) * patterns[led[block]].T
        found.append(logits)
        kinds.append(led[block])
        weights.append(boosts[lead] / boosts.sum(axis=0) / density)
    pattern = np.concatenate(kinds)
    return WeightedPoints(np.hstack(found), np.concatenate(weights), pattern, patterns[pattern].T)
