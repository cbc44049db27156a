"""Likelihoods as functions of the linear predictor η: the log of the mean, or for the normal the mean itself.

A row has the response y and the weight w. That is the exposure for a count or a cost, and the number of claims for an
average amount. The log likelihood is the `kernel`, which holds all that depends on η, and the `rest`.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter


class Response(ABC):
    family: ClassVar[str]
    listed: ClassVar[tuple[Parameter, ...]] = ()
    adds_up: ClassVar[bool] = False  # whether the kernel is linear in y and w, so that like rows may be summed
    slow_rest: ClassVar[bool] = False
    at_zero: ClassVar[bool] = False

    @abstractmethod
    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor: ...

    @abstractmethod
    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        """Of the kernel, in η."""

    @abstractmethod
    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        """For rows with y ≠ 0; it is 0 for the others, unless `at_zero`."""

    def sharpness(self, p: Values) -> Tensor:
        """What the kernel's curvature is roughly in proportion to."""
        return p.get("shape", 1.0) / p.get("dispersion", 1.0) / p.get("sigma", 1.0) ** 2


class Poisson(Response):
    family, adds_up = "poisson", True

    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor:
        return y * eta - w * m.exp(eta)

    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        return y - w * np.exp(eta)

    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        return y * np.log(w) - special.gammaln(y + 1)


class NegativeBinomial(Response):
    family, listed = "negative_binomial", (Parameter("size", centre=np.log(2), spread=2.0),)

    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor:
        return y * eta - (y + p["size"]) * m.log1p(w * m.exp(eta - m.log(p["size"])))

    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        mean = w * np.exp(eta)
        return (y - mean) / (1 + mean / p["size"])

    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        size = p["size"]
        return m.gammaln(y + size) - m.gammaln(size) - y * m.log(size) + (y * np.log(w) - special.gammaln(y + 1))


class ZeroInflated(Response):
    """The share `idle` of the policies cannot claim, and the others are Poisson."""

    family, listed = "zero_inflated", (Parameter("idle", centre=-1.0, spread=1.5, upper=1.0),)

    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor:
        active = w * m.exp(eta - m.log1p(-p["idle"]))
        return m.where(y > 0, y * eta - active, m.log(p["idle"] + (1 - p["idle"]) * m.exp(-active)))

    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        active = w * np.exp(eta) / (1 - p["idle"])
        return y - active * np.where(y > 0, 1, special.expit(-active - special.logit(p["idle"])))

    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        return (1 - y) * m.log1p(-p["idle"]) + (y * np.log(w) - special.gammaln(y + 1))


class Gamma(Response):
    """y is the total of w claims."""

    family, listed, adds_up = "gamma", (Parameter("shape", spread=1.5),), True

    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor:
        return -p["shape"] * (y * m.exp(-eta) + w * eta)

    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        return p["shape"] * (y * np.exp(-eta) - w)

    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        counts, place = np.unique(w, return_inverse=True)
        return w * p["shape"] * (m.log(p["shape"]) + np.log(y)) - np.log(y) - m.gammaln(counts * p["shape"])[..., place]


class Lognormal(Response):
    """y is the total of w claims, which is taken as lognormal with its true mean and variance."""

    family, listed = "lognormal", (Parameter("sigma", spread=1.0),)

    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor:
        variance = m.log1p(m.expm1(p["sigma"] ** 2) / w)
        return -((np.log(y / w) - eta + variance / 2) ** 2 / variance + m.log(variance)) / 2

    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        return (np.log(y / w) - eta) / np.log1p(np.expm1(p["sigma"] ** 2) / w) + 0.5

    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        return -np.log(y) - LOG_ROOT_TWO_PI


class Tweedie(Response):
    """A Poisson number of gamma claims. The variance is w × dispersion × mean^power."""

    family, adds_up, slow_rest = "tweedie", True, True
    listed = (Parameter("power", spread=1.2, lower=1.02, upper=1.98), Parameter("dispersion", centre=1.0, spread=2.5))

    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor:
        low = m.exp((1 - p["power"]) * eta)
        return low * (y / (1 - p["power"]) - w * m.exp(eta) / (2 - p["power"])) / p["dispersion"]

    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        return np.exp((1 - p["power"]) * eta) * (y - w * np.exp(eta)) / p["dispersion"]

    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        """The sum over the number of claims, around its likeliest value; in strides where that is large."""
        power, dispersion = p["power"], p["dispersion"]
        shape = (2 - power) / (power - 1)
        rate = np.log(w) - m.log(dispersion * (2 - power)) + shape * (np.log(y) - m.log(dispersion * (power - 1)))
        likeliest = m.exp((rate - shape * m.log(shape)) / (1 + shape))
        stride = m.maximum(m.floor(m.sqrt(likeliest / (1 + shape)) / 1.2), 1)
        counts = m.maximum(m.floor(likeliest) - 14 * stride, 1)[..., None] + stride[..., None] * np.arange(32)
        terms = counts * rate[..., None] - m.gammaln(counts + 1) - m.gammaln(counts * shape[..., None])
        top = terms.max(axis=-1)
        return top + m.log(stride * m.exp(terms - top[..., None]).sum(axis=-1)) - np.log(y)


class Normal(Response):
    """y is an average with weight w."""

    family, listed, at_zero = "normal", (Parameter("sigma", centre=np.log(0.3), spread=2.0, unit="scale"),), True

    def kernel(self, m: Maths, eta: Tensor, y: Array, w: Array, p: Values) -> Tensor:
        return -w * (y - eta) ** 2 / (2 * p["sigma"] ** 2)

    def slope(self, eta: Array, y: Array, w: Array, p: Values) -> Array:
        return w * (y - eta) / p["sigma"] ** 2

    def rest(self, m: Maths, y: Array, w: Array, p: Values) -> Tensor:
        return np.log(w) / 2 - m.log(p["sigma"]) - LOG_ROOT_TWO_PI


FREQUENCIES = {one.family: one for one in (Poisson(), NegativeBinomial(), ZeroInflated())}
SEVERITIES = {one.family: one for one in (Gamma(), Lognormal())}
