"""The description of a model: its parameters and their priors, its data, and its log likelihood.

The likelihood is written once, against `m`. With NumPy it gives `logp` at many points at once. With PyTensor it gives
the PyMC model, from which the log density for NUTS is compiled. Compiling takes far longer than importance sampling
does, so only NUTS waits for it.

The engine works on unconstrained parameters z: the free parameters of each set in turn, and then any latent variables.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesact.inference.engine.compiled import compile_logp
from bayesact.inference.engine.importance import Proposal
from bayesact.inference.engine.optimise import LogpAndGradient, Objective, Peak, differenced
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import UserPrior
from bayesact.inference.engine.proposals import adaptive_proposals
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.threads import map_threads

if TYPE_CHECKING:
    import pymc as pm

VALUES_IN_A_BATCH = 30_000

type Parameters = Mapping[str, Values]  # those of each set, in its own unit, by its prefix


def standardise(values: ArrayLike, unit: float) -> Array:
    """Amounts in `unit`s, rounded to nine digits so that the user's own unit leaves no trace in the draws."""
    mantissa, exponent = np.frexp(np.asarray(values, dtype=float) / unit)
    return np.ldexp(np.round(mantissa * 2**32) / 2**32, exponent)


def as_columns(p: Values) -> dict[str, Tensor]:
    """A batch of parameters, shaped to meet a row of data. Single numbers stay as they are."""
    return {name: value[:, None] if getattr(value, "ndim", 0) else value for name, value in p.items()}


class Model(ABC):
    """A subclass gives `parameter_sets`, `data` and `log_likelihood`, and may override what it knows better."""

    parameter_sets: Mapping[str, ParameterSet]  # by the prefix of their parameters' names
    data: Mapping[str, Array] = {}
    latent = 0  # the number of latent variables

    few_parameters = False  # so that precise derivatives cost little
    several_modes = False  # so that the mode is also sought from scattered starts
    nuts_only = False  # where importance sampling stands no chance
    compiles = True  # otherwise NUTS takes its gradient from the `objective`
    graph_key: str | None = None  # all that its graph depends on, beside names; models with one key share their code

    @abstractmethod
    def log_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        """With the log prior of the latent variables.

        In NumPy, each free parameter and the result have an axis for a batch of points. In PyTensor they have none.
        """

    # What a model may know better than the engine.

    def starts(self) -> Array:
        """Rows of z from which to seek the mode."""
        scattered = np.random.default_rng(0).standard_normal((32, self.size)) * 1.5 / self.size
        return np.vstack([np.full(self.size, 0.01), scattered])

    def objective(self) -> Objective:
        """The derivatives of `logp`."""
        return differenced(self.logp, precise=self.few_parameters)

    def focus_on(self, mode: Peak) -> None:  # noqa: B027
        """Here a model may make `logp` quicker where the samplers will ask for it."""

    def is_identified(self, mode: Peak) -> bool | None:
        """None leaves the verdict to the maximum of the likelihood."""
        return True

    def proposals(self, mode: Peak, identified: bool, rng: np.random.Generator) -> Iterable[Proposal]:
        """For importance sampling, to be tried in turn."""
        return adaptive_proposals(self.logp, mode, rng, ridged=not identified)

    @cached_property
    def batch_size(self) -> int:
        """So few points that their terms stay in the cache."""
        return VALUES_IN_A_BATCH // max(np.size(values) for values in self.data.values()) + 1

    # The parameters.

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(replace(p, name=prefix + p.name) for prefix, one in self.parameter_sets.items() for p in one.free)

    @property
    def size(self) -> int:
        return len(self.free) + self.latent

    @property
    def priors(self) -> dict[str, UserPrior]:
        """Those that the user stated."""
        sets = self.parameter_sets.items()
        return {prefix + name: prior for prefix, one in sets for name, prior in one.priors.items()}

    def with_default_priors(self) -> Self:
        other = copy.copy(self)
        other.parameter_sets = {prefix: replace(one, priors={}) for prefix, one in self.parameter_sets.items()}
        return other

    def describe_priors(self, z: Array) -> dict[str, str]:
        described, start = dict[str, str](), 0
        for prefix, one in self.parameter_sets.items():
            found = one.describe_priors(z[:, start : start + len(one.free)])
            described |= {prefix + name: text for name, text in found.items()}
            start += len(one.free)
        return described

    def parameters_at(self, z: Array) -> dict[str, dict[str, Array]]:
        """For each row of z, each set's free and known parameters in its own unit."""
        with np.errstate(all="ignore"):
            found = self._constrained(NUMPY, list(z.T), self._inputs)[0]
        return {prefix: {name: np.broadcast_to(v, len(z)) for name, v in p.items()} for prefix, p in found.items()}

    def values(self, z: Array) -> dict[str, Array]:
        """For each row of z, the free parameters in the user's units."""
        return self._in_users_units(NUMPY, self.parameters_at(z))

    @cached_property
    def _inputs(self) -> dict[str, Tensor]:
        """Every number that may differ between models that share their code."""
        sets = self.parameter_sets.items()
        known = {prefix + name: value for prefix, one in sets for name, value in one.known.items()}
        known |= {"latent_size": self.latent} if self.latent else {}
        return {name: np.asarray(value, dtype=float)[()] for name, value in {**self.data, **known}.items()}

    def _constrained(self, m: Maths, z: Sequence[Tensor], inputs: Values) -> tuple[Parameters, Tensor]:
        """The parameters, and the log density of the stated priors."""
        found, stated, start = {}, 0.0, 0
        for prefix, one in self.parameter_sets.items():
            known = {name: inputs[prefix + name] for name in one.known}
            found[prefix], density = one.constrained(m, z[start : start + len(one.free)], known)
            stated, start = stated + density, start + len(one.free)
        return found, stated

    def _in_users_units(self, m: Maths, p: Parameters) -> dict[str, Tensor]:
        return {
            prefix + own.name: own.rescale(m, p[prefix][own.name], np.float64(one.unit))
            for prefix, one in self.parameter_sets.items()
            for own in one.free
        }

    # The log density in NumPy.

    def _with_log_prior(self, z: Array) -> tuple[Parameters, Array]:
        """Under a default prior, z is standard normal."""
        p, stated = self._constrained(NUMPY, list(z.T[: len(self.free)]), self._inputs)
        priors = self.priors
        default = z[:, [k for k, parameter in enumerate(self.free) if parameter.name not in priors]]
        return p, stated - (default**2 / 2 + LOG_ROOT_TWO_PI).sum(axis=1)

    def log_prior(self, z: Array) -> Array:
        """At each row of z. That of pooled effects is left out, as a part of the model."""
        return self._with_log_prior(z)[1]

    def logp(self, z: Array) -> Array:
        """The log posterior density at each row of z, up to a constant."""

        def of_batch(some: Array) -> Array:
            p, log_prior = self._with_log_prior(some)
            return self.log_likelihood(NUMPY, p, some[:, len(self.free) :], self._inputs) + log_prior

        return self._in_batches(of_batch, z)

    def _in_batches(self, work: Callable[[Array], Array], z: Array) -> Array:
        """Whatever is not finite becomes −inf."""

        def one(rows: Array) -> Array:
            with np.errstate(all="ignore"):
                return work(z[rows])

        found = np.concatenate(map_threads(one, blocks(len(z), self.batch_size), None))
        return np.where(np.isfinite(found), found, -np.inf)

    # The same in PyMC.

    def build_model(self) -> "pm.Model":
        import pymc as pm

        from bayesact.inference.engine.tensor_maths import PYTENSOR

        with pm.Model() as model:
            data = {name: pm.Data(name, values) for name, values in self._inputs.items()}
            # A stated prior is added as a potential, so its z is flat.
            z = [(pm.Flat if p.name in self.priors else pm.Normal)(f"{p.name}_z") for p in self.free]
            latent = pm.Flat("latent", shape=data["latent_size"].astype("int64")) if self.latent else None
            p, stated = self._constrained(PYTENSOR, z, data)
            for name, value in self._in_users_units(PYTENSOR, p).items():
                pm.Deterministic(name, value)
            if self.priors:
                pm.Potential("priors", stated)
            pm.Potential("likelihood", pm.math.sum(self._pymc_likelihood(PYTENSOR, p, latent, data)))
        return model

    def _pymc_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        """Called inside the PyMC model, so a model that integrates some variables out can declare them here."""
        return self.log_likelihood(m, p, latent, data)

    def logp_for_nuts(self) -> LogpAndGradient:
        return self._compiled_logp() if self.compiles else self.objective().value_and_gradient

    def _compiled_logp(self, with_gradient: bool = True) -> LogpAndGradient:
        shared = self.graph_key and not self.priors
        key = repr((self.graph_key, [p.name for p in self.free], list(self._inputs))) if shared else None
        return compile_logp(self.build_model, self._inputs, key, self.logp, self.size, with_gradient)


class SimpleModel(Model):
    """One set of a few parameters, and a `formula` that sums the log likelihood over the last axis of the data."""

    few_parameters = several_modes = True

    def __init__(
        self,
        graph_key: str,
        parameters: ParameterSet,
        data: Mapping[str, Array],
        formula: Callable[[Maths, Values, Values], Tensor],
    ) -> None:
        self.graph_key, self.parameter_sets, self.data, self._formula = graph_key, {"": parameters}, data, formula

    @property
    def parameters(self) -> ParameterSet:
        return self.parameter_sets[""]

    def log_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        return self._formula(m, as_columns(p[""]), data).ravel()

    def starts(self) -> Array:
        return np.zeros((1, self.size))

    def is_identified(self, mode: Peak) -> None:
        return None
