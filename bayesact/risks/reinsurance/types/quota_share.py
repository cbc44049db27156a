"""Quota share: the reinsurer pays `share` of every claim."""

from dataclasses import dataclass

from bayesact.errors import InputError
from bayesact.risks.reinsurance.cession import Cession
from bayesact.risks.reinsurance.treaty_type import TreatyType


@dataclass(frozen=True)
class QuotaShare(TreatyType):
    name = "quota_share"
    retention_span = (0.02, 1.0)
    retention_notes = ("For a quota share, the retention is the share kept: 1 less its 'share'.",)

    share: float

    def __post_init__(self) -> None:
        if self.share > 1:
            raise InputError(f"The share ceded must be from 0 to 1. For {self.share:g}%, write {self.share / 100:g}.")

    def cession(self) -> Cession:
        return Cession(share=self.share)

    def retaining(self, retention: float, top: float | None) -> dict[str, float]:
        return {"share": 1 - retention}
