"""Method-of-moments estimates for any family, solved numerically."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from bayesact.distributions.family import Family
from bayesact.distributions.truncated import truncate
from bayesact.inference.engine.model import SimpleModel, standardise
from bayesact.inference.severity.claims import Claims
from bayesact.numerics.arrays import Array
from bayesact.numerics.types import JsonTable


def moment_estimates(family: type[Family], model: SimpleModel, claims: Claims, start: Array) -> JsonTable:
    """Parameters that reproduce the claims' first moments. Binned claims are spread evenly over their bins."""
    if np.isinf(claims.high).any() or len(np.unique(claims.threshold)) > 1:
        return _none("Censored claims, or thresholds that differ, hide the sample's moments.")
    if family.family == "spliced" or any(p.name == "inflation" or p.edge for p in model.free):
        return _none("Moments are not matched for a splice, a fitted inflation or a fitted end of the support.")
    orders = range(1, len(model.free) + 1)
    low, high, threshold = (
        standardise(x, model.parameters.unit) for x in (claims.low, claims.high, claims.threshold[:1])
    )
    powers = [sum(low**j * high ** (k - j) for j in range(k + 1)) / (k + 1) for k in orders]
    sample, sizes = (np.average(values, axis=1, weights=claims.weight) for values in (powers, np.abs(powers)))

    def misses(z: Array) -> Array:
        values = model.parameters_at(z)[""]
        base = family({p.name: values[p.name] for p in family.parameter_specs})
        fitted = truncate(base, threshold, np.ones(1)) if threshold[0] > 0 else base
        moments = np.column_stack([fitted.moment(k) for k in orders])
        return np.nan_to_num(np.arcsinh(10 * moments / sizes) - np.arcsinh(10 * sample / sizes), nan=1e3, posinf=1e3)

    with np.errstate(all="ignore"):
        z = _solve(misses, start)
    if z is None:
        return _none("No parameters of this family were found that give the sample's moments.")
    return {"parameters": {name: {"estimate": float(value[0])} for name, value in model.values(z[None]).items()}}


def _none(reason: str) -> JsonTable:
    return {"parameters": None, "note": reason}


def _solve(misses: Callable[[Array], Array], start: Array) -> Array | None:
    # The likelihood's peak may have no such moments, so the search starts from the best of many points.
    scattered = start + np.random.default_rng(0).standard_normal((128, len(start))) * np.linspace(0, 1, 128)[:, None]
    steps = 1e-6 * np.eye(len(start))

    def slopes(z: Array) -> Array:
        up, down = np.split(misses(np.vstack([z + steps, z - steps])), 2)
        return (up - down).T / 2e-6

    for first in scattered[np.argsort((misses(scattered) ** 2).sum(axis=1))[:2]]:
        found = optimize.least_squares(
            lambda z: misses(z[None])[0], first, slopes, ftol=1e-2, gtol=1e-14, xtol=1e-12, max_nfev=60
        )
        if np.abs(found.fun).max() < 1e-8:
            return found.x
    return None
