"""Array types and the row-by-row operations that NumPy lacks."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Array = NDArray[Any]


def frozen(values: ArrayLike) -> Array:
    """A read-only copy, as floats."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def blocks(count: int, size: int) -> Iterator[Array]:
    """The indices below `count`, in runs of `size`."""
    for start in range(0, count, max(size, 1)):
        yield np.arange(start, min(start + max(size, 1), count))


def count_leading(table: Array, targets: Array, compare: np.ufunc) -> Array:
    """For each target, how many leading entries of its row of `table` pass `compare(entry, target)`.

    A binary search on all rows at once. Each row must pass first and fail after.
    """
    rows, width = table.shape
    targets = np.broadcast_to(targets, (rows, targets.shape[1]))
    row = np.arange(rows)[:, None]
    count = np.zeros(targets.shape, dtype=np.intp)
    for bit in reversed(range(width.bit_length())):
        trial = count + (1 << bit)
        passes = (trial <= width) & compare(table[row, np.minimum(trial, width) - 1], targets)
        count = np.where(passes, trial, count)
    return count


def pick(table: Array, columns: Array) -> Array:
    """Each row's entries at that row's `columns`."""
    return table[np.arange(len(table))[:, None], columns]


def mass_above(mass: Array) -> Array:
    """For each entry, the sum of the later ones. Adding from the end keeps the digits of a small tail."""
    return np.append(np.cumsum(mass[:0:-1])[::-1], 0)


def draw_quantiles(draws: Array, levels: ArrayLike) -> Array:
    """Quantiles over the first axis that stay meaningful where some draws are infinite."""
    method: Literal["linear", "inverted_cdf"] = "linear" if np.isfinite(draws).all() else "inverted_cdf"
    return np.quantile(draws, np.asarray(levels, dtype=float), axis=0, method=method)


def weighted_quantile(values: Array, weights: Array, levels: float | list[float]) -> Array:
    """Equal weights are left out, which saves a sort."""
    return np.quantile(values, levels, weights=weights if np.ptp(weights) else None, method="inverted_cdf")
