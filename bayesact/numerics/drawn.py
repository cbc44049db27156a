"""What distributions, processes and copulas share: draws of parameters, from one family or a blend of several."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from types import MappingProxyType
from typing import ClassVar, Concatenate, Self, cast

import numpy as np

from bayesact.numerics.arrays import Array, frozen


class Drawn(ABC):
    """A distribution, process or copula for each posterior draw. Known parameters are a single draw."""

    family: str
    title: ClassVar[str] = ""  # the family's name in a report, where that is not just its `family`
    parameters: Mapping[str, Array]
    draws: int
    warnings: tuple[str, ...] = ()
    efficiency = 1.0  # the effective number of draws over their number

    @abstractmethod
    def take_draws(self, rows: Array) -> "Drawn":
        """The same for these draws alone."""

    def family_by_draw(self) -> Array:
        """For each draw, a text that tells its family from the others of a blend."""
        return np.full(self.draws, f"{self.family} {'size' in self.parameters}")

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"parameters": dict(self.parameters)}  # a read-only table cannot be pickled

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        vars(self).update(parameters=MappingProxyType(self.parameters))  # some subclasses are frozen


class HasDraws(Drawn):
    """One family, with each parameter as a read-only array of draws."""

    def __init__(self, parameters: Mapping[str, Array], draws: int = 1) -> None:
        """`draws` is for a family that has no parameters to tell it."""
        self.parameters = MappingProxyType({name: frozen(value) for name, value in parameters.items()})
        self.draws = next(map(len, self.parameters.values()), draws)
        self._columns = {name: value[:, None] for name, value in self.parameters.items()}

    def take_draws(self, rows: Array) -> Self:
        return self._with_parameters({name: value[rows] for name, value in self.parameters.items()})

    def _check_together(self, p: Mapping[str, Array]) -> None:
        """Refuse stated parameters that are each in range, but describe no member of the family."""

    def _with_parameters(self, parameters: Mapping[str, Array]) -> Self:
        return type(self)(parameters)


class Blend[T: Drawn](Drawn):
    """An average of models. Draw i belongs to `components[part_of_draw[i]]`, and each holds its own draws in order."""

    def __init__(self, parts: Sequence[T], owner: Array) -> None:
        self.components, self.part_of_draw = tuple(parts), owner
        self.family, self.parameters, self.draws = parts[0].family, parts[0].parameters, len(owner)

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

    def family_by_draw(self) -> Array:
        return self.gather(lambda part: part.family_by_draw().astype(object))

    def _take(self, rows: Array, blend: Callable[[list[T], Array], T]) -> T:
        """These draws alone, as a `blend` unless they all come from one part."""
        present, owner = np.unique(self.part_of_draw[rows], return_inverse=True)
        parts = []
        for new, old in enumerate(present):
            position = np.cumsum(self.part_of_draw == old) - 1
            parts.append(cast(T, self.components[old].take_draws(position[rows[owner == new]])))
        return parts[0] if len(parts) == 1 else blend(parts, owner)


def by_part[T: Drawn, **P](
    method: Callable[Concatenate[T, P], Array], *, split: bool = False
) -> Callable[Concatenate[T, P], Array]:
    """A blend's version of a method: each part answers for its own draws.

    With `split`, the arguments are arrays with a row for each draw or one for all, and each part gets its own rows.
    """

    @wraps(method, updated=())
    def gathered(blend: T, /, *args: P.args, **options: P.kwargs) -> Array:
        def ask(part: T, *own: Array) -> Array:
            return getattr(part, method.__name__)(*(own or args), **options)

        assert isinstance(blend, Blend)
        return blend.gather(ask, *(map(np.asarray, args) if split else ()))

    return gathered


def family_labels(*members: Drawn | None) -> list[Array]:
    """For each of the members that averages families, a number for each draw's family."""
    found = (np.unique(one.family_by_draw(), return_inverse=True)[1] for one in members if one is not None)
    return [labels for labels in found if labels.any()]


def family_table[T: Drawn](package: str, *places: str) -> dict[str, type[T]]:
    """The classes at these places in a package, each written "module:Class", by the names of their families."""
    return {one.family: one for one in (pkgutil.resolve_name(f"{package}.{place}") for place in places)}
