"""Goodness of fit for claim amounts, through each claim's probability under the fitted distribution.

A censored or binned claim gets a random probability within the range that it is known to lie in. If the
distribution is right, the probabilities are then independent and uniform, whatever the thresholds and limits.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from bayesact.distributions.base import Distribution
from bayesact.inference.results.fit import Goodness
from bayesact.inference.severity.claims import Claims
from bayesact.inference.severity.compression import merge_equal
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream

STATISTICS = ("chi_square", "kolmogorov_smirnov", "cramer_von_mises", "anderson_darling")
MOST_CLAIMS = 100_000
REPLICATE_SIZE = 2_000  # beyond this, the statistics' distributions no longer change
WORK = 200_000  # draws times claims

type Case = tuple[Distribution, Claims]  # one draw, and the claims in its money


def single_claims(claims: Claims, rng: np.random.Generator) -> Array:
    """The row of each claim, with weights written out; a random part where there are very many."""
    expected = claims.weight * min(1, MOST_CLAIMS / claims.weight.sum())
    return np.repeat(np.arange(len(claims)), np.floor(expected + rng.random(len(claims))).astype(int))


def survival_probabilities(fitted: Distribution, claims: Claims, rng: np.random.Generator) -> Array:
    """For one draw, the probability of a larger claim than each, given its threshold."""
    thresholds, position = claims.threshold[:1], np.zeros(len(claims), int)
    if claims.threshold.min() != claims.threshold.max():
        thresholds, position = np.unique(claims.threshold, return_inverse=True)
    reach = fitted.log_survival(thresholds)[0, position]
    upper = np.exp(fitted.log_survival(claims.low)[0] - reach)
    rough = ~claims.exact
    lower = np.exp(fitted.log_survival(claims.high[rough])[0] - reach[rough])
    upper[rough] = lower + (upper[rough] - lower) * rng.random(rough.sum())
    return upper


def statistics(survival: Array, cells: int) -> Array:
    """χ², KS, CvM and AD for each row of probabilities."""
    n = survival.shape[1]
    s = np.sort(survival, axis=1)
    # A claim exactly at an end of the support would make Anderson-Darling infinite.
    s[s >= 1], s[s <= 0] = 1 - 0.5 / n, 0.5 / n
    odd = 2.0 * np.arange(n) + 1
    gaps = s - odd / (2 * n)
    counts = np.array([np.bincount((row * cells).astype(int), minlength=cells) for row in s])
    chi_square = ((counts - n / cells) ** 2).sum(axis=1) * cells / n
    kolmogorov_smirnov = np.maximum(gaps.max(axis=1), -gaps.min(axis=1)) + 0.5 / n
    cramer_von_mises = 1 / (12 * n) + np.einsum("ij,ij->i", gaps, gaps)
    logs = np.einsum("ij,j->i", np.log(s), odd) + np.einsum("ij,j->i", np.log1p(-s), odd[::-1])
    return np.column_stack([chi_square, kolmogorov_smirnov, cramer_von_mises, -n - logs / n])


@lru_cache(maxsize=4)
def _under_a_true_model(size: int, cells: int) -> Array:
    return statistics(stream(0, "replicates").random((1_000, size)), cells)


def _binned_chi_square(fitted: Distribution, claims: Claims) -> tuple[float, int] | None:
    """Pearson's statistic and its number of cells, where all claims come in one set of bins."""
    if claims.exact.any():
        return None
    (low, high), counts = merge_equal(np.array([claims.low, claims.high]), claims.weight)
    if (low[1:] < high[:-1]).any() or len(np.unique(claims.threshold)) > 1:
        return None
    reach = fitted.log_survival(claims.threshold[0])
    expected = counts.sum() * -np.diff(np.exp(fitted.log_survival([*low, *high]) - reach).reshape(2, -1), axis=0)[0]
    elsewhere = counts.sum() - expected.sum()  # an empty cell adds its expected count
    with np.errstate(divide="ignore"):
        return float(((counts - expected) ** 2 / expected).sum() + elsewhere), len(counts) + (elsewhere > 1)


def goodness_of_fit(point: Case, by_draw: Callable[[int], Case], draws: int, rng: np.random.Generator) -> Goodness:
    """The statistics at one `point`, and the probability that data simulated from the posterior fit worse."""
    rows = single_claims(point[1], rng)
    n = len(rows)
    if n < 2:
        return {}
    cells = int(np.clip(min(2 * n**0.4, n / 5), 2, 50))
    cases = [point, *map(by_draw, range(int(np.clip(WORK / n, 20, min(draws, 200)))))]
    # Unless inflation is fitted, all draws share their claims.
    selected = {key: claims.select(rows) for key, claims in {id(claims): claims for _, claims in cases}.items()}
    observed = np.vstack([statistics(survival_probabilities(d, selected[id(c)], rng)[None], cells) for d, c in cases])
    size = min(n, REPLICATE_SIZE)
    replicated = _under_a_true_model(size, cells) * [1, np.sqrt(size / n), 1, 1]
    p_values = (replicated[:, None] >= observed[None, 1:] - 1e-12).mean(axis=(0, 1))
    if all(binned := [_binned_chi_square(*case) for case in cases]):
        values, sizes = np.array(binned).T
        observed[0, 0], cells = values[0], int(sizes[0])
        p_values[0] = special.chdtrc(np.maximum(sizes[1:] - 1, 1), values[1:]).mean()
    result = {
        name: {"statistic": float(value), "p_value": float(p)}
        for name, value, p in zip(STATISTICS, observed[0], p_values, strict=True)
    }
    result["chi_square"]["cells"] = cells
    return result
