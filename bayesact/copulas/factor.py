"""Copulas whose coordinates are independent once a shared factor is known. They serve any number of coordinates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesact.numerics import logits, student
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY


class Factor(ABC):
    """For a single draw. `factors` has a column for each case, and probabilities are logits."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array: ...

    @abstractmethod
    def conditional(self, factors: Array, logit: Array) -> Array:
        """The chance of lying below a level, given the factors."""

    @abstractmethod
    def level(self, factors: Array, logit: Array) -> Array:
        """The level that has this chance, given the factors."""


@dataclass(frozen=True)
class Frailty(Factor):
    family: Any
    theta: float

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.family.log_frailty(rng, np.array([self.theta]), (1, size))

    def conditional(self, factors: Array, logit: Array) -> Array:
        y = np.clip(factors[0] + self.family.log_argument(NUMPY, logit, self.theta), -logits.END, 6.3)
        return -np.exp(y) - logits.log_rise(NUMPY, y)

    def level(self, factors: Array, logit: Array) -> Array:
        y = logits.log_softplus(NUMPY, -logit) - factors[0]
        return self.family.log_slope(NUMPY, 0, y, self.theta) - self.family.log_complement(y, self.theta)


@dataclass(frozen=True)
class SharedScore(Factor):
    """A normal score, and for Student's t a scale too."""

    correlation: float
    df: float | None

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        scale = (
            np.ones(size) if self.df is None else np.sqrt(np.maximum(rng.chisquare(self.df, size), 1e-200) / self.df)
        )
        return np.array([np.sqrt(self.correlation) * rng.standard_normal(size), scale])

    def conditional(self, factors: Array, logit: Array) -> Array:
        score = logits.to_normal_score(NUMPY, logit)
        score = score if self.df is None else student.exact_from_normal(score, self.df)
        return logits.from_normal_score(NUMPY, (score * factors[1] - factors[0]) / np.sqrt(1 - self.correlation))

    def level(self, factors: Array, logit: Array) -> Array:
        x = (factors[0] + np.sqrt(1 - self.correlation) * logits.to_normal_score(NUMPY, logit)) / factors[1]
        if self.df is not None:
            tabled = student.is_tabled(self.df)
            x = student.to_normal(NUMPY, x, np.array([self.df])) if tabled else student.exact_to_normal(x, self.df)
        return logits.from_normal_score(NUMPY, x)


class SharedLevel(Factor):
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.logistic(size=(1, size))

    def conditional(self, factors: Array, logit: Array) -> Array:
        return np.where(factors[0] <= logit, logits.END, -logits.END)

    def level(self, factors: Array, logit: Array) -> Array:
        return factors[0] + 0 * logit


class NoFactor(Factor):
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.zeros((1, size))

    def conditional(self, factors: Array, logit: Array) -> Array:
        return factors[0] + logit

    level = conditional


@dataclass(frozen=True)
class Mirrored(Factor):
    base: Factor

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.base.sample(rng, size)

    def conditional(self, factors: Array, logit: Array) -> Array:
        return -self.base.conditional(factors, -logit)

    def level(self, factors: Array, logit: Array) -> Array:
        return -self.base.level(factors, -logit)
