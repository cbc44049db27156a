"""A steady rate a year, alone or times gamma factors."""

from typing import ClassVar

import numpy as np

from bayesact.arrivals.base import Trait
from bayesact.arrivals.intensity import RATE, SIZE, Intensity
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Poisson(Intensity):
    family, title = "poisson", "Poisson"
    parameter_specs: ClassVar[tuple[Parameter, ...]] = (RATE,)
    traits: ClassVar[tuple[Trait, ...]] = ("years alike",)

    @staticmethod
    def integral(m: Maths, start: Tensor, end: Tensor, p: Values) -> Tensor:
        return p["rate"] * (end - start)


class NegativeBinomial(Poisson):
    """Each year has its own factor."""

    family, title = "negative_binomial", "negative binomial"
    parameter_specs = (RATE, SIZE)


class MixedPoisson(Poisson):
    """One factor holds for all years: a bad book stays bad."""

    family, title = "mixed_poisson", "mixed Poisson"
    parameter_specs = (RATE, SIZE)
    traits = ()

    def _factors(self, shocks: Array) -> Array:
        return np.broadcast_to(shocks[:, :1], shocks.shape)

    def _stakes(self, yearly: Array) -> Array:
        return yearly.sum(axis=1, keepdims=True) * (np.arange(yearly.shape[1]) == 0)
