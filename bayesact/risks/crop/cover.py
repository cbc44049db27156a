"""What crop covers pay. Each contract pays its size times the shortfall of a ratio below the coverage."""

from dataclasses import dataclass

import numpy as np

from bayesact.numerics.arrays import Array

COVERS = ("yield", "revenue", "harvest_price", "area_index", "whole_farm")
YIELD_COVERS = ("yield", "area_index")  # those in which the harvest price plays no part


@dataclass(frozen=True)
class CropCover:
    """The expected yields and prices are those of all draws mixed, so the guarantee is one number."""

    type: str
    areas: Array  # by crop and unit
    yields: Array  # likewise
    prices: Array  # by crop
    protection: float = 1.0  # of an area index, as a multiple of the crop's expected value
    insured: Array | None = None  # under an area index, whether each unit is

    @property
    def values(self) -> Array:
        """The expected value of the crop under each contract."""
        each = self.areas * self.yields * self.prices[:, None]
        if self.type == "area_index":
            return (each * (1 if self.insured is None else self.insured)).sum(axis=1)
        return each.sum(axis=0) if self.type == "whole_farm" else each.ravel()

    def liabilities(self, coverage: float) -> Array:
        return self.values * (self.protection if self.type == "area_index" else coverage)

    def outcomes(self, yields: Array, prices: Array) -> tuple[Array, Array]:
        """By contract and point: the ratio, and how many times the liability a total loss would pay."""
        relative, once = (prices / self.prices[:, None])[:, None], np.ones((1, 1))
        if self.type == "area_index":
            weights = self.areas[:, :, None] * ~np.isnan(yields)
            return np.nansum(weights * yields, axis=1) / (weights * self.yields[:, :, None]).sum(axis=1), once
        if self.type == "whole_farm":
            return (self.areas[:, :, None] * yields * prices[:, None]).sum(axis=0) / self.values[:, None], once
        ratio = yields / self.yields[:, :, None]
        if self.type == "harvest_price":
            raised = np.broadcast_to(np.maximum(relative, 1), ratio.shape).reshape(-1, ratio.shape[2])
            return (ratio * np.minimum(relative, 1)).reshape(raised.shape), raised
        return (ratio if self.type == "yield" else ratio * relative).reshape(-1, ratio.shape[2]), once

    def rates(self, outcomes: tuple[Array, Array], coverage: float) -> Array:
        """The payments over the liabilities, by contract and point."""
        found = np.maximum(1 - outcomes[0] / coverage, 0)
        return found * outcomes[1] if self.type == "harvest_price" else found
