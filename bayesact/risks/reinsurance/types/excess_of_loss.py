"""Excess of loss, `limit` xs `retention`: the reinsurer pays that layer of each claim, under any annual terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesact.errors import InputError, check_number, check_whole
from bayesact.numerics.arrays import Array
from bayesact.risks.reinsurance.cession import Cession, Layer
from bayesact.risks.reinsurance.treaty_type import TreatyType, check_limit


@dataclass(frozen=True)
class ExcessOfLoss(TreatyType):
    name = "excess_of_loss"
    checked_here = ("annual_limit", "reinstatement_rate")

    retention: float
    limit: float = np.inf
    annual_deductible: float = 0.0
    annual_limit: float | None = None
    reinstatements: int | None = None
    reinstatement_rate: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.annual_limit is not None:
            check_limit("annual_limit", self.annual_limit)
        if self.reinstatements is None:
            if self.reinstatement_rate is not None:
                raise InputError("reinstatement_rate needs 'reinstatements', their number.")
            return
        count = check_whole("The treaty's reinstatements", self.reinstatements, least=0)
        if np.isinf(self.limit) or self.annual_limit is not None:
            raise InputError(
                "Reinstatements restore the 'limit', and so set the annual limit. Give limit alone with them."
            )
        rates = self._rates
        if count > 1_000 or (isinstance(rates, list | tuple) and len(rates) != count):
            raise InputError("Give up to 1,000 reinstatements, and one reinstatement_rate for all or one for each.")
        for given in rates if isinstance(rates, list | tuple) else [rates]:
            if (rate := check_number("reinstatement_rate", given, least=0)) > 10:
                raise InputError(f"reinstatement_rate is a share of the premium: for {rate:g}%, write {rate / 100:g}.")

    def cession(self) -> Cession:
        most = self.annual_limit if self.reinstatements is None else self.limit * (self.reinstatements + 1)
        return Cession(
            each_claim=[Layer(self.retention, self.limit)],
            annual=[Layer(self.annual_deductible, most or np.inf)],
            reinstatement_premiums=self._reinstatement_premiums if self.reinstatements else None,
        )

    @property
    def _rates(self) -> float | Sequence[float]:
        return 1.0 if self.reinstatement_rate is None else self.reinstatement_rate

    def _reinstatement_premiums(self, recovered: Array) -> Array:
        """Pro rata of the amount that is restored."""
        rates = np.broadcast_to(self._rates, int(self.reinstatements or 0))
        if not rates.any():
            return np.zeros(recovered.shape)
        return np.interp(recovered / self.limit, np.arange(len(rates) + 1), np.append(0, np.cumsum(rates)))
