"""The claims' own survival function, for drawing beside a fit."""

import numpy as np

from bayesact.inference.severity.claims import Claims
from bayesact.numerics.arrays import Array


def weight_below(amounts: Array, weight: Array, at: Array, inclusive: bool) -> Array:
    order = np.argsort(amounts)
    return np.append(0, np.cumsum(weight[order]))[np.searchsorted(amounts[order], at, "right" if inclusive else "left")]


def product_limit(claims: Claims) -> tuple[Array, Array, Array]:
    """Kaplan and Meier's estimate, with late entry: amounts, and the survival just before and just after each.

    A binned claim counts at its bin's upper end, where its side is known.
    """
    closed = np.isfinite(claims.high)
    amounts, position = np.unique(claims.high[closed], return_inverse=True)
    leaves = np.where(closed, claims.high, claims.low)
    at_risk = weight_below(claims.threshold, claims.weight, amounts, True)
    at_risk -= weight_below(leaves, claims.weight, amounts, False)
    hazard = np.bincount(position, claims.weight[closed]) / at_risk
    after = np.cumprod(np.where(hazard < 1 - 1e-9, 1 - hazard, 0))
    return amounts, np.append(1, after[:-1]), after
