"""An intensity given by its expected counts at listed times. It replays the years that a fit was made on."""

from collections.abc import Mapping

import numpy as np

from bayesact.arrivals.families.poisson import Poisson
from bayesact.numerics.arrays import Array


class Tabulated(Poisson):
    family = "tabulated"
    traits = ()

    def __init__(self, times: Array, cumulative: Array, parameters: Mapping[str, Array]) -> None:
        super().__init__({"rate": np.ones(len(cumulative)), "row": np.arange(len(cumulative)), **parameters})
        self._grid, self._cumulative = times, cumulative

    def expected_count(self, times: Array) -> Array:
        rows = self._cumulative[self.parameters["row"].astype(int)]
        return self._columns["rate"] * np.array([np.interp(times, self._grid, row) for row in rows])
