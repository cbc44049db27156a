"""Survival tables put through a function, and mixed. Jumps stay jumps."""

from collections.abc import Sequence

import numpy as np

from bayesact.numerics.arrays import Array, blocks, mass_above
from bayesact.numerics.grids.survival_table import Curve, SurvivalTable, thin
from bayesact.numerics.schedule import Schedule

STEP_KNOTS = 2_000
_FALLS = np.arange(1, 200) * 0.1  # in log survival, beyond a table's last knot


def weighted_steps(totals: Array, weights: Array | None = None) -> Curve:
    """The survival function of simulated totals."""
    amounts, position = np.unique(np.append(totals, 0), return_inverse=True)
    mass = np.bincount(position, np.append(np.ones(len(totals)) if weights is None else weights, 0))
    above = mass_above(mass) / mass.sum()
    curve = amounts.repeat(2)[1:], above.repeat(2)[:-1]
    return thin(curve, STEP_KNOTS) if above[0] > 0 else curve


def curves_of(table: SurvivalTable) -> list[Curve]:
    """Each row, with a long stretch of its tail written out."""
    curves = []
    for rows in blocks(len(table), 256):
        part = table.take(rows)
        xi = part.xi[:, None]
        further = np.minimum(part.x[:, -1:] + part.sigma[:, None] * np.expm1(xi * _FALLS) / xi, 1e290)
        for x, s, tail_x, tail_s in zip(part.x, part.s, further, part.survival(further), strict=True):
            own = np.append(True, (np.diff(x) != 0) | (np.diff(s) != 0))
            curve = np.append(x[own], tail_x), np.minimum.accumulate(np.append(s[own], tail_s))
            curves.append(curve if s[-1] > 0 else (x[own], s[own]))
    return curves


def _sides(curve: Curve, at: Array) -> Array:
    """The survival just before and just after each amount, in turn."""
    x, s = curve
    before = np.where(at <= x[0], 1.0, np.interp(-at, -x[::-1], s[::-1]))
    after = np.where(at < x[0], 1.0, np.interp(at, x, s))
    return np.where(at[:, None] > x[-1], 0, np.column_stack([before, after])).ravel()


def _tidy(x: Array, s: Array) -> Curve:
    """Of the knots at one amount, only the first and last are kept; at 0, only the last."""
    s = np.minimum.accumulate(s)
    first, last = np.append(False, np.diff(x) > 0), np.append(np.diff(x) > 0, True)
    x, s = x[first | last], s[first | last]
    new = np.append(True, (np.diff(x) != 0) | (np.diff(s) != 0))
    return x[new], s[new]


def _shapes(table: SurvivalTable) -> Array:
    return np.where(table.xi > 1e-8, table.xi, 0)


def mapped(table: SurvivalTable, schedule: Schedule) -> SurvivalTable:
    curves = []
    for curve in curves_of(table):
        at = np.union1d(curve[0], schedule.starts[schedule.starts < curve[0][-1]])
        x, s = schedule(at).repeat(2), _sides(curve, at)
        s[-1] *= x[-1] < schedule.top
        curves.append(_tidy(x, s))
    return SurvivalTable.from_curves(curves, _shapes(table) * np.isinf(schedule.top))


def mixed(tables: Sequence[SurvivalTable], shares: Array, shifts: Sequence[float]) -> SurvivalTable:
    """Row by row, with each table's amounts first raised by its shift. `shares` is by table and row."""
    curves = []
    for row, own in zip(zip(*map(curves_of, tables), strict=True), shares.T, strict=True):
        moved = [(x + shift, s) for (x, s), shift in zip(row, shifts, strict=True)]
        at = np.unique(np.concatenate([[0], *(x for x, _ in moved)]))
        curves.append(_tidy(at.repeat(2), own @ [_sides(curve, at) for curve in moved]))
    return SurvivalTable.from_curves(curves, np.max([_shapes(table) for table in tables], axis=0))


def pooled(table: SurvivalTable, knots: int) -> Curve:
    """The equal mixture of all rows."""
    curves = curves_of(table)
    at = np.unique(np.concatenate([x for x, _ in curves]))
    return thin(_tidy(at.repeat(2), np.mean([_sides(curve, at) for curve in curves], axis=0)), knots)
