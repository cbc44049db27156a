"""A model's parameters: their ranges, their units and their default priors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesact.errors import InputError, suggest, warn
from bayesact.numerics.arrays import Array, frozen
from bayesact.numerics.maths import Maths, Tensor, Values

type PriorTerm = float | Callable[[Maths, Values], Tensor]


def warn_if_ordered(what: str, draws: Array) -> None:
    """The leading draws often stand for all, so they must be a fair sample."""
    if len(draws) >= 200 and np.ptp(draws):
        ranks = np.searchsorted(np.sort(draws), draws) / len(draws)
        if abs(ranks[: len(draws) // 4].mean() - ranks.mean()) > 0.15:
            warn([f"{what} has draws that are not in random order, which biases the answers. Shuffle them, all alike."])


@dataclass(frozen=True)
class Parameter:
    """One parameter, with a default prior that is normal on its unbounded scale.

    That scale is the value itself, the log of its excess over `floor`, or its logit where it has an upper
    bound. Money is counted in units of the data's median. `centre` and `spread` may depend on the parameters
    listed earlier.
    """

    name: str
    centre: PriorTerm = 0.0
    spread: PriorTerm = 3.0
    lower: float = 0.0
    upper: float = np.inf
    closed: bool = False  # whether the bounds themselves are valid values
    floor: float | None = None  # the least value that a fit may take, where that is above `lower`
    unit: Literal["none", "scale", "log scale"] = "none"
    edge: Literal["below", "above"] | None = None  # an end of the support, beyond all the data
    default: float | None = None
    transform: Callable[[Maths, Tensor, Values], Tensor] | None = None  # its own map from a normal

    def rescale(self, m: Maths, value: Tensor, factor: Tensor) -> Tensor:
        """The parameter's value once all amounts are multiplied by `factor`."""
        if self.unit == "log scale":
            return value + m.log(factor)
        return value * factor if self.unit == "scale" else value

    def check(self, owner: str, given: object) -> Array:
        try:
            values = np.atleast_1d(np.asarray(given))
        except ValueError:
            values = np.array([None])
        if values.dtype.kind not in "iuf" or values.ndim != 1 or not values.size:
            raise InputError(f"{owner}: '{self.name}' must be a number or a list of draws, not {given!r}.")
        inside = (values > self.lower) & (values < self.upper)
        if self.closed:
            inside |= np.isfinite(values) & ((values == self.lower) | (values == self.upper))
        if not inside.all():
            raise InputError(f"{owner}: '{self.name}' must be {self._range()}, not {values[~inside][0]:g}.")
        warn_if_ordered(f"{owner}: '{self.name}'", values)
        return frozen(values)

    def _range(self) -> str:
        if np.isfinite(self.upper):
            return f"between {self.lower:g} and {self.upper:g}"
        if np.isinf(self.lower):
            return "finite"
        return f"finite and {'at least' if self.closed else 'greater than'} {self.lower:g}"


def check_names(owner: str, given: Mapping[str, object], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{owner} has no parameter '{name}'. {suggest(name, known)}")


def check_parameters(owner: str, listed: Sequence[Parameter], given: Mapping[str, object]) -> dict[str, Array]:
    """Each listed parameter as an array, all of one length."""
    check_names(owner, given, [parameter.name for parameter in listed])
    if missing := [p.name for p in listed if p.name not in given and p.default is None]:
        raise InputError(f"{owner} needs a value for {', '.join(missing)}, or data to fit it to.")
    return with_equal_draws(owner, {p.name: p.check(owner, given.get(p.name, p.default)) for p in listed})


def with_equal_draws(owner: str, values: Mapping[str, Array]) -> dict[str, Array]:
    """A single value is repeated for each draw of the others."""
    if len((lengths := {len(value) for value in values.values()}) - {1}) > 1:
        raise InputError(f"{owner}: all parameters need the same number of draws, not {sorted(lengths)}.")
    return {name: np.broadcast_to(value, max(lengths)) for name, value in values.items()}
