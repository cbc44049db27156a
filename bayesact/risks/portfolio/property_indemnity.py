"""An indemnity that is never above the sum insured, where both are random: the lesser of two dependent amounts."""

import numpy as np

from bayesact.distributions.tabulated import LEAST_LOG, Tabulated
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.logits import END, from_log_survival
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.threads import map_threads
from bayesact.risks.joint.composition import Composition

_FAR = np.geomspace(26, 100, 24)


def _knots(pair: Composition, cells: int) -> tuple[Array, Array]:
    """Both parts' quantiles, and the probability that both exceed each: P(min > x)."""
    logits = np.append(3 * np.sinh(np.linspace(-2.4, 2.8, cells)), _FAR)
    levels = np.concatenate([[0.0], -NUMPY.softplus(logits), [-np.inf]])[None]
    parts = list(pair.parts.values())
    quantiles = [np.clip(part.inverse_survival(levels), 0, 1e290) for part in parts]
    x = np.minimum(np.hstack(quantiles), np.minimum(*(own[:, -1:] for own in quantiles)))
    x = np.sort(np.where(x < 1e290, x, 0), axis=1)
    # Just below each amount too, where a part may jump.
    jumps = any(not part.is_smooth() for part in parts)
    at = np.stack([x * (1 - 1e-12), x], axis=2).reshape(len(x), -1) if jumps else x
    each = [part.raw_log_survival(at) for part in parts]
    both = pair.copula.both_above(*(from_log_survival(NUMPY, own) for own in each))
    log_s = np.minimum(np.log(both), np.minimum(*each))
    x = np.pad(x.repeat(2, axis=1) if jumps else x, ((0, 0), (1, 0)))
    at_zero = np.where(x[:, 1:2] > 0, 0.0, log_s[:, :1])
    log_s = np.hstack([at_zero, np.where(np.minimum(*each) > -END, log_s, LEAST_LOG)])
    return x, np.maximum(np.minimum.accumulate(log_s, axis=1), LEAST_LOG)


def lesser_of(pair: Composition, threads: int | None) -> Tabulated:
    """The distribution of the lesser of the pair's two parts."""

    def work(rows: Array) -> list[tuple[Array, Array]]:
        with np.errstate(all="ignore"):
            x, log_s = _knots(pair.take(rows), 2_000 if pair.draws == 1 else 120)
        new = np.pad((np.diff(x) > 0) | (np.diff(log_s) < -1e-9), ((0, 0), (1, 0)), constant_values=True)
        return [(a[own], b[own]) for a, b, own in zip(x, log_s, new, strict=True)]

    curves = [curve for some in map_threads(work, blocks(pair.draws, 8), threads) for curve in some]
    parts = list(pair.parts.values())
    # The lesser's tail is as light as the lighter part's, or lighter; so a moment is never wrongly called finite.
    index, decay = np.max([p.tail_index() for p in parts], axis=0), np.max([p.decay_rate() for p in parts], axis=0)
    unknown = np.full(pair.draws, np.nan)
    return Tabulated.from_curves(curves, index, decay, unknown, np.full(pair.draws, LEAST_LOG))
