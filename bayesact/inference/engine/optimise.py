"""The posterior's mode, and the maximum of the likelihood with a verdict on whether the data pin it down."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from bayesact.errors import InputError
from bayesact.inference.engine.model import LogDensity, Model
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI

STEP = 1e-4
REACH = 12.0  # prior standard deviations within which a maximum is sought
LEAST_INFORMATION = 1.0  # in every direction the data must say at least as much as the default prior
SCATTERED_STARTS, SCREENING_STEPS, MOST_CLIMBS = 7, 5, 4
SHALLOW = 0.01  # a dip in the log density that is no valley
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


def _uphill(heights: Callable[[Array], Array], points: Array) -> tuple[Array, Array]:
    """A few short steps from all the points at once, each by its own slopes and bends. They stay on their own hills."""
    (count, size), found = points.shape, heights(points)
    probes, lengths = 1e-3 * np.vstack([np.eye(size), -np.eye(size)]), np.array([0, 0.1, 0.3, 0.6, 1, 2])[:, None]
    for _ in range(SCREENING_STEPS):
        up, down = np.split(heights((points[:, None] + probes).reshape(-1, size)).reshape(count, -1), 2, axis=1)
        with np.errstate(invalid="ignore"):
            bends = np.abs(up + down - 2 * found[:, None]) / 1e-6
            steps = np.clip(np.nan_to_num((up - down) / 2e-3 / np.maximum(bends, 1)), -0.5, 0.5)
        tried = points[:, None] + lengths * steps[:, None]
        reached = heights(tried.reshape(-1, size)).reshape(count, -1)
        points, found = tried[np.arange(count), reached.argmax(axis=1)], reached.max(axis=1)
    return points, found


def _across_a_valley(heights: Callable[[Array], Array], points: Array, peak: Peak) -> Array:
    """Whether the straight way from each point to the peak leads downhill anywhere."""
    ways = points[:, None] + np.linspace(0, 0.9, 10)[:, None] * (peak.z - points)[:, None]
    along = heights(ways.reshape(-1, len(peak.z))).reshape(len(points), -1)
    return (along < np.maximum.accumulate(along, axis=1) - SHALLOW).any(axis=1)


def find_mode(heights: Callable[[Array], Array], climb_from: Callable[[Array], Peak], guesses: Array) -> Peak:
    """The highest peak that is reached from the rows of `guesses` and from the best of some scattered points.

    Only a start that a valley parts from every peak so far is climbed, so a posterior with one peak costs one climb.
    """
    scattered = np.random.default_rng(0).standard_normal((64, guesses.shape[1])) * np.linspace(0.1, 2, 64)[:, None]
    ranked = scattered[np.argsort(-heights(scattered), kind="stable")]
    starts, found = _uphill(heights, np.vstack([guesses, ranked[:SCATTERED_STARTS]]))
    starts, peaks = starts[np.argsort(-found, kind="stable")[: np.isfinite(found).sum()]], list[Peak]()
    while len(starts) and len(peaks) < MOST_CLIMBS:
        peak, starts = climb_from(starts[0]), starts[1:]
        if np.isfinite(peak.height):
            peaks.append(peak)
            starts = starts[_across_a_valley(heights, starts, peak)] if len(starts) else starts
    if not peaks:
        raise InputError(IMPOSSIBLE_DATA)
    return max(peaks, key=lambda peak: peak.height)


def maximise_likelihood(
    problem: Model, log_density: LogDensity, start: Array, climber: Callable[[LogDensity, Array], Peak] = climb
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
