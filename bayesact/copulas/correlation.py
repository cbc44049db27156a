"""Correlation matrices: checking a stated one, and building a valid one from free numbers."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import special

from bayesact.errors import InputError
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter

MOST_DIMENSIONS = 300  # each pair is a parameter
LEAST_EIGENVALUE = 1e-10


def pairs(dimension: int) -> list[tuple[int, int]]:
    return list(itertools.combinations(range(dimension), 2))


def pair_name(dimension: int, first: int, second: int) -> str:
    return "correlation" if dimension == 2 else f"correlation[{min(first, second)}, {max(first, second)}]"


def partial_correlations(dimension: int) -> tuple[Parameter, ...]:
    """Each given the coordinates before its first. Their spreads are those that make all matrices equally likely."""
    return tuple(
        Parameter(
            pair_name(dimension, first, second),
            spread=float(np.sqrt(2 * special.polygamma(1, (dimension - first) / 2))),
            lower=-1.0,
            upper=1.0,
        )
        for first, second in pairs(dimension)
    )


def from_partial(m: Maths, dimension: int, partial: Values) -> dict[str, Tensor]:
    root: list[list[Tensor]] = []
    for second in range(dimension):
        row, left = [], 1.0
        for first in range(second):
            value = partial[pair_name(dimension, first, second)]
            row.append(value * left)
            left = left * m.sqrt(1 - value**2)
        root.append([*row, left])
    return {pair_name(dimension, i, j): sum(root[i][k] * root[j][k] for k in range(i + 1)) for i, j in pairs(dimension)}


def cholesky(m: Maths, size: int, entry: Callable[[int, int], Tensor]) -> list[list[Tensor]]:
    """Entry by entry, so that each may be an array of draws or a symbol."""
    root: list[list[Tensor]] = []
    for i in range(size):
        row: list[Tensor] = []
        for j in range(i):
            row.append((entry(i, j) - sum(row[k] * root[j][k] for k in range(j))) / root[j][j])
        root.append([*row, m.sqrt(1.0 - sum(value**2 for value in row)) if row else 1.0])
    return root


def checked_matrices(owner: str, key: str, given: object, dimension: int | None) -> Array:
    """Correlation matrices, one for each draw, from a number for all pairs or a matrix; or from draws of either."""
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{owner}: the rows of '{key}' differ in length. Give the whole square matrix.") from None
    if values.dtype.kind not in "iuf" or not values.size or values.ndim > 3 or not np.isfinite(values).all():
        raise InputError(f"{owner}: '{key}' must be a number or a square matrix of numbers, not {given!r}.")
    size = (dimension or 2) if values.ndim < 2 else values.shape[-1]
    if size > MOST_DIMENSIONS:
        raise InputError(f"{owner} joins at most {MOST_DIMENSIONS} parts, not {size}. Group them.")
    if values.ndim < 2:
        values = np.where(np.eye(size, dtype=bool), 1.0, np.atleast_1d(values)[:, None, None])
    elif values.shape[-2] != size or size < 2 or size != (dimension or size):
        wanted = f"{dimension} by {dimension}, a row for each part" if dimension else "square"
        raise InputError(f"{owner}: '{key}' is {values.shape[-2]} by {size}. It must be {wanted}.")
    values = values.reshape(-1, size, size).astype(float)
    _check_entries(owner, key, values)
    matrices = np.sin(np.pi / 2 * values) if key == "kendall" else values
    least = np.linalg.eigvalsh(matrices)[:, 0]
    if least.min() < LEAST_EIGENVALUE:
        raise InputError(
            f"{owner}: the correlation matrix is not positive definite (its least eigenvalue is {least.min():.3g}), "
            f"so no parts can have these correlations together. {_repair(key, matrices[least.argmin()])}"
        )
    return matrices


def _check_entries(owner: str, key: str, values: Array) -> None:
    if not np.allclose(np.diagonal(values, axis1=1, axis2=2), 1, rtol=0, atol=1e-9):
        raise InputError(f"{owner}: '{key}' must have 1 all along its diagonal. Scale a covariance matrix first.")
    if len(uneven := np.argwhere(np.abs(values - values.mT) > 1e-9)):
        draw, row, column = uneven[0]
        raise InputError(
            f"{owner}: '{key}' must be symmetric, but row {row + 1}, column {column + 1} is "
            f"{values[draw, row, column]:g} and its mirror image is {values[draw, column, row]:g}. Make them equal."
        )
    off_diagonal = values[:, ~np.eye(values.shape[1], dtype=bool)]
    if (worst := off_diagonal.flat[np.abs(off_diagonal).argmax()]) ** 2 >= 1:
        remedy = "For parts that move as one, use 'comonotonic'." if abs(worst) == 1 else "For 40%, write 0.4."
        raise InputError(f"{owner}: '{key}' must lie strictly between −1 and 1, not {worst:g}. {remedy}")


def _repair(key: str, matrix: Array) -> str:
    def as_given(correlation: Tensor) -> Tensor:
        return 2 / np.pi * np.arcsin(np.clip(correlation, -1, 1)) if key == "kendall" else correlation

    size = len(matrix)
    if not np.ptp(matrix[~np.eye(size, dtype=bool)]) and matrix[0, 1] < 0:
        return f"One '{key}' for all pairs of {size} parts must be above {as_given(-1 / (size - 1)):.4g}."
    values, vectors = np.linalg.eigh(matrix)
    if size > 6:
        return f"Multiplying every correlation by {0.99 / (1 - values[0]):.3f} would make it valid."
    near = vectors * np.maximum(values, 0.02) @ vectors.T
    near = near / np.sqrt(np.outer(np.diag(near), np.diag(near)))
    return f"A valid one nearby is {key} = {np.round(as_given(near), 3).tolist()}."
