"""Totals of listed amounts that are all multiples of one unit. On a grid of that unit they are exact."""

import numpy as np

from bayesact.distributions.empirical import Empirical
from bayesact.numerics import compound
from bayesact.numerics.arrays import Array
from bayesact.numerics.survival_table import Curve
from bayesact.risks.payments import Payments


def common_unit(payments: Payments) -> float:
    """The greatest common divisor of the possible payments, or 0 where there is none worth having."""
    if not isinstance(payments.severity, Empirical):
        return 0.0
    paid = payments.cover._pay(payments.severity._values)
    unit = float(paid.max())
    for rest in paid.tolist():
        while rest > 1e-9 * paid.max():  # Euclid's algorithm, forgiving rounding
            unit, rest = rest, abs(unit - rest * round(unit / rest))
        if unit < 1e-6 * paid.max():
            return 0.0
    return float(paid.max() / round(paid.max() / unit)) if unit else 0.0


def lattice_curves(payments: Payments, unit: float, bottom: Array, buckets: int) -> list[Curve]:
    middles = unit * (np.arange(min(buckets, round(payments.largest().max() / unit))) + 0.5)
    terms = np.exp(payments.severity._log_survival(payments.cover.deductible + middles[None]))
    offset = np.floor(bottom / unit)
    survival = compound.sum_survival(terms, payments.arrivals._log_pgf, offset, buckets)
    amounts = unit * (offset[:, None] + np.arange(survival.shape[1]))
    return [(x.repeat(2)[1:], s.repeat(2)[:-1]) for x, s in zip(amounts, survival, strict=True)]
