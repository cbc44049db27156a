"""The dual power principle: the expected largest of `copies` years."""

from bayesact.measures.core.principle import Distorted
from bayesact.numerics.arrays import Array


@Distorted(bounds={"copies": {"least": 1}})
def toy_dual_power(survival: Array, copies: float) -> Array:
    return 1 - (1 - survival) ** copies
