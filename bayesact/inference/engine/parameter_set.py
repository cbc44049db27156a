"""A set of parameters with their priors, and the map to them from unconstrained parameters z."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.engine.priors import UserPrior, check_priors, default_value, describe_default, user_priors
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter, check_names
from bayesact.numerics.types import Options


@dataclass(frozen=True)
class ParameterSet:
    """Those of one family. Money is counted in `unit`s, but for the stated `priors`, which are in the user's own."""

    free: tuple[Parameter, ...]
    known: Mapping[str, float] = field(default_factory=dict)
    unit: float = 1.0
    priors: Mapping[str, UserPrior] = field(default_factory=dict)

    @classmethod
    def checked(
        cls, owner: str, listed: Sequence[Parameter], fixed: Mapping[str, object], priors: Options | None, unit: float
    ) -> Self:
        """From the user's input: the listed parameters with their priors, less those that are held fixed."""
        stated = check_priors(priors)
        check_names(owner, fixed, [p.name for p in listed])
        known = {}
        for p in (p for p in listed if p.name in fixed):
            if len(value := p.check(owner, fixed[p.name])) > 1:
                raise InputError(f"{owner}: to hold '{p.name}' fixed, give one number.")
            known[p.name] = float(p.rescale(NUMPY, value[0], 1 / unit))
        free = tuple(p for p in listed if p.name not in fixed)
        return cls(free, known, unit, user_priors(stated, free))

    def constrained(self, m: Maths, z: Sequence[Tensor], known: Values) -> tuple[Values, Tensor]:
        """All the parameters, and the log density of the stated priors."""
        values, stated = dict(known), 0.0
        for parameter, own in zip(self.free, z, strict=True):
            if prior := self.priors.get(parameter.name):
                value, log_density = prior.value(m, own)
                values[parameter.name] = parameter.rescale(m, value, np.float64(1 / self.unit))
                stated = stated + log_density
            else:
                values[parameter.name] = default_value(m, parameter, own, values)
        return values, stated

    def describe_priors(self, z: Array) -> dict[str, str]:
        """In words. A default prior is given with the other parameters at their medians over the rows of z."""
        with np.errstate(all="ignore"):
            values = self.constrained(NUMPY, list(z.T), self.known)[0]
            typical = {name: float(np.median(draws)) for name, draws in values.items()}
            return {p.name: str(self.priors.get(p.name) or describe_default(p, typical, self.unit)) for p in self.free}
