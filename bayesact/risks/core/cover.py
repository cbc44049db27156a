"""What the insurer pays of each claim."""

from dataclasses import dataclass

import numpy as np

from bayesact.errors import InputError, check_number
from bayesact.numerics.arrays import Array
from bayesact.numerics.schedule import Schedule


@dataclass(frozen=True, kw_only=True)
class Cover:
    """What the insurer pays of each claim X: min(max(X − deductible, 0), limit).

    Parameters
    ----------
    deductible : float
        The part of each claim that the policyholder keeps.
    limit : float, optional
        The most that is paid on one claim, above the deductible. By default there is none.

    Examples
    --------
    >>> import bayesact as ba
    >>> claims = ba.process("poisson", rate=10), ba.distribution("uniform", lower=0, upper=100)
    >>> round(ba.mean(ba.Collective(*claims, cover=ba.Cover(deductible=20, limit=40))).value, 2)
    240.0
    """

    deductible: float = 0.0
    limit: float | None = None

    def __post_init__(self) -> None:
        check_number("The cover's deductible", self.deductible, least=0)
        if self.limit is not None and self.limit != np.inf:
            check_number("The cover's limit", self.limit, above=0)

    @property
    def width(self) -> float:
        return np.inf if self.limit is None else float(self.limit)

    @property
    def is_whole(self) -> bool:
        return not self.deductible and np.isinf(self.width)

    def schedule(self) -> Schedule:
        return Schedule.layer(self.deductible, self.width)

    def pay(self, claims: Array) -> Array:
        return np.clip(claims - self.deductible, 0, self.width)


def check_cover(what: str, cover: object) -> None:
    if not isinstance(cover, Cover | None):
        raise InputError(f"{what} must be a Cover, such as Cover(limit=250), not {cover!r}.")
