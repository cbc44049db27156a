"""The PyTensor counterpart of `numerics.maths.NUMPY`."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt
from pytensor import scan
from pytensor.gradient import disconnected_grad

from bayesact.numerics.maths import (
    ELEMENTARY,
    PIECEWISE,
    SMALLEST_TAIL,
    Step,
    Tensor,
    log_beta_far_start,
    log_gamma_far_tail,
    log_t_density,
    log_t_far_tail,
)

_STEP = 1e-4

type Tensors = Sequence[Tensor]


def _with_slopes(function: Callable[..., Tensor], log_density: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """A log survival function of shapes and x, given a gradient that stays finite in the far tail.

    The slope in x is exact. Those in the shapes are central differences, which cost less than the series.
    """
    inputs = tuple(pt.as_tensor(value).astype("float64") for value in inputs)
    held = [disconnected_grad(value) for value in inputs]
    value = function(*held)
    slopes = []
    for index, shape in enumerate(held[:-1]):
        up, down = (function(*held[:index], shape * (1 + h), *held[index + 1 :]) for h in (_STEP, -_STEP))
        slopes.append((up - down) / (2 * _STEP * shape))
    slopes.append(-pt.exp(log_density(*held) - value))
    # Each term is zero in value, and hands its slope to the gradient.
    terms = zip(slopes, inputs, held, strict=True)
    return value + sum(pt.where(pt.abs(slope) < np.inf, slope, 0.0) * (live - still) for slope, live, still in terms)


def _log_gamma_tail(shape: Tensor, x: Tensor) -> Tensor:
    def value(shape: Tensor, x: Tensor) -> Tensor:
        upper = pt.gammaincc(shape, x)
        ordinary = pt.where(upper > 0.99, pt.log1p(-pt.gammainc(shape, x)), pt.log(upper))
        return pt.where(upper < SMALLEST_TAIL, log_gamma_far_tail(PYTENSOR, shape, x), ordinary)

    return _with_slopes(value, lambda a, x: (a - 1) * pt.log(x) - x - pt.gammaln(a), shape, x)


def _log_beta_tail(a: Tensor, b: Tensor, x: Tensor) -> Tensor:
    def value(a: Tensor, b: Tensor, x: Tensor) -> Tensor:
        lower, upper = pt.betainc(a, b, x), pt.betainc(b, a, 1 - x)
        ordinary = pt.where(lower < 0.5, pt.log1p(-lower), pt.log(upper))
        return pt.where(upper < SMALLEST_TAIL, log_beta_far_start(PYTENSOR, b, a, pt.log1p(-x), pt.log(x)), ordinary)

    def log_density(a: Tensor, b: Tensor, x: Tensor) -> Tensor:
        return (a - 1) * pt.log(x) + (b - 1) * pt.log1p(-x) + pt.gammaln(a + b) - pt.gammaln(a) - pt.gammaln(b)

    return _with_slopes(value, log_density, a, b, x)


def _log_t_tail(df: Tensor, z: Tensor) -> Tensor:
    def value(df: Tensor, z: Tensor) -> Tensor:
        # Near the middle, df / (df + z²) rounds to 1.
        near, square = pt.abs(z) < 1, z * z
        both = pt.where(
            near, 1 - pt.betainc(0.5, df / 2, square / (df + square)), pt.betainc(df / 2, 0.5, df / (df + square))
        )
        outer = pt.where(both < SMALLEST_TAIL, log_t_far_tail(PYTENSOR, df, z), pt.log(both / 2))
        return pt.where(z > 0, outer, pt.log1mexp(outer))

    return _with_slopes(value, lambda df, z: log_t_density(PYTENSOR, df, z), df, z)


def _log_ndtr(z: Tensor) -> Tensor:
    held = disconnected_grad(z)
    scaled = held / np.sqrt(2)
    value = pt.where(held < 0, pt.log(pt.erfcx(-scaled) / 2) - scaled**2, pt.log1p(-pt.erfc(scaled) / 2))
    return value + np.sqrt(2 / np.pi) / pt.erfcx(-scaled) * (z - held)


def _ndtri_exp(log_p: Tensor) -> Tensor:
    held = disconnected_grad(log_p)
    value = pt.ndtri_exp(held)
    return value + np.sqrt(np.pi / 2) * pt.erfcx(-value / np.sqrt(2)) * (log_p - held)


def _scan(step: Step, sequences: Tensors, state: Tensors, constant: Tensor, others: int) -> Tensors:
    return scan(step, list(sequences), [*state, *[None] * others], [constant], return_updates=False)


PYTENSOR = SimpleNamespace(
    **{name: getattr(pt, name) for name in (*ELEMENTARY, *PIECEWISE)},
    scan=_scan,
    ndtri_exp=_ndtri_exp,
    softplus=pt.softplus,
    log1mexp=pt.log1mexp,
    xlogy=lambda x, y: x * pt.log(y),  # a likelihood never sees y = 0
    gammaln=pt.gammaln,
    log_ndtr=_log_ndtr,
    log_gamma_tail=_log_gamma_tail,
    log_beta_tail=_log_beta_tail,
    log_t_tail=_log_t_tail,
)
