import numpy as np
import pytest

from bayesact.numerics.smoothing import fit_curve


def test_the_exponential_curve_recovers_its_coefficients():
    x = np.linspace(0.05, 0.95, 10)
    found, residuals = fit_curve("exponential", x, 26.83 * np.exp(0.01115 * x) - 11.44 * np.exp(-3.269 * x))
    assert found == pytest.approx([26.83, 0.01115, -11.44, 3.269], rel=1e-4)
    assert np.abs(residuals).max() < 1e-6
