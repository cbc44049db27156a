"""Pairing the draws of marginals that were fitted one by one to the same rows.

Where one part happened to run high in the data, a dependent part did too, so their errors go together. Draws paired at
random would give a sum too narrow an interval. So each marginal's draws are put in an order that gives their levels
and spreads the correlation that the data's own have. No marginal's posterior changes.
"""

from collections.abc import Sequence

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.inference.copula.pseudo_observations import Ranked
from bayesact.inference.engine.fitter import Sampling
from bayesact.numerics import logits
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.sampling.streams import stream


def _scores(logit: Array) -> Array:
    return logits.to_normal_score(NUMPY, np.clip(logit, -12, 12))


def _nested_order(level: Array, spread: Array) -> Array:
    """By level in runs, and by spread within each run."""
    run = np.argsort(np.argsort(level, kind="stable"), kind="stable") // int(np.sqrt(len(level)))
    return np.lexsort((spread, run))


def pair_draws(marginals: Sequence[Distribution], sources: Sequence[Ranked], sampling: Sampling) -> list[Array]:
    """For each marginal, which of its draws goes in each place. `sources` are the amounts that they were fitted to."""
    size, draws, rng = sources[0].size, sampling.draws, stream(sampling.seed, "pairing")
    influence = np.zeros((len(sources), 2, size))
    for own, source in zip(influence, sources, strict=True):
        scores = _scores(source.central.point[0])
        scores = scores - scores.mean()
        own[:, source.rows] = scores, scores**2 - np.mean(scores**2)
    scatter = np.cov(influence.reshape(-1, size))
    targets = rng.multivariate_normal(np.zeros(len(scatter)), scatter, draws, method="eigh", check_valid="ignore")
    orders = []
    for marginal, source, target in zip(marginals, sources, targets.T.reshape(-1, 2, draws), strict=True):
        at = np.quantile(source.values, (np.arange(40) + 0.5) / 40, method="inverted_cdf")
        with np.errstate(all="ignore"):
            scores = _scores(logits.from_log_survival(NUMPY, marginal.raw_log_survival(at[None])))
        scores = np.round(scores[np.arange(draws) % marginal.draws], 7)  # so that the unit of money breaks no tie
        order = np.empty(draws, dtype=int)
        order[_nested_order(*target)] = _nested_order(scores.mean(axis=1), scores.var(axis=1))
        orders.append(order % marginal.draws)
    return orders
