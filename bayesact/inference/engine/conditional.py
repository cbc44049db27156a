"""Importance sampling of a regression with pooled terms, whose posterior is far from normal in the spreads.

Given the spreads and the family's own parameters, the coefficients are close to normal. So those few are proposed
first, and the coefficients from their conditional Laplace approximation.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
from scipy.linalg import lapack

from bayesact.inference.engine.batched import BatchedFitter
from bayesact.inference.engine.importance import Weighted, importance_sample
from bayesact.inference.engine.optimise import Peak
from bayesact.inference.rating.regression import Regression
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood as linear @ u − u @ information @ u / 2, in the coefficients before the intercept's shift."""

    problem: Regression
    information: Array
    linear: Array
    sharpness: float  # of the family's own parameters, at which those hold

    @property
    def df(self) -> float:
        """Of the noise, whose tails must outlast those of a likelihood with few claims."""
        return 4.0 + 3 * self.problem.latent

    def noise(self, size: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((size, self.problem.latent)) * np.sqrt(self.df / rng.chisquare(self.df, (size, 1)))

    def latent(self, scalars: Array, noise: Array) -> tuple[Array, Array, Array]:
        """For each row: the latent coordinates, their log density, and u."""
        problem = self.problem
        p = problem.at(scalars)[0][""]
        stretch = problem.coefficients(NUMPY, p, noise)[2]
        sd, origin = problem.prior_sd(p), problem.coefficients(NUMPY, p, 0 * noise)[0]
        origin[:, 0] += origin @ problem.means
        ratios = np.broadcast_to(problem.response.sharpness(p) / self.sharpness, len(noise))
        u, height = np.empty(noise.shape), np.log(stretch).sum(axis=1)
        height -= (self.df + problem.latent) / 2 * np.log1p((noise**2).sum(axis=1) / self.df)
        for k, ratio in enumerate(ratios):
            root = lapack.dpotrf(ratio * self.information + np.diag(sd[k] ** -2.0), lower=True)[0]
            pulled = lapack.dtrtrs(root, ratio * self.linear + problem.centre / sd[k] ** 2, lower=True)[0]
            u[k] = lapack.dtrtrs(root, pulled + noise[k], lower=True, trans=1)[0]
            height[k] += np.log(np.abs(np.diag(root))).sum()
        return (u - origin) / stretch, height, u

    def about(self, scalars: Array, points: Array) -> "Quadratic":
        """With the slope averaged over these u, which allows for the likelihood's skew."""
        problem, (matrix, y, w) = self.problem, self.problem.rows
        p, pull = problem.at(scalars)[0][""], np.zeros(problem.latent)
        for u in points:
            eta = matrix @ u - u @ problem.means
            pull += problem.transposed @ problem.response.slope(eta, y, w, p) / len(points)
        return replace(self, linear=pull - problem.means * pull[0] + self.information @ points.mean(axis=0))


def conditional_sample(problem: Regression, mode: Peak, rng: np.random.Generator) -> Weighted:
    count = len(problem.free)
    centre, p = mode.z[None, :count], problem.at(mode.z[None])[0][""]
    u = problem.coefficients(NUMPY, p, mode.z[None, count:])[0]
    u[:, 0] += u @ problem.means
    sharpness = float(np.ravel(problem.response.sharpness(p))[0])
    quadratic = Quadratic(problem, problem.centred_information(mode.z), u[0], sharpness).about(centre, u)
    for _ in range(2):
        noise = rng.standard_normal((64, problem.latent))
        quadratic = quadratic.about(centre, quadratic.latent(centre.repeat(128, axis=0), np.vstack([noise, -noise]))[2])

    latents: dict[bytes, Array] = {}

    def heights(scalars: Array, noise: Array) -> Array:
        with np.errstate(all="ignore"):
            latent, height, _ = quadratic.latent(scalars, noise)
            latents.update(zip(map(np.ndarray.tobytes, scalars), latent, strict=True))
            return np.nan_to_num(problem.heights(np.hstack([scalars, latent])) - height, nan=-np.inf, neginf=-np.inf)

    # With no noise, the heights are Laplace's approximation of the few parameters' own posterior.
    laplace = SimpleNamespace(free=problem.free, heights=lambda z: heights(z, np.zeros((len(z), problem.latent))))
    peak = BatchedFitter(laplace, centre[0]).mode
    found = importance_sample(lambda z: heights(z, quadratic.noise(len(z), rng)), peak, rng, noisy=True)
    return replace(found, z=np.hstack([found.z, [latents[row.tobytes()] for row in found.z]]))
