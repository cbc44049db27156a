"""Probabilities as logits, log(u / (1 − u)), which keep the digits of both tails."""

from bayesact.numerics.maths import Maths, Tensor

END = 600.0  # stands for a probability of 0 or 1
_BEND = 30.0  # beyond this, the functions below are straight lines


def from_log_survival(m: Maths, log_survival: Tensor) -> Tensor:
    inside = m.clip(log_survival, -END, -1e-260)
    return m.log1mexp(inside) - inside


def to_normal_score(m: Maths, logit: Tensor) -> Tensor:
    side = m.where(logit > 0, -1.0, 1.0)
    return side * m.ndtri_exp(-m.softplus(-side * logit))


def from_normal_score(m: Maths, z: Tensor) -> Tensor:
    side = m.where(z > 0, 1.0, -1.0)
    return side * from_log_survival(m, m.log_ndtr(-side * z))


def log_add(m: Maths, a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) + exp(b)) for finite a and b."""
    return m.maximum(a, b) + m.log1p(m.exp(-m.abs(a - b)))


def log_subtract(m: Maths, a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) − exp(b)). A difference that is lost in rounding counts as the least that could be seen."""
    return a + m.log1mexp(m.minimum(b - a, -1e-16 * m.abs(a) - 1e-300))


def log_rise(m: Maths, y: Tensor) -> Tensor:
    """log(1 − exp(−exp(y)))"""
    return m.log1mexp(-m.exp(m.clip(y, -_BEND, 6.5))) + m.minimum(y + _BEND, 0.0)


def undo_log_rise(m: Maths, w: Tensor) -> Tensor:
    return m.log(-m.log1mexp(m.clip(w, -_BEND, -1e-300))) + m.minimum(w + _BEND, 0.0)


def log_softplus(m: Maths, x: Tensor) -> Tensor:
    return m.log(m.softplus(m.maximum(x, -_BEND))) + m.minimum(x + _BEND, 0.0)
