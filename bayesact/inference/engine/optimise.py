"""The one optimiser, a quasi-Newton method in a trust region, and the search for the highest of several modes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, sparse

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array

STEP = 1e-4  # of a finite difference
REACH = 12.0  # prior standard deviations within which a maximum is sought
MOST_STEPS = 500
MOST_AXES = 200  # with more, a Cholesky factor is far quicker than the principal axes
SCATTERED_STARTS, SCREENING_STEPS, MOST_CLIMBS = 7, 5, 4
SHALLOW = 0.01  # a dip in the log density that is no valley

type Logp = Callable[[Array], Array]  # at each row of z; −inf where it is not finite
type LogpAndGradient = Callable[[Array], tuple[float, Array]]  # at one point


@dataclass(frozen=True)
class Peak:
    z: Array
    logp: float
    curvature: Array  # the negated Hessian, or only its diagonal


@dataclass(frozen=True)
class Objective:
    """A function to maximise. Where its curvature is costly, the gradients update that for some steps."""

    value_and_gradient: LogpAndGradient
    curvature: Callable[[Array], Array]
    steps_per_curvature: int = 1
    reach: float = np.inf  # of z, in any direction


def curvature_from(gradients: Callable[[Array], Array], z: Array) -> Array:
    """By differences of the gradients, which are asked for at many points at once."""
    below, above = np.split(gradients(z + STEP / 2 * np.vstack([-np.eye(len(z)), np.eye(len(z))])), 2)
    rows = (below - above) / STEP
    return (rows + rows.T) / 2


def differenced(logp: Logp, precise: bool = False) -> Objective:
    """Each derivative from one batch of points. `precise` ones, of fourth order, tell a flat ridge from a peak."""
    moves, weights = ([1, -1, 2, -2], [8 / 12, -8 / 12, -1 / 12, 1 / 12]) if precise else ([1, -1], [0.5, -0.5])

    def at_each(points: Array) -> tuple[Array, Array]:
        count, size = points.shape
        steps = np.vstack([np.zeros(size), *(move * STEP * np.eye(size) for move in moves)])
        found = logp((points[:, None] + steps).reshape(-1, size)).reshape(count, -1)
        possible = np.isfinite(found).all(axis=1)
        found = np.where(possible[:, None], found, 0.0)
        gradients = weights @ (found[:, 1:] - found[:, :1]).reshape(count, -1, size) / STEP
        return np.where(possible, found[:, 0], -np.inf), gradients

    def at_one(z: Array) -> tuple[float, Array]:
        values, gradients = at_each(z[None])
        return float(values[0]), gradients[0]

    return Objective(at_one, partial(curvature_from, lambda points: at_each(points)[1]), 1 if precise else 30, REACH)


class _Quadratic:
    """The objective's shape: its curvature at one point, as corrected by the steps since then (BFGS)."""

    def __init__(self, curvature: Array) -> None:
        self.curvature, self.age = curvature, 0
        self._pairs: list[tuple[Array, Array]] = []
        self._bends, self._factor = curvature, None
        if curvature.ndim == 2 and len(curvature) > MOST_AXES:
            with suppress(ValueError):  # where it is not positive definite
                self._bends, self._factor = np.diag(curvature), linalg.cho_factor(curvature)
        if self._bends.ndim == 2:
            self._bends, self._axes = np.linalg.eigh(np.nan_to_num(np.clip(curvature, -1e100, 1e100)))
        else:
            self._axes = sparse.eye_array(len(curvature), format="csr")

    def learn(self, step: Array, fall: Array) -> None:
        """From the fall in the gradient over a step."""
        self.age += 1
        if step @ fall > 0:
            self._pairs.append((step, fall))

    def step(self, gradient: Array, radius: float) -> tuple[Array, float]:
        """Uphill, and its length. An axis that is flat or bends upwards is followed to the radius at most."""
        bends = np.maximum(np.abs(self._bends), np.abs(gradient @ self._axes) / radius) + 1e-12
        shares = []
        for step, fall in reversed(self._pairs):
            shares.append(step @ gradient / (step @ fall))
            gradient = gradient - shares[-1] * fall
        found = (
            linalg.cho_solve(self._factor, gradient) if self._factor else self._axes @ (gradient @ self._axes / bends)
        )
        for (step, fall), share in zip(self._pairs, reversed(shares), strict=True):
            found = found + step * (share - fall @ found / (step @ fall))
        length = float(np.abs(found @ self._axes).max())
        return found * (radius / max(length, radius)), min(length, radius)


@np.errstate(all="ignore")
def maximise(objective: Objective, start: Array, tolerance: float = 1e-8) -> Peak:
    """Climbs until a step promises less than `tolerance`. The trust region shrinks away from points with no density."""

    def at(z: Array) -> tuple[float, Array]:
        return objective.value_and_gradient(z) if np.abs(z).max() <= objective.reach else (-np.inf, 0 * z)

    z, (value, gradient), radius = start, at(start), 0.5
    quadratic = _Quadratic(objective.curvature(z))
    for _ in range(MOST_STEPS):
        step, length = quadratic.step(gradient, radius)
        promised, (reached, new_gradient) = step @ gradient, at(z + step)
        if not promised > tolerance and not quadratic.age:
            # This last step is too small for the values to judge, and doubles the digits that are right.
            z, value = (z + step, reached) if reached > value - 1e3 * tolerance else (z, value)
            return Peak(z, value, quadratic.curvature)
        radius = max(radius, 2 * length) if reached - value > promised / 4 else length / 3
        if reached > value:
            quadratic.learn(step, gradient - new_gradient)
            z, value, gradient = z + step, reached, new_gradient
        if quadratic.age >= objective.steps_per_curvature or not promised > tolerance / 100:
            quadratic = _Quadratic(objective.curvature(z))
    return Peak(z, value, objective.curvature(z))


def _uphill(logp: Logp, points: Array) -> tuple[Array, Array]:
    """A few short steps from all the points at once, each by its own slopes and bends. They stay on their own hills."""
    (count, size), found = points.shape, logp(points)
    probes, lengths = 1e-3 * np.vstack([np.eye(size), -np.eye(size)]), np.array([0, 0.1, 0.3, 0.6, 1, 2])[:, None]
    for _ in range(SCREENING_STEPS):
        up, down = np.split(logp((points[:, None] + probes).reshape(-1, size)).reshape(count, -1), 2, axis=1)
        with np.errstate(invalid="ignore"):
            bends = np.abs(up + down - 2 * found[:, None]) / 1e-6
            steps = np.clip(np.nan_to_num((up - down) / 2e-3 / np.maximum(bends, 1)), -0.5, 0.5)
        tried = points[:, None] + lengths * steps[:, None]
        reached = logp(tried.reshape(-1, size)).reshape(count, -1)
        points, found = tried[np.arange(count), reached.argmax(axis=1)], reached.max(axis=1)
    return points, found


def _across_a_valley(logp: Logp, points: Array, peak: Peak) -> Array:
    """Whether the straight way from each point to the peak leads downhill anywhere."""
    ways = points[:, None] + np.linspace(0, 0.9, 10)[:, None] * (peak.z - points)[:, None]
    along = logp(ways.reshape(-1, len(peak.z))).reshape(len(points), -1)
    return (along < np.maximum.accumulate(along, axis=1) - SHALLOW).any(axis=1)


def find_mode(logp: Logp, objective: Objective, starts: Array, several_modes: bool = False) -> Peak:
    """The peak that is reached from the best of the `starts`.

    With `several_modes`, the highest that is reached from those and from the best of some scattered points. Only a
    start that a valley parts from every peak so far is climbed, so a posterior with one peak costs one climb.
    """
    if several_modes:
        scattered = np.random.default_rng(0).standard_normal((64, starts.shape[1])) * np.linspace(0.1, 2, 64)[:, None]
        ranked = scattered[np.argsort(-logp(scattered), kind="stable")]
        starts, found = _uphill(logp, np.vstack([starts, ranked[:SCATTERED_STARTS]]))
    else:
        found = logp(starts)
    starts, peaks = starts[np.argsort(-found, kind="stable")[: np.isfinite(found).sum()]], list[Peak]()
    while len(starts) and len(peaks) < (MOST_CLIMBS if several_modes else 1):
        peak, starts = maximise(objective, starts[0]), starts[1:]
        if np.isfinite(peak.logp):
            peaks.append(peak)
            starts = starts[_across_a_valley(logp, starts, peak)] if several_modes and len(starts) else starts
    if not peaks:
        raise InputError(
            "No parameter values were found under which these data are possible. Check the parameters and priors "
            "that you fixed, or choose another family."
        )
    return max(peaks, key=lambda peak: peak.logp)
