"""The one optimiser, with each kind of derivatives that a model may give it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import bayesact as ba
from bayesact.inference.engine.optimise import Objective, differenced, maximise


@pytest.mark.parametrize("steps_per_curvature", [1, 4, 1_000])
def test_a_curved_valley_is_followed_to_its_end(steps_per_curvature):
    objective = Objective(lambda z: (-optimize.rosen(z), -optimize.rosen_der(z)), optimize.rosen_hess)
    peak = maximise(replace(objective, steps_per_curvature=steps_per_curvature), np.array([-1.2, 1.0]))
    assert peak.z == pytest.approx([1, 1], abs=1e-6)
    assert peak.curvature == pytest.approx(optimize.rosen_hess(np.ones(2)), rel=1e-3)


@pytest.mark.parametrize("dense", [False, True])
def test_very_many_parameters_with_their_curvature_or_without(dense):
    bends, centre = np.append([1e6, 1e4, 1e2], np.linspace(0.5, 2, 997)), np.linspace(-2, 2, 1_000)

    def with_gradient(z):
        return -bends @ (z - centre) ** 2 / 2, -bends * (z - centre)

    peak = maximise(
        Objective(with_gradient, (lambda z: np.diag(bends)) if dense else np.ones_like, 2_000), np.zeros(1_000)
    )
    assert peak.z == pytest.approx(centre, abs=1e-4)


@pytest.mark.parametrize("precise", [False, True])
def test_steps_shrink_away_from_points_with_no_density(precise):
    def gamma(z):
        return np.where(z[:, 0] > 0, 2 * np.log(np.abs(z[:, 0])) - 100 * z[:, 0], -np.inf)

    assert maximise(differenced(gamma, precise), np.array([3.0])).z == pytest.approx([0.02], rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_far_out_on_a_ridge_is_not_taken_for_a_maximum(seed):
    """Uniform amounts have lighter tails than any Student t, so its likelihood rises with df without end."""
    fit = ba.fit_severity(np.random.default_rng(seed).uniform(1, 2, 3_000), ["student_t", "uniform"], draws=400)
    assert not fit.comparison.identified["student_t"]
