"""Draws that come from several models: the bookkeeping of model averaging."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self

import numpy as np

from bayesact.numerics.arrays import Array


class Drawn(Protocol):
    draws: int

    def take_draws(self, rows: Array) -> Self: ...


class Blend[T: Drawn]:
    """Draw i belongs to `parts[owner[i]]`. Each part holds its own draws, in order."""

    def __init__(self, parts: Sequence[T], owner: Array) -> None:
        self.components, self.part_of_draw = tuple(parts), owner
        self.draws = len(owner)

    def _select(self, rows: Array) -> tuple[list[T], Array]:
        """The parts and owners of these draws alone."""
        present, owner = np.unique(self.part_of_draw[rows], return_inverse=True)
        parts = []
        for new, old in enumerate(present):
            position = np.cumsum(self.part_of_draw == old) - 1
            parts.append(self.components[old].take_draws(position[rows[owner == new]]))
        return parts, owner

    def gather(self, work: Callable[..., Array], *by_draw: Array) -> Array:
        """`work(part, *its rows of by_draw)` for each part, put back in the order of the draws."""
        if len(self.components) == 1:
            return work(self.components[0], *by_draw)
        pieces = [
            work(part, *(values if len(values) == 1 else values[self.part_of_draw == index] for values in by_draw))
            for index, part in enumerate(self.components)
        ]
        result = np.empty((self.draws, *pieces[0].shape[1:]), dtype=np.result_type(*pieces))
        for index, piece in enumerate(pieces):
            result[self.part_of_draw == index] = piece
        return result


def family_labels(*members: Any) -> list[Array]:
    """For each of the members that averages families, a number for each draw's family."""

    def names(member: Any) -> Array:
        if isinstance(member, Blend):
            return member.gather(lambda part: names(part).astype(object))
        inner = getattr(member, "underlying", None) or getattr(member, "underlying_amount", None)
        own = f"{member.family} {'size' in member.parameters}"
        return names(inner) if isinstance(inner, Blend) else np.full(member.draws, own)

    found = (np.unique(names(member), return_inverse=True)[1] for member in members if member is not None)
    return [labels for labels in found if labels.any()]
