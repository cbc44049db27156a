"""The functions in which densities are written, here for NumPy.

A formula takes such a namespace as `m`. The inference layer passes one for PyTensor, so each density is
written once.
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from bayesact.numerics.arrays import Array

type Maths = Any
type Tensor = Any  # a NumPy array, a number or a PyTensor variable
type Values = Mapping[str, Tensor]  # parameters, by name
type Step = Callable[..., tuple[Tensor, ...]]  # of a scan

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
SMALLEST_TAIL = 1e-250  # below which a probability is worked out in logs


def log_gamma_far_tail(m: Maths, shape: Tensor, x: Tensor) -> Tensor:
    """log Q(shape, x) by Legendre's continued fraction, which needs few terms where Q underflows."""
    fraction = x + 11 - shape
    for k in range(5, 0, -1):
        fraction = x + (2 * k - 1) - shape - k * (k - shape) / fraction
    return shape * m.log(x) - x - m.gammaln(shape) - m.log(fraction)


def log_beta_far_start(m: Maths, a: Tensor, b: Tensor, log_x: Tensor, log_rest: Tensor) -> Tensor:
    """log I_x(a, b) from the logs of x and 1 − x, by a continued fraction that needs few terms where it underflows."""
    x, rest = m.exp(log_x), m.exp(log_rest)
    lead, fraction = a * rest - b * x + 1, 0.0
    for k in range(3, 0, -1):
        ratio = k * (b - k) * x / (a + 2 * k - 1)
        below = k + ratio + (a + k) * (lead + k * (1 + rest)) / (a + 2 * k + 1) + fraction
        fraction = (a + k - 1) * (a + b + k - 1) * ratio * x / (a + 2 * k - 1) / below
    log_constant = m.gammaln(a + b) - m.gammaln(a) - m.gammaln(b)
    return log_constant + a * log_x + b * log_rest - m.log(a * lead / (a + 1) + fraction)


def log1p_square(m: Maths, z: Tensor) -> Tensor:
    """log(1 + z²), even where z² would overflow."""
    return m.log1p(m.clip(z, -1e100, 1e100) ** 2) + 2 * m.log(m.maximum(m.abs(z) * 1e-100, 1.0))


def log_t_density(m: Maths, df: Tensor, z: Tensor) -> Tensor:
    log_constant = m.gammaln((df + 1) / 2) - m.gammaln(df / 2) - 0.5 * m.log(df * np.pi)
    return log_constant - (df + 1) / 2 * log1p_square(m, z / m.sqrt(df))


def log_t_far_tail(m: Maths, df: Tensor, z: Tensor) -> Tensor:
    """Of lying beyond z, on its own side."""
    return log_beta_far_start(m, df / 2, 0.5, -log1p_square(m, z / m.sqrt(df)), -m.log1p(df / z / z)) - np.log(2)


def _log_t_tail(df: Tensor, z: Tensor) -> Tensor:
    df, z = np.broadcast_arrays(df, z)
    outer = np.asarray(special.stdtr(df, -np.abs(z)))
    result, far = np.asarray(np.log(outer)), (outer < SMALLEST_TAIL) & np.isfinite(z)
    result[far] = log_t_far_tail(NUMPY, df[far], z[far])
    return np.where(z > 0, result, log1mexp(result))


def _log_gamma_tail(shape: Tensor, x: Tensor) -> Tensor:
    shape, x = np.broadcast_arrays(shape, x)
    upper = np.asarray(special.gammaincc(shape, x))
    result = np.asarray(np.log(upper))
    near, far = upper > 0.99, (upper < SMALLEST_TAIL) & np.isfinite(x)
    result[near] = np.log1p(-special.gammainc(shape[near], x[near]))
    result[far] = log_gamma_far_tail(NUMPY, shape[far], x[far])
    return result


def _log_beta_tail(a: Tensor, b: Tensor, x: Tensor) -> Tensor:
    a, b, x = np.broadcast_arrays(a, b, x)
    lower, upper = special.betainc(a, b, x), special.betainc(b, a, 1 - x)
    result, far = np.where(lower < 0.5, np.log1p(-lower), np.log(upper)), (upper < SMALLEST_TAIL) & (x < 1)
    result[far] = log_beta_far_start(NUMPY, b[far], a[far], np.log1p(-x[far]), np.log(x[far]))
    return result


def _softplus(x: Tensor) -> Tensor:
    # Several times faster than np.logaddexp, which has no vector code.
    work = np.array(x, dtype=float)
    np.log1p(np.exp(np.negative(np.abs(work, out=work), out=work), out=work), out=work)
    return np.add(work, np.maximum(x, 0), out=work)[()]


def log1mexp(x: Tensor) -> Tensor:
    """log(1 − exp(x)) for x ≤ 0."""
    with np.errstate(all="ignore"):
        near, far = np.asarray(np.expm1(x)), np.asarray(np.exp(x))
        np.log(np.negative(near, out=near), out=near)
        return np.where(x > -0.693, near, np.log1p(np.negative(far, out=far), out=far))


def complex_log1p(z: Tensor) -> Tensor:
    """log(1 + z), without the loss of digits that np.log1p has for small complex z."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    square = z.real * (2 + z.real) + z.imag**2
    size = np.log1p(np.maximum(square, -0.9))
    near_zero = square < -0.9
    size[near_zero] = np.log((1 + z.real[near_zero]) ** 2 + z.imag[near_zero] ** 2 + 1e-300)
    return 0.5 * size + 1j * np.arctan2(z.imag, 1 + z.real)


def _scan(step: Step, sequences: tuple[Array, ...], state: tuple[Tensor, ...], constant: Tensor, _: int) -> list[Array]:
    """The outputs of `step` along the sequences: the next state, then others, whose number only PyTensor needs."""
    outputs = []
    for items in zip(*sequences, strict=True):
        outputs.append(step(*items, *state, constant))
        state = outputs[-1][: len(state)]
    return [np.stack(series, axis=-1) for series in zip(*outputs, strict=True)]


# NumPy and PyTensor both have these, under the same names.
ELEMENTARY = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "arccos", "tanh")
PIECEWISE = ("abs", "floor", "clip", "where", "maximum", "minimum")

NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in (*ELEMENTARY, *PIECEWISE)},
    scan=_scan,
    ndtri_exp=special.ndtri_exp,
    softplus=_softplus,
    log1mexp=log1mexp,
    xlogy=special.xlogy,
    gammaln=special.gammaln,
    log_ndtr=special.log_ndtr,
    log_gamma_tail=_log_gamma_tail,
    log_beta_tail=_log_beta_tail,
    log_t_tail=_log_t_tail,
)
