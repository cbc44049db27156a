"""Between Student's t and the normal score of the same probability, fast and with a gradient in df.

With y² = df × log(1 + t² / df), the ratio of y to the normal score is close to 1 and very smooth. It is held as a
polynomial in the score and in log df, which NumPy and PyTensor can both evaluate.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import Maths, Tensor

LEAST_DF, MOST_DF = 1.0, 1_000.0
_DF_RANGE = np.log([0.9, 1_500.0])
_FARTHEST = 17.0  # a normal score; the probability beyond is 4e-65
_SCORE_TERMS, _DF_TERMS = 20, 28
_TOP = np.log1p(_FARTHEST**2 / 4)
_CDF_CELLS = 2**13


def is_tabled(df: Tensor) -> bool:
    """Whether from_normal and to_normal hold for all these degrees of freedom."""
    return bool(LEAST_DF <= np.min(df) <= np.max(df) <= MOST_DF)


def exact_from_normal(z: Tensor, df: Tensor) -> Array:
    return -np.sign(z) * np.maximum(special.stdtrit(df, special.ndtr(-np.minimum(np.abs(z), 25))), -1e150)


def exact_to_normal(t: Tensor, df: Tensor) -> Array:
    return -np.sign(t) * special.ndtri(np.maximum(special.stdtr(df, -np.abs(t)), 1e-300))


@cache
def _coefficients(of_normal: bool) -> Array:
    """By Chebyshev degree in log df, and by power of the score's place in its range."""
    along_df, along_score = chebyshev.chebpts1(_DF_TERMS), chebyshev.chebpts1(_SCORE_TERMS)
    df = np.exp(np.interp(along_df, [-1, 1], _DF_RANGE))[:, None]
    score = 2 * np.sqrt(np.expm1(_TOP * (along_score + 1) / 2))
    if of_normal:
        ratio = np.sqrt(df * np.log1p(exact_from_normal(score, df) ** 2 / df)) / score
    else:
        ratio = exact_to_normal(np.sqrt(df * np.expm1(score**2 / df)), df) / score
    by_df = chebyshev.chebfit(along_df, ratio, _DF_TERMS - 1)
    return np.linalg.solve(np.vander(along_score, increasing=True), by_df.T).T


def _ratio(m: Maths, square: Tensor, df: Tensor, of_normal: bool) -> Tensor:
    angle = m.arccos((2 * m.log(df) - _DF_RANGE.sum()) / np.ptp(_DF_RANGE))
    powers = m.cos(angle * np.arange(_DF_TERMS)) @ _coefficients(of_normal)
    place = m.minimum(m.log1p(square / 4) * (2 / _TOP) - 1, 1.0)
    total = powers[..., -1:] * place
    for k in range(_SCORE_TERMS - 2, 0, -1):
        total += powers[..., k : k + 1]
        total *= place
    return total + powers[..., :1]


def from_normal(m: Maths, z: Tensor, df: Tensor) -> Tensor:
    """`df` is one number, or a column with a row for each draw."""
    z = m.clip(z, -_FARTHEST, _FARTHEST)
    y = z * _ratio(m, z * z, df, True)
    share = y * y / df + 1e-100
    return y * m.sqrt(m.expm1(share) / share)


def to_normal(m: Maths, t: Tensor, df: Tensor) -> Tensor:
    share = t * t / df + 1e-100
    y = t * m.sqrt(m.log1p(share) / share)
    return y * _ratio(m, y * y, df, False)


class QuickCdf:
    """The t distribution function for one df, with each tail good to six digits."""

    def __init__(self, df: float) -> None:
        self.df, self.top = df, min(9.0, np.sqrt(600 * df))
        y = np.linspace(0, self.top, _CDF_CELLS + 1)
        self.log_tail = np.log(special.stdtr(df, -np.sqrt(df * np.expm1(y**2 / df))))
        self.slope = np.diff(self.log_tail, append=self.log_tail[-1])

    def __call__(self, t: Array) -> Array:
        place = np.sqrt(np.log1p(t * t * (1 / self.df)) * (self.df * (_CDF_CELLS / self.top) ** 2))
        np.minimum(place, _CDF_CELLS, out=place)
        cell = place.astype(np.intp)
        place -= cell
        place *= self.slope.take(cell, mode="clip")
        place += self.log_tail.take(cell, mode="clip")
        np.exp(place, out=place)
        return np.abs(np.subtract(t > 0, place, out=place), out=place)
