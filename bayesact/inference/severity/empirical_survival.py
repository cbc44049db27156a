"""The claims' own survival function, for drawing beside a fit."""

import numpy as np

from bayesact.inference.severity.claims import Claims
from bayesact.numerics.arrays import Array


def _weight_below(amounts: Array, weight: Array, at: Array, inclusive: bool) -> Array:
    order = np.argsort(amounts)
    return np.append(0, np.cumsum(weight[order]))[np.searchsorted(amounts[order], at, "right" if inclusive else "left")]


def at_risk(claims: Claims, amounts: Array) -> Array:
    """At each amount, the number of claims that have passed their thresholds and not yet ended."""
    leaves = np.where(np.isfinite(claims.high), claims.high, claims.low)
    entered = _weight_below(claims.threshold, claims.weight, amounts, True)
    return entered - _weight_below(leaves, claims.weight, amounts, False)


def product_limit(claims: Claims) -> tuple[Array, Array, Array]:
    """Kaplan and Meier's estimate, with late entry: amounts, and the survival just before and just after each.

    A binned claim counts at its bin's upper end, where its side is known.
    """
    closed = np.isfinite(claims.high)
    amounts, position = np.unique(claims.high[closed], return_inverse=True)
    hazard = np.bincount(position, claims.weight[closed]) / at_risk(claims, amounts)
    after = np.cumprod(np.where(hazard < 1 - 1e-9, 1 - hazard, 0))
    return amounts, np.append(1, after[:-1]), after
