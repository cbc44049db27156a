"""The fast sampler: Pareto-smoothed importance sampling, starting from a Student t at the mode."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from bayesact.inference.engine.optimise import Peak
from bayesact.inference.engine.proposal import Proposal, weighted_moments
from bayesact.numerics.arrays import Array

PILOT_SIZE = 2_048
BRIEF_SIZE = 512
SAMPLE_SIZE = 8_192
MOST_SAMPLES = 8
ROUNDS = 3
MOST_PARTS = 8
FEW_COORDINATES = 8  # with more, a mixture has too much to learn, and one t is tried more readily
WORST_K_HAT = 0.5  # stricter than the usual 0.7, at which a tail can be half a standard deviation off
LEAST_EFFECTIVE_SIZE = 2_500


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


def laplace_covariance(mode: Peak) -> Array:
    """The inverse curvature, held to about the prior's width in directions where the mode is flat."""
    values, vectors = np.linalg.eigh(mode.curvature)
    return vectors / np.maximum(values, 0.25) @ vectors.T


def topped_up(draw: Callable[[int], tuple[Array, Array]], rounds: int, size: int = SAMPLE_SIZE) -> Weighted:
    """With many coordinates, weights may be sound and yet too uneven. More points then cost less than NUTS."""
    samples = []
    for done in range(1, rounds + 1):
        samples.append(draw(size))
        weighted = weigh(*map(np.concatenate, zip(*samples, strict=True)))
        short = weighted.effective_size * rounds / done < LEAST_EFFECTIVE_SIZE
        if weighted.sound or short or not weighted.k_hat < WORST_K_HAT + 0.1:
            break
    return weighted


def importance_sample(
    log_densities: Callable[[Array], Array],
    mode: Peak,
    rng: np.random.Generator,
    noisy: bool = False,
    ridged: bool = False,
) -> Weighted:
    """Pilot samples shape the proposal. The sample returned is drawn afresh, so its k-hat is a fair check.

    `noisy` densities are unbiased estimates. A `ridged` one may reach far from its mode, so a pilot from about the
    prior looks there too, and the proposal is always bent to it.
    """
    few = len(mode.z) <= FEW_COORDINATES and not noisy

    def draw(proposal: Proposal, size: int) -> tuple[Array, Array]:
        z = proposal.sample(size, rng)
        return z, log_densities(z)

    def final(proposal: Proposal) -> Weighted:
        def more(size: int) -> tuple[Array, Array]:
            points, found = draw(proposal, size)
            return points, found - proposal.log_density(points)

        return topped_up(more, 1 if few else MOST_SAMPLES)

    proposals = [Proposal.single(mode.z, laplace_covariance(mode))]
    z, heights = draw(proposals[0], PILOT_SIZE)
    pilot = weigh(z, heights - proposals[0].log_density(z))
    result = pilot

    def widen(proposal: Proposal) -> None:
        nonlocal z, heights, pilot
        proposals.append(proposal)
        points, found = draw(proposal, PILOT_SIZE)
        z, heights = np.vstack([z, points]), np.append(heights, found)
        pilot = weigh(z, heights - special.logsumexp([each.log_density(z) for each in proposals], axis=0))

    worst, least = (0.2, 0.6) if few else (0.6, 0.25)
    if ridged:
        widen(Proposal.single(np.zeros(len(mode.z)), np.eye(len(mode.z))))
    elif pilot.k_hat < worst and pilot.effective_size > least * PILOT_SIZE:
        proposal = Proposal.single(*weighted_moments(z, pilot.weights))
        if (result := final(proposal)).sound:
            return result
    # A skewed or curved posterior: bend a mixture to it, learning from all the pilots so far.
    for round_ in range(1, 2 * ROUNDS + 1):
        if pilot.effective_size < 5 * len(mode.z):
            break
        parts = int(np.clip(pilot.effective_size / (15 * len(mode.z)), 2, MOST_PARTS))
        proposal = Proposal.fitted(z, pilot.weights, parts)
        if round_ % ROUNDS == 0 and (result := final(proposal)).sound:
            break
        widen(proposal)
    return result


def sample_around(log_densities: Callable[[Array], Array], z: Array, rng: np.random.Generator) -> Weighted:
    """From a mixture that is bent to another sampler's rough draws. It needs no gradient, so nothing can diverge."""
    proposal = Proposal.fitted(z, np.full(len(z), 1 / len(z)), int(np.clip(len(z) / (50 * z.shape[1]), 2, MOST_PARTS)))

    def draw(size: int) -> tuple[Array, Array]:
        points = proposal.sample(size, rng)
        return points, log_densities(points) - proposal.log_density(points)

    return topped_up(draw, MOST_SAMPLES)


def near_normal_sample(log_densities: Callable[[Array], Array], mode: Peak, rng: np.random.Generator) -> Weighted:
    """From a t that is all but normal, with no pilot: enough where the data are many."""
    size, (values, vectors) = len(mode.z), np.linalg.eigh(mode.curvature)
    df, root = 30 + 4 * size, vectors / np.sqrt(np.maximum(values, 0.25))

    def draw(count: int) -> tuple[Array, Array]:
        uniform = np.clip(qmc.Sobol(size + 1, rng=rng).random(count), 1e-12, 1 - 1e-12)
        t = special.ndtri(uniform[:, 1:]) * np.sqrt(df / special.chdtri(df, uniform[:, :1]))
        points = mode.z + t @ root.T
        return points, log_densities(points) + (df + size) / 2 * np.log1p((t**2).sum(axis=1) / df)

    return topped_up(draw, 4, SAMPLE_SIZE // 2)


def brief_sample(log_densities: Callable[[Array], Array], mode: Peak, rng: np.random.Generator) -> Weighted:
    proposal = Proposal.single(mode.z, laplace_covariance(mode))
    z = proposal.sample(BRIEF_SIZE, rng)
    return weigh(z, log_densities(z) - proposal.log_density(z))


def weigh(z: Array, log_weights: Array) -> Weighted:
    if np.isinf(log_weights).all():
        return Weighted(z, np.eye(1, len(z))[0], np.nan)
    smoothed, k_hat = smooth_weights(log_weights)
    return Weighted(z, np.exp(smoothed), k_hat)
