"""One parametric family, set up for a given set of claims."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from bayesact.distributions.family import Family
from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Fitter, Posterior, Sampling
from bayesact.inference.engine.model import SimpleModel, standardise
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import user_priors
from bayesact.inference.results.fit import FitResult, Goodness
from bayesact.inference.severity.claims import Claims
from bayesact.inference.severity.goodness_of_fit import goodness_of_fit
from bayesact.inference.severity.likelihood import money_unit, total_log_likelihood
from bayesact.inference.severity.method_of_moments import moment_estimates
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.parameters import Parameter, check_names
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import JsonTable, Options

INFLATION = Parameter("inflation", spread=0.2, lower=-1.0)
LOWER_ENDS = ("location", "minimum", "lower")
DEFAULT_SPLICE_LEVEL = 0.9


def fixed_parameters(
    family: type[Family], given: Mapping[str, object], claims: Claims, least_threshold: float
) -> dict[str, float]:
    """The parameters that are not fitted: those given, a lower end that the threshold sets, and a splice."""
    owner, listed = f"The {family.family} distribution", {p.name: p for p in family.parameter_specs}
    check_names(owner, given, list(listed))
    fixed = {}
    for name, value in given.items():
        if len(checked := listed[name].check(owner, value)) > 1:
            raise InputError(f"{owner}: to hold '{name}' fixed in a fit, give one number.")
        fixed[name] = float(checked[0])
    for name in set(LOWER_ENDS) & set(listed):
        if least_threshold > 0 or name == "location":
            fixed.setdefault(name, max(least_threshold, 0.0))
        if name in fixed and claims.high.min() < fixed[name]:
            raise InputError(
                f"{owner} starts at {fixed[name]:g}, but a claim is {claims.high.min():g}. Lower '{name}', or set "
                "threshold to leave the smaller claims out."
            )
    for name in {"maximum", "upper"} & set(fixed):
        top = claims.low.max()
        if top > fixed[name] or (top == fixed[name] and name == "maximum"):
            raise InputError(
                f"{owner} ends at {fixed[name]:g}, but a claim is {top:g}. Raise '{name}', or leave it out."
            )
    if "splice" in listed:
        splice = fixed.setdefault("splice", float(claims.quantile(DEFAULT_SPLICE_LEVEL)))
        if min((claims.high > splice) @ claims.weight, (claims.low < splice) @ claims.weight) < 2:
            raise InputError(f"The splice at {splice:g} needs at least two claims on each side. Move 'splice'.")
    return fixed


@dataclass(frozen=True)
class FamilyModel:
    family: type[Family]
    claims: Claims
    data: Mapping[str, Array]
    fixed: Mapping[str, float]
    fit_inflation: bool
    priors: Options | None
    sampling: Sampling

    @cached_property
    def fitter(self) -> Fitter[SimpleModel]:
        specs, fixed, unit = self.family.parameter_specs, self.fixed, money_unit(self.claims)
        free = (*(p for p in specs if p.name not in fixed), *[INFLATION] * self.fit_inflation)
        known = {p.name: standardise(p.rescale(NUMPY, fixed[p.name], 1 / unit), 1) for p in specs if p.name in fixed}
        least, most = self.claims.high.min(), self.claims.low.max()
        if any(p.edge for p in free):
            known |= {"least": standardise(least, unit), "most": standardise(most, unit)}
        priors = user_priors(self.priors, free, least, most)
        if not free:
            raise InputError(
                f"Every parameter of the {self.family.family} distribution is given, so there is nothing to fit. "
                "Leave out the data, or a parameter."
            )
        parameters = ParameterSet(free, {name: float(value) for name, value in known.items()}, unit, priors)
        formula = partial(total_log_likelihood, self.family)
        return Fitter(SimpleModel(self.family.__name__, parameters, self.data, formula))

    def alone(self) -> "FamilyModel":
        """A family that carries the whole answer, with no peak to start from, is worth the wait for NUTS."""
        if self.priors or self.fitter.likelihood.interior:
            return self
        return replace(self, sampling=replace(self.sampling, sampler="nuts"))

    def max_log_likelihood(self) -> float:
        return self.fitter.likelihood.peak.logp

    def fit(self, brief: bool = False) -> tuple[Family, FitResult]:
        posterior = self.fitter.sample(self.sampling, self.family.family, brief)
        goodness = cache(partial(self._goodness, posterior))
        result = posterior.result(self.family.family, self.fixed, partial(self._classical, goodness))
        return self.distribution(result.parameters), replace(result, goodness=goodness)

    def distribution(self, values: Mapping[str, Array]) -> Family:
        return self.family({p.name: values[p.name] for p in self.family.parameter_specs})

    def _case(self, values: Mapping[str, Array]) -> tuple[Family, Claims]:
        """The distribution at one point, and the claims in its money."""
        whole = {name: np.array([value]) for name, value in self.fixed.items()} | dict(values)
        claims = self.claims.restated(values["inflation"][0]) if self.fit_inflation else self.claims
        return self.distribution(whole), claims

    def _goodness(self, posterior: Posterior[SimpleModel]) -> Goodness:
        z, rng = posterior.shuffled, stream(self.sampling.seed, "goodness")
        point = self._case(self.fitter.best_point()[0])
        return goodness_of_fit(point, lambda i: self._case(posterior.model.values(z[i : i + 1])), len(z), rng)

    def _classical(self, goodness: Callable[[], Goodness]) -> JsonTable:
        likelihood, model = self.fitter.likelihood, self.fitter.model.with_default_priors()
        densities, start = self.claims.exact @ self.claims.weight, likelihood.peak.z * likelihood.interior
        moments = moment_estimates(self.family, model, self.claims, start)
        return self.fitter.classical(moments, goodness(), -densities * np.log(model.parameters.unit))
