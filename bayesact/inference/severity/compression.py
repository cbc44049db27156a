"""Many claims as few weighted points, so that a fit's time does not grow with the file."""

import numpy as np
from scipy import special

from bayesact.inference.severity.claims import Claims
from bayesact.numerics.arrays import Array

MOST_POINTS = 500
MOST_ROWS = 3_000


def merge_equal(columns: Array, weight: Array) -> tuple[Array, Array]:
    """The distinct columns of a table that has one for each claim, with their total weights."""
    if len(columns) == 1 and len(weight) and not np.ptp(weight):  # a plain sort is several times quicker
        distinct, counts = np.unique(columns[0], return_counts=True)
        return distinct[None], counts * weight[0]
    order = np.lexsort(columns[::-1])
    columns = columns[:, order]
    starts = np.flatnonzero(np.append(True, (columns[:, 1:] != columns[:, :-1]).any(axis=0)))
    return columns[:, starts], np.add.reduceat(weight[order], starts)


def _bins(x: Array, each: int, breaks: tuple[float, ...] = ()) -> Array:
    """Bin numbers for distinct, sorted amounts: narrow in rank, narrow in ratio, and finest at both ends."""
    reach = np.log(len(x)) + 1
    ranks = np.append(special.expit(np.linspace(-reach, reach, each // 2)), np.linspace(0, 1, each // 2))
    size = np.abs(x[x != 0]).min()
    by_ratio = size * np.sinh(np.linspace(np.arcsinh(x[0] / size), np.arcsinh(x[-1] / size), each))
    edges = np.concatenate([x[(ranks * (len(x) - 1)).astype(int)], x[-2:], by_ratio[1:-1], breaks])
    sizes = np.diff(np.unique([0, *np.searchsorted(x, edges, side="right"), len(x)]))
    return np.repeat(np.arange(len(sizes)), sizes)


def compress(x: Array, weight: Array, breaks: tuple[float, ...] = ()) -> tuple[Array, Array]:
    """Two points for each narrow bin of distinct, sorted amounts, keeping its weight and three moments."""
    if len(x) <= MOST_POINTS:
        return x, weight
    group = _bins(x, 100, breaks)
    total = np.bincount(group, weight)
    first, last = x[np.searchsorted(group, np.arange(len(total)))], x[np.cumsum(np.bincount(group)) - 1]
    forth, back = (np.log, np.exp) if x[0] > 0 else (np.positive, np.positive)  # densities are smoother in log x
    y = forth(x)
    mean = np.bincount(group, weight * y) / total
    gaps = y - mean[group]
    squares = weight * gaps**2
    second, third = np.bincount(group, squares) / total, np.bincount(group, squares * gaps) / total
    wide = (last > first) & (second > 0)
    lean = third[wide] / second[wide] / 2
    reach = np.sqrt(lean**2 + second[wide])
    upper_share = (reach - lean) / (2 * reach)
    lower, upper = (np.clip(back(mean[wide] + lean + k * reach), first[wide], last[wide]) for k in (-1, 1))
    weights = [total[~wide], total[wide] * (1 - upper_share), total[wide] * upper_share]
    return np.concatenate([first[~wide], lower, upper]), np.concatenate(weights)


def coarsen(claims: Claims) -> Claims:
    """Equal rows merged, and near ones too where there are many: enough to compare families by."""
    table, weight = merge_equal(np.array([claims.low, claims.high, claims.threshold, claims.age]), claims.weight)
    if len(weight) > MOST_ROWS:
        labels = [_labels(values, each) for values, each in zip(table, (300, 0, 12, 6), strict=True) if each]
        kind = np.where(table[0] == table[1], -1, _labels(table[1], 300))
        group = np.unique(np.ravel_multi_index([*labels, kind + 1], [1_000] * 4), return_inverse=True)[1]
        table = np.array([np.bincount(group, weight * values) / np.bincount(group, weight) for values in table])
        weight = np.bincount(group, weight)
    return Claims(table[0], table[1], table[2], weight, table[3])


def _labels(values: Array, each: int) -> Array:
    finite = np.isfinite(values)
    distinct, position = np.unique(values[finite], return_inverse=True)
    labels = np.zeros(len(values), dtype=int)
    labels[finite] = 1 + (position if len(distinct) <= 2 * each else _bins(distinct, each)[position])
    return labels
