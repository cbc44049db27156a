"""The maximum of the likelihood, with a verdict on whether the data pin it down."""

from dataclasses import dataclass

import numpy as np

from bayesact.inference.engine.model import Model
from bayesact.inference.engine.optimise import Peak, differenced, maximise
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI
from bayesact.numerics.types import JsonTable

LEAST_INFORMATION = 1.0  # in every direction the data must say at least as much as the default prior


@dataclass(frozen=True)
class MaximumLikelihood:
    model: Model  # with the default priors, which define z
    peak: Peak
    interior: bool
    identified: bool

    def estimates(self, log_unit_shift: float = 0.0) -> JsonTable:
        """With standard errors from the observed information, where there is an interior maximum."""
        z, result = self.peak.z, {"log_likelihood": float(self.peak.logp + log_unit_shift), "parameters": None}
        if not self.interior:
            note = "The likelihood has no interior maximum: it rises a little further towards a boundary."
            return {**result, "note": note}
        steps, smooth, parameters = 1e-6 * np.eye(len(z)), _smooth(self.model), {}
        at, up, down = map(self.model.values, (z[None], z + steps, z - steps))
        covariance = np.linalg.inv(self.peak.curvature[np.ix_(smooth, smooth)])
        for parameter in self.model.free:
            slope = ((up[parameter.name] - down[parameter.name]) / 2e-6)[smooth]
            error = None if parameter.edge else float(np.sqrt(slope @ covariance @ slope))
            parameters[parameter.name] = {"estimate": float(at[parameter.name][0]), "se": error}
        return {**result, "parameters": parameters}


def _smooth(model: Model) -> Array:
    """An end of the support has its maximum at the outermost claim, which is no defect."""
    return np.array([not parameter.edge for parameter in model.free])


def maximise_likelihood(model: Model, start: Array) -> MaximumLikelihood:
    """The model must have the default priors."""

    def log_likelihood(z: Array) -> Array:
        return model.logp(z) + (z**2 / 2 + LOG_ROOT_TWO_PI).sum(axis=1)

    objective = differenced(log_likelihood, model.few_parameters)
    peak, smooth = maximise(objective, start), _smooth(model)
    if not smooth.any():
        return MaximumLikelihood(model, peak, True, True)
    block, gradient = peak.curvature[np.ix_(smooth, smooth)], objective.value_and_gradient(peak.z)[1][smooth]
    bends, axes = np.linalg.eigh(block)
    information = bends[0]
    interior = bool(information > 0.01 and np.abs(np.linalg.solve(block, gradient)).max() < 0.01)
    if interior and np.abs(peak.z[smooth]).max() > 5:
        # Far out on a flat ridge, rounding alone can look like a peak. A true one is sharp, and falls on both sides.
        aside = 2 * information**-0.5 * axes[:, 0] @ np.eye(len(start))[smooth]
        sides = log_likelihood(np.array([peak.z - aside, peak.z + aside]))
        interior = bool(information >= 25 and sides.max() < peak.logp - 0.5)
    return MaximumLikelihood(model, peak, interior, interior and bool(information > LEAST_INFORMATION))
