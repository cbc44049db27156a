"""An intensity that is a polynomial in time: c0 + c1 t + c2 t² + ..., or intercept + slope × t."""

from collections.abc import Mapping
from functools import cache
from typing import ClassVar

import numpy as np

from bayesact.arrivals.intensity import Intensity
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter

HIGHEST_DEGREE = 6
_TERMS = HIGHEST_DEGREE + 1


class Polynomial(Intensity):
    """`polynomial_family` makes the class for each degree."""

    family = "polynomial"
    needs: ClassVar[tuple[str, ...]] = ("coefficients",)
    traits = ("trend", "optional size")

    @classmethod
    def from_stated(cls, given: Mapping[str, object]) -> "Polynomial":
        if not cls.parameter_specs:  # the degree is yet to be read from the coefficients
            listed, others = given["coefficients"], {key: given[key] for key in given if key != "coefficients"}
            if not isinstance(listed, list | tuple | np.ndarray) or not 1 <= len(listed) <= _TERMS:
                raise InputError(f"'coefficients' must be a list of 1 to {_TERMS} numbers, the constant first.")
            return polynomial_family(len(listed) - 1).from_stated(others | {f"c{k}": c for k, c in enumerate(listed)})
        start = np.asarray(given.get(cls.parameter_specs[0].name, 0))
        if start.dtype.kind in "if" and (start < 0).any():
            raise InputError(f"The {cls.family} process has a negative intensity at time 0. It must be 0 or more.")
        return cls(cls._checked(given))

    @classmethod
    def integral(cls, m: Maths, start: Tensor, end: Tensor, p: Values) -> Tensor:
        return sum(p[c.name] * (end**k - start**k) / k for k, c in enumerate(cls.parameter_specs, start=1))

    def _rates(self, times: Array, rows: Array | slice = slice(None)) -> Array:
        coefficients = np.column_stack([self.parameters[c.name][rows] for c in self.parameter_specs])
        return coefficients @ np.vander(times, len(self.parameter_specs), increasing=True).T

    def negative_within(self, years: float) -> Array:
        rates = self._rates(np.linspace(0, years, 2 if len(self.parameter_specs) <= 2 else 257))
        return rates.min(axis=1) < -1e-12 * np.abs(rates).max(axis=1)

    def expected_count(self, times: Array) -> Array:
        expected, held = super().expected_count(times), np.flatnonzero(self.negative_within(times.max()))
        grid = np.linspace(0, times.max(), 1_025)
        for part in blocks(len(held), 256):
            shortfall = np.maximum(-self._rates((grid[1:] + grid[:-1]) / 2, held[part]), 0) * grid[1]
            for row, lost in zip(held[part], np.cumsum(shortfall, axis=1), strict=True):
                expected[row] += np.interp(times, grid, np.append(0, lost))
        return np.maximum(expected, 0)


def _slope(m: Maths, z: Tensor, p: Values) -> Tensor:
    # The prior is on the ratio of the first rate observed to the last, so that both stay positive.
    return -p["intercept"] * m.expm1(1.5 * z) / p["span"]


class Linear(Polynomial):
    family = "linear"
    parameter_specs = (
        Parameter("intercept", spread=2.5, closed=True, unit="scale"),
        Parameter("slope", lower=-np.inf, unit="scale", transform=_slope),
    )
    needs = ()
    fewest_years = 2


@cache
def polynomial_family(degree: int) -> type[Polynomial]:
    def coefficient(k: int) -> Parameter:
        return Parameter(f"c{k}", spread=lambda m, p: (4 / p["span"]) ** k, lower=-np.inf, unit="scale")

    listed = (Parameter("c0", spread=2.5, closed=True, unit="scale"), *map(coefficient, range(1, degree + 1)))
    return type(f"Polynomial{degree}", (Polynomial,), {"parameter_specs": listed, "fewest_years": degree + 1})
