"""Cox: each year's rate is the last one's times a gamma factor with mean 1 and standard deviation `volatility`.

`rate` is that of the year just ended.
"""

import numpy as np

from bayesact.arrivals.families.poisson import Poisson
from bayesact.arrivals.intensity import RATE, log_count_probability
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor
from bayesact.numerics.parameters import Parameter

type Gamma = tuple[Tensor, Tensor]  # a shape and a mean

VOLATILITY = Parameter("volatility", centre=np.log(0.1), spread=1.25)
FIRST_RATE = (0.5, 1.0)  # the default prior on the first year's rate, in units


class Cox(Poisson):
    family, title = "cox", "Cox"
    parameter_specs = (RATE, VOLATILITY)
    traits = ("trend",)
    fewest_years = 2

    def _size(self) -> Array:
        return self._columns["volatility"] ** -2.0

    def _factors(self, shocks: Array) -> Array:
        return np.cumprod(shocks, axis=1)

    def _stakes(self, yearly: Array) -> Array:
        return np.cumsum(yearly[:, ::-1], axis=1)[:, ::-1]

    @staticmethod
    def filter(
        m: Maths, volatility: Tensor, count: Tensor, exposure: Tensor, gap: Tensor, first: Gamma = FIRST_RATE
    ) -> tuple[Tensor, ...]:
        """Year by year: the count's log probability, and the rate's gamma shape and mean after and before it.

        After each year's factor the rate is taken to be gamma again, with its exact mean and variance.
        """

        def step(n: Tensor, e: Tensor, years: Tensor, shape: Tensor, mean: Tensor, v: Tensor) -> tuple[Tensor, ...]:
            loose = 1 / ((1 + 1 / shape) * (1 + v**2) ** years - 1)
            return loose + n, (loose + n) / (loose / mean + e), loose, mean

        start = (first[0] + 0 * volatility, first[1] + 0 * volatility)
        series = m.scan(step, (count, exposure, gap), start, volatility, 2)
        shape_before, mean_before = series[2:]
        return log_count_probability(m, count, mean_before * exposure + 1e-300, shape_before), *series
