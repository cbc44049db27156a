"""Renewal processes, fitted to the waits between claims or to yearly counts. Time runs as exposure is earned."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesact.arrivals.base import Process
from bayesact.arrivals.families.renewal import Renewal
from bayesact.distributions.families.gamma import Gamma
from bayesact.distributions.family import Family
from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Fitter
from bayesact.inference.engine.model import SimpleModel, as_columns, standardise
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import user_priors
from bayesact.inference.frequency.models import PAST_DRAWS, ArrivalModel
from bayesact.inference.results.fit import FitResult
from bayesact.inference.severity import likelihood
from bayesact.inference.severity.claims import Claims
from bayesact.inference.severity.parametric import FamilyModel, fixed_parameters
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import JsonTable


def log_gamma_count(m: Maths, count: Tensor, exposure: Tensor, p: Values) -> Tensor:
    """With gamma waits, n claims mean that n waits fit in the time and n + 1 do not.

    That holds from a fresh start. A year begins part-way through a wait, which on average adds (shape − 1) / 2 scales.
    """
    time = exposure / p["scale"]
    time = m.maximum(time + (p["shape"] - 1) / 2, time / 10)
    at_most = m.log_gamma_tail((count + 1) * p["shape"], time)
    fewer = m.log_gamma_tail(m.maximum(count, 0.5) * p["shape"], time)
    return at_most + m.where(count > 0, m.log1mexp(fewer - at_most), 0.0)


def _count_total(m: Maths, p: Values, data: Values) -> Tensor:
    return log_gamma_count(m, data["count"], data["exposure"], p).sum(axis=-1)


@dataclass(frozen=True)
class RenewalModel(ArrivalModel):
    family: type[Family]

    def _process(self, result: FitResult, age: Array) -> Process:
        waits = self.family({p.name: result.parameters[p.name] for p in self.family.parameter_specs})
        if (share := np.isinf(waits.mean()).mean()) > 0:
            raise InputError(f"The {waits.family} waits have no mean in {share:.1%} of the draws. Choose other waits.")
        return Renewal(waits, self.seen.next_exposure, age)

    def _gamma_counts(self, parameters: Mapping[str, Array]) -> Array:
        return log_gamma_count(NUMPY, self.seen.periods.count, self.seen.periods.at_risk, as_columns(parameters))

    def counts_alone(self, parameters: Mapping[str, Array]) -> Array | None:
        return self._gamma_counts(parameters) if self.family is Gamma else None

    def past(self, parameters: Mapping[str, Array]) -> Process:
        periods = self.seen.periods
        waits = self.family({p.name: parameters[p.name][:PAST_DRAWS] for p in self.family.parameter_specs})
        return Renewal(waits, periods.at_risk.sum() / (self.seen.origin - periods.year[0]))


class WaitsModel(RenewalModel):
    @cached_property
    def _waits(self) -> tuple[Claims, Array]:
        """The waits, the last of them still running, and the year in which each ended."""
        periods = self.seen.periods
        assert periods.events is not None
        times = periods.events.times(stream(self.seen.sampling.seed, "times"))
        year = np.searchsorted(periods.start, times, side="right") - 1
        earned = np.append(0, np.cumsum(periods.at_risk))
        clock = earned[year] + (times - periods.start[year]) * (periods.at_risk / periods.duration)[year]
        waits = np.maximum(np.diff(clock, prepend=0, append=earned[-1]), 1e-12 * earned[-1])
        blank = np.zeros(len(waits))
        claims = Claims(waits, np.append(waits[:-1], np.inf), blank - np.inf, blank + 1, blank)
        return claims, np.append(year, len(periods.start) - 1)

    @cached_property
    def _family_model(self) -> FamilyModel:
        waits = self._waits[0]
        fixed = fixed_parameters(self.family, {}, waits, -np.inf)
        data = likelihood.likelihood_data(waits, False, False, fixed.get("splice"))
        return FamilyModel(self.family, waits, data, fixed, False, self.priors, self.seen.sampling)

    @property
    def fitter(self) -> Fitter[SimpleModel]:
        return self._family_model.fitter

    def _to_shared_measure(self) -> Array:
        periods = self.seen.periods
        return periods.count * np.log(periods.at_risk) - special.gammaln(periods.count + 1)

    def max_log_likelihood(self) -> float:
        shift = self.seen.periods.count.sum() * np.log(self.fitter.model.parameters.unit)
        return float(super().max_log_likelihood() - shift + self._to_shared_measure().sum())

    def fit(self, brief: bool) -> tuple[Process, FitResult]:
        result = replace(self._family_model.fit(brief)[1], family=self.name)
        return self._process(result, np.full(result.diagnostics["draws"], self._waits[0].low[-1])), result

    def pointwise(self, parameters: Mapping[str, Array]) -> Array:
        waits, year = self._waits
        years = [likelihood.pointwise(self.family, parameters, waits.select(year == k)) for k in range(year[-1] + 1)]
        return np.column_stack([each.sum(axis=1) for each in years]) + self._to_shared_measure()


class GammaCountModel(RenewalModel):
    @cached_property
    def fitter(self) -> Fitter[SimpleModel]:
        periods, unit = self.seen.periods, 1 / self.seen.unit
        data = {"count": periods.count, "exposure": standardise(periods.at_risk, unit)}
        parameters = ParameterSet(Gamma.parameter_specs, {}, unit, user_priors(self.priors, Gamma.parameter_specs))
        return Fitter(SimpleModel("gamma counts", parameters, data, _count_total))

    def fit(self, brief: bool) -> tuple[Process, FitResult]:
        def classical() -> JsonTable:
            return {"maximum_likelihood": self.fitter.likelihood.estimates(), "moments": {"parameters": None}}

        result = self._sample(brief).result(self.name, classical=classical)
        # The time since the last claim is unknown: a uniform part of the longer wait that a given day tends to fall in.
        rng, p = stream(self.seen.sampling.seed, "age"), result.parameters
        return self._process(result, rng.random(len(p["shape"])) * rng.gamma(p["shape"] + 1, p["scale"])), result

    def pointwise(self, parameters: Mapping[str, Array]) -> Array:
        return self._gamma_counts(parameters)
