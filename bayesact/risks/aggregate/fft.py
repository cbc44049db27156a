"""The aggregate loss of independent streams of claims by FFT, on grids that are chosen and checked for each draw.

The first grid covers the bulk of the total. Each further one is eight times as long and supplies the next
stretch of the tail, until little probability is left. So a heavy tail costs no precision in the bulk.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayesact.distributions.families.constant import Constant
from bayesact.distributions.families.empirical import Empirical
from bayesact.distributions.layers import Power
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.cluster import map_tasks
from bayesact.numerics.grids import compound
from bayesact.numerics.grids.survival_table import Curve, FarTail, SurvivalTable, thin
from bayesact.numerics.types import JsonTable
from bayesact.risks.aggregate.payments import Payments
from bayesact.risks.core.aggregate_loss import AggregateLoss

LAST_PROBABILITY = 1e-9
MOST_GRIDS = 20
PILOT_DRAWS = 12
KNOTS = 800
CROWD, NEAR_CELLS = 300, 32  # paying claims in a year; and the cells in which their rounding is measured

type Streams = Sequence[Payments]


def _take(streams: Streams, rows: Array) -> Streams:
    return [one.take(rows) for one in streams]


def grid_totals(streams: Streams, exact_mean: Array, threads: int | None) -> AggregateLoss:
    """It is quickest with the busiest streams first."""
    draws = streams[0].draws
    few = draws <= PILOT_DRAWS
    buckets, most, tolerance = (2**15, 2**20, 2e-5) if few else (2**10, 2**17, 1e-3)
    pilot = _take(streams, np.arange(draws if few else np.clip(draws // 30, 3, PILOT_DRAWS)))
    coarse = survival_table(pilot, buckets, None, threads)
    while True:
        finer = survival_table(pilot, 2 * buckets, None, threads)
        change = _change(coarse, finer)
        if change <= tolerance or buckets >= most:
            break
        buckets, coarse = 2 * buckets, finer
    table = coarse if few else survival_table(streams, buckets, KNOTS, threads)

    warnings = []
    if change > 5e-3:
        warnings.append(
            f"The grid for the aggregate loss did not settle: with {buckets:,} buckets its quantiles still move "
            f"by {change:.1%} of their spread. Read each estimate's mc_error, or use method = 'monte_carlo'."
        )
    with np.errstate(all="ignore"):
        gap = np.abs(table.stop_loss(np.zeros(1)) / exact_mean - 1)
    if (share := np.mean(np.isfinite(exact_mean) & (gap > 0.01))) > 0.01:
        warnings.append(
            f"In {share:.0%} of the draws the grid's mean misses the exact mean by over 1%, because the tail is "
            "extremely heavy. Treat TVaR and the distortion premiums as rough, or set a limit in the cover."
        )
    lumpy = _is_lumpy(pilot[0]) if len(pilot) == 1 else _hides_jumps(pilot, finer)
    method: JsonTable = {"method": "fft", "buckets": buckets, "draws": draws}
    return AggregateLoss(table, np.arange(draws), finer=finer, method=method, warnings=tuple(warnings), lumpy=lumpy)


def _is_lumpy(payments: Payments) -> bool:
    """Whether totals crowd at certain amounts: listed claims, or ones so alike that their number shows through."""
    with np.errstate(all="ignore"):
        low, high = np.minimum(payments.paying_quantile(np.log([[0.84, 0.16]])), payments.cover.width).T
        blur = (high - low) / (high + low) * np.sqrt(payments.arrivals.mean())
    return payments.severity.is_lumpy() or bool(((blur > 0) & (blur < 0.4)).any())


def _hides_jumps(streams: Streams, table: SurvivalTable) -> bool:
    """Whether claims of a fixed amount were spread over a cell, for want of a common unit."""
    with np.errstate(all="ignore"):
        fixed = any(one.severity.is_lumpy() or np.isfinite(one.largest()).any() for one in streams)
        return fixed and bool((-np.diff(table.s) * (np.diff(table.x) > 0) > 1e-3).any())


def _change(coarse: SurvivalTable, finer: SurvivalTable) -> float:
    """How far quantiles of the positive totals move, against their size or their spread if that is less."""
    with np.errstate(all="ignore"):
        targets = finer.s[:, :1] * np.array([0.5, 0.1, 0.005])
        before, after = (table.inside(table.x, table.s, targets) for table in (coarse, finer))
        spread = after[:, -1:] - 0.99 * after[:, :1]
        return float(np.nan_to_num(np.abs(after - before) / np.minimum(after, spread), posinf=1).mean(axis=0).max())


def survival_table(streams: Streams, buckets: int, knots: int | None, threads: int | None) -> SurvivalTable:
    """On grids of so many buckets, with each draw's curve thinned to any number of `knots`."""

    def work(rows: Array) -> list[Curve]:
        with np.errstate(all="ignore"):
            curves = _curves(_take(streams, rows), buckets)
            return [thin(curve, knots) for curve in curves] if knots else curves

    at_once = max(2**17 // buckets, 1 if len(streams) == 1 else 2**19 // buckets)  # each stream has its overhead
    parts = map_tasks(work, blocks(streams[0].draws, at_once), threads)
    index = np.min([one.tail_index() for one in streams], axis=0)
    heavy = np.min([one.decay_rate() for one in streams], axis=0) == 0
    xi = np.where(np.isfinite(index), 1 / index, np.where(heavy, np.nan, 0))
    table = SurvivalTable.from_curves([curve for part in parts for curve in part], xi)
    with np.errstate(all="ignore"):
        return replace(table, far=_single_claim_tail(streams, table))


def _single_claim_tail(streams: Streams, table: SurvivalTable) -> FarTail:
    """Far enough out in a heavy tail, a year is one huge claim on top of an ordinary total."""
    counts = [one.arrivals.mean() for one in streams]
    count = np.sum(counts, axis=0)
    others = np.maximum(sum(one.arrivals.variance() for one in streams) / count + count - 1, 0)  # claims in such a year
    usual = np.nan_to_num(table.quantile(0.5) * others / count)

    def log_curve(rows: Array, totals: Array) -> Array:
        paid, found = np.maximum(totals - usual[rows, None], 0), np.full(totals.shape, -np.inf)
        for one, own in zip(streams, counts, strict=True):
            if (reached := paid < one.cover.width).any():
                log_survival = one.severity.take_draws(rows).raw_log_survival(one.cover.deductible + paid)
                found = np.logaddexp(found, np.where(reached, np.log(own[rows, None]) + log_survival, -np.inf))
        return found

    rows = np.arange(len(table))
    explained = np.exp(log_curve(rows, table.x[:, -1:])[:, 0]) / table.s[:, -1]
    cliffs = usual + max(one.cover.width for one in streams)
    return FarTail(log_curve, rows, (explained > 0.7) & (explained < 1.4), cliffs)


def _large_claim(streams: Streams, paying: Array) -> Array:
    """A payment that is exceeded in about one year of three bounds the bulk, however heavy the tail."""
    counts = np.array([one.arrivals.mean() for one in streams]) * paying
    rarity = np.nan_to_num(0.3 * np.minimum(counts.sum(axis=0), 1) / counts, nan=0.3)
    rarity = np.where(counts == counts.max(axis=0), np.minimum(rarity, 0.3), rarity)
    large = np.zeros(counts.shape[1])
    for one, own in zip(streams, rarity, strict=True):
        size = np.minimum(one.paying_quantile(np.log(np.minimum(own, 1))[:, None])[:, 0], min(one.cover.width, 1e100))
        large = np.maximum(large, np.where(own < 1, size, 0))
    return np.where(large > 0, large, 1.0)


def _curves(streams: Streams, buckets: int) -> list[Curve]:
    paying = np.exp([one.log_paying() for one in streams])
    positive = -np.expm1(_log_pgf(streams, -paying[:, :, None])[:, 0])
    large = _large_claim(streams, paying)
    first, second = (np.array([one.expect(Power(order), large) for one in streams]) for order in (1, 2))
    mean, variance = np.sum([one.compound(*own) for one, *own in zip(streams, first, second, strict=True)], axis=0)
    spread = np.sqrt(variance) + large / 3
    span = mean + 16 * spread - compound.lower_bound(first, second, spread, partial(_log_pgf, streams))

    pieces = [[(np.zeros(1), positive[row : row + 1] + 0.0)] for row in range(len(large))]
    open_rows = np.flatnonzero(positive > 0)
    for _ in range(MOST_GRIDS):
        if not len(open_rows):
            break
        moments = first[:, open_rows], second[:, open_rows], spread[open_rows]
        grids = _one_grid(_take(streams, open_rows), span[open_rows], *moments, buckets)
        finished = [
            _extend(pieces[row], grid, LAST_PROBABILITY * positive[row])
            for row, grid in zip(open_rows, grids, strict=True)
        ]
        open_rows, span = open_rows[~np.array(finished)], span * 8
    return [
        (np.concatenate([x for x, _ in row]), np.minimum.accumulate(np.concatenate([s for _, s in row])))
        for row in pieces
    ]


def _extend(pieces: list[Curve], grid: Curve, last_probability: float) -> bool:
    """Add the part of a grid that lies beyond the pieces so far, and say whether that ends the curve."""
    x, s = grid
    start = np.searchsorted(x, pieces[-1][0][-1], side="right")
    small = np.flatnonzero(s[start:] <= last_probability)
    stop = start + small[0] + 1 if len(small) else len(x)
    if stop > start:
        pieces.append((x[start:stop], np.maximum(s[start:stop], 0)))
    return len(small) > 0


def _log_pgf(streams: Streams, excesses: Array) -> Array:
    return np.sum([one.arrivals.log_pgf(excess) for one, excess in zip(streams, excesses, strict=True)], axis=0)


def _cell_averages(one: Payments, cap: Array, step: Array, buckets: int) -> Array:
    cells = int(np.clip(np.ceil(cap / step).max(), 1, buckets))
    edges, deductible = step[:, None] * np.arange(cells + 1), one.cover.deductible
    log_edges = one.severity.raw_log_survival(np.minimum(deductible + edges, (deductible + cap[:, None]) * (1 - 1e-14)))
    log_edges = np.where(edges <= cap[:, None] * (1 + 1e-9), log_edges, -np.inf)
    live = edges[:, :-1] < cap[:, None] * (1 - 1e-9)
    return compound.cell_averages(log_edges, live, one.expect(Power(1), step * cells) / step)


def _one_grid(streams: Streams, span: Array, first: Array, second: Array, spread: Array, buckets: int) -> list[Curve]:
    log_pgf, log_pgfs = partial(_log_pgf, streams), [one.arrivals.log_pgf for one in streams]
    step = span / (compound.USABLE * buckets)
    if (listed_unit := _common_unit(streams)) >= step.max():
        return _lattice_curves(streams, listed_unit, compound.lower_bound(first, second, spread, log_pgf), buckets)
    paying = np.exp([one.log_paying() for one in streams])
    caps = np.array([one.largest() for one in streams])
    ends = [(one.cover.deductible + cap[:, None]) * (1 - 1e-14) for one, cap in zip(streams, caps, strict=True)]
    at_cap = np.exp([one.severity.raw_log_survival(end)[:, 0] for one, end in zip(streams, ends, strict=True)])
    # With the caps on the grid, totals that are made of them alone keep their exact probability.
    inside = (caps > 0) & (caps < step * buckets)
    unit = caps[0] if len(streams) == 1 else np.full(len(step), _common_divisor(caps[inside & (at_cap > 1e-9)]))
    unit_cells = np.floor(unit / step)
    aligned = (unit_cells >= 1) & (unit_cells < buckets)
    step = np.where(aligned, unit / unit_cells, step)
    widened = second + step * np.minimum(first, step)  # rounding to the grid adds variance
    offset = np.floor(compound.lower_bound(first, widened, spread, log_pgf) / step)

    # Rounding to the grid adds variance. With many claims that is taken out again, so a coarser grid serves.
    counts = np.array([one.arrivals.mean() for one in streams])
    crowded = len(streams) > 1 and (counts * paying).sum(axis=0).min() > CROWD
    added = np.zeros(len(step))

    def averages(one: Payments, cap: Array) -> Array:
        found = _cell_averages(one, cap, step, buckets)
        if crowded:
            near = found[:, :NEAR_CELLS]
            rounded = near @ (2 * np.arange(near.shape[1]) + 1) - one.expect(Power(2), step * near.shape[1]) / step**2
            farther = found[:, NEAR_CELLS] / 6 if found.shape[1] > NEAR_CELLS else 0
            added[:] += one.arrivals.mean() * (rounded + farther)
        return found

    terms = map(averages, streams, caps)
    survival = compound.sum_survival(terms, log_pgfs, offset, buckets, added if crowded else None)
    middles = (offset[:, None] + np.arange(survival.shape[1]) + 0.5) * step[:, None]
    curves = list(zip(middles, survival, strict=True))

    at_cap = np.where(aligned & inside, at_cap, 0)
    in_atoms = np.diff(np.exp(log_pgf(np.stack([-paying, at_cap - paying], axis=2))))[:, 0]
    if (with_atoms := in_atoms > 1e-10 * survival[:, 0]).any():
        cap_cells = np.where(aligned & inside, np.round(caps / step), 1)
        atoms = compound.sum_atoms(paying, at_cap, cap_cells, log_pgfs, offset, buckets)
        for row in np.flatnonzero(with_atoms & aligned):
            curves[row] = _with_jumps(curves[row], atoms[row], int(offset[row]), int(unit_cells[row]), unit[row])
    return curves


def _with_jumps(curve: Curve, atoms: Array, offset: int, cap_cells: int, cap: float) -> Curve:
    x, s = curve
    multiples = np.arange(offset // cap_cells + 1, (offset + len(x) - 1) // cap_cells + 1)
    cell = multiples * cap_cells - offset
    smooth = np.maximum(-np.diff(s, prepend=s[0], append=s[-1]) - np.append(atoms, 0), 0)
    # The density jumps here too, so the cell's other probability is shared as its neighbours' is.
    before, after = smooth[cell - 1], smooth[cell + 1]
    rest = smooth[cell] * np.nan_to_num(after / (before + after), nan=0.5)
    sides = np.column_stack([s[cell - 1] - smooth[cell] + rest, s[cell] + rest]).ravel()
    return np.insert(x, cell.repeat(2), multiples.repeat(2) * cap), np.insert(s, cell.repeat(2), sides)


def _common_divisor(amounts: Array) -> float:
    """The greatest, or 0 where there is none worth having."""
    if not len(amounts) or not (unit := float(amounts.max())):
        return 0.0
    largest = unit
    for rest in np.unique(amounts).tolist():
        while rest > 1e-9 * largest:  # Euclid's algorithm, forgiving rounding
            unit, rest = rest, abs(unit - rest * round(unit / rest))
        if unit < 1e-6 * largest:
            return 0.0
    return largest / round(largest / unit)


def _common_unit(streams: Streams) -> float:
    """That of all possible payments, where those are listed."""
    paid = []
    for one in streams:
        if not isinstance(one.severity, Empirical | Constant):
            return 0.0
        listed = one.severity.values if isinstance(one.severity, Empirical) else one.severity.parameters["value"]
        paid.append(one.cover.pay(listed))
    return _common_divisor(np.concatenate(paid))


def _lattice_curves(streams: Streams, unit: float, bottom: Array, buckets: int) -> list[Curve]:
    """For listed amounts that are all multiples of one unit. On a grid of that unit, their totals are exact."""

    def term(one: Payments) -> Array:
        middles = unit * (np.arange(np.clip(round(one.largest().max() / unit), 1, buckets)) + 0.5)
        return np.exp(one.severity.raw_log_survival(one.cover.deductible + middles[None])) * (middles < one.cover.width)

    offset = np.floor(bottom / unit)
    survival = compound.sum_survival(map(term, streams), [one.arrivals.log_pgf for one in streams], offset, buckets)
    amounts = unit * (offset[:, None] + np.arange(survival.shape[1]))
    return [(x.repeat(2)[1:], s.repeat(2)[:-1]) for x, s in zip(amounts, survival, strict=True)]
