"""What risks need of the fits that they are built from, and how the draws of several fits are paired."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from bayesact.numerics.arrays import Array
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.core.frozen import Frozen


@runtime_checkable
class FitLike(Protocol):
    """Any fit, or known parameters in place of one."""

    @property
    def draws(self) -> int: ...


@runtime_checkable
class Posterior(FitLike, Protocol):
    """A distribution, a copula or a probability, whether fitted or known."""

    efficiency: float  # the effective number of draws over their number
    fitted_alone: bool  # whether its draws may be reordered, since they go with no others


type DrawOrder = Callable[[FitLike, int], Array]  # which of a fit's draws goes in each of so many places


def is_movable(fit: object) -> bool:
    return isinstance(fit, Posterior) and fit.fitted_alone


def pairing(members: Sequence[object], seed: int) -> DrawOrder:
    """The order for the members of one risk. Shorter sets of draws are repeated.

    Separate fits with one seed have correlated draws, so each is shuffled. One that is used twice keeps one order.
    """
    places = {id(member): place for place, member in reversed(list(enumerate(members)))}

    def order(fit: FitLike, draws: int) -> Array:
        rows = np.arange(draws) % fit.draws
        return stream(seed, "pairing", places[id(fit)]).permutation(fit.draws)[rows] if is_movable(fit) else rows

    return order


def map_fits[F: Frozen](holder: F, change: Callable[[FitLike], object]) -> F:
    """The holder with `change` applied to all in it that has several draws; the very same one where none changes."""

    def changes[K](items: Mapping[K, object]) -> dict[K, object]:
        return {key: found for key, item in items.items() if (found := changed(item)) is not item}

    def changed(item: object) -> object:
        if isinstance(item, Frozen):
            return map_fits(item, change)
        if isinstance(item, Mapping):
            return {**item, **found} if (found := changes(item)) else item
        if isinstance(item, list | tuple):
            found = changes(dict(enumerate(item)))
            return [found.get(place, one) for place, one in enumerate(item)] if found else item
        return change(item) if isinstance(item, FitLike) and item.draws > 1 else item

    return holder.copy_with(**found) if (found := changes(holder.built_from())) else holder
