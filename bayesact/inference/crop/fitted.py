"""A fitted crop: next year's yields and prices, from the models that share the draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesact.copulas.base import Copula
from bayesact.copulas.blended import BlendedCopula
from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.families.lognormal import Lognormal
from bayesact.distributions.occasional import Occasional
from bayesact.errors import InputError, check_choice
from bayesact.inference.crop.model import COPULA, CropModel, Series
from bayesact.inference.crop.yield_families import kernel_survival, next_yield
from bayesact.inference.engine.comparison import interleave
from bayesact.inference.engine.fitter import Posterior
from bayesact.inference.results.fit import Fit, FitResult, RowCount, summary_of
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.crop.yield_scenarios import MOST_DRAWS, CropForecast, Outlook


@dataclass(frozen=True)
class Solution:
    """The posterior under one family and one copula."""

    posterior: Posterior[CropModel]
    seed: int

    @property
    def model(self) -> CropModel:
        return self.posterior.model

    @cached_property
    def result(self) -> FitResult:
        sets, z = self.model.parameter_sets, self.posterior.shuffled
        fixed = {
            prefix + name: value * (one.unit if name in ("level", "maximum") else 1)
            for prefix, one in sets.items()
            for name, value in one.known.items()
        }
        found = self.posterior.result(", ".join(self.model.families.values()), fixed)
        derived = {}
        for index, one in enumerate(self.model.series):
            own, key = self.model.by_unit(z, index), one.keys[0]
            if one.model.trend.names:
                derived[f"{key}slope"] = found.parameters[f"{key}level"] * found.parameters[f"{key}growth"]
            if self.model.families[one.name] == "beta" and not self.model.latent:
                first = {name: values[:, 0] for name, values in own.items()}
                shape = next_yield("beta", first["level"], first["cv"], first).parameters
                derived |= {key + name: values for name, values in shape.items()}
            derived |= {f"{key}unit_{name}": own[name] for name in one.model.effects}
        return found.with_arrays(derived, self.posterior.order)

    def part(self, prefix: str, family: str, rows: RowCount) -> "CropPart":
        def own[T](named: Mapping[str, T]) -> dict[str, T]:
            return {name.removeprefix(prefix): value for name, value in named.items() if name.startswith(prefix)}

        whole, fit = self.result, CropPart()
        names = [*own(whole.priors), *own(whole.parameters)]
        parameters = {name: whole.parameters[prefix + name] for name in names}
        result = replace(
            whole, family=family, parameters=parameters, chains=own(whole.chains), priors=own(whole.priors)
        )
        fit.set_result(result, rows, ())
        fit.solution, fit.draws = self, len(self.posterior.order)
        return fit

    def copula(self, count: int) -> Copula:
        form = self.model.form
        assert form is not None
        values = self.model.parameters_at(self.posterior.shuffled[:count]).get(COPULA, {})
        return form.build(values) if values else form.build({}).take_draws(np.zeros(count, dtype=int))

    def yields(self, index: int, own: Mapping[str, Array]) -> list[Distribution]:
        """By unit, for the draws that `own` holds."""
        one, kernel = self.model.series[index], None
        if (family := self.model.families[one.name]) == "kernel":
            model, good = one.model, one.model.yields > 0

            def residuals(draw: int) -> Array:
                p = {name: values[draw] for name, values in own.items()}
                moved = model.moved(NUMPY, p, model.yields, model.data["basis"])[0]
                return ((moved / p["level"][:, None] - 1) / p["cv"][:, None])[good]

            rows = np.array([residuals(draw) for draw in range(len(own["level"]))])
            kernel = kernel_survival(rows, stream(self.seed, "kernel", index))
        columns = ({name: values[:, k] for name, values in own.items()} for k in range(len(one.model.yields)))
        return [next_yield(family, p["level"], p["cv"], p, kernel) for p in columns]


class CropPart(Fit):
    """What a crop's fit says of one yield, one price, or their dependence."""

    solution: Solution


@dataclass(frozen=True)
class ModelAverage:
    """Draw i comes from solutions[owner[i]]."""

    solutions: Sequence[Solution]
    owner: Array
    copula: Copula | None = None  # where it is not the solutions' own

    @property
    def series(self) -> Sequence[Series]:
        return self.solutions[0].model.series

    def alone(self, solution: Solution, draws: int) -> "ModelAverage":
        return replace(self, solutions=[solution], owner=np.zeros(draws, dtype=int))

    @cached_property
    def _shares(self) -> list[tuple[Solution, Array]]:
        """Each solution, with its share of the draws."""
        counts = np.bincount(self.owner)
        return [(one, one.posterior.shuffled[:count]) for one, count in zip(self.solutions, counts, strict=True)]

    @cached_property
    def _own(self) -> list[list[dict[str, Array]]]:
        return [[one.model.by_unit(z, index) for one, z in self._shares] for index in range(len(self.series))]

    def by_unit(self, index: int) -> dict[str, Array]:
        """The parameters that all families share, by draw and unit."""
        each = self._own[index]
        shared = [name for name in each[0] if all(name in own for own in each)]
        return {name: interleave([own[name] for own in each], self.owner) for name in shared}

    def typical(self, index: int) -> dict[str, Array]:
        """Their medians, by unit."""
        return {name: np.median(values, axis=0) for name, values in self.by_unit(index).items()}

    def path(self, index: int, unit: int, years: Array) -> tuple[Array, Array]:
        """The mean and the coefficient of variation, by draw and year."""
        model, own = self.series[index].model, {name: v[:, [unit]] for name, v in self.by_unit(index).items()}
        found = model.path(NUMPY, own, model.trend.basis(years))
        mean, cv = (np.broadcast_to(values[:, 0], (len(self.owner), len(years))) for values in found)
        return mean, cv

    def _forecast(self, index: int) -> CropForecast:
        one, own, price = self.series[index], self.by_unit(index), None
        each = [solution.yields(index, p) for solution, p in zip(self.solutions, self._own[index], strict=True)]
        yields = [
            parts[0] if len(parts) == 1 else BlendedDistribution(parts, self.owner) for parts in zip(*each, strict=True)
        ]
        moved = one.model.moved(NUMPY, self.typical(index), one.model.yields, one.model.data["basis"])[0]
        past, prices = np.where(one.model.yields == 0, 0, np.maximum(moved, 0)), None
        if one.shocks is not None and one.history.prices:
            sigma = interleave([s.model.parameters_at(z)[one.keys[1]]["sigma"] for s, z in self._shares], self.owner)
            price = Lognormal({"mu": np.log(one.history.prices.expected) - sigma**2 / 2, "sigma": sigma})
            prices = np.exp(one.shocks) / np.nanmean(np.exp(one.shocks))
        failure = own["failure"][:, 0] if "failure" in own else np.zeros(len(self.owner))
        nodes = 97 if "kernel" in one.families else 25
        detrended = one.model.plainly_detrended()
        return CropForecast(one.name.strip(), yields, failure, price, nodes, past, prices, detrended)

    @cached_property
    def outlook(self) -> Outlook:
        copula = self.copula and self.copula.take_draws(np.arange(len(self.owner)) % self.copula.draws)
        if not copula and self.solutions[0].model.form:
            parts = [one.copula(len(z)) for one, z in self._shares]
            copula = parts[0] if len(parts) == 1 else BlendedCopula(parts, self.owner)
        crops = [self._forecast(index) for index in range(len(self.series))]
        checks = [one.posterior.diagnostics for one in self.solutions]
        efficiency = min(1.0, *(np.nan_to_num(one["ess"], nan=1.0) / MOST_DRAWS for one in checks))
        history, loadings = self.series[0].history, self.by_unit(0).get("weather")
        return Outlook(crops, copula, list(history.yields.index), loadings, history.areas, efficiency)


class CropFit(Fit):
    """The posterior of yields, prices and their dependence. `parts` has each one's own parameters and comparison."""

    parts: Mapping[str, Fit | Copula]  # a copula that was stated is no fit
    next_year: int
    average: ModelAverage | None = None  # holds the data, so a loaded fit has none
    variants: Mapping[tuple[str, str], Callable[[], Solution]] = {}  # by part and compared family

    def member_fits(self) -> Mapping[str, Fit | Copula]:
        return self.parts

    @property
    def with_data(self) -> ModelAverage:
        if self.average is None:
            raise InputError("A saved fit holds next year's yields, not the past trend. Fit the data again for that.")
        return self.average

    @cached_property
    def crop_outlook(self) -> Outlook:
        return self.with_data.outlook

    @cached_property
    def by_unit(self) -> list[dict[str, Array]]:
        """For each crop, the parameters that a result shows by unit."""
        found = map(self.with_data.by_unit, range(len(self.with_data.series)))
        return [{name: own[name] for name in ("level", "growth", "cv", "weather") if name in own} for own in found]

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(self.crop_outlook.units) if self.crop_outlook.units != [""] else ()

    @property
    def dependence(self) -> Copula | None:
        """Of each crop's yield and then its price. With pooled units, the weather stands for the yield."""
        return self.crop_outlook.copula

    def _place(self, crop: str | None, unit: str | None) -> tuple[int, int]:
        def index(what: str, given: str | None, names: Sequence[str]) -> int:
            if given is None and len(names) > 1:
                raise InputError(f"Name the {what}: one of {', '.join(names[:12])}{' and more' * (len(names) > 12)}.")
            return 0 if given is None else names.index(check_choice(what, str(given), names))

        crops = [one.name for one in self.crop_outlook.crops]
        return index("crop", crop, crops), index("unit", unit, self.crop_outlook.units)

    def next_yield(self, *, crop: str | None = None, unit: str | None = None) -> Distribution:
        """The distribution of the yield in `next_year`."""
        index, place = self._place(crop, unit)
        own = self.crop_outlook.crops[index]
        return Occasional(own.yields[place], 1 - own.failure) if own.failure.any() else own.yields[place]

    def trend(self, *, crop: str | None = None, unit: str | None = None, interval: float = 0.95) -> pd.DataFrame:
        """By year, up to `next_year`: the yield seen, and the one expected given a harvest, with its interval."""
        index, place = self._place(crop, unit)
        model = self.with_data.series[index].model
        seen = pd.Series(model.yields[place], model.years).dropna()
        years = np.arange(seen.index[0], self.next_year + 1)
        rows = [summary_of(means, interval) for means in self.with_data.path(index, place, years)[0].T]
        return pd.DataFrame(rows, pd.Index(years, name="year")).assign(observed=seen)
