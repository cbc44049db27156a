"""Importance sampling for rare ruin.

A claim y is made exp(θ min(y, b)) times as likely, and claims come correspondingly more often. b is the amount that
ruins at any time, so heavy tails can be tilted too. θ minimises Chernoff's bound, which also bounds each path's weight.
"""

from dataclasses import dataclass

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.families.renewal import Renewal
from bayesact.arrivals.intensity import Intensity
from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.sampler import Cells, Sampler

WORTH_TILTING = np.log(0.3)  # a bound above this leaves nothing to gain
FARTHEST = -100.0  # aiming at a log probability below this would only add claims without end


@dataclass(frozen=True)
class Tilt:
    claims: Sampler
    waits: Sampler
    excess: float = 0.0  # E[exp(θ claim)] − 1
    time: float = 0.0  # when ruin is most likely


def _log_mgf(cells: Cells, values: Array, rates: Array) -> Array:
    exponents = rates[:, None] * values
    peak = exponents.max(axis=1, keepdims=True)
    return peak[:, 0] + np.log(np.exp(exponents - peak) @ cells.probability / cells.probability.sum())


def _coarse(cells: Cells, values: Array) -> tuple[Cells, Array]:
    """Runs of cells merged: enough to choose θ by."""
    starts = np.arange(0, len(values), max(len(values) // 320, 1))
    total = np.add.reduceat(cells.probability, starts)
    means = np.add.reduceat(cells.probability * values, starts) / np.maximum(total, 1e-300)
    return Cells(total, means, means), means


def choose_tilt(plain: Tilt, arrivals: Process, times: Array, barrier: Array) -> Tilt:
    """For a single draw, whose claims must exceed `barrier` at one of the `times`."""
    cells, spaced = Cells.of(plain.claims), isinstance(arrivals, Renewal)
    # Even a barrier of 0 takes a claim to cross, which may itself be the rare event.
    paid = cells.middles > 0
    if not paid.any():
        return plain
    smallest = np.quantile(cells.middles[paid], 0.3, weights=cells.probability[paid] + 1e-300, method="inverted_cdf")
    barrier = np.maximum(barrier, smallest)
    sizes = np.minimum(cells.middles, barrier.max())
    if not sizes.max() > 0:
        return plain
    coarse, means = _coarse(cells, sizes)
    rates = np.geomspace(0.3 / max(barrier.max(), sizes.max()), 30 / np.average(sizes, weights=cells.probability), 100)
    log_mgf = _log_mgf(coarse, means, rates)
    rates, log_mgf = rates[log_mgf < 25], log_mgf[log_mgf < 25]
    if spaced:
        waits = Cells.of(plain.waits)
        speeds = np.geomspace(1e-5, 1e3, 120) / np.average(waits.middles, weights=waits.probability)
        growth = np.interp(log_mgf, -_log_mgf(*_coarse(waits, waits.middles), -speeds), speeds)
        cumulants = growth[:, None] * times
    else:
        cumulants = arrivals.cumulants(times, np.expm1(log_mgf))
    bounds = np.nan_to_num(cumulants, nan=np.inf) - rates[:, None] * barrier
    if not len(rates) or bounds.max(axis=1).min() > WORTH_TILTING:
        return plain
    best = np.maximum(bounds.max(axis=1), FARTHEST).argmin()
    boost, exact = rates[best] * sizes, _log_mgf(cells, sizes, rates[best : best + 1])[0]
    # For Poisson arrivals, the higher rate's likelihood ratio cancels each claim's normalising constant.
    claims = cells.sampler(boost, boost if isinstance(arrivals, Intensity) else boost - exact)
    tilted_waits = plain.waits
    if spaced:
        hurry = -growth[best] * waits.middles
        tilted_waits = waits.sampler(hurry, hurry - _log_mgf(waits, waits.middles, -growth[best : best + 1])[0])
    return Tilt(claims, tilted_waits, float(np.expm1(exact)), float(times[bounds[best].argmax()]))
