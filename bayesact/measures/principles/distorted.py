"""Principles that take the mean under a distorted survival function."""

import numpy as np
from scipy import special

from bayesact.measures.core.principle import Distorted
from bayesact.numerics.arrays import Array


@Distorted(title="Wang")
def wang(survival: Array, aversion: float) -> Array:
    return special.ndtr(special.ndtri(np.minimum(survival, 1)) + aversion)


@Distorted(bounds={"aversion": {"least": 1}}, finite_above=lambda terms: terms["aversion"])
def proportional_hazard(survival: Array, aversion: float) -> Array:
    return survival ** (1 / aversion)
