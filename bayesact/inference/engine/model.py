"""A likelihood and its priors: as a PyMC model, as its compiled log density, and in NumPy for many points at once.

Compiling takes far longer than importance sampling does, so only NUTS waits for it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesact.inference.engine.compiled import compiled
from bayesact.inference.engine.priors import UserPrior, default_value, describe_default
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, NUMPY, Maths, Tensor
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.threads import map_threads

VALUES_IN_A_BATCH = 30_000

type Values = Mapping[str, Tensor]
type LogDensity = Callable[[Array], tuple[float, Array]]


def standardise(values: Tensor, unit: float) -> Array:
    """Amounts in `unit`s, rounded to nine digits so that the user's own unit leaves no trace in the draws."""
    mantissa, exponent = np.frexp(np.asarray(values, dtype=float) / unit)
    return np.ldexp(np.round(mantissa * 2**32) / 2**32, exponent)


def in_batches(z: Array, work: Callable[[Array], Array], data: Mapping[str, Array]) -> Array:
    """Of so few rows of z that their terms stay in the cache."""

    def one(rows: Array) -> Array:
        with np.errstate(all="ignore"):
            return work(z[rows])

    size = VALUES_IN_A_BATCH // max(np.size(values) for values in data.values()) + 1
    return np.concatenate(map_threads(one, blocks(len(z), size), None))


def default_log_prior(problem: Any, z: Array) -> Array:
    """At each row of z, of the free parameters that have no stated prior; up to a constant."""
    default = np.flatnonzero([parameter.name not in problem.priors for parameter in problem.free])
    return -(z[:, default] ** 2).sum(axis=1) / 2


def pymc_coordinates(problem: Any) -> list[Tensor]:
    """The variables z of a PyMC model. A stated prior is added as a potential, so its z is flat."""
    import pymc as pm

    return [(pm.Flat if p.name in problem.priors else pm.Normal)(f"{p.name}_z") for p in problem.free]


@dataclass(frozen=True)
class Model:
    """`data` and `known` are counted in `unit`s, and so are the parameters that `log_likelihood` gets."""

    name: type  # problems with the same name and shape share one compiled function
    free: tuple[Parameter, ...]
    known: Mapping[str, float]
    data: Mapping[str, Array]
    log_likelihood: Callable[[Maths, Values, Values], Tensor]
    unit: float
    priors: Mapping[str, UserPrior] = field(default_factory=dict)
    differenced: bool = False  # take the gradient by differences, where its graph would be slow to compile

    def with_default_priors(self) -> "Model":
        return replace(self, priors={})

    def standard_values(self, z: Array) -> dict[str, Array]:
        """All parameters, in `unit`s, for each row of z."""
        with np.errstate(all="ignore"):
            values = self.point_values(NUMPY, list(z.T), self.known)[0]
        return {name: np.broadcast_to(value, len(z)) for name, value in values.items()}

    def values(self, z: Array) -> dict[str, Array]:
        """The free parameters, in the user's units, for each row of z."""
        standard = self.standard_values(z)
        return {p.name: p.rescale(NUMPY, standard[p.name], self.unit) for p in self.free}

    def describe_priors(self, z: Array) -> dict[str, str]:
        typical = {name: float(np.median(value)) for name, value in self.standard_values(z).items()}
        with np.errstate(all="ignore"):
            return {p.name: str(self.priors.get(p.name) or describe_default(p, typical, self.unit)) for p in self.free}

    def point_values(self, m: Maths, z: list[Tensor], known: Values) -> tuple[dict[str, Tensor], list[Tensor]]:
        values, user_densities = dict(known), []
        for parameter, coordinate in zip(self.free, z, strict=True):
            if prior := self.priors.get(parameter.name):
                value, log_density = prior.value(m, coordinate)
                values[parameter.name] = parameter.rescale(m, value, np.float64(1 / self.unit))
                user_densities.append(log_density)
            else:
                values[parameter.name] = default_value(m, parameter, coordinate, values)
        return values, user_densities

    def log_prior(self, z: Array) -> Array:
        return default_log_prior(self, z) + sum(self.point_values(NUMPY, list(z.T), self.known)[1])

    def heights(self, z: Array) -> Array:
        """The model's log density at each row of z; −inf where it is not finite."""
        constant = (len(self.free) - len(self.priors)) * LOG_ROOT_TWO_PI

        def work(some: Array) -> Array:
            known = {name: np.float64(value) for name, value in self.known.items()}
            values, stated = self.point_values(NUMPY, list(some.T[:, :, None]), known)
            total = np.ravel(self.log_likelihood(NUMPY, values, self.data)) + np.ravel(sum(stated))
            return total + default_log_prior(self, some) - constant

        found = in_batches(z, work, self.data)
        return np.where(np.isfinite(found), found, -np.inf)

    def build_model(self) -> Any:
        import pymc as pm

        from bayesact.inference.engine.tensor_maths import PYTENSOR

        with pm.Model() as model:
            data = {name: pm.Data(name, values) for name, values in self.data.items()}
            known = {name: pm.Data(name, np.float64(value)) for name, value in self.known.items()}
            unit = pm.Data("unit", np.float64(self.unit))
            z = pymc_coordinates(self)
            values, user_densities = self.point_values(PYTENSOR, z, known)
            for parameter in self.free:
                pm.Deterministic(parameter.name, parameter.rescale(PYTENSOR, values[parameter.name], unit))
            if user_densities:
                pm.Potential("priors", sum(user_densities))
            pm.Potential("likelihood", self.log_likelihood(PYTENSOR, values, data))
        return model

    def compiled_density(self) -> LogDensity:
        """The model's log density and gradient in z; −inf wherever either is not finite."""
        inputs = {**self.data, **self.known}
        key = repr((self.name.__name__, [p.name for p in self.free], list(inputs)))
        evaluate = compile_density(self, len(self.free), key, inputs, self.differenced)

        def by_differences(z: Array) -> tuple[float, Array]:
            steps = 1e-4 * np.eye(len(z))
            slopes = np.array([evaluate(z + step)[0] - evaluate(z - step)[0] for step in steps]) / 2e-4
            return (evaluate(z)[0], slopes) if np.isfinite(slopes).all() else (-np.inf, np.zeros(len(z)))

        return by_differences if self.differenced else evaluate


class Members:
    """Several problems' parameters side by side. The coordinates z are those of each member in turn."""

    members: Mapping[str, Model]  # by the prefix of their parameters' names

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(replace(p, name=prefix + p.name) for prefix, one in self.members.items() for p in one.free)

    @cached_property
    def priors(self) -> dict[str, Any]:
        return {prefix + name: prior for prefix, one in self.members.items() for name, prior in one.priors.items()}

    def named(self, m: Maths, p: Mapping[str, Values]) -> dict[str, Tensor]:
        return {
            prefix + own.name: own.rescale(m, p[prefix][own.name], one.unit)
            for prefix, one in self.members.items()
            for own in one.free
        }

    def describe_priors(self, z: Array) -> dict[str, str]:
        described, start = dict[str, str](), 0
        for prefix, one in self.members.items():
            found = one.describe_priors(z[:, start : start + len(one.free)]) if one.free else {}
            described |= {prefix + name: text for name, text in found.items()}
            start += len(one.free)
        return described


def compile_density(problem: Any, size: int, key: str, inputs: Values, differenced: bool = False) -> LogDensity:
    """Problems with one `key` share their machine code, also between runs.

    A graph that held some of its data as constants would then give one problem another's posterior. So shared code is
    used only where it agrees with the problem's own formula in NumPy.
    """

    def under(name: str | None) -> LogDensity:
        function = compiled(name, lambda: gradient_function(problem.build_model(), list(inputs), differenced))
        return finite_or_nowhere(function, [np.array(value, dtype=float) for value in inputs.values()])

    if problem.priors:
        return under(None)
    shared, points = under(key), 0.2 * stream(0, "shared code").standard_normal((5, size))
    own, found = problem.heights(points), np.array([shared(z)[0] for z in points])
    usable = np.isfinite(own + found)
    agrees = usable.sum() > 1 and np.ptp(own[usable] - found[usable]) <= 1e-6 * (1 + np.ptp(own[usable]))
    return shared if agrees else under(None)


def finite_or_nowhere(function: Callable[..., Any], arguments: list[Array]) -> LogDensity:
    def evaluate(z: Array) -> tuple[float, Array]:
        try:
            value, gradient = function(z, *arguments)
        except ZeroDivisionError:
            return -np.inf, np.zeros(len(z))
        finite = abs(float(value) + sum(gradient.tolist())) < np.inf
        return (float(value), gradient) if finite else (-np.inf, np.zeros(len(z)))

    return evaluate


def gradient_function(model: Any, data_names: list[str], differenced: bool) -> Any:
    """A PyMC model's log density and gradient, as a function of one vector and of the named data."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import graph_replace

    numbers = [variable for variable in model.value_vars if not variable.ndim]
    vectors = model.value_vars[len(numbers) :]  # at most one, of any length
    z = pt.vector("z", shape=(None if vectors else len(numbers),))
    # With the data as arguments, one compiled function, cached on disk, serves every data set.
    arguments = {model[name]: model[name].type() for name in data_names}
    coordinates = {variable: z[index] for index, variable in enumerate(numbers)}
    coordinates |= dict.fromkeys(vectors, z[len(numbers) :])
    log_density = graph_replace(model.logp(), arguments | coordinates, strict=False)
    outputs = [log_density, pt.zeros_like(z) if differenced else pytensor.grad(log_density, z)]
    return pytensor.function([z, *arguments.values()], outputs, mode="NUMBA", on_unused_input="ignore")
