"""Objects that never change once built: how to copy one with changes, and to remember what it has worked out."""

from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from functools import cached_property, wraps
from typing import Concatenate, Self, cast


class Frozen:
    """The base of risks and of the groups in them, most of which are frozen dataclasses."""

    def built_from(self) -> dict[str, object]:
        """Its arguments by name. The fits behind a risk are found by following these."""
        return {field.name: getattr(self, field.name) for field in fields(self)} if is_dataclass(self) else {}

    def copy_with(self, **changes: object) -> Self:
        """A copy that has worked nothing out yet.

        A change to an argument is checked by the constructor. Any other names an attribute or a cached property, and
        takes the place of what the copy would work out for itself.
        """
        assert is_dataclass(self), "only a dataclass can be built again"
        values = self.built_from() | changes
        other = type(self)(**{field.name: values.pop(field.name) for field in fields(self)})
        if unknown := set(values) - set(dir(other)):
            raise AttributeError(f"{type(self).__name__} has no attribute '{min(unknown)}'.")
        vars(other).update(values)
        return other

    @cached_property
    def memory(self) -> dict[Hashable, object]:
        """The results of `remembered` functions."""
        return {}

    def _settle(self, **values: object) -> None:
        """Set attributes while the object is being built."""
        vars(self).update(values)


def remembered[F: Frozen, **P, R](work: Callable[Concatenate[F, P], R]) -> Callable[Concatenate[F, P], R]:
    """Keeps a function's or a method's results for as long as its first argument lives. The rest must be hashable."""

    @wraps(work)
    def recall(holder: F, /, *arguments: P.args, **options: P.kwargs) -> R:
        key = work.__module__, work.__qualname__, arguments, *options.items()
        if key not in holder.memory:
            holder.memory[key] = work(holder, *arguments, **options)
        return cast(R, holder.memory[key])

    return recall
