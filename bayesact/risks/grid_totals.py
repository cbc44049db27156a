"""The collective total by FFT, on grids that are chosen and checked for each draw.

The first grid covers the bulk of the total. Each further one is eight times as long and supplies the next
stretch of the tail, until little probability is left. So a heavy tail costs no precision in the bulk.
"""

from dataclasses import replace

import numpy as np

from bayesact.distributions.layers import Power
from bayesact.numerics import compound
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.survival_table import Curve, FarTail, SurvivalTable, thin
from bayesact.numerics.threads import map_threads
from bayesact.risks.base import Totals
from bayesact.risks.lattice import common_unit, lattice_curves
from bayesact.risks.payments import Payments

LAST_PROBABILITY = 1e-9
MOST_GRIDS = 20
PILOT_DRAWS = 12
KNOTS = 800


def grid_totals(payments: Payments, exact_mean: Array, threads: int | None) -> Totals:
    few = payments.draws <= PILOT_DRAWS
    buckets, most, tolerance = (2**15, 2**20, 2e-5) if few else (2**10, 2**17, 1e-3)
    pilot = payments.take(np.arange(payments.draws if few else np.clip(payments.draws // 30, 3, PILOT_DRAWS)))
    coarse = _table(pilot, buckets, None, threads)
    while True:
        finer = _table(pilot, 2 * buckets, None, threads)
        change = _change(coarse, finer)
        if change <= tolerance or buckets >= most:
            break
        buckets, coarse = 2 * buckets, finer
    table = coarse if few else _table(payments, buckets, KNOTS, threads)

    warnings = []
    if change > 5e-3:
        warnings.append(
            f"The grid for the year's total did not settle: with {buckets:,} buckets its quantiles still move "
            f"by {change:.1%} of their spread. Read each estimate's mc_error, or use method = 'monte_carlo'."
        )
    with np.errstate(all="ignore"):
        gap = np.abs(table.stop_loss(np.zeros(1)) / exact_mean - 1)
    if (share := np.mean(np.isfinite(exact_mean) & (gap > 0.01))) > 0.01:
        warnings.append(
            f"In {share:.0%} of the draws the grid's mean misses the exact mean by over 1%, because the tail is "
            "extremely heavy. Treat TVaR and the distortion premiums as rough, or set a limit in the cover."
        )
    method = {"method": "fft", "buckets": buckets, "draws": payments.draws}
    return Totals(
        table, np.arange(payments.draws), finer=finer, method=method, warnings=tuple(warnings), lumpy=_is_lumpy(pilot)
    )


def _is_lumpy(payments: Payments) -> bool:
    """Whether totals crowd at certain amounts: listed claims, or ones so alike that their number shows through."""
    with np.errstate(all="ignore"):
        low, high = np.minimum(payments.paying_quantile(np.log([[0.84, 0.16]])), payments.cover._width).T
        blur = (high - low) / (high + low) * np.sqrt(payments.arrivals.mean())
    return payments.severity._is_lumpy() or bool(((blur > 0) & (blur < 0.4)).any())


def _change(coarse: SurvivalTable, finer: SurvivalTable) -> float:
    """How far quantiles of the positive totals move, against their size or their spread if that is less."""
    with np.errstate(all="ignore"):
        targets = finer.s[:, :1] * np.array([0.5, 0.1, 0.005])
        before, after = (table._inside(table.x, table.s, targets) for table in (coarse, finer))
        spread = after[:, -1:] - 0.99 * after[:, :1]
        return float(np.nan_to_num(np.abs(after - before) / np.minimum(after, spread), posinf=1).mean(axis=0).max())


def _table(payments: Payments, buckets: int, knots: int | None, threads: int | None) -> SurvivalTable:
    def work(rows: Array) -> list[Curve]:
        with np.errstate(all="ignore"):
            curves = _curves(payments.take(rows), buckets)
            return [thin(curve, knots) for curve in curves] if knots else curves

    parts = map_threads(work, blocks(payments.draws, 2**17 // buckets), threads)
    index = payments.tail_index()
    heavy = np.isinf(payments.cover._width) & (payments.severity._decay_rate() == 0)
    xi = np.where(np.isfinite(index), 1 / index, np.where(heavy, np.nan, 0))
    table = SurvivalTable.from_curves([curve for part in parts for curve in part], xi)
    with np.errstate(all="ignore"):
        return replace(table, far=_single_claim_tail(payments, table))


def _single_claim_tail(payments: Payments, table: SurvivalTable) -> FarTail:
    """Far enough out in a heavy tail, a year is one huge claim on top of an ordinary total."""
    count, cap = payments.arrivals.mean(), payments.cover._width
    others = np.maximum(payments.arrivals.variance() / count + count - 1, 0)  # the other claims in such a year
    usual = np.nan_to_num(table.quantile(0.5) * others / count)

    def log_curve(rows: Array, totals: Array) -> Array:
        paid = np.maximum(totals - usual[rows, None], 0)
        return np.where(
            paid < cap, payments.severity._take(rows)._log_survival(payments.cover.deductible + paid), -np.inf
        )

    rows = np.arange(payments.draws)
    explained = count * np.exp(log_curve(rows, table.x[:, -1:])[:, 0]) / table.s[:, -1]
    return FarTail(log_curve, rows, (explained > 0.7) & (explained < 1.4), usual + cap)


def _curves(payments: Payments, buckets: int) -> list[Curve]:
    paying = np.exp(payments.log_paying())
    positive = -np.expm1(payments.arrivals._log_pgf(-paying[:, None])[:, 0])
    # A payment that is exceeded in about one year of three bounds the bulk, however heavy the tail.
    rarity = np.log(0.3 / np.maximum(payments.arrivals.mean() * paying, 1))
    large = np.minimum(payments.paying_quantile(rarity[:, None])[:, 0], min(payments.cover._width, 1e100))
    large = np.where(large > 0, large, 1.0)
    first, second = payments.expect(Power(1), large), payments.expect(Power(2), large)
    mean, variance = payments.compound(first, second)
    spread = np.sqrt(variance) + large / 3
    bottom = compound.lower_bound(first, second, spread, payments.arrivals._log_pgf)
    span = mean + 16 * spread - bottom

    pieces = [[(np.zeros(1), positive[row : row + 1] + 0.0)] for row in range(payments.draws)]
    open_rows = np.flatnonzero(positive > 0)
    for _ in range(MOST_GRIDS):
        if not len(open_rows):
            break
        moments = first[open_rows], second[open_rows], spread[open_rows]
        grids = _one_grid(payments.take(open_rows), span[open_rows], *moments, buckets)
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


def _one_grid(payments: Payments, span: Array, first: Array, second: Array, spread: Array, buckets: int) -> list[Curve]:
    log_pgf, deductible, cap = payments.arrivals._log_pgf, payments.cover.deductible, payments.largest()
    step = span / (compound.USABLE * buckets)
    if (unit := common_unit(payments)) >= step.max():
        return lattice_curves(payments, unit, compound.lower_bound(first, second, spread, log_pgf), buckets)
    # With the cap on the grid, totals that are a multiple of it keep their exact probability.
    cap_cells = np.floor(cap / step)
    aligned = (cap_cells >= 1) & (cap_cells < buckets)
    step = np.where(aligned, cap / cap_cells, step)
    widened = second + step * np.minimum(first, step)  # rounding to the grid adds variance
    offset = np.floor(compound.lower_bound(first, widened, spread, log_pgf) / step)

    cells = int(min(buckets, np.ceil(cap / step).max()))
    edges = step[:, None] * np.arange(cells + 1)
    below_cap = (deductible + cap[:, None]) * (1 - 1e-14)
    log_edges = payments.severity._log_survival(np.minimum(deductible + edges, below_cap))
    live = edges[:, :-1] < cap[:, None] * (1 - 1e-9)
    log_edges = np.where(edges <= cap[:, None] * (1 + 1e-9), log_edges, -np.inf)
    averages = compound.cell_averages(log_edges, live, payments.expect(Power(1), step * cells) / step)
    survival = compound.sum_survival(averages, log_pgf, offset, buckets)
    middles = (offset[:, None] + np.arange(survival.shape[1]) + 0.5) * step[:, None]
    curves = list(zip(middles, survival, strict=True))

    paying = np.exp(log_edges[:, 0])
    at_cap = np.where(aligned, np.exp(payments.severity._log_survival(below_cap)[:, 0]), 0)
    in_atoms = np.diff(np.exp(log_pgf(np.column_stack([-paying, at_cap - paying]))))[:, 0]
    if (with_atoms := in_atoms > 1e-10 * survival[:, 0]).any():
        cap_cells = np.where(aligned, cap_cells, 1)
        atoms = compound.sum_atoms(paying, at_cap, cap_cells, log_pgf, offset, buckets)
        for row in np.flatnonzero(with_atoms & aligned):
            curves[row] = _with_jumps(curves[row], atoms[row], int(offset[row]), int(cap_cells[row]), cap[row])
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
