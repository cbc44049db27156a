"""The families that can describe a year's yield, and the kernel estimate that assumes none."""

import numpy as np
from scipy import special

from bayesact.distributions import FAMILIES
from bayesact.distributions.base import Distribution
from bayesact.distributions.family import Scored, YieldFamily
from bayesact.distributions.tabulated import Tabulated
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values

_FOR_YIELDS = [family for family in FAMILIES.values() if issubclass(family, YieldFamily)]
COMPARED = {family.family: family for family in sorted(_FOR_YIELDS, key=lambda family: family.yield_rank)}
YIELD_FAMILIES = (*COMPARED, "kernel")
KERNEL_GRID = np.linspace(-12, 12, 481)


def density_and_score(m: Maths, family: str, y: Tensor, mean: Tensor, cv: Tensor, p: Values, scored: bool) -> Scored:
    """The log density of positive yields and, if `scored`, their normal scores. A kernel works with the normal's."""
    return COMPARED["normal" if family == "kernel" else family].yield_density(m, y, mean, cv, p, scored)


def next_yield(family: str, mean: Array, cv: Array, p: Values, kernel: Array | None = None) -> Distribution:
    """For one unit, given that the crop does not fail. `kernel` is the standardised log survival, by draw."""
    if kernel is None:
        return COMPARED[family](COMPARED[family].yield_parameters(NUMPY, mean, cv, p))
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
