"""From ruin in each draw to an estimate, with its numerical error."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from bayesact.measures.core.estimate import Estimate
from bayesact.measures.core.evaluate import BATCHES, noise_warnings
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.core.risk import Risk
from bayesact.risks.core.surplus import RuinMeans, RuinQuery, RuinResult, TiltTarget

FEW_HITS = 100


def _jackknife(figure: Callable[[RuinMeans], Array], means: RuinMeans, batch: Array) -> float:
    """Leaving batches out, unlike averaging them, suits a figure that a few rows dominate."""
    if not batch.any():
        return 0.0
    values = np.array([figure(means.pooled(batch != left_out))[0] for left_out in range(batch.max() + 1)])
    return float(np.sqrt((len(values) - 1) * values.var()))


def _stand_in_error(figure: Callable[[RuinMeans], Array], result: RuinResult) -> float:
    """The scatter when each row that was worked out is swapped, at random, for its neighbour in rank."""
    rng, last = stream(0, "stand-ins"), result.source.max()
    rows, place = np.arange(last + 1), np.unique(result.source, return_index=True)[1]
    shared = np.bincount(result.source) > 1
    values = []
    for _ in range(BATCHES):
        chosen = np.minimum(rows // 2 * 2 + rng.integers(2, size=last // 2 + 1)[rows // 2], last)
        values.append(figure(result.means.pooled(place[np.where(shared, chosen, rows)][result.source]))[0])
    return float(np.std(values, ddof=1))


def with_replicates(risk: Risk, result: RuinResult, query: RuinQuery, aim: TiltTarget | None = None) -> RuinResult:
    """With the same query put, briefly, to the replicates that show the error in the risk's own tables."""
    aim = aim and TiltTarget(np.median(aim.levels, keepdims=True).astype(int), aim.horizon)
    pairs = [own] if (own := risk.surplus().replicates) else []
    if inputs := risk.input_replicates():
        pairs.append(inputs.map(lambda one: one.surplus()))
    return replace(result, replicates=[pair.map(lambda one: one.solve(query, aim=aim)) for pair in pairs])


def table_error(figure: Callable[[RuinMeans], Array], result: RuinResult) -> float:
    variance = 0.0
    for first, second, share, _ in result.replicates:
        with np.errstate(all="ignore"):
            gaps = [figure(one) - figure(other) for one, other in zip(first.halves, second.halves, strict=True)]
            # The halves' paths are independent, so their own noise drops out of the product.
            products = gaps[1] * gaps[0 if first.paths else 1]
        variance += share * max(np.nan_to_num(products, posinf=0, neginf=0).mean(), 0) / 2
    return float(np.sqrt(variance))


def estimate_from(
    risk: Risk,
    result: RuinResult,
    figure: Callable[[RuinMeans], Array],
    cell: tuple[int, int],
    interval: float,
    warnings: Iterable[str],
    details: dict[str, float] | None = None,
) -> Estimate:
    """`figure` gives a number for each row of the means. `cell` is the level and horizon that it rests on most."""
    means, warnings = result.means, [*risk.warnings, *warnings]
    with np.errstate(all="ignore"):
        draws, value = figure(means), float(figure(means.pooled())[0])
        # The draws are a sample, and the rows that were worked out are a sample of those.
        error = _jackknife(figure, means, np.arange(len(draws)) % BATCHES) * risk.error_inflation()
        error = np.hypot(error, table_error(figure, result))
        if risk.draws > 1 and result.source.max() + 1 < risk.draws:
            error = np.hypot(error, _stand_in_error(figure, result))
        if not result.paths:
            error = np.hypot(error, figure(result.halves[0].pooled())[0] - value)
        elif risk.draws > 1:
            first, second = map(figure, result.halves)
            warnings += noise_warnings(draws, first, second, f"Set paths above {result.all_paths:,}.")
    if result.paths and 0 < result.hits[cell] < FEW_HITS:
        warnings.append(f"This rests on only about {result.hits[cell]:.0f} ruined paths, so it is rough. Raise paths.")
    draws = np.array([value]) if risk.draws == 1 else draws[~np.isnan(draws)] if not np.isnan(value) else draws
    error, share = error if np.isfinite(value) else np.nan, float(np.isinf(draws).mean())
    return Estimate.from_draws(value, draws, error, interval, warnings, share, details)
