"""Renewal: the waits between claims are independent, from any positive family."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import fft, special

from bayesact.arrivals.base import NamedProcess
from bayesact.arrivals.counted import Counted
from bayesact.distributions import distribution
from bayesact.distributions.base import Distribution
from bayesact.distributions.families.exponential import Exponential
from bayesact.distributions.families.gamma import Gamma
from bayesact.distributions.layers import Power
from bayesact.errors import InputError
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.grids.compound import cell_averages

MOST_YEARLY_CLAIMS = 5_000
_NEGLIGIBLE = 1e-14


class Renewal(Counted, NamedProcess):
    family = "renewal"
    needs = ("waits",)
    traits = ("within year",)

    def __init__(self, waits: Distribution, speed: Array | float = 1.0, age: Array | None = None) -> None:
        """The waits are divided by `speed`. The first has already lasted for `age`, or else starts at time 0."""
        self.waits, self.speed, self.age = waits, np.broadcast_to(speed, waits.draws), age
        self.parameters, self.draws = waits.parameters, waits.draws

    @classmethod
    def from_stated(cls, given: Mapping[str, object]) -> "Renewal":
        waits = given["waits"]
        if isinstance(waits, Mapping) and "family" in waits:
            waits = distribution(**waits)
        if not isinstance(waits, Distribution):
            example = '{ family = "gamma", shape = 2, scale = 0.1 }'
            raise InputError(f"waits must be a distribution in years, such as {example}.")
        if (waits.cdf(0) > 0).any() or np.isinf(waits.mean()).any():
            raise InputError("The waits must be positive, with a finite mean. Choose another family.")
        return cls(waits)

    def take_draws(self, rows: Array) -> "Renewal":
        if np.array_equal(rows, np.arange(self.draws)):
            return self  # so that the counts, which are slow to work out, are shared
        part = Renewal(self.waits.take_draws(rows), self.speed[rows], None if self.age is None else self.age[rows])
        if "_above" in vars(self):
            part._above = self._above[rows]
        return part

    def scaled(self, factor: Array) -> "Renewal":
        return self if np.all(factor == 1) else Renewal(self.waits, self.speed * factor, self.age)

    def first_times(self, rng: np.random.Generator, paths: int) -> Array:
        if self.age is None:
            return super().first_times(rng, paths)
        with np.errstate(all="ignore"):
            lasted = self.waits.raw_log_survival(self.age[None])
            whole = self.waits.inverse_survival(lasted - rng.standard_exponential((1, paths)))[0]
        return np.maximum(whole - self.age, 0) / self.speed

    def expected_count(self, times: Array) -> Array:
        """At the long-run rate, which is what a loading refers to."""
        return (self.speed / self.waits.mean())[:, None] * times

    @cached_property
    def _above(self) -> Array:
        """P(N > n), which is the probability that n + 1 waits fit in the year."""
        with np.errstate(all="ignore"):
            first, second = (np.exp(self.waits.log_layer(Power(k), 0.0, self.speed)) for k in (1, 2))
            count, spread = self.speed / first, np.maximum(second / first**2 - 1, 0)
            if count.max() > MOST_YEARLY_CLAIMS:
                raise InputError(
                    f"A renewal process with {count.max():,.0f} claims a year is past the limit of "
                    f"{MOST_YEARLY_CLAIMS:,}. Waits are in years. For so many claims, use negative_binomial."
                )
            terms = (count + 10 * np.sqrt(count * spread) + 20 * spread).astype(int) + 12
            above, order = np.zeros((self.draws, terms.max())), np.argsort(terms, kind="stable")
            for rows in (order[block] for block in blocks(self.draws, 16)):
                part: Renewal = self.take_draws(rows)
                above[rows, : terms[rows].max()] = part._fit_in_year(terms[rows].max(), count[rows].max())
        above = np.where(above < _NEGLIGIBLE, 0, np.where(above > 1 - _NEGLIGIBLE, 1, above))
        return np.minimum.accumulate(above, axis=1)

    def _fit_in_year(self, terms: int, count: float) -> Array:
        """The probability that 1, 2, ... `terms` waits fit in the year, of which about `count` are expected to."""
        p, year, n = self.waits.parameters, self.speed[:, None], np.arange(1, terms + 1)
        if self.waits.family == "constant":
            return (n * p["value"][:, None] <= year * (1 + 1e-12)).astype(float)
        if isinstance(self.waits, Exponential) or (isinstance(self.waits, Gamma) and self.age is None):
            shape, scale = (p["shape"][:, None], p["scale"]) if "shape" in p else (1.0, p["mean"])
            return special.gammainc(n * shape, year / scale[:, None])
        cells = int(2 ** np.ceil(np.log2(max(24 * count, 512 if self.draws > 1 else 8_192))))
        step = year / (cells - 0.5)  # the year ends in the middle of a cell, where the grid is most accurate
        edges = step * np.arange(min(cells, np.max((self.waits.inverse_survival(np.array([[-45.0]])) / step) + 2)) + 1)
        log_z = -(30 + 2j * np.pi * np.arange(2 * cells + 1)) / (4 * cells)

        def transform(log_survival: Array, within: Array) -> Array:
            averages = cell_averages(log_survival, np.ones((1, edges.shape[1] - 1), bool), within / step[:, 0])
            damping = np.exp(log_z[0].real * np.arange(averages.shape[1]))
            return 1 + np.expm1(log_z) * fft.rfft(averages * damping, 4 * cells)

        first = wait = transform(self.waits.raw_log_survival(edges), self.waits.raw_limited_mean(edges[:, -1]))
        if self.age is not None:
            lasted = self.waits.raw_log_survival(self.age[:, None])
            gained = self.waits.raw_limited_mean(self.age + edges[:, -1]) - self.waits.raw_limited_mean(self.age)
            log_survival = self.waits.raw_log_survival(self.age[:, None] + edges) - lasted
            # After a very long wait that difference has no digits left, and the grid's own sum stands in.
            rough = np.trapezoid(np.exp(log_survival), edges)
            first = transform(log_survival, np.where(lasted[:, 0] > -8, gained * np.exp(-lasted[:, 0]), rough))
        # The inverse transform, taken only for the year's last cell.
        terms_left = np.exp(-log_z * (cells - 1)) / -np.expm1(log_z) / (2 * cells) * np.ones((self.draws, 1))
        terms_left[:, [0, -1]] /= 2
        fitting = np.zeros((self.draws, terms))
        for k in range(terms):
            terms_left = terms_left * (wait if k else first)
            fitting[:, k] = terms_left.real.sum(axis=1)
            if fitting[:, k].max() < 1e-11:
                break
            if k & (k + 1) == 0:  # at ever longer intervals, drop the frequencies that have died away
                alive = np.abs(terms_left).max(axis=0) > 1e-16
                terms_left, wait = terms_left[:, alive], wait[:, alive]
        return np.where(fitting < 1e-11, 0, np.where(fitting > 1 - 1e-11, 1, fitting))

    def times(self, rng: np.random.Generator, years: float) -> Array:
        times = np.append(0, first) if (first := self.first_times(rng, 1)) >= 0 else np.zeros(1)
        while times[-1] <= years:
            times = np.append(times, times[-1] + np.cumsum(self.waits.raw_sample(rng, len(times) + 64)) / self.speed)
        return times[1:][times[1:] <= years]
