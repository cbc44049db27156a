"""Totals of listed amounts that are all multiples of one unit. On a grid of that unit they are exact."""

from collections.abc import Sequence

import numpy as np

from bayesact.distributions.families.constant import Constant
from bayesact.distributions.families.empirical import Empirical
from bayesact.numerics import compound
from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import Curve
from bayesact.risks.collective.payments import Payments


def common_divisor(amounts: Array) -> float:
    """The greatest, or 0 where there is none worth having."""
    if not len(amounts) or not (unit := float(amounts.max())):
        return 0.0
    largest = unit
    for rest in np.unique(amounts).tolist():
        while rest > 1e-9 * largest:  # Euclid's algorithm, forgiving rounding
            unit, rest = rest, abs(unit - rest * round(unit / rest))
        if unit < 1e-6 * largest:
            return 0.0
    return largest / round(largest / unit)


def common_unit(streams: Sequence[Payments]) -> float:
    """That of all possible payments, where those are listed."""
    paid = []
    for one in streams:
        if not isinstance(one.severity, Empirical | Constant):
            return 0.0
        listed = one.severity.point_values if isinstance(one.severity, Empirical) else one.severity.parameters["value"]
        paid.append(one.cover.pay(listed))
    return common_divisor(np.concatenate(paid))


def lattice_curves(streams: Sequence[Payments], unit: float, bottom: Array, buckets: int) -> list[Curve]:
    def term(one: Payments) -> Array:
        middles = unit * (np.arange(np.clip(round(one.largest().max() / unit), 1, buckets)) + 0.5)
        return np.exp(one.severity.raw_log_survival(one.cover.deductible + middles[None])) * (middles < one.cover.width)

    offset = np.floor(bottom / unit)
    survival = compound.sum_survival(map(term, streams), [one.arrivals.log_pgf for one in streams], offset, buckets)
    amounts = unit * (offset[:, None] + np.arange(survival.shape[1]))
    return [(x.repeat(2)[1:], s.repeat(2)[:-1]) for x, s in zip(amounts, survival, strict=True)]
