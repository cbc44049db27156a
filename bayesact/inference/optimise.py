"""The posterior's mode, and the maximum of the likelihood with a verdict on whether the data pin it down."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from bayesact.errors import InputError
from bayesact.inference.problem import LogDensity, Problem
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI

STEP = 1e-4
REACH = 12.0  # prior standard deviations within which a maximum is sought
LEAST_INFORMATION = 1.0  # in every direction the data must say at least as much as the default prior
IMPOSSIBLE_DATA = (
    "No parameter values were found under which these data are possible. Check the parameters and priors that you "
    "fixed, or choose another family."
)


@dataclass(frozen=True)
class Peak:
    z: Array
    height: float
    curvature: Array  # or only its diagonal


@dataclass(frozen=True)
class LikelihoodPeak:
    peak: Peak
    interior: bool
    identified: bool


@dataclass(frozen=True)
class Differenced:
    """A log density whose gradient comes from one batch of points.

    A `precise` gradient, of fourth order, tells a flat ridge from a peak.
    """

    heights: Callable[[Array], Array]
    precise: bool = False

    def __call__(self, z: Array) -> tuple[float, Array]:
        values, gradients = self.at_each(z[None])
        return float(values[0]), gradients[0]

    def at_each(self, points: Array) -> tuple[Array, Array]:
        count, size = points.shape
        moves, weights = (
            ([1, -1, 2, -2], [8 / 12, -8 / 12, -1 / 12, 1 / 12]) if self.precise else ([1, -1], [0.5, -0.5])
        )
        steps = np.vstack([np.zeros(size), *(move * STEP * np.eye(size) for move in moves)])
        found = self.heights((points[:, None] + steps).reshape(-1, size)).reshape(count, -1)
        possible = np.isfinite(found).all(axis=1)
        found = np.where(possible[:, None], found, 0.0)
        gradients = weights @ (found[:, 1:] - found[:, :1]).reshape(count, -1, size) / STEP
        return np.where(possible, found[:, 0], -np.inf), gradients


def curvature(log_density: LogDensity, z: Array) -> Array:
    """The negated Hessian, from differences of the gradient."""
    points = z + 5e-5 * np.vstack([-np.eye(len(z)), np.eye(len(z))])
    if isinstance(log_density, Differenced) and log_density.precise:  # these have few coordinates
        gradients = log_density.at_each(points)[1]
    else:
        gradients = np.array([log_density(point)[1] for point in points])
    rows = (gradients[: len(z)] - gradients[len(z) :]) / 1e-4
    return (rows + rows.T) / 2


def climb(log_density: LogDensity, start: Array) -> Peak:
    def cost(z: Array) -> tuple[float, Array]:
        value, gradient = log_density(z) if np.abs(z).max() <= REACH else (-np.inf, np.zeros(len(z)))
        return -value, -gradient

    # A trust region shrinks away from points with no density, where a line search would give up.
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            cost,
            start,
            jac=True,
            hess=lambda z: np.clip(curvature(log_density, z), -1e100, 1e100),
            method="trust-exact",
            options={"gtol": 1e-7, "maxiter": 300, "initial_trust_radius": 0.3, "max_trust_radius": 2.0},
        )
    return Peak(found.x, -found.fun, curvature(log_density, found.x))


def find_mode(heights: Callable[[Array], Array], log_density: LogDensity, dimensions: int) -> Peak:
    """The highest of the peaks reached from the prior's centre and from the best of some scattered points."""
    scattered = np.random.default_rng(0).standard_normal((64, dimensions)) * np.linspace(0.1, 2, 64)[:, None]
    ranked = scattered[np.argsort(-heights(scattered), kind="stable")]
    starts = [z for z in (np.zeros(dimensions), *ranked[:2]) if np.isfinite(log_density(z)[0])]
    if not starts:
        raise InputError(IMPOSSIBLE_DATA)
    return max((climb(log_density, start) for start in starts), key=lambda peak: peak.height)


def maximise_likelihood(
    problem: Problem, log_density: LogDensity, start: Array, climber: Callable[[LogDensity, Array], Peak] = climb
) -> LikelihoodPeak:
    """`problem` and its `log_density` must have the default priors."""

    def log_likelihood(z: Array) -> tuple[float, Array]:
        value, gradient = log_density(z)
        return value + z @ z / 2 + len(z) * LOG_ROOT_TWO_PI, gradient + z

    def heights(z: Array) -> Array:
        return problem.heights(z) + (z**2 / 2 + LOG_ROOT_TWO_PI).sum(axis=1)

    peak = climber(
        replace(log_density, heights=heights) if isinstance(log_density, Differenced) else log_likelihood, start
    )
    # An end of the support has its maximum at the outermost claim, which is no defect.
    smooth = np.array([not parameter.edge for parameter in problem.free])
    if not smooth.any():
        return LikelihoodPeak(peak, True, True)
    block, gradient = peak.curvature[np.ix_(smooth, smooth)], log_likelihood(peak.z)[1][smooth]
    information = np.linalg.eigvalsh(block)[0]
    interior = bool(information > 0.01 and np.abs(np.linalg.solve(block, gradient)).max() < 0.01)
    # Far out on a flat ridge, rounding alone can look like a shallow peak.
    interior = interior and not (information < 25 and np.abs(peak.z[smooth]).max() > 5)
    return LikelihoodPeak(peak, interior, interior and bool(information > LEAST_INFORMATION))
