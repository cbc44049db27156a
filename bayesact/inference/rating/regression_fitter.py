"""Sampling a regression: Newton's method finds the mode, around which large data sets are all but normal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from bayesact.errors import InputError
from bayesact.inference.engine.conditional import conditional_sample
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.fitter import Fitter, Posterior, Sampling
from bayesact.inference.engine.importance import Weighted, importance_sample, near_normal_sample
from bayesact.inference.engine.model import LogDensity, Values
from bayesact.inference.engine.optimise import Peak
from bayesact.inference.rating.regression import Regression
from bayesact.numerics.arrays import Array

MOST_FOR_WEIGHTS = 60  # coordinates, beyond which only a posterior that is close to normal can be importance-sampled
MOST_CONDITIONAL = 400  # each point of a conditional sample costs a Cholesky factor
NODES, REACH = 14, 9.0  # of a surrogate, and its half width in posterior standard deviations


def newton(problem: Regression, z: Array, held: int = 0) -> Peak:
    """Damped where a step fails. The first `held` coordinates stay as they are."""
    (height, slopes), damping = problem.log_density(z), 0.0
    if not np.isfinite(height):
        raise InputError("No parameter values were found under which these data are possible. Check the priors.")
    for _ in range(200):
        curvature = problem.curvature(z)
        block = curvature[held:, held:]
        for _ in range(40):
            try:
                factor = linalg.cho_factor(block + np.diag(damping * (np.abs(np.diag(block)) + 1)))
                step = np.append(np.zeros(held), linalg.cho_solve(factor, slopes[held:]))
                if step @ slopes < 1e-5 and damping < 1e-3:
                    return Peak(z, height, curvature)
                step /= max(np.abs(step[: len(problem.free)]).max(initial=0), 1)
                if (found := problem.log_density(z + step))[0] > height:
                    break
            except (linalg.LinAlgError, ValueError):
                pass
            damping = max(4 * damping, 1e-4)
        else:
            break
        z, (height, slopes), damping = z + step, found, damping / 8 * (damping > 1e-6)
    return Peak(z, height, curvature)


def _surrogate(problem: Regression, mode: Peak) -> Callable[[Values], Array | None]:
    """The rest of the likelihood as a polynomial in the logs of its two parameters, near the mode."""
    names, count = [one.name for one in problem.response.listed], len(problem.free)
    own = np.diag(np.linalg.inv(mode.curvature))[:count, None] ** 0.5 * REACH * np.eye(count, len(mode.z))
    ends = problem.at(np.vstack([mode.z + own, mode.z - own]))[0][""]
    low, high = (np.log([pick(ends[name]) for name in names])[:, None] for pick in (np.min, np.max))
    nodes, half = chebyshev.chebpts1(NODES), (high - low) / 2 + 1e-9
    grid = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    heights = problem.rest(dict(zip(names, np.exp(low + half * (1 + grid)), strict=True)))
    terms = np.linalg.solve(chebyshev.chebvander2d(grid[0], grid[1], [NODES - 1] * 2), heights).reshape(NODES, NODES)

    def quick(p: Values) -> Array | None:
        x = (np.log([p[name] for name in names]) - low) / half - 1
        return chebyshev.chebval2d(x[0], x[1], terms) if np.abs(x).max() <= 1 else None

    # With few claims the range is wide, and the polynomial may not follow; the rest is then quick enough as it is.
    return quick if np.abs(terms[-1]).sum() + np.abs(terms[:, -1]).sum() < 1e-3 else lambda p: None


@dataclass(frozen=True)
class RegressionFitter(Fitter):
    problem: Any

    @cached_property
    def log_density(self) -> LogDensity:
        return self.problem.log_density

    @cached_property
    def mode(self) -> Peak:
        begin_fit()
        problem, count = self.problem, len(self.problem.free)
        peak = newton(problem, np.zeros(count + problem.latent), count)
        for _ in range(1 + 2 * bool(problem.pooled)):
            peak = newton(problem, problem.centre_on(peak.z))
        if problem.response.slow_rest and count:
            problem.surrogate = _surrogate(problem, peak)
        return peak

    def sample(self, sampling: Sampling, name: str, brief: bool = False) -> Posterior:
        many = len(self.mode.z) > MOST_CONDITIONAL and self.problem.pooled
        return super().sample(replace(sampling, sampler="nuts") if many else sampling, name, brief)

    def _is_identified(self) -> bool:
        return True

    def _weighted(self, rng: np.random.Generator) -> Weighted:
        if self.problem.pooled and self.problem.free:
            return conditional_sample(self.problem, self.mode, rng)
        quick = near_normal_sample(self.problem.heights, self.mode, rng)
        return (
            quick
            if quick.sound or len(self.mode.z) > MOST_FOR_WEIGHTS
            else importance_sample(self.problem.heights, self.mode, rng)
        )
