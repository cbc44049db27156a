"""How much a posterior owes to its priors, by power-scaling (Kallioinen, Paananen, Bürkner and Vehtari 2024).

Raising the prior to a power α changes any posterior mean at the rate of its covariance with the log prior. So the
draws that are at hand give the answer to first order, with no further fit.
"""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from scipy import special

from bayesact.numerics.arrays import Array


class Influence(TypedDict):
    share: float  # the priors' part of what is known of a parameter
    shift: float  # of its posterior mean, in sds for each unit of α


def prior_influence(parameters: Mapping[str, Array], log_prior: Array) -> dict[str, Influence]:
    size, found = len(log_prior), dict[str, Influence]()
    if not np.isfinite(log_prior).all():
        return {}
    centred, ordered = log_prior - log_prior.mean(), special.ndtri((np.arange(size) + 0.5) / size)
    for name, draws in parameters.items():
        if draws.ndim == 1 and np.ptp(draws) > 0:
            along = centred[np.argsort(draws, kind="stable")]  # normal scores do not depend on the parameter's scale
            share = float(np.clip(-(ordered**2) @ along / size, 0, 1))
            found[name] = {"share": round(share, 3), "shift": round(float(ordered @ along / size), 3)}
    return found
