"""Proposals for a model with pooled coefficients, whose posterior is far from normal in their spreads.

Given the spreads and the family's own parameters, the coefficients are close to normal. So those few free parameters
are proposed first, and the coefficients from their conditional Laplace approximation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from bayesact.inference.engine.importance import Draw, Proposal
from bayesact.inference.engine.optimise import Peak, differenced, find_mode
from bayesact.inference.engine.proposals import adaptive_proposals
from bayesact.numerics.arrays import Array


class Given(NamedTuple):
    """For each row of the free parameters. The coefficients are u = origin + stretch × latent."""

    sd: Array  # of their prior
    origin: Array
    stretch: Array
    sharpness: Array  # what the likelihood's curvature is roughly in proportion to


class LatentGaussian(Protocol):
    """A model whose latent variables stand for coefficients u with independent normal priors."""

    latent: int
    centre: Array  # of those priors

    def logp(self, z: Array) -> Array: ...

    def given(self, free: Array) -> Given: ...

    def mean_slope(self, free: Array, u: Array) -> Array:
        """Of the log likelihood in u, over the rows of u."""

    def centred_information(self, z: Array) -> Array:
        """Its curvature in u."""


@dataclass(frozen=True)
class _Laplace:
    """The log likelihood as linear @ u − u @ information @ u / 2."""

    model: LatentGaussian
    information: Array
    linear: Array
    sharpness: float  # at which those hold

    @property
    def df(self) -> float:
        """Of the noise, whose tails must outlast those of a likelihood with few claims."""
        return 4.0 + 3 * self.model.latent

    def noise(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((size, self.model.latent)) * np.sqrt(self.df / rng.chisquare(self.df, (size, 1)))

    @np.errstate(all="ignore")
    def completed(self, free: Array, noise: Array) -> tuple[Array, Array, Array]:
        """For each row: all of z, the log density of its latent part, and u."""
        sd, origin, stretch, sharpness = self.model.given(free)
        u, log_density = np.empty(noise.shape), np.log(stretch).sum(axis=1)
        log_density -= (self.df + self.model.latent) / 2 * np.log1p((noise**2).sum(axis=1) / self.df)
        for k, ratio in enumerate(sharpness / self.sharpness):
            root = lapack.dpotrf(ratio * self.information + np.diag(sd[k] ** -2.0), lower=True)[0]
            pulled = lapack.dtrtrs(root, ratio * self.linear + self.model.centre / sd[k] ** 2, lower=True)[0]
            u[k] = lapack.dtrtrs(root, pulled + noise[k], lower=True, trans=1)[0]
            log_density[k] += np.log(np.abs(np.diag(root))).sum()
        return np.hstack([free, (u - origin) / stretch]), np.where(np.isfinite(log_density), log_density, np.inf), u

    def about(self, free: Array, u: Array) -> "_Laplace":
        """With the slope averaged over these u, which allows for the likelihood's skew."""
        return replace(self, linear=self.model.mean_slope(free, u) + self.information @ u.mean(axis=0))


def conditional_proposals(model: LatentGaussian, mode: Peak, rng: np.random.Generator) -> Iterator[Proposal]:
    centre, latent = np.split(mode.z[None], [-model.latent], axis=1)
    given = model.given(centre)
    u = given.origin + given.stretch * latent
    laplace = _Laplace(model, model.centred_information(mode.z), u[0], given.sharpness[0]).about(centre, u)
    for _ in range(2):
        noise = rng.standard_normal((64, model.latent))
        laplace = laplace.about(centre, laplace.completed(centre.repeat(128, axis=0), np.vstack([noise, -noise]))[2])

    def marginal_logp(free: Array, noisy: bool = False) -> Array:
        """An unbiased estimate; or with no noise, Laplace's approximation."""
        noise = laplace.noise(len(free), rng) if noisy else np.zeros((len(free), model.latent))
        z, log_density, _ = laplace.completed(free, noise)
        return model.logp(z) - log_density

    def draw(draw_free: Draw, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        free, own = draw_free(size, rng)
        z, log_density, _ = laplace.completed(free, laplace.noise(size, rng))
        return z, own + log_density

    peak = find_mode(marginal_logp, differenced(marginal_logp), centre)
    for proposal in adaptive_proposals(partial(marginal_logp, noisy=True), peak, rng, noisy=True):
        yield replace(proposal, draw=partial(draw, proposal.draw))
