"""Policies as a tariff sees them: for each draw, every one's claim rate and mean claim."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.families.constant import Constant
from bayesact.distributions.families.gamma import Gamma
from bayesact.distributions.families.lognormal import Lognormal
from bayesact.distributions.layers import Power
from bayesact.numerics.arrays import Array, blocks
from bayesact.risks.core.cover import Cover

KINDS_AT_ONCE = 256


@dataclass(frozen=True)
class Rated:
    """Policy i is of the kind `kind[i]`. Each of the `lines` is a design matrix by kind, and coefficients by draw."""

    lines: Mapping[str, tuple[sparse.csr_array, Array]]
    parameters: Mapping[str, Array]  # NaN where a draw's family has no such one
    unit: float  # of money, in which a Tweedie dispersion is stated
    kind: Array
    exposure: Array
    index: pd.Index
    efficiency: float
    warnings: tuple[str, ...]

    @property
    def kinds(self) -> int:
        return next(iter(self.lines.values()))[0].shape[0]

    @property
    def draws(self) -> int:
        return next(iter(self.lines.values()))[1].shape[1]

    def _get(self, name: str) -> Array:
        return self.parameters.get(name, np.full(self.draws, np.nan))

    @cached_property
    def contagion(self) -> Array:
        """A policy's count has the variance mean + contagion × mean²."""
        return np.nan_to_num(1 / self._get("size")) + np.nan_to_num(self._get("idle") / (1 - self._get("idle")))

    @cached_property
    def squared_cv(self) -> Array:
        """Of one claim's amount."""
        tweedie = (self._get("power") - 1) / (2 - self._get("power"))
        return np.nansum([1 / self._get("shape"), np.expm1(self._get("sigma") ** 2), tweedie], axis=0)

    def chunks(self) -> Iterator[Array]:
        return blocks(self.kinds, KINDS_AT_ONCE)

    def at(self, kinds: Array) -> tuple[Array, Array]:
        """The claims for a unit of exposure, and their mean amount: by kind and draw."""
        rows = slice(kinds[0], kinds[-1] + 1)
        found = {name: np.exp(matrix[rows] @ coefficients) for name, (matrix, coefficients) in self.lines.items()}
        if "cost" not in found:
            return found["frequency"], found.get("severity", np.ones(found["frequency"].shape))
        power = self.parameters["power"]
        rate = (found["cost"] / self.unit) ** (2 - power) / (self.parameters["dispersion"] * (2 - power))
        return rate, found["cost"] / rate

    def amounts(self, mean: Array, squared_cv: Array) -> Distribution:
        """For the leading draws, each under its own family."""
        if not self.squared_cv.any():
            return Constant({"value": mean})
        logged, variance = ~np.isnan(self._get("sigma"))[: len(mean)], np.log1p(squared_cv)
        gamma = Gamma({"shape": 1 / squared_cv, "scale": mean * squared_cv})
        lognormal = Lognormal({"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)})
        both = gamma.take_draws(np.flatnonzero(~logged)), lognormal.take_draws(np.flatnonzero(logged))
        return BlendedDistribution(both, logged * 1) if 0 < logged.sum() < len(mean) else both[int(logged[0])]


class PaidMoments:
    """The first two moments of what a cover pays of a claim, as smooth functions of the claim's mean."""

    def __init__(self, rated: Rated, cover: Cover, least: float, most: float) -> None:
        self.rated, self.whole = rated, cover.is_whole
        if not self.whole:
            self.start, self.step = np.log(least) - 1e-9, np.log(most / least) / 47 + 1e-6
            means = np.exp(self.start + self.step * np.arange(-1, 50))
            claims = [rated.amounts(np.full(rated.draws, mean), rated.squared_cv) for mean in means]
            logs = [[one.log_layer(Power(k), cover.deductible, cover.width) for one in claims] for k in (1, 2)]
            self.logs = np.maximum(logs, -600)

    def __call__(self, means: Array) -> tuple[Array, Array]:
        if self.whole:
            return means, means**2 * (1 + self.rated.squared_cv)
        place = (np.log(means) - self.start) / self.step + 1
        cell = np.clip(np.rint(place), 1, 49).astype(np.intp)
        low, middle, high = (self.logs[:, cell + k, np.arange(means.shape[1])] for k in (-1, 0, 1))
        t = place - cell
        first, second = np.exp(middle + t * (high - low) / 2 + t**2 * (high - 2 * middle + low) / 2)
        return first, second
