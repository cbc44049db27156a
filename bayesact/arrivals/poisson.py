"""A steady rate a year, alone or times gamma factors."""

from typing import ClassVar

import numpy as np

from bayesact.arrivals.intensity import RATE, SIZE, Intensity, Values
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import Parameter


class Poisson(Intensity):
    family = "poisson"
    parameter_specs: ClassVar[tuple[Parameter, ...]] = (RATE,)

    @staticmethod
    def integral(m: Maths, start: Tensor, end: Tensor, p: Values) -> Tensor:
        return p["rate"] * (end - start)


class NegativeBinomial(Poisson):
    """Each year has its own factor."""

    family = "negative_binomial"
    parameter_specs = (RATE, SIZE)


class MixedPoisson(Poisson):
    """One factor holds for all years: a bad book stays bad."""

    family = "mixed_poisson"
    parameter_specs = (RATE, SIZE)

    def _levels(self, shocks: Array) -> Array:
        return np.broadcast_to(shocks[:, :1], shocks.shape)

    def _stakes(self, yearly: Array) -> Array:
        return yearly.sum(axis=1, keepdims=True) * (np.arange(yearly.shape[1]) == 0)
