"""The prior of the spread between pooled classes, as a grid of equally likely values."""

import numpy as np
from scipy import special

from bayesact.inference.engine.priors import user_priors
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.types import Options

CLASS_SPREAD = Parameter("class_spread")
_LEVELS = (np.arange(200) + 0.5) / 200


def spread_grid(priors: Options | None) -> tuple[Array, str]:
    """The values, and the prior in words."""
    if (stated := (priors or {}).get(CLASS_SPREAD.name)) is None:
        return special.ndtri(0.5 + _LEVELS / 2), "default: half-normal(1)"
    prior = user_priors({CLASS_SPREAD.name: stated}, [CLASS_SPREAD])[CLASS_SPREAD.name]
    below = prior.prior.cdf(0.0)[0]
    # Below 1e-4 the classes are one already, and the beta function would lose its digits.
    return np.maximum(prior.prior.quantile(below + (1 - below) * _LEVELS)[0], 1e-4), str(prior)
