"""A measure's answer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bayesact.errors import warn
from bayesact.numerics.arrays import Array, draw_quantiles, frozen

DEFAULT_INTERVAL = 0.95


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
    _tried: tuple[Array, Array] | None = field(default=None, repr=False)  # a search's levels, and what each gave

    def __float__(self) -> float:
        return self.value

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
