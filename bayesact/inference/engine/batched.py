"""The survey of a model with many coordinates, where a Hessian at every step would cost too much."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from bayesact.errors import InputError
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.fitter import Fitter
from bayesact.inference.engine.model import LogDensity
from bayesact.inference.engine.optimise import (
    IMPOSSIBLE_DATA,
    LEAST_INFORMATION,
    REACH,
    Differenced,
    LikelihoodPeak,
    Peak,
    curvature,
    maximise_likelihood,
)
from bayesact.numerics.arrays import Array


def _climb(log_density: LogDensity, start: Array) -> Peak:
    """By BFGS, since each gradient costs a batch, and a Hessian costs many."""

    def cost(z: Array) -> tuple[float, Array]:
        value, gradient = log_density(z) if np.abs(z).max() <= REACH else (-np.inf, 0 * z)
        return min(-value, 1e100), -gradient

    values, vectors = np.linalg.eigh(curvature(log_density, start))
    inverse = vectors / np.maximum(np.abs(values), 1.0) @ vectors.T
    options = {"gtol": 1e-4, "maxiter": 200, "hess_inv0": (inverse + inverse.T) / 2}
    with np.errstate(all="ignore"):
        found = optimize.minimize(cost, start, jac=True, method="BFGS", options=options)
    return Peak(found.x, -found.fun, curvature(log_density, found.x))


@dataclass(frozen=True)
class BatchedFitter(Fitter):
    """`problem` also has `heights`, its log density at each row of z."""

    problem: Any
    start: Array | None = None
    identified: bool | None = True  # None leaves it to the likelihood; a copula at its boundary is no defect

    @cached_property
    def log_density(self) -> LogDensity:
        return Differenced(self.problem.heights)

    @cached_property
    def mode(self) -> Peak:
        begin_fit()
        size = len(self.problem.free)
        starts = np.full((1, size), 0.01) if self.start is None else self.start[None]
        if self.start is None:
            starts = np.vstack([starts, np.random.default_rng(0).standard_normal((32, size)) * 1.5 / size])
        heights = self.problem.heights(starts)
        if not np.isfinite(heights.max()):
            raise InputError(IMPOSSIBLE_DATA)
        return _climb(self.log_density, starts[heights.argmax()])

    @cached_property
    def likelihood(self) -> LikelihoodPeak:
        if self.problem.priors:
            return BatchedFitter(self.problem.with_default_priors()).likelihood
        return maximise_likelihood(self.problem, self.log_density, self.mode.z, _climb)

    def _is_identified(self) -> bool:
        if self.identified is not None:
            return self.identified
        own = len(self.problem.free) - len(self.problem.own.free)
        return bool(np.linalg.eigvalsh(self.mode.curvature[:own, :own])[0] > 1 + LEAST_INFORMATION)
