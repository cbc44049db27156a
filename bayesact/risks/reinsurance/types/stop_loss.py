"""Stop loss: the reinsurer pays the part of the aggregate loss above `retention`, up to `limit`."""

from dataclasses import dataclass

import numpy as np

from bayesact.risks.core.risk import Risk
from bayesact.risks.reinsurance.cession import Cession, Layer
from bayesact.risks.reinsurance.treaty_type import TreatyType


@dataclass(frozen=True)
class StopLoss(TreatyType):
    name = "stop_loss"

    retention: float
    limit: float = np.inf

    def cession(self) -> Cession:
        return Cession(annual=[Layer(self.retention, self.limit)])

    def warnings(self, risk: Risk) -> list[str]:
        if 0 < self.retention < min(5, np.median(risk.mean()) / 20):
            return [f"The stop loss starts at {self.retention:g}. That is an amount of money, not a loss ratio."]
        return []
