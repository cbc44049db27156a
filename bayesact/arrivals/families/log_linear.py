"""An intensity of exp(intercept + slope × t): steady growth or decline."""

import numpy as np

from bayesact.arrivals.intensity import Intensity
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class LogLinear(Intensity):
    family, title = "log_linear", "log-linear"
    parameter_specs = (
        Parameter("intercept", spread=2.5, lower=-np.inf, unit="log scale"),
        Parameter("slope", spread=lambda m, p: 2 / p["span"], lower=-np.inf),
    )
    traits = ("trend", "optional size")
    fewest_years = 2

    @staticmethod
    def integral(m: Maths, start: Tensor, end: Tensor, p: Values) -> Tensor:
        growth = p["slope"] * (end - start)
        flat = m.abs(growth) < 1e-6
        safe = m.where(flat, 1.0, growth)  # keeps the unused branch's gradient finite
        average = m.where(flat, 1 + growth / 2, m.expm1(safe) / safe)
        return m.exp(p["intercept"] + p["slope"] * start) * (end - start) * average
