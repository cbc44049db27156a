"""A measure's answer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesact.errors import as_list, warn
from bayesact.numerics.arrays import Array, draw_quantiles, frozen
from bayesact.numerics.digits import digits_beside, figure

DEFAULT_INTERVAL = 0.95
FIGURES = ("value", "median", "lower", "upper", "mc_error", "infinite_share")


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Two answers, kept apart.

    `value` is the measure of the posterior predictive distribution, with all draws mixed: the number to charge
    or hold. `mc_error` is its numerical error. `median`, `lower` and `upper` describe the measure computed
    draw by draw, which `draws` holds: they say how sure the data are. In an `infinite_share` of the draws the
    measure does not exist; `value` is then infinite or NaN. `details` holds figures that only some measures have.
    """

    value: float
    median: float
    lower: float
    upper: float
    mc_error: float
    infinite_share: float
    interval: float
    draws: Array = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    details: Mapping[str, float] = field(default_factory=dict, repr=False)
    _tried: tuple[Array, Array] | None = field(default=None, init=False, repr=False)  # a search's levels and chances

    def __float__(self) -> float:
        return self.value

    def to_frame(self) -> pd.DataFrame:
        """The figures and any details, in one row."""
        return Estimates({"estimate": self}).to_frame()

    def _repr_html_(self) -> str:
        return Estimates({"estimate": self})._repr_html_()

    def _texts(self) -> dict[str, str]:
        def text(name: str, number: float) -> str:
            if not np.isfinite(number):
                return str(number)
            if name == "mc_error":
                return figure(number, 1)
            if name == "infinite_share" or not np.isfinite(self.value + self.mc_error):
                return figure(number, 3)
            return figure(number, digits_beside(number, self.value, self.mc_error))

        return {name: text(name, one) for name, one in self._figures().items() if one or name != "infinite_share"}

    def _figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in FIGURES} | dict(self.details)

    @classmethod
    def _from_draws(
        cls,
        value: float,
        draws: Array,
        mc_error: float,
        interval: float,
        warnings: Iterable[str],
        infinite_share: float = 0.0,
        details: Mapping[str, float] | None = None,
    ) -> Self:
        ordered = np.where(np.isnan(draws), np.inf, draws)
        quantiles = draw_quantiles(ordered, [0.5, (1 - interval) / 2, (1 + interval) / 2])
        median, lower, upper = np.full(3, np.nan) if np.isnan(draws).all() else quantiles
        estimate = cls(
            value=float(value),
            median=float(median),
            lower=float(lower),
            upper=float(upper),
            mc_error=float(mc_error),
            infinite_share=float(infinite_share),
            interval=interval,
            draws=frozen(draws),
            warnings=tuple(warnings),
            details=dict(details or {}),
        )
        warn(estimate.warnings)
        return estimate


class Estimates(dict[Any, Estimate]):
    """Several estimates, by name."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each."""
        return pd.DataFrame([one._figures() for one in self.values()], pd.Index(list(self)))

    def _repr_html_(self) -> str:
        table = pd.DataFrame([one._texts() for one in self.values()], pd.Index(list(self))).to_html(na_rep="")
        return table + as_list(dict.fromkeys(text for one in self.values() for text in one.warnings))
