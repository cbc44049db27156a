"""The burn rate: what a crop cover would have paid in past years, had they had next year's level and spread."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.risks.crop.cover import YIELD_COVERS, CropCover
from bayesact.risks.crop.yield_scenarios import CropForecast


def past_outcomes(crops: Sequence[CropForecast], cover: CropCover) -> tuple[Array, Array] | None:
    """The cover's outcomes by contract and past year, with NaN for a gap; None where a history is lacking."""
    priced = cover.type not in YIELD_COVERS
    if any(one.past_yields is None or (priced and one.has_random_price and one.past_prices is None) for one in crops):
        return None
    yields = np.array([one.past_yields for one in crops])
    steady = np.ones(yields.shape[2])
    shocks = [one.past_prices if priced and one.has_random_price else steady for one in crops]
    with np.errstate(all="ignore"):
        return cover.outcomes(yields, np.array(shocks) * cover.prices[:, None])


def burn_rates(rates: Array, weights: Array) -> Array:
    """Each contract's average over its own years, for each row of the years' `weights`."""
    with np.errstate(all="ignore"):
        return (weights @ np.nan_to_num(rates).T) / (weights @ ~np.isnan(rates).T)


@dataclass(frozen=True)
class BurnCost:
    """The burn rates times the liabilities. `ratios` and `rates` are by contract and year; each contract has a year."""

    ratios: Array
    rates: Array
    liabilities: Array
    coverage: float

    @classmethod
    def of(cls, crops: Sequence[CropForecast], cover: CropCover, coverage: float, farms: int) -> "BurnCost | None":
        if (outcomes := past_outcomes(crops, cover)) is None or np.isnan(outcomes[0]).all(axis=1).any():
            return None
        return cls(outcomes[0], cover.rates(outcomes, coverage), cover.liabilities(coverage) * farms, coverage)

    @cached_property
    def _averages(self) -> Array:
        return burn_rates(self.rates, np.ones(self.rates.shape[1]))

    @property
    def value(self) -> float:
        return float(self.liabilities @ self._averages)

    def _by_year(self, values: Array) -> Array:
        """The average over the contracts that were seen, in each year that has any."""
        insured = self.liabilities @ ~np.isnan(values)
        return (self.liabilities @ np.nan_to_num(values))[insured > 0] / insured[insured > 0]

    @cached_property
    def yearly_rates(self) -> Array:
        return self._by_year(self.rates)

    @property
    def error(self) -> float:
        """From the scatter of whole years, since units share the weather, and from one more year that was not seen.

        A history with few bad years or none has little scatter, yet the next year is the worst so far with a
        probability of 1 in n + 1. That year is taken to go beyond the worst by one standard deviation of the outcomes.
        """
        counts, ratios = (~np.isnan(self.rates)).sum(axis=1), self._by_year(self.ratios)
        scatter = (self.liabilities / np.maximum(counts - 1, 1)) @ np.nan_to_num(self.rates - self._averages[:, None])
        step = ratios.std(ddof=1) / self.coverage if len(ratios) > 1 else 1.0
        unseen = min(self.yearly_rates.max() + step, 1.0) * self.liabilities.sum() / (len(ratios) + 1)
        return float(np.sqrt(scatter @ scatter + unseen**2))

    def reasons(self, means: Array, claim_probability: float) -> list[str]:
        """What parts it from a model with these expected payments by draw, and this probability of any payment."""
        years, paid, ours = len(self.yearly_rates), np.count_nonzero(self.yearly_rates), means.mean()
        found = [
            f"Of {years} past years, {paid or 'none'} would have paid; the fitted distribution gives a payment a "
            f"probability of {claim_probability:.1%} a year."
        ]
        if ours > self.value:
            found.append("The fitted distribution reaches below the worst year seen, which the burn rate cannot.")
            if np.isfinite(ours) and (share := 1 - np.median(means) / ours) > 0.1:
                found.append(
                    f"The model allows for parameter risk in the trend, the spread and the family: its median draw "
                    f"expects {share:.0%} less than all draws together."
                )
        elif paid and (share := self.yearly_rates.max() / self.yearly_rates.sum()) > 1 / 3:
            found.insert(
                0,
                f"The worst year makes up {share:.0%} of the burn cost, while the fitted distribution takes its shape "
                "from all the years. If such disasters recur, the model's figure is too low.",
            )
        return found
