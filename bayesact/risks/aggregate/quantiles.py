"""Many quantiles of one draw at once."""

import numpy as np

from bayesact.distributions.base import Distribution
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY

LOWEST, HIGHEST = -24.0, 40.0  # the logits that a table spans


def quantiles_at(amounts: Distribution, logits: Array, cells_in_one: int) -> Array:
    """A table of log quantiles, with so many cells to each unit of logit, makes every smooth family equally fast."""
    if not amounts.is_smooth() or len(logits) < (HIGHEST - LOWEST) * cells_in_one:
        return np.minimum(amounts.inverse_survival(-NUMPY.softplus(logits)[None])[0], 1e290)
    nodes = np.arange(LOWEST * cells_in_one, HIGHEST * cells_in_one + 2) / cells_in_one
    table = np.log(np.clip(amounts.inverse_survival(-NUMPY.softplus(nodes)[None])[0], 1e-300, 1e290))
    place = (np.clip(logits, LOWEST, HIGHEST) - LOWEST) * cells_in_one
    cell = place.astype(np.intp)
    return np.exp(table.take(cell) + np.diff(table).take(cell) * (place - cell))
