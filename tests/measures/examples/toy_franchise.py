"""A franchise: the reinsurer pays the share `placed` of the whole of each claim that exceeds `retention`."""

from dataclasses import dataclass

from bayesact.risks.reinsurance.cession import Cession, Layer
from bayesact.risks.reinsurance.treaty_type import TreatyType


@dataclass(frozen=True)
class ToyFranchise(TreatyType):
    name = "toy_franchise"

    retention: float
    placed: float = 1.0

    def cession(self) -> Cession:
        return Cession(each_claim=[Layer(self.retention, share=self.placed, lump=self.placed * self.retention)])
