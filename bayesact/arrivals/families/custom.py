"""An intensity of rate × f(t), for the user's own function f."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesact.arrivals.families.poisson import Poisson
from bayesact.arrivals.intensity import RATE
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array

STEPS_A_YEAR = 2_048


class Shape:
    """A function of time that is known only by calling it."""

    def __init__(self, function: object) -> None:
        if not callable(function):
            raise InputError(f"intensity must be a Python function of the time in years, not {function!r}.")
        self._function: Callable[..., ArrayLike] = function
        self._tables: dict[tuple[int, int], tuple[Array, Array, float]] = {}

    def __call__(self, times: Array) -> Array:
        try:
            values = np.broadcast_to(np.asarray(self._function(times), dtype=float), times.shape)
        except (TypeError, ValueError):  # it takes one number at a time
            values = np.array([self._function(time) for time in times.tolist()], dtype=float)
        if (bad := ~(np.isfinite(values) & (values >= 0))).any():
            raise InputError(
                f"The intensity is {values[bad][0]:g} at t = {times[bad][0]:.4g}. It must be finite and never "
                "negative, from the start of any data to the end of the horizon."
            )
        return values

    def table(self, start: float, end: float) -> tuple[Array, Array, float]:
        """Times, the integral up to each, and the highest value seen."""
        key = (int(np.floor(start * STEPS_A_YEAR)), int(np.ceil(end * STEPS_A_YEAR)))
        for (first, last), table in list(self._tables.items()):
            if first == key[0] and last >= key[1]:
                return table
        grid = np.arange(key[0], max(key[1], key[0] + 1) + 1) / STEPS_A_YEAR
        values = self((grid[1:] + grid[:-1]) / 2)
        self._tables[key] = grid, np.append(0, np.cumsum(values)) / STEPS_A_YEAR, float(values.max())
        return self._tables[key]

    def integral(self, start: Array, end: Array) -> Array:
        grid, cumulative, _ = self.table(start.min(), end.max())
        return np.interp(end, grid, cumulative) - np.interp(start, grid, cumulative)


class Custom(Poisson):
    family, title = "custom", "custom"
    parameter_specs = (replace(RATE, default=1.0),)
    needs = ("intensity",)
    traits = ("optional size",)

    def __init__(self, parameters: Mapping[str, Array], shape: Shape) -> None:
        super().__init__(parameters)
        self._shape = shape

    @classmethod
    def from_stated(cls, given: Mapping[str, object]) -> "Custom":
        shape = Shape(given["intensity"])
        return cls(cls._checked({key: value for key, value in given.items() if key != "intensity"}), shape)

    def expected_count(self, times: Array) -> Array:
        return self._columns["rate"] * self._shape.integral(np.zeros(1), times)

    def negative_within(self, years: float) -> Array:
        self._shape.table(0, years)  # refuses a negative value, and names its time
        return super().negative_within(years)

    def times(self, rng: np.random.Generator, years: float) -> Array:
        """By thinning: times from a higher, steady rate are kept in proportion to the intensity."""
        size = self._size()
        factors = np.ones(int(years) + 1) if size is None else rng.gamma(size[0, 0], 1 / size[0, 0], int(years) + 1)
        ceiling = 1.1 * self._shape.table(0, years)[2] * factors.max()
        times = np.sort(rng.uniform(0, years, rng.poisson(ceiling * self.parameters["rate"][0] * years)))
        return times[rng.random(len(times)) * ceiling < self._shape(times) * factors[times.astype(int)]]
