"""The collective total by Monte Carlo: every claim of every year is drawn from its exact distribution."""

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.streams import stream
from bayesact.numerics.survival_table import Curve, SurvivalTable, thin
from bayesact.numerics.threads import map_threads
from bayesact.risks.base import Totals
from bayesact.risks.payments import Payments

CLAIMS_AT_ONCE = 2**16  # stays in the processor's cache
DEFAULT_CLAIMS = 2e8
REPLICATES = 20


def simulate_years(payments: Payments, draw_of_row: Array, years: int, seed: int, threads: int | None) -> Array:
    """So many yearly totals for each row. A year keeps one draw throughout."""

    def work(row: int) -> Array:
        with np.errstate(all="ignore"):
            return _years(payments.take(draw_of_row[row : row + 1]), years, stream(seed, "years", row))

    return np.array(map_threads(work, range(len(draw_of_row)), threads))


def _years(payments: Payments, years: int, rng: np.random.Generator) -> Array:
    counts = payments.arrivals._sample(rng, years, 1.0)[0]
    busy = np.flatnonzero(counts)  # np.add.reduceat would give an empty year the next year's first claim
    ends = np.cumsum(counts[busy])
    starts = ends - counts[busy]
    totals = np.zeros(years)
    for start in range(0, int(counts.sum()), CLAIMS_AT_ONCE):
        stop = min(start + CLAIMS_AT_ONCE, int(ends[-1]))
        paid = payments.cover._pay(payments.severity._sample(rng, stop - start)[0])
        touched = slice(np.searchsorted(ends, start, side="right"), np.searchsorted(starts, stop))
        totals[busy[touched]] += np.add.reduceat(paid, np.maximum(starts[touched] - start, 0))
    return totals


def simulated_totals(payments: Payments, paths: int | None, seed: int, threads: int | None) -> Totals:
    if paths is None:
        paths = int(np.clip(DEFAULT_CLAIMS / max(payments.arrivals.mean().mean(), 1), 2_000, 4_000_000))
    if payments.draws == 1:
        draw_of_row = np.zeros(REPLICATES, dtype=int)
    else:
        draw_of_row = np.arange(min(payments.draws, max(200, paths // 4_000)))
    years = 2 * max(-(-paths // (2 * len(draw_of_row))), 1)
    totals = np.minimum(simulate_years(payments, draw_of_row, years, seed, threads), 1e200)
    whole, *halves = (_table(part) for part in (totals, *np.hsplit(totals, 2)))
    method = {"method": "monte_carlo", "paths": totals.size, "draws": min(len(draw_of_row), payments.draws)}
    return Totals(whole, draw_of_row, halves=(halves[0], halves[1]), method=method)


def _table(totals: Array) -> SurvivalTable:
    return SurvivalTable.from_curves([_steps(row) for row in totals], np.zeros(len(totals)))


def _steps(totals: Array) -> Curve:
    amounts, counts = np.unique(np.append(totals, 0), return_counts=True)
    above = (len(totals) + 1 - np.cumsum(counts)) / len(totals)
    return thin((amounts.repeat(2)[1:], above.repeat(2)[:-1]), 4_000)
