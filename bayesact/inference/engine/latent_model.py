"""A model that is written once, for NumPy and for PyMC: named numbers with priors, and a vector of latent ones."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from bayesact.errors import InputError
from bayesact.inference.engine.batched import BatchedFitter
from bayesact.inference.engine.fitter import Fitter, Posterior, Sampling
from bayesact.inference.engine.model import (
    LogDensity,
    Members,
    Values,
    compile_density,
    default_log_prior,
    in_batches,
    pymc_coordinates,
)
from bayesact.inference.engine.optimise import Peak, curvature
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor

MOST_DENSE = 700  # coordinates for which the whole curvature is worked out


member_of = ParameterSet.checked


class LatentModel(Members, ABC):
    """The coordinates z are those of each member's free parameters in turn, and then the latent ones.

    In NumPy, every number has a leading axis for a batch of points. In PyTensor it has none.
    """

    data: Mapping[str, Array]
    latent = 0
    shape: str  # all that the graph depends on, beside the members' names; only where one is compiled and kept

    @abstractmethod
    def log_joint(self, m: Maths, p: Mapping[str, Values], latent: Tensor, data: Values) -> Tensor:
        """The log likelihood, and the log prior of the latent coordinates."""

    def _completed(self, m: Maths, p: dict[str, Values]) -> tuple[dict[str, Values], Tensor]:
        """The parameters that the free ones stand for, and any addition to the log prior."""
        return p, 0.0

    def _parameters(self, m: Maths, z: Sequence[Tensor], data: Values) -> tuple[dict[str, Values], Tensor]:
        found: dict[str, Values] = {}
        density, coordinates = 0.0, iter(z)
        for prefix, one in self.members.items():
            known = {name: data[prefix + name] for name in one.known}
            found[prefix], stated = one.point_values(m, [next(coordinates) for _ in one.free], known)
            density = density + sum(stated)
        found, more = self._completed(m, found)
        return found, density + more

    @cached_property
    def _inputs(self) -> dict[str, Array]:
        known = {prefix + name: value for prefix, one in self.members.items() for name, value in one.known.items()}
        return {
            name: np.array(value, dtype=float)
            for name, value in {**self.data, **known, "latent_size": self.latent}.items()
        }

    def at(self, z: Array) -> tuple[dict[str, Values], Array]:
        """For each row of z, every member's parameters in its own unit, and the latent coordinates."""
        with np.errstate(all="ignore"):
            found = self._parameters(NUMPY, list(z.T), self._inputs)[0]
        full: dict[str, Values] = {
            prefix: {name: np.broadcast_to(value, len(z)) for name, value in own.items()}
            for prefix, own in found.items()
        }
        return full, z[:, len(self.free) :]

    def values(self, z: Array) -> dict[str, Array]:
        """The free parameters, in the user's units, for each row of z."""
        return self.named(NUMPY, self.at(z)[0])

    def log_prior(self, z: Array) -> Array:
        """Less that of pooled effects, which is a part of the model."""
        return default_log_prior(self, z) + self._parameters(NUMPY, list(z.T), self._inputs)[1]

    def heights(self, z: Array) -> Array:
        """The log density at each row of z, up to a constant."""

        def work(some: Array) -> Array:
            p, stated = self._parameters(NUMPY, list(some.T), self._inputs)
            joint = self.log_joint(NUMPY, p, some[:, len(self.free) :], self._inputs)
            return joint + stated + default_log_prior(self, some)

        found = in_batches(z, work, self.data)
        return np.where(np.isfinite(found), found, -np.inf)

    def build_model(self) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesact.inference.engine.tensor_maths import PYTENSOR

        with pm.Model() as model:
            data = {name: pm.Data(name, values) for name, values in self._inputs.items()}
            z = pymc_coordinates(self)
            latent = pm.Flat("latent", shape=pt.as_tensor(data["latent_size"]).astype("int64")) if self.latent else None
            p, stated = self._parameters(PYTENSOR, z, data)
            for name, value in self.named(PYTENSOR, p).items():
                pm.Deterministic(name, value)
            pm.Potential("likelihood", self.log_joint(PYTENSOR, p, latent, data) + stated)
        return model

    def compiled_density(self) -> LogDensity:
        key = repr((self.shape, [p.name for p in self.free], list(self._inputs)))
        return compile_density(self, len(self.free) + self.latent, key, self._inputs)

    def fitter(self) -> Fitter:
        return LatentFitter(self) if self.latent else BatchedFitter(self)


@dataclass(frozen=True)
class LatentFitter(Fitter):
    """With many coordinates, importance sampling stands no chance, so NUTS runs at once."""

    problem: Any

    @cached_property
    def log_density(self) -> LogDensity:
        return self.problem.compiled_density()

    @cached_property
    def mode(self) -> Peak:
        def cost(z: Array) -> tuple[float, Array]:
            value, gradient = self.log_density(z)
            return min(-value, 1e100), -gradient

        size = len(self.problem.free) + self.problem.latent
        found = optimize.minimize(cost, np.zeros(size), jac=True, method="L-BFGS-B", options={"maxiter": 2_000})
        if found.fun >= 1e100:
            raise InputError("No parameter values were found under which these data are possible. Check the priors.")
        return Peak(found.x, -found.fun, curvature(self.log_density, found.x) if size <= MOST_DENSE else np.ones(size))

    def sample(self, sampling: Sampling, name: str, brief: bool = False) -> Posterior:
        return super().sample(replace(sampling, sampler="nuts"), name, brief)

    def _is_identified(self) -> bool:
        return True
