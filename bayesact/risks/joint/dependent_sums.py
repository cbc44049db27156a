"""The distribution of a sum of dependent parts, draw by draw, from weighted points of their copula."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesact.distributions.base import Replicates
from bayesact.distributions.layers import Power
from bayesact.distributions.tabulated import LEAST_LOG, Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.grids.survival_table import Curve
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads
from bayesact.risks.aggregate.contributions import part_means
from bayesact.risks.aggregate.point_curves import point_curve
from bayesact.risks.aggregate.quantiles import quantiles_at
from bayesact.risks.aggregate.weighted_points import WeightedPoints, weighted_points
from bayesact.risks.core.cover import Cover
from bayesact.risks.joint.composition import Composition

REPLICATED_DRAWS = 16  # draws that are worked out twice, to show the noise
POINT_SETS = 60  # that draws share, where their copulas are alike enough
_BEYOND = np.cumsum(np.geomspace(0.15, 40, 100))  # the falls in log survival at the extrapolated knots


@dataclass(frozen=True)
class JointCover:
    """What is paid of a loss: of each part, where None is nothing; and then of the sum of that."""

    covers: Sequence[Cover | None]
    whole: Cover

    def pay(self, amounts: Sequence[Array] | Array) -> Array:
        paid = [cover.pay(amount) for cover, amount in zip(self.covers, amounts, strict=True) if cover]
        return self.whole.pay(np.sum(paid, axis=0))


@dataclass(frozen=True)
class Sums:
    tables: list[Tabulated]  # one for each of the terms
    points: int  # over all draws
    part_means: Sequence[Array]  # given the sum, by draw, knot and part: for the table and for its two replicates


class _Row(NamedTuple):
    """What one draw's points come to."""

    curves: list[tuple[Curve, float]]
    part_means: Array
    size: int
    points: Sequence[Array] = ()  # of known parameters, to be pooled: payments, weights and amounts


def _weighted_amounts(one: Composition, sample: WeightedPoints, cells_in_one: int) -> tuple[Array, Array]:
    each = [quantiles_at(part, sample.logits[k], cells_in_one) for k, part in enumerate(one.parts.values())]
    amounts = np.array(each) * sample.occurs
    weights = sample.weights * (amounts.sum(axis=0) >= one.threshold) if one.threshold else sample.weights
    found = np.bincount(sample.pattern, weights, len(one.patterns))
    return amounts, weights * (one.chances[0] / np.maximum(found, 1e-300))[sample.pattern]


def extended(curve: Curve, one: Composition, terms: JointCover) -> Curve:
    """The curve carried on, up to the most that can be paid.

    A heavy tail grows in proportion to the sum of the parts' quantiles. Any other carries on from its last slope.
    """
    x, log_s = curve
    if np.isneginf(log_s[-1]):
        return curve
    levels = np.append(np.maximum(log_s[-1] - np.append(0, _BEYOND), LEAST_LOG), -np.inf)
    back = min(log_s[-1] + 2, log_s[-1] / 2)
    quantiles = [part.inverse_survival(np.append(back, levels)[None])[0] for part in one.parts.values()]
    guide, most = np.minimum(replace(terms, whole=Cover()).pay(quantiles), 1e290), terms.pay(quantiles)[-1]
    before, guide, start = guide[0], guide[1:-1], terms.whole.deductible
    if guide[0] > 1.25 * before:
        further = (x[-1] + start) * guide[1:] / guide[0] - start
    else:
        rising = guide[0] > before * (1 + 1e-6)
        ahead = guide[1:] - guide[0] if rising else levels[0] - levels[1:-1]
        shape = ahead / (guide[0] - before if rising else back - levels[0])
        further = x[-1] + (x[-1] - np.interp(-back, -log_s, x)) * shape
    further = np.clip(np.nan_to_num(further), x[-1], max(min(most, 1e290), x[-1]))
    kept = np.append(True, (further[:-1] < 1e290) & (levels[1:-2] > LEAST_LOG))
    return np.append(x, further[kept]), np.append(log_s, levels[1:-1][kept])


def _theory(composition: Composition, terms: JointCover) -> tuple[Array, Array, Array]:
    """The sum's tail index, a rate of exponential decay that it cannot exceed, and its mean where that is exact."""
    index, decay, mean = *np.full((2, composition.draws), np.inf), np.zeros(composition.draws)
    for part, cover, occurs in zip(composition.parts.values(), terms.covers, composition.occurrence.T, strict=True):
        if cover and np.isinf(cover.width) and np.isinf(terms.whole.width):
            endless = np.isinf(part.inverse_survival(np.array([[-np.inf]]))[:, 0])
            index = np.minimum(index, part.tail_index())
            decay = np.minimum(decay, np.where(endless, np.minimum(part.decay_rate(), 1e300), np.inf))
        if cover:
            mean += occurs * np.exp(part.log_layer(Power(1), cover.deductible, cover.width))
    linear = not composition.threshold and terms.whole.is_whole
    return index, decay, mean if linear else np.full(composition.draws, np.nan)


def default_points(composition: Composition) -> int:
    """Over all draws."""
    parts = len(composition.parts)
    if composition.draws == 1:
        return 3 * REPLICATED_DRAWS * int(np.clip(2**18 / parts**1.5, 2**12, 2**16))
    return max(composition.draws, 256) * 3 * 2**12


def sum_tables(
    composition: Composition,
    terms: Sequence[JointCover],
    points: int,
    seed: int,
    threads: int | None,
    by_part: bool = False,
) -> Sums:
    known = composition.draws == 1
    # Known parameters are worked out many times over, and pooled.
    source = composition.take(np.zeros(REPLICATED_DRAWS, dtype=int)) if known else composition
    replicates = min(REPLICATED_DRAWS, source.draws)
    each = points // (2 * replicates if known else source.draws)
    shares = source.chances.mean(axis=0)
    shared = np.arange(REPLICATED_DRAWS) if known else source.copula.shared(POINT_SETS)
    knots, cells_in_one = (3_000, 128) if known else (300, 16)
    tasks = [(0, int(head), np.flatnonzero(shared == head)) for head in np.unique(shared)]
    tasks += [(1, int(shared[row]), np.array([row])) for row in range(replicates)]

    def finished(one: Composition, paid: Sequence[Array], weights: Array) -> list[tuple[Curve, float]]:
        curves = [point_curve(values, weights, knots) for values in paid]
        return [(extended(curve, one, own), reach) for (curve, reach), own in zip(curves, terms, strict=True)]

    def work(task: tuple[int, int, Array]) -> list[_Row]:
        copy, head, rows = task
        rng, found = stream(seed, "cloud", copy, rows[0]), []
        with np.errstate(all="ignore"):
            sample = weighted_points(source.copula.take_draws(np.array([head])), source.patterns, shares, each, rng)
            for row in rows:
                one = source.take(np.array([row]))
                amounts, weights = _weighted_amounts(one, sample, cells_in_one)
                paid = [own.pay(amounts) for own in terms]
                means = part_means(amounts, weights) if by_part else np.empty(0)
                points = (np.array(paid), weights, amounts if by_part else amounts[:0]) if known else ()
                found.append(_Row(finished(one, paid, weights), means, len(weights), points))
        return found

    # The points of known parameters are pooled, so they stay on this machine.
    done = (map_threads if known else map_tasks)(work, tasks, threads)
    results = {
        (copy, int(row)): one
        for (copy, _, rows), own in zip(tasks, done, strict=True)
        for row, one in zip(rows, own, strict=True)
    }
    used = sum(one.size for (copy, _), one in results.items() if known or not copy)
    with np.errstate(all="ignore"):
        if known:
            paid, weights, amounts = (np.hstack([results[key].points[k] for key in sorted(results)]) for k in range(3))
            means = part_means(amounts, weights) if by_part else np.empty(0)
            results[2, 0] = _Row(finished(composition, list(paid), weights), means, used)
        theories = [_theory(source, own) for own in terms]

    def table(k: int, copy: int, count: int) -> Tabulated:
        curves, reaches = zip(*(results[copy, row].curves[k] for row in range(count)), strict=True)
        return Tabulated.from_curves(curves, *(values[:count] for values in theories[k]), np.array(reaches))

    # Draws that share a set of points share its error, so the value's error falls with the number of sets.
    # Replicates understate a far tail's error, whose distribution is skewed, so they count as half as many.
    share = 1 / replicates if known else float(np.sum((np.bincount(shared) / len(shared)) ** 2))
    final = (2, 1) if known else (0, source.draws)
    pairs = [Replicates(table(k, 0, replicates), table(k, 1, replicates), share) for k in range(len(terms))]
    tables = [table(k, *final).with_replicates(pair) for k, pair in enumerate(pairs)]
    sets = final, (0, replicates), (1, replicates)
    return Sums(tables, used, [np.array([results[copy, row].part_means for row in range(n)]) for copy, n in sets])
