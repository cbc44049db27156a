"""The contract that every process of claim arrivals keeps."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import HasDraws, Parameter
from bayesact.numerics.streams import DEFAULT_SEED, mixed_sample, stream


class Process(ABC):
    """The number of claims N in a year, for each posterior draw. Within a year they fall at random times."""

    family: str
    parameters: Mapping[str, Array]
    draws: int
    warnings: tuple[str, ...] = ()
    _efficiency = 1.0  # the effective number of draws over their number
    _counts_recorded_claims = False  # whether the rate was learnt from past, recorded claims

    @abstractmethod
    def mean(self) -> Array:
        """The expected number of claims in a year."""

    @abstractmethod
    def variance(self) -> Array: ...

    def sample(self, size: int, *, per_draw: bool = False, seed: int = DEFAULT_SEED) -> Array:
        """`size` posterior predictive yearly counts, or with `per_draw` a row of that many for each draw."""
        rng = stream(seed, "counts")
        return mixed_sample(rng, lambda each: self._sample(rng, each, 1.0), self.draws, size, per_draw)

    def __repr__(self) -> str:
        if self.draws > 1:
            return f"<{self.family} process, {self.draws} draws>"
        known = ", ".join(f"{name}={value[0]:g}" for name, value in self.parameters.items())
        return f"<{self.family} process, {known}>"

    @abstractmethod
    def _take(self, rows: Array) -> "Process": ...

    @abstractmethod
    def _scaled(self, factor: Array) -> "Process":
        """The process with its expected count multiplied; below 1, as if claims were kept at random."""

    @abstractmethod
    def _log_pgf(self, excess: Array) -> Array:
        """log E[(1 + excess)^N]. Taking the excess over 1 keeps the digits of a small one."""

    @abstractmethod
    def _log_pgf_slope(self, excess: Array) -> Array: ...

    @abstractmethod
    def _sample(self, rng: np.random.Generator, size: int, share: float) -> Array:
        """Counts in this share of a year."""


class CountFamily(HasDraws, Process):
    _listed: ClassVar[tuple[Parameter, ...]]
    _intensity: ClassVar[str] = "rate"  # the parameter to which the expected count is proportional

    def _take(self, rows: Array) -> Self:
        return type(self)(self._rows(rows))

    def _scaled(self, factor: Array) -> Self:
        return type(self)({**self.parameters, self._intensity: self.parameters[self._intensity] * factor})
