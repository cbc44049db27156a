"""Signs in the amounts that the user left something unsaid."""

import numpy as np
from scipy import special

from bayesact.distributions import FAMILIES, parametric_family
from bayesact.inference.severity.claims import Claims
from bayesact.inference.severity.nonparametric import EXACT_FAMILIES

FEW_CLAIMS = 30


def data_warnings(claims: Claims, family: str, own_location: bool) -> list[str]:
    warnings, count = [], claims.weight.sum()
    if count < FEW_CLAIMS and family != "constant":
        warnings.append(
            f"Only {count:g} claims were fitted. The intervals are wide, and the tail owes more to the family "
            "and the priors than to the data."
        )
    own_edge = family in FAMILIES and any(p.edge == "below" for p in parametric_family(family).parameter_specs)
    if not (own_edge or own_location or family in EXACT_FAMILIES) and _has_sharp_edge(claims):
        least = claims.low.min()
        warnings.append(
            f"The claims start abruptly at {least:.6g}. If smaller ones were not recorded, set threshold = "
            f"{least:.6g}: without it the fit is distorted."
        )
    largest = claims.low.max()
    piled = claims.weight[claims.exact & (claims.low == largest)].sum()
    below = claims.exact & (claims.low < largest)
    if piled >= 3 and below.any() and piled > 2 * claims.weight[claims.low == claims.low[below].max()].sum():
        warnings.append(
            f"{piled:g} claims equal the largest amount, {largest:.6g}. If a policy limit cut them, set limit "
            "or censored: without it the tail is too light."
        )
    return warnings


def _has_sharp_edge(claims: Claims) -> bool:
    """Whether the smallest claims crowd at an amount below which a smooth law would have put a dozen more."""
    if np.isfinite(claims.threshold).any() or claims.binned.any() or claims.low.min() <= 0:
        return False
    least, second, tenth, quartile, median = np.log(claims.quantile([0, 0.02, 0.1, 0.25, 0.5]))
    if median == quartile:
        return False
    missing = claims.weight.sum() * special.ndtr(0.6745 * (least - median) / (median - quartile))
    return bool(missing > 12 and second - least <= 0.6 * (tenth - second))
