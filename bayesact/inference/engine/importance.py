"""The fast sampler: Pareto-smoothed importance sampling, from any proposal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesact.inference.engine.optimise import Logp
from bayesact.numerics.arrays import Array

SAMPLE_SIZE = 8_192
WORST_K_HAT = 0.5  # stricter than the usual 0.7, at which a tail can be half a standard deviation off
LEAST_EFFECTIVE_SIZE = 2_500

type Draw = Callable[[int, np.random.Generator], tuple[Array, Array]]  # so many points, and their log density


@dataclass(frozen=True)
class Proposal:
    """With many parameters, weights may be sound and yet too uneven. More `batches` then cost less than NUTS."""

    draw: Draw
    size: int = SAMPLE_SIZE  # of a batch
    batches: int = 1  # at most


@dataclass(frozen=True)
class Weighted:
    z: Array
    weights: Array
    k_hat: float

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2).sum())

    @property
    def sound(self) -> bool:
        return self.k_hat < WORST_K_HAT and self.effective_size >= LEAST_EFFECTIVE_SIZE

    def resample(self, draws: int, rng: np.random.Generator) -> Array:
        # Along one coordinate, systematic resampling keeps the evenness of the Sobol points.
        order = np.argsort(self.z[:, 0])
        picks = np.searchsorted(np.cumsum(self.weights[order]), (np.arange(draws) + rng.random()) / draws)
        return rng.permutation(self.z[order[np.minimum(picks, len(order) - 1)]])


def importance_sample(logp: Logp, proposals: Iterable[Proposal], rng: np.random.Generator) -> Weighted:
    """The first sample that is sound, or else the last. Each is drawn afresh, so its k-hat is a fair check."""
    for proposal in proposals:
        points, log_weights = [], []
        for done in range(1, proposal.batches + 1):
            z, log_density = proposal.draw(proposal.size, rng)
            points.append(z)
            log_weights.append(logp(z) - log_density)
            weighted = weigh(np.concatenate(points), np.concatenate(log_weights))
            if weighted.sound:
                return weighted
            short = weighted.effective_size * proposal.batches / done < LEAST_EFFECTIVE_SIZE
            if short or not weighted.k_hat < WORST_K_HAT + 0.1:
                break
    return weighted


def weigh(z: Array, log_weights: Array) -> Weighted:
    if np.isinf(log_weights).all():
        return Weighted(z, np.eye(1, len(z))[0], np.nan)
    smoothed, k_hat = smooth_weights(log_weights)
    return Weighted(z, np.exp(smoothed), k_hat)


def smooth_weights(log_weights: Array) -> tuple[Array, float]:
    """Normalised, Pareto-smoothed log weights and their k-hat, which is NaN where it cannot be estimated."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        try:
            smoothed, k_hat = array_stats.psislw(-np.maximum(log_weights, log_weights.max() - 700))
        except ValueError:
            smoothed, k_hat = log_weights, np.nan
    smoothed = smoothed if np.isfinite(smoothed).all() else log_weights
    return smoothed - special.logsumexp(smoothed), float(k_hat)
