"""Least-squares curves through a few points."""

import itertools

import numpy as np
from numpy.polynomial import Polynomial
from scipy import optimize

from bayesact.numerics.arrays import Array

FORMS = {"linear": 2, "quadratic": 3, "quartic": 5, "exponential": 4}  # with their numbers of coefficients


def curve_at(form: str, coefficients: Array, x: Array) -> Array:
    """A polynomial's coefficients start with the constant. The exponential form is a e^(bx) + c e^(−dx)."""
    if form != "exponential":
        return Polynomial(coefficients)(x)
    a, b, c, d = coefficients
    return a * np.exp(b * x) + c * np.exp(-d * x)


def fit_curve(form: str, x: Array, y: Array) -> tuple[Array, Array]:
    """The coefficients, and the residuals."""
    if form == "exponential":
        coefficients = _two_exponentials(x, y)
    else:
        found = Polynomial.fit(x, y, FORMS[form] - 1).convert().coef
        coefficients = np.pad(found, (0, FORMS[form] - len(found)))
    return coefficients, y - curve_at(form, coefficients, x)


def _two_exponentials(x: Array, y: Array) -> Array:
    """Only the two rates are searched for; the amplitudes follow from them."""
    reach, size = np.abs(x).max(), np.abs(y).max() or 1.0

    def solved(point: Array) -> tuple[Array, Array]:
        basis = np.exp(np.outer(x / reach, [point[0], point[0] - point[1]]))
        amplitudes = np.linalg.lstsq(basis, y / size)[0]
        return amplitudes, y / size - basis @ amplitudes

    # The higher rate, and the gap to the lower. With no gap, two huge amplitudes would cancel.
    grid = np.array(list(itertools.product([5.0, 2, 0.5, 0, -0.5, -2, -5], [0.5, 2, 5, 15])))
    starts = sorted(grid, key=lambda point: np.sum(solved(point)[1] ** 2))[:3]
    bounds = [-30, 0.25], [30, 60]
    fits = [optimize.least_squares(lambda at: solved(at)[1], start, bounds=bounds, gtol=1e-14) for start in starts]
    best = min(fits, key=lambda fit: fit.cost).x
    (a, c), rates = solved(best)[0] * size, (best[0], best[0] - best[1])
    return np.array([a, rates[0] / reach, c, -rates[1] / reach])
