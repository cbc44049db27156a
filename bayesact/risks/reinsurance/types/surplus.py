"""Surplus: the reinsurer takes the share of a sum insured that lies above `retention`, up to `lines` times that."""

from dataclasses import dataclass

import numpy as np

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.risks.reinsurance.cession import Cession
from bayesact.risks.reinsurance.treaty_type import TreatyType


@dataclass(frozen=True)
class Surplus(TreatyType):
    name = "surplus"

    retention: float
    lines: float = np.inf
    sum_insured: float | None = None

    def __post_init__(self) -> None:
        if not self.retention:
            raise InputError("A surplus treaty's retention must be greater than 0. To cede all, use a quota share.")

    def cession(self) -> Cession:
        return Cession(share=self._share, sum_insured=self.sum_insured)

    def _share(self, insured: Array) -> Array:
        ceded = np.clip(insured - self.retention, 0, self.retention * self.lines)
        return ceded / np.maximum(insured, 1e-300)
