"""Principles that load the mean by a moment, or read a quantile."""

import numpy as np

from bayesact.measures.core.evaluate import SOLVENCY_LEVEL
from bayesact.measures.core.principle import Principle
from bayesact.measures.core.views import View
from bayesact.numerics.arrays import Array


@Principle()
def net(view: View) -> Array:
    return view.mean()


@Principle()
def expected_value(view: View, loading: float) -> Array:
    return view.mean() * (1 + loading)


@Principle()
def standard_deviation(view: View, loading: float) -> Array:
    return view.mean() + loading * np.sqrt(view.variance()) if loading else view.mean()


@Principle()
def variance(view: View, loading: float) -> Array:
    return view.mean() + loading * view.variance() if loading else view.mean()


@Principle(needs_total=True)
def percentile(view: View, level: float) -> Array:
    return view.total.quantile(level)


@Principle(needs_total=True)
def cost_of_capital(view: View, rate: float = 0.06, level: float = SOLVENCY_LEVEL) -> Array:
    mean = view.mean()
    return mean + rate * np.maximum(view.total.quantile(level) - mean, 0)
