"""The families of a year's yield, each stated by its mean and its coefficient of variation."""

from typing import Any

import numpy as np
from scipy import special

from bayesact.distributions.base import Distribution
from bayesact.distributions.families.beta import Beta
from bayesact.distributions.families.lognormal import Lognormal
from bayesact.distributions.families.normal import Normal
from bayesact.distributions.families.weibull import Weibull
from bayesact.distributions.tabulated import Tabulated
from bayesact.inference.engine.model import Values
from bayesact.numerics import logits
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor

COMPARED = {"beta": Beta, "weibull": Weibull, "normal": Normal, "lognormal": Lognormal}
YIELD_FAMILIES = (*COMPARED, "kernel")
# The beta's upper end is rounded off over so many standard deviations, so that a sampler meets no wall.
EDGE, POOLED_EDGE = 0.05, 0.15  # NUTS needs the gentler one
KERNEL_GRID = np.linspace(-12, 12, 481)


def parameters(m: Maths, family: str, mean: Tensor, cv: Tensor, p: Values) -> dict[str, Tensor]:
    if family == "weibull":
        shape = cv**-1.086  # Justus's rule, which gives that cv to within a few per cent
        return {"shape": shape, "scale": mean * m.exp(-m.gammaln(1 + 1 / shape))}
    if family == "lognormal":
        variance = m.log1p(cv**2)
        return {"mu": m.log(mean) - variance / 2, "sigma": m.sqrt(variance)}
    if family != "beta":
        return {"mu": mean, "sigma": cv * mean}
    if "maximum" in p:
        share = m.minimum(mean / p["maximum"], 0.995)
        size = m.maximum((1 - share) / (cv**2 * share) - 1, 0.1)
        return {"a": share * size, "b": (1 - share) * size, "maximum": p["maximum"] + 0 * mean}
    b = p["b"]
    a = 2 * b / cv**2 / (m.sqrt((b + 1) ** 2 + 4 * b / cv**2) + b + 1)
    return {"a": a, "b": b, "maximum": mean * (a + b) / a}


def beta_score(m: Maths, a: Tensor, b: Tensor, gap: Tensor) -> Tensor:
    """The normal score of 1 − gap, by Peizer and Pratt (1968): to 0.001 in probability for a, b ≥ 2."""
    a, b = m.maximum(a, 0.6), m.maximum(b, 0.6)
    n, s, t = a + b - 1, b - 0.5, a - 0.5
    # The divergence and the squared excess vanish together, so a trace of their limiting ratio is added to both.
    trace = s * m.log(s / n) + t * m.log(t / n) + 5e-7 * (1 / s + 1 / t)
    divergence, excess = trace - s * m.log(gap) - t * m.log(1 - gap), s - n * gap
    lead = (s + 1 / 6 + 0.02 / b + 0.01 / (n + 1)) - gap * (n + 1 / 3 + 0.02 * (1 / b + 1 / a + 1 / (n + 1)))
    return lead * m.sqrt(2 * n / (n + 1 / 6)) * m.sqrt(divergence / (excess * excess + 1e-6))


def density_and_score(
    m: Maths, family: str, y: Tensor, mean: Tensor, cv: Tensor, p: Values, scored: bool
) -> tuple[Tensor, Tensor]:
    """The log density of positive yields and, if `scored`, their normal scores. A kernel works with the normal's."""
    own = parameters(m, family, mean, cv, p)
    if family == "beta":
        a, b, top = own["a"], own["b"], own["maximum"]
        width = (POOLED_EDGE if "weather" in p else EDGE) * cv * mean / top
        room = 1 / width - y * (1 / (top * width))
        rounded = m.softplus(m.maximum(room, -30.0))
        gap, height = width * rounded, m.gammaln(a + b) - m.gammaln(a) - m.gammaln(b) - m.log(top)
        density = (a - 1) * m.log(1 - gap) + (b - 1) * m.log(gap) + room - rounded
        return density + height, beta_score(m, a, b, gap) if scored else 0.0
    if family == "weibull":
        power = own["shape"] * m.log(y / own["scale"])
        log_survival = -m.exp(power)
        score = logits.to_normal_score(m, logits.from_log_survival(m, log_survival)) if scored else 0.0
        return m.log(own["shape"] / y) + power + log_survival, score
    if family == "lognormal":
        return Lognormal.log_pdf(m, y, own), (m.log(y) - own["mu"]) / own["sigma"]
    return Normal.log_pdf(m, y, own), (y - mean) / own["sigma"]


def next_yield(family: str, mean: Array, cv: Array, p: Values, kernel: Any = None) -> Distribution:
    """For one unit, given that the crop does not fail. `kernel` is the standardised log survival, by draw."""
    if family != "kernel":
        return COMPARED[family](parameters(NUMPY, family, mean, cv, p))  # type: ignore[abstract]
    x = np.maximum(mean[:, None] * (1 + cv[:, None] * KERNEL_GRID), 0)
    endless = np.full(len(mean), np.inf)
    padded = np.pad(x, ((0, 0), (1, 0))), np.pad(kernel, ((0, 0), (1, 0)))
    return Tabulated(*padded, endless, endless, np.full(len(mean), np.nan), -endless)


def kernel_survival(residuals: Array, rng: np.random.Generator) -> Array:
    """On the grid, from a row of residuals for each draw: a Gaussian kernel estimate with mean 0 and variance 1.

    The residuals are weighed by the Bayesian bootstrap. The bandwidth is Silverman's.
    """
    width, step = 0.9 * residuals.shape[1] ** -0.2, KERNEL_GRID[1] - KERNEL_GRID[0]
    weights = rng.dirichlet(np.ones(residuals.shape[1]), len(residuals))
    centred = residuals - (weights * residuals).sum(axis=1, keepdims=True)
    centred *= np.sqrt((1 - width**2) / (weights * centred**2).sum(axis=1, keepdims=True))
    cells = np.rint((np.clip(centred, -10, 10) - KERNEL_GRID[0]) / step).astype(int)
    masses = np.array([np.bincount(*row, len(KERNEL_GRID)) for row in zip(cells, weights, strict=True)])
    survival = masses @ special.ndtr((KERNEL_GRID[:, None] - KERNEL_GRID) / width)
    return np.minimum.accumulate(np.log(np.clip(survival, 1e-300, 1)), axis=1)
