"""Each process of arrivals as a model of the same data.

All share one likelihood: the probability of each year's count, times the density of the claims' times within the year
relative to an even spread. So their scores can be compared year by year.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bayesact.arrivals.base import Process
from bayesact.arrivals.families.cox import FIRST_RATE, VOLATILITY, Cox
from bayesact.arrivals.families.custom import Custom, Shape
from bayesact.arrivals.families.poisson import Poisson
from bayesact.arrivals.families.seasonal import WAVE, Seasonal, amplitude_and_peak
from bayesact.arrivals.families.tabulated import Tabulated
from bayesact.arrivals.intensity import RATE, SIZE, Intensity, log_count_probability
from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Fitter, Posterior, Sampling
from bayesact.inference.engine.model import SimpleModel, as_columns, standardise
from bayesact.inference.engine.optimise import LogpAndGradient, differenced
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import UserPrior, user_priors
from bayesact.inference.frequency.periods import Periods
from bayesact.inference.results.fit import FitResult
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import JsonTable, Options

PAST_DRAWS = 400
WEEKS = 52
STEP = 1e-3  # of a finite difference

# For some draws of the parameters, each year's expected count and any negative binomial size.
type Spread = Callable[[Mapping[str, Array]], tuple[Array, Array | None]]


@dataclass(frozen=True)
class CountInputs:
    """What all the processes that are fitted to one set of counts share."""

    periods: Periods
    next_exposure: float
    sampling: Sampling

    @property
    def unit(self) -> float:
        return float((self.periods.count.sum() + 0.5) / self.periods.at_risk.sum())

    @property
    def origin(self) -> float:
        """The end of the data, which is time 0 of every fitted process."""
        return self.periods.end

    def past_grid(self) -> Array:
        """Thirteen times across each period, from the start of the first calendar year."""
        periods = self.periods
        return periods.start[:, None] - periods.year[0] + periods.duration[:, None] * np.linspace(0, 1, 13)

    def replay(self, steps: Array, size: Mapping[str, Array]) -> Process:
        """The years observed, from each draw's expected claims between the times of `past_grid`."""
        steps = np.pad(steps, ((0, 0), (0, 0), (1, 0))).reshape(len(steps), -1)
        return Tabulated(self.past_grid().ravel(), np.cumsum(steps, axis=1), size)


@dataclass(frozen=True)
class ArrivalModel(ABC):
    name: str
    seen: CountInputs
    priors: Options | None

    @property
    @abstractmethod
    def fitter(self) -> Fitter[SimpleModel]: ...

    @abstractmethod
    def fit(self, brief: bool) -> tuple[Process, FitResult]:
        """The process from the end of the data on, for next year's exposure."""

    @abstractmethod
    def pointwise(self, parameters: Mapping[str, Array]) -> Array:
        """The log likelihood for each draw and year, given the other years."""

    def counts_alone(self, parameters: Mapping[str, Array]) -> Array | None:
        """Likewise for the years' counts without the times within them, where that has a formula."""
        return self.pointwise(parameters)

    @abstractmethod
    def past(self, parameters: Mapping[str, Array]) -> Process: ...

    def max_log_likelihood(self) -> float:
        return self.fitter.likelihood.peak.logp

    def sensitivity(self) -> Array:
        """For each year, by how much next year's log count falls as that year's log exposure rises."""
        return self.seen.periods.at_risk / self.seen.periods.at_risk.sum()

    def _sample(self, brief: bool) -> Posterior[SimpleModel]:
        return self.fitter.sample(self.seen.sampling, self.name, brief)

    def _classical(self, posterior: Posterior[SimpleModel], moments: JsonTable, spread: Spread) -> JsonTable:
        count, rng = self.seen.periods.count, stream(self.seen.sampling.seed, "goodness")

        def chi_squares(values: Mapping[str, Array]) -> tuple[Array, Array]:
            mean, size = spread(values)
            variance = mean + (0 if size is None else mean**2 / size)
            simulated = rng.poisson(mean if size is None else rng.gamma(size, mean / size))
            return ((count - mean) ** 2 / variance).sum(axis=1), ((simulated - mean) ** 2 / variance).sum(axis=1)

        observed, simulated = chi_squares(posterior.model.values(posterior.shuffled))
        statistic = float(chi_squares(self.fitter.best_point()[0])[0][0])
        test = {"statistic": statistic, "p_value": float(np.mean(simulated >= observed)), "cells": len(count)}
        return self.fitter.classical(moments, {"chi_square": test} if len(count) > 2 else {})


NO_MOMENTS: JsonTable = {"parameters": None, "note": "Moments are not matched for this process."}


def _intensity_terms(family: type[Intensity], m: Maths, p: Values, data: Values) -> tuple[Tensor, Tensor, Tensor]:
    """The log probability of each year's count; and the years' and the cells' parts of the times' density."""
    whole = family.integral(m, data["start"], data["end"], p)
    counts = log_count_probability(m, data["count"], whole * data["density"], p.get("size"))
    if "cell_count" not in data:
        return counts, 0 * counts, 0 * counts
    within = family.integral(m, data["cell_start"], data["cell_end"], p) / (data["cell_end"] - data["cell_start"])
    return counts, -data["count"] * m.log(whole / (data["end"] - data["start"])), data["cell_count"] * m.log(within)


def _intensity_total(family: type[Intensity], m: Maths, p: Values, data: Values) -> Tensor:
    return sum(term.sum(axis=-1) for term in _intensity_terms(family, m, p, data)[: 3 if "cell_count" in data else 1])


@dataclass(frozen=True)
class IntensityModel(ArrivalModel):
    family: type[Intensity]
    size: float | str | None = None  # a number, "fit", or None for the family's own choice
    shape: Shape | None = None

    @property
    def _fixed(self) -> dict[str, float]:
        return {} if self.size is None or isinstance(self.size, str) else {"size": self.size}

    @cached_property
    def _data(self) -> dict[str, Array]:
        periods = self.seen.periods
        start = periods.start - self.seen.origin
        end, density = start + periods.duration, periods.at_risk / periods.duration
        if self.shape:  # the shape is known, so it is only a measure of exposure
            density = density * self.shape.integral(start, end) / periods.duration
            if (periods.count[density == 0] > 0).any():
                raise InputError(
                    "The intensity is 0 throughout a year that has claims. Its time is 0 at the data's end."
                )
            density = np.maximum(density, 1e-100)
        data = {"start": start, "end": end, "count": periods.count, "density": density}
        events = periods.events
        if events and events.resolution != "year" and not issubclass(self.family, Poisson):
            ends = np.array([events.start, events.end])
            if events.resolution == "day":  # a smooth intensity needs no finer times than weeks
                year = np.searchsorted(periods.start, ends.mean(axis=0)) - 1
                week = np.floor(ends.mean(axis=0) * WEEKS) + np.array([[0], [1]])
                ends = np.clip(week / WEEKS, periods.start[year], (periods.start + periods.duration)[year])
            cells, position = np.unique(ends[:, events.count > 0], axis=1, return_inverse=True)
            data["cell_start"], data["cell_end"] = cells - self.seen.origin
            data["cell_count"] = np.bincount(position, events.count[events.count > 0])
        return data

    @cached_property
    def fitter(self) -> Fitter[SimpleModel]:
        listed = (RATE, *WAVE) if self.family is Seasonal else self.family.parameter_specs
        listed += (SIZE,) * (self.size == "fit" and SIZE not in listed)
        free, data = tuple(p for p in listed if p.name not in self._fixed), self._data
        unit = float((data["count"].sum() + 0.5) / (data["density"] @ self.seen.periods.duration))
        known = self._fixed | {"span": float(-data["start"][0])}
        scaled = data | {"density": standardise(data["density"], 1 / unit)}
        family = Poisson if issubclass(self.family, Poisson) else self.family
        parameters = ParameterSet(free, known, unit, user_priors(self.priors, free))
        return Fitter(SimpleModel(family.__name__, parameters, scaled, partial(_intensity_total, family)))

    def fit(self, brief: bool) -> tuple[Process, FitResult]:
        posterior = self._sample(brief)
        classical = partial(self._classical, posterior, self._moments(), self._spread)
        derive = (lambda p: amplitude_and_peak(p["cosine"], p["sine"])) if self.family is Seasonal else None
        result = posterior.result(self.name, self._fixed, classical, derive)
        own = {name: draws for name, draws in result.parameters.items() if name not in ("cosine", "sine")}
        process = Custom(own, self.shape) if self.shape else self.family(own)
        return process.scaled(np.array(self.seen.next_exposure)), result

    def _columns(self, values: Mapping[str, Array]) -> Values:
        return as_columns({**self._fixed, **values})

    def _spread(self, values: Mapping[str, Array]) -> tuple[Array, Array | None]:
        p, data = self._columns(values), self._data
        return self.family.integral(NUMPY, data["start"], data["end"], p) * data["density"], p.get("size")

    def pointwise(self, parameters: Mapping[str, Array]) -> Array:
        data = self._data
        counts, years, cells = _intensity_terms(self.family, NUMPY, self._columns(parameters), data)
        if "cell_count" not in data:
            return counts
        year = np.searchsorted(data["start"], (data["cell_start"] + data["cell_end"]) / 2) - 1
        return counts + years + cells @ (year[:, None] == np.arange(len(data["start"])))

    def counts_alone(self, parameters: Mapping[str, Array]) -> Array:
        return _intensity_terms(self.family, NUMPY, self._columns(parameters), self._data)[0]

    def past(self, parameters: Mapping[str, Array]) -> Process:
        periods, few = self.seen.periods, {name: draws[:PAST_DRAWS] for name, draws in parameters.items()}
        times = self.seen.past_grid() + periods.year[0] - self.seen.origin
        p = {name: draws[:, None, None] for name, draws in few.items()}
        if self.shape:
            steps = p["rate"] * self.shape.integral(times[:, :-1], times[:, 1:])
        else:
            steps = self.family.integral(NUMPY, times[:, :-1], times[:, 1:], p)
        density = (periods.at_risk / periods.duration)[:, None]
        return self.seen.replay(np.maximum(steps, 0) * density, {"size": few["size"]} if "size" in few else {})

    def sensitivity(self) -> Array:
        """From one step of Fisher scoring at the mode."""
        model, z = self.fitter.model, self.fitter.mode.z
        points = z + STEP * np.vstack([0 * z, np.eye(len(z)), -np.eye(len(z))])
        values = model.values(points)
        past, size = self._spread(values)
        ahead = self.family.integral(NUMPY, 0.0, 1.0, self._columns(values))
        logs = np.log(np.maximum(np.hstack([past, ahead]), 1e-9 * past.max()))
        slopes = (logs[1 : len(z) + 1] - logs[len(z) + 1 :]) / (2 * STEP)
        prior = model.log_prior(points)
        firmness = np.maximum(2 * prior[0] - prior[1 : len(z) + 1] - prior[len(z) + 1 :], 1e-12) / STEP**2
        pull = slopes[:, :-1] * (past / (1 + (0 if size is None else past / size)))[0]
        return slopes[:, -1] @ np.linalg.solve(pull @ slopes[:, :-1].T + np.diag(firmness), pull)

    def _moments(self) -> JsonTable:
        if not issubclass(self.family, Poisson):
            return NO_MOMENTS
        count, exposure = self._data["count"], self._data["density"] * self.seen.periods.duration
        estimates = {"rate": count.sum() / exposure.sum()}
        if SIZE in self.fitter.model.free:
            expected = estimates["rate"] * exposure
            excess = ((count - expected) ** 2 - expected).sum()
            if excess <= 0:
                return {"parameters": None, "note": "The counts vary no more than Poisson counts do."}
            estimates["size"] = (expected**2).sum() / excess
        return {"parameters": {name: {"estimate": float(value)} for name, value in estimates.items()}}


def _cox_total(m: Maths, p: Values, data: Values) -> Tensor:
    first = p["first_shape"], p["first_mean"]
    return Cox.filter(m, p["volatility"], data["count"], data["exposure"], data["gap"], first)[0].sum(axis=-1)


class _Filtered(SimpleModel):
    def logp_for_nuts(self) -> LogpAndGradient:
        """By differences of the compiled value, since the graph of a filter's gradient is slow to compile."""
        compiled = self._compiled_logp(with_gradient=False)
        return differenced(lambda points: np.array([compiled(z)[0] for z in points])).value_and_gradient


class CoxModel(ArrivalModel):
    """The yearly rates are integrated out by a filter, so only the volatility is sampled."""

    @cached_property
    def _data(self) -> dict[str, Array]:
        periods = self.seen.periods
        exposure = standardise(periods.at_risk, 1 / self.seen.unit)
        gap = np.diff(periods.year, prepend=periods.year[0])
        return {"count": periods.count, "exposure": exposure, "gap": gap}

    @cached_property
    def fitter(self) -> Fitter[SimpleModel]:
        priors = {"volatility": self._stated["volatility"]} if "volatility" in self._stated else {}
        known = dict(zip(("first_shape", "first_mean"), self._first_rate, strict=True))
        parameters = ParameterSet((VOLATILITY,), known, self.seen.unit, priors)
        return Fitter(_Filtered("Cox", parameters, self._data, _cox_total))

    @cached_property
    def _stated(self) -> dict[str, UserPrior]:
        return user_priors(self.priors, [VOLATILITY, replace(RATE, name="first_rate")])

    @cached_property
    def _first_rate(self) -> tuple[float, float]:
        if "first_rate" not in self._stated:
            return FIRST_RATE
        prior = self._stated["first_rate"].prior
        if prior.family != "gamma":
            raise InputError(f"The prior for 'first_rate' must be a gamma distribution, not {prior.family}.")
        return float(prior.parameters["shape"][0]), float(prior.mean()[0] / self.seen.unit)

    def _filter(self, values: Mapping[str, Array], without: int | None = None) -> tuple[Array, ...]:
        kept = np.arange(len(self._data["gap"])) != without
        count, exposure = self._data["count"] * kept, self._data["exposure"] * kept
        return Cox.filter(NUMPY, values["volatility"], count, exposure, self._data["gap"], self._first_rate)

    def fit(self, brief: bool) -> tuple[Process, FitResult]:
        posterior = self._sample(brief)

        def latest_rate(values: Mapping[str, Array]) -> dict[str, Array]:
            _, shape, mean, *_ = (series[:, -1] for series in self._filter(values))
            return {"rate": self.seen.unit * stream(self.seen.sampling.seed, "cox rate").gamma(shape, mean / shape)}

        def spread(values: Mapping[str, Array]) -> tuple[Array, Array]:
            *_, shape, mean = self._filter(values)
            return mean * self._data["exposure"], shape

        classical = partial(self._classical, posterior, NO_MOMENTS, spread)
        result = posterior.result(self.name, {}, classical, latest_rate)
        return Cox(result.parameters).scaled(np.array(self.seen.next_exposure)), result

    def pointwise(self, parameters: Mapping[str, Array]) -> Array:
        whole = self._filter(parameters)[0].sum(axis=1)
        years = [whole - self._filter(parameters, year)[0].sum(axis=1) for year in range(len(self._data["gap"]))]
        return np.column_stack(years)

    def sensitivity(self) -> Array:
        data, volatility = self._data, self.fitter.model.values(self.fitter.mode.z[None])["volatility"]
        nudged = data["exposure"] * np.exp(STEP * np.eye(len(data["gap"]) + 1, len(data["gap"]), -1))
        rates = [Cox.filter(NUMPY, volatility, data["count"], one, data["gap"], self._first_rate)[2] for one in nudged]
        logs = np.log([rate[0, -1] for rate in rates])
        return (logs[0] - logs[1:]) / STEP

    def past(self, parameters: Mapping[str, Array]) -> Process:
        _, shape, mean, *_ = self._filter({"volatility": parameters["volatility"][:PAST_DRAWS]})
        yearly = stream(self.seen.sampling.seed, "cox past").gamma(shape, mean / shape) * self._data["exposure"]
        return self.seen.replay(np.repeat(yearly[:, :, None] / 12, 12, axis=2), {})
