"""Draws that come from several models: the bookkeeping of model averaging."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self

import numpy as np

from bayesact.numerics.arrays import Array


class Drawn(Protocol):
    draws: int

    def _take(self, rows: Array) -> Self: ...


class Blend[T: Drawn]:
    """Draw i belongs to `parts[owner[i]]`. Each part holds its own draws, in order."""

    def __init__(self, parts: Sequence[T], owner: Array) -> None:
        self._parts, self._owner = tuple(parts), owner
        self.draws = len(owner)

    def _select(self, rows: Array) -> tuple[list[T], Array]:
        """The parts and owners of these draws alone."""
        present, owner = np.unique(self._owner[rows], return_inverse=True)
        parts = []
        for new, old in enumerate(present):
            position = np.cumsum(self._owner == old) - 1
            parts.append(self._parts[old]._take(position[rows[owner == new]]))
        return parts, owner

    def _gather(self, work: Callable[..., Array], *by_draw: Array) -> Array:
        """`work(part, *its rows of by_draw)` for each part, put back in the order of the draws."""
        if len(self._parts) == 1:
            return work(self._parts[0], *by_draw)
        pieces = [
            work(part, *(values if len(values) == 1 else values[self._owner == index] for values in by_draw))
            for index, part in enumerate(self._parts)
        ]
        result = np.empty((self.draws, *pieces[0].shape[1:]), dtype=np.result_type(*pieces))
        for index, piece in enumerate(pieces):
            result[self._owner == index] = piece
        return result


def family_labels(*members: Any) -> list[Array]:
    """For each of the members that averages families, a number for each draw's family."""

    def names(member: Any) -> Array:
        if isinstance(member, Blend):
            return member._gather(lambda part: names(part).astype(object))
        inner = getattr(member, "_base", None) or getattr(member, "_amount", None)
        own = f"{member.family} {'size' in member.parameters}"
        return names(inner) if isinstance(inner, Blend) else np.full(member.draws, own)

    found = (np.unique(names(member), return_inverse=True)[1] for member in members if member is not None)
    return [labels for labels in found if labels.any()]
