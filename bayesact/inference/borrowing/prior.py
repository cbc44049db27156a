"""An informed prior, be it borrowed or a stated belief, and the posterior given any own data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Fitter, Sampling
from bayesact.inference.engine.model import VALUES_IN_A_BATCH, Model, Parameters
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import as_distribution
from bayesact.inference.results.fit import FitResult
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.types import Options

CONFLICT = 0.005

type PeerEstimate = tuple[Array, Array]  # on the log scale, with its covariance
type Likelihood = Callable[[Maths, Values], Tensor]


@dataclass(frozen=True)
class Mixture:
    """Of normal distributions."""

    weights: Array
    centres: Array
    covariances: Array
    words: str

    def log_density(self, m: Maths, x: Sequence[Tensor]) -> Tensor:
        precisions = np.linalg.inv(self.covariances)
        gaps = [value[..., None] - self.centres[:, k] for k, value in enumerate(x)]
        squares = sum(precisions[:, j, k] * one * other for j, one in enumerate(gaps) for k, other in enumerate(gaps))
        terms = np.log(self.weights) + (np.linalg.slogdet(precisions)[1] - squares) / 2
        top = terms.max(axis=-1)
        return top + m.log(m.exp(terms - top[..., None]).sum(axis=-1))


def from_belief(name: str, stated: object, refusal: str) -> tuple[Mixture, float]:
    """A lognormal belief about the level, as a prior in the unit of its median; and that unit."""
    belief = as_distribution(name, stated)
    if belief.family != "lognormal":
        raise InputError(refusal)
    mu, sigma = belief.parameters["mu"][0], belief.parameters["sigma"][0]
    low, high = belief.quantile([0.05, 0.95])[0]
    words = f"stated: the {name.replace('_', ' ')} is 90% sure to lie within {low:,.4g} to {high:,.4g}"
    return Mixture(np.ones(1), np.zeros((1, 1)), np.full((1, 1, 1), sigma**2), words), float(np.exp(mu))


@dataclass(frozen=True)
class LogScale:
    """Where an informed prior is normal: first the log of the `level` parameter plus `shift`, then the shapes' logs."""

    level: Parameter
    shapes: Sequence[Parameter]
    shift: Callable[[Maths, Values], Tensor]
    label: str

    def _log(self, m: Maths, parameter: Parameter, p: Values) -> Tensor:
        return p[parameter.name] if np.isinf(parameter.lower) else m.log(p[parameter.name] - parameter.lower)

    def of(self, m: Maths, p: Values) -> list[Tensor]:
        return [self._log(m, self.level, p) + self.shift(m, p), *(self._log(m, one, p) for one in self.shapes)]

    def estimate(self, draws: Values) -> PeerEstimate:
        values = np.array(self.of(NUMPY, draws))
        return values.mean(axis=1), np.atleast_2d(np.cov(values))


class InformedModel(Model):
    """The `prior` replaces the default for the level, and for the shapes if it covers those."""

    compiles = False

    def __init__(
        self,
        listed: Sequence[Parameter],
        fixed: Mapping[str, object],
        priors: Options | None,
        unit: float,
        scale: LogScale,
        prior: Mixture | None,
        likelihood: Likelihood,
        size: int,
    ) -> None:
        self.scale, self.prior, self.likelihood, self.unit = scale, prior, likelihood, unit
        self.batch_size = VALUES_IN_A_BATCH // (size // 2 + 15) + 1
        self.replaced: list[Parameter] = []
        if prior:
            self.centre = centre = prior.weights @ prior.centres
            for k, one in enumerate([scale.level, *scale.shapes][: len(centre)]):
                if one.name in (priors or {}) or one.name in fixed:
                    raise InputError(
                        f"'{one.name}' is set by what is borrowed or believed. Remove its own prior or value."
                    )
                self.replaced.append(replace(one, centre=float(centre[k]), spread=1.0, floor=None))
            # The level is sampled as the prior states it. Its own parameter would lie along a bent ridge.
            self.replaced[0] = replace(self.replaced[0], centre=lambda m, p: centre[0] - scale.shift(m, p))
        new = {one.name: one for one in self.replaced}
        listed = [new.get(one.name, one) for one in listed]
        self.parameter_sets = {"": ParameterSet.checked("The fit", listed, fixed, priors, unit)}

    def log_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        return self.likelihood(m, p[""]) + self._informed(m, p[""])

    def _informed(self, m: Maths, p: Values) -> Tensor:
        """The log of the prior over the default that it replaces."""
        if not self.prior:
            return 0.0
        found = self.scale.of(m, p)[: len(self.replaced)]
        default = -sum((value - centre) ** 2 / 2 for value, centre in zip(found, self.centre, strict=True))
        return self.prior.log_density(m, found) - default

    def log_prior(self, z: Array) -> Array:
        return super().log_prior(z) + self._informed(NUMPY, self.parameters_at(z)[""])

    def describe_priors(self, z: Array) -> dict[str, str]:
        return super().describe_priors(z) | {one.name: self.prior.words for one in self.replaced if self.prior}

    def laplace(self) -> PeerEstimate:
        mode = Fitter(self).mode
        steps = 1e-4 * np.eye(len(mode.z))
        points = mode.z[None], mode.z + steps, mode.z - steps
        at, up, down = (np.array(self.scale.of(NUMPY, self.parameters_at(z)[""])) for z in points)
        slopes = (up - down) / 2e-4
        return at[:, 0], slopes @ np.linalg.inv(mode.curvature) @ slopes.T


@dataclass(frozen=True)
class Update:
    """From the prior to the posterior. `make` takes a prior, or None for the default, and whether own data count."""

    make: Callable[[Mixture | None, bool], InformedModel]
    prior: Mixture
    has_data: bool
    sampling: Sampling
    family: str
    fixed: Mapping[str, float]

    def _result(self, with_data: bool) -> FitResult:
        posterior = Fitter(self.make(self.prior, with_data)).sample(self.sampling, f"borrowed {self.family}")
        return posterior.result(self.family, self.fixed)

    @cached_property
    def before(self) -> FitResult:
        return self._result(False)

    @cached_property
    def after(self) -> FitResult:
        return self._result(True) if self.has_data else self.before

    def draws(self) -> dict[str, tuple[Array, Array]]:
        """The level and each free parameter, under the prior and under the posterior."""
        model = self.make(self.prior, False)
        scale = model.scale
        both = [one.parameters for one in (self.before, self.after)]
        before, after = (np.exp(scale.of(NUMPY, p)[0]) for p in both)
        return {scale.label: (before, after)} | {p.name: (both[0][p.name], both[1][p.name]) for p in model.free}

    def warnings(self, probability_below: Callable[[Array], float] | None = None) -> list[str]:
        """`probability_below` takes the prior's levels, and gives that of data at least as low as the own."""
        if not self.has_data:
            return [f"There are no own claims, so this rests on the prior alone ({self.prior.words})."]
        model = self.make(None, True)
        label = model.scale.label
        unit, levels = model.unit, self.draws()[label][0]
        if probability_below:
            below, shown = probability_below(levels), ""
        else:
            centre, covariance = model.laplace()
            below = float(special.ndtr((centre[0] - np.log(levels / unit)) / np.sqrt(covariance[0, 0])).mean())
            shown = f", about {np.exp(centre[0]) * unit:,.3g},"
        if min(below, 1 - below) >= CONFLICT:
            return []
        low, high = np.quantile(levels, [0.025, 0.975])
        return [
            f"The own data conflict with the prior: their {label}{shown} lies far "
            f"{'below' if below < 0.5 else 'above'} its range of {low:,.4g} to {high:,.4g}. The answer is a "
            "compromise that may suit neither. Widen the prior."
        ]
