"""Fits whose posterior is known exactly: the histogram, the empirical distribution and the constant.

The first two draw a hazard for each bin or amount from its Beta posterior. For complete data that is the
Dirichlet posterior or the Bayesian bootstrap; censored and truncated claims count where they were at risk.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.distributions.families.constant import Constant
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.families.histogram import Histogram, check_edges, number_list
from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.results.fit import FitResult
from bayesact.inference.severity.claims import Claims
from bayesact.inference.severity.empirical_survival import at_risk
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Options

if TYPE_CHECKING:
    import pymc as pm

EXACT_FAMILIES = ("histogram", "empirical", "constant")
MOST_VALUES = 2_000
EXACT_TAIL = 500


def fit_exactly(
    family: str, claims: Claims, fixed: Options, priors: Options, sampling: Sampling
) -> tuple[Distribution, FitResult]:
    check_names(f"A fitted {family} distribution", fixed, ["edges"] if family == "histogram" else [])
    if family == "constant":
        return _constant(claims)
    rng = stream(sampling.seed, "posterior", family)
    fitted: Distribution
    if family == "histogram":
        edges = check_edges(fixed) if fixed else _default_edges(claims)
        ended, passed = _bin_counts(edges, claims, _prior_counts(priors, len(edges) - 1))
        cumulative = np.cumsum(_probabilities(ended, passed, sampling.draws, rng), axis=1)
        fitted = Histogram(edges, np.hstack([np.zeros((sampling.draws, 1)), cumulative / cumulative[:, -1:]]))
        name, prior, top = "cumulative", "Dirichlet, with one claim's weight shared among the bins", edges[-1]
        prior = f"Dirichlet, with counts {priors['counts']}" if priors else prior
    else:
        values, ended, passed = _value_counts(claims)
        fitted = Empirical(values, _probabilities(ended, passed, sampling.draws, rng))
        name, prior, top = "probabilities", "none (Bayesian bootstrap)", values[-1]
    warning = (
        f"The {family} distribution allows no claim above {top:.6g}, so it understates the far tail, and its "
        "intervals leave that uncertainty out. For reserves and ruin, prefer family 'spliced' or 'auto'."
    )
    model = partial(_hazard_model, ended, passed)
    return fitted, FitResult.exact(family, {name: fitted.parameters[name]}, {name: prior}, model, [warning])


def _constant(claims: Claims) -> tuple[Distribution, FitResult]:
    if not claims.exact.all() or np.ptp(claims.low):
        raise InputError("The amounts differ, so they are not constant. Choose another family, or 'auto'.")
    value = {"value": claims.low[:1]}
    return Constant(value), FitResult.exact("constant", value, {}, partial(_hazard_model, np.empty(0), np.empty(0)))


def _probabilities(ended: Array, passed: Array, draws: int, rng: np.random.Generator) -> Array:
    """The last bin or amount takes all that reach it."""
    hazard = rng.beta(ended[:-1], passed[:-1], (draws, len(ended) - 1))
    ones = np.ones((draws, 1))
    return np.hstack([hazard, ones]) * np.hstack([ones, np.cumprod(1 - hazard, axis=1)])


def _hazard_model(ended: Array, passed: Array) -> "pm.Model":
    import pymc as pm

    with pm.Model() as model:
        if len(ended) > 1:
            pm.Beta("hazard", ended[:-1], passed[:-1])
    return model


def _value_counts(claims: Claims) -> tuple[Array, Array, Array]:
    if claims.binned.any():
        raise InputError("The empirical distribution needs single amounts. For binned data, use 'histogram'.")
    exact = claims.exact | (claims.low == claims.low.max())  # what is cut at the very top stays there
    values, position = np.unique(claims.low[exact], return_inverse=True)
    ended = np.bincount(position, claims.weight[exact])
    exposed = at_risk(claims, values)
    passed = exposed - ended
    if (gap := passed[:-1] < 1e-9 * ended[:-1]).any():
        raise InputError(
            f"No claim with a threshold at or below {values[:-1][gap][0]:.6g} exceeds that amount, so the "
            "empirical distribution cannot reach the larger claims. Choose a parametric family."
        )
    if len(values) <= MOST_VALUES:
        return values, ended, passed
    # Neighbouring amounts below the tail are merged at their mean, with the hazard of the whole run.
    body = np.linspace(0, len(values) - EXACT_TAIL, MOST_VALUES - EXACT_TAIL, endpoint=False).astype(int)
    starts = np.append(body, np.arange(len(values) - EXACT_TAIL, len(values)))
    merged = np.add.reduceat(ended, starts)
    surviving = np.multiply.reduceat(np.maximum(passed, 0) / exposed, starts)
    return np.add.reduceat(values * ended, starts) / merged, merged, merged * surviving / (1 - surviving)


def _default_edges(claims: Claims) -> Array:
    if not claims.exact.any():
        if np.isinf(claims.high).any():
            raise InputError("A histogram needs a top. Give the last bin's upper end, or a parametric family.")
        return np.unique(np.append(claims.low, claims.high))
    # Bins of equal probability, halved again and again in the tail, where an even spread would overstate.
    count = claims.weight.sum()
    bins = int(np.clip(np.sqrt(count), 2, 20))
    tail = 1 - 0.5 ** np.arange(1, max(np.log2(count / bins), 1)) / bins
    edges = claims.quantile([*np.linspace(0, 1, bins + 1), *tail])
    return np.unique([*edges, claims.low.min(), np.append(claims.high[np.isfinite(claims.high)], edges).max()])


def _prior_counts(priors: Options, bins: int) -> Array:
    if not priors:
        return np.full(bins, 1 / bins)
    check_names("The histogram's prior", priors, ["counts"])
    counts = number_list("The histogram's prior", "counts", priors)
    if len(counts) != bins or (counts <= 0).any():
        raise InputError(f"The histogram's prior needs a count above 0 for each of its {bins} bins.")
    return counts


def _bin_counts(edges: Array, claims: Claims, prior: Array) -> tuple[Array, Array]:
    closed, bins = np.isfinite(claims.high), len(edges) - 1
    if claims.low.min() < edges[0] or max(claims.low.max(), claims.high[closed].max()) > edges[-1]:
        raise InputError(f"Some claims lie outside the histogram's edges, {edges[0]:g} to {edges[-1]:g}. Widen them.")
    index = np.clip(np.searchsorted(edges, claims.high[closed]) - 1, 0, bins - 1)
    if (claims.low[closed] < edges[index]).any():
        raise InputError("Some of the data's bins cross the histogram's edges. Use the bins' own ends as edges.")
    ended = np.bincount(index, claims.weight[closed], bins)
    # A claim that enters or leaves observation within a bin has passed that share of it.
    leaves = np.interp(claims.low, edges, np.arange(bins + 1.0))
    leaves[closed] = index
    enters = np.minimum(np.interp(claims.threshold, edges, np.arange(bins + 1.0)), leaves)
    passed = np.array([claims.weight @ (np.clip(leaves - k, 0, 1) - np.clip(enters - k, 0, 1)) for k in range(bins)])
    return ended + prior, passed + prior.sum() - np.cumsum(prior)
