"""Proposals for importance sampling that need nothing of a model but its log density and its mode."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayesact.inference.engine.importance import SAMPLE_SIZE, Proposal, Weighted, weigh
from bayesact.inference.engine.optimise import Logp, Peak
from bayesact.inference.engine.student_mixture import StudentMixture, weighted_moments
from bayesact.numerics.arrays import Array

PILOT_SIZE = 2_048
BRIEF_SIZE = 512
MOST_BATCHES = 8
ROUNDS = 3  # of pilots, before each of two attempts with a mixture
MOST_PARTS = 8
FEW_PARAMETERS = 8  # with more, a mixture has too much to learn, and one t is tried more readily


def laplace_covariance(mode: Peak) -> Array:
    """The inverse curvature, held to about the prior's width in directions where the mode is flat."""
    values, vectors = np.linalg.eigh(mode.curvature)
    return vectors / np.maximum(values, 0.25) @ vectors.T


def brief_proposal(mode: Peak) -> Proposal:
    return Proposal(StudentMixture.single(mode.z, laplace_covariance(mode)).draw, BRIEF_SIZE)


def near_normal_proposal(mode: Peak) -> Proposal:
    """A t that is all but normal, with no pilot: enough where the data are many."""
    student = StudentMixture.single(mode.z, laplace_covariance(mode), df=30 + 4 * len(mode.z))
    return Proposal(student.draw, SAMPLE_SIZE // 2, 4)


def proposal_around(z: Array) -> Proposal:
    """A mixture that is bent to another sampler's rough draws. It needs no gradient, so nothing can diverge."""
    parts = int(np.clip(len(z) / (50 * z.shape[1]), 2, MOST_PARTS))
    return Proposal(StudentMixture.fitted(z, np.full(len(z), 1 / len(z)), parts).draw, batches=MOST_BATCHES)


def adaptive_proposals(
    logp: Logp, mode: Peak, rng: np.random.Generator, noisy: bool = False, ridged: bool = False
) -> Iterator[Proposal]:
    """From a Student t at the mode, which pilot samples move and then bend into a mixture.

    `noisy` densities are unbiased estimates. A `ridged` one may reach far from its mode, so a pilot from about the
    prior looks there too, and the proposal is always bent to it.
    """
    size, pilots = len(mode.z), list[tuple[StudentMixture, Array, Array]]()

    def with_pilot(mixture: StudentMixture) -> Weighted:
        """All the pilots so far, as one sample."""
        points = mixture.sample(PILOT_SIZE, rng)
        pilots.append((mixture, points, logp(points)))
        mixtures, each, found = zip(*pilots, strict=True)
        z = np.vstack(each)
        return weigh(z, np.concatenate(found) - special.logsumexp([one.log_density(z) for one in mixtures], axis=0))

    worst, least, batches = (0.2, 0.6, 1) if size <= FEW_PARAMETERS and not noisy else (0.6, 0.25, MOST_BATCHES)
    pilot = with_pilot(StudentMixture.single(mode.z, laplace_covariance(mode)))
    if ridged:
        pilot = with_pilot(StudentMixture.single(np.zeros(size), np.eye(size)))
    elif pilot.k_hat < worst and pilot.effective_size > least * PILOT_SIZE:
        yield Proposal(StudentMixture.single(*weighted_moments(pilot.z, pilot.weights)).draw, batches=batches)
    for round_ in range(1, 2 * ROUNDS + 1):
        if pilot.effective_size < 5 * size:  # too little to learn from; the brief sample gives a k-hat to report
            yield brief_proposal(mode)
            return
        parts = int(np.clip(pilot.effective_size / (15 * size), 2, MOST_PARTS))
        mixture = StudentMixture.fitted(pilot.z, pilot.weights, parts)
        if round_ % ROUNDS == 0:
            yield Proposal(mixture.draw, batches=batches)
        pilot = with_pilot(mixture)
