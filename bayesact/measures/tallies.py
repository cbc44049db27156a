"""From a tally of ruined paths to an estimate."""

from collections.abc import Callable, Iterable

import numpy as np

from bayesact.measures.estimate import Estimate
from bayesact.measures.evaluate import BATCHES, noise_warning
from bayesact.numerics.arrays import Array
from bayesact.risks.base import Risk
from bayesact.risks.surplus import Odds, Tally

FEW_HITS = 100


def estimate_from(
    risk: Risk,
    tally: Tally,
    figure: Callable[[Odds], Array],
    cell: tuple[int, int],
    interval: float,
    doubts: Iterable[str],
    details: dict[str, float] | None = None,
) -> Estimate:
    """`figure` gives a number for each row of the odds. `cell` is the level and horizon that it rests on most."""
    odds, warnings = tally.odds, [*risk.warnings, *doubts]
    with np.errstate(all="ignore"):
        draws, value = figure(odds), float(figure(odds.pooled())[0])
        batches = np.array_split(np.arange(len(draws)), min(BATCHES, len(draws)))
        by_batch = np.array([figure(odds.pooled(batch))[0] for batch in batches])
        error = np.nanstd(by_batch, ddof=1) / np.sqrt(len(batches)) if np.isfinite(by_batch).sum() > 1 else 0.0
        error *= risk._error_inflation()
        first, second = (figure(half) for half in tally.halves)
        if not tally.paths:
            error = np.hypot(error, figure(tally.halves[0].pooled())[0] - value)
        elif risk.draws > 1 and (usable := np.isfinite(first + second)).any():
            noise = np.mean((first - second)[usable] ** 2) / 4
            warnings += noise_warning(draws[usable], noise, f"Set paths above {tally.paths * len(draws):,}.")
    if tally.paths and 0 < tally.hits[cell] < FEW_HITS:
        warnings.append(f"This rests on only about {tally.hits[cell]:.0f} ruined paths, so it is rough. Raise paths.")
    draws = np.array([value]) if risk.draws == 1 else draws[~np.isnan(draws)] if not np.isnan(value) else draws
    share = float(np.isinf(draws).mean())
    return Estimate._from_draws(
        value, draws, error if np.isfinite(value) else np.nan, interval, warnings, share, details
    )
