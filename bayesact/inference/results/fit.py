"""What every fit offers: its parameters, its checks, its PyMC model, and the families it was chosen from."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Protocol, Self, TypedDict

import numpy as np
import pandas as pd

from bayesact.errors import check_level
from bayesact.inference.results.diagnostics import ComparisonRow, Diagnostics, exact_checks
from bayesact.inference.results.provenance import Traced
from bayesact.numerics.arrays import Array, draw_quantiles, frozen
from bayesact.numerics.types import JsonTable

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

type BuildModel = Callable[[], pm.Model]
type Goodness = dict[str, dict[str, float]]  # for each test, its statistic and p_value

_SUMMARY = ("mean", "sd", "median", "lower", "upper")


@dataclass(frozen=True)
class FitResult:
    """One family's posterior, and what speaks for and against it."""

    family: str
    parameters: Mapping[str, Array]  # in the order of the draws; fixed ones are repeated
    chains: Mapping[str, Array]  # chain, draw, ...
    diagnostics: Diagnostics
    priors: dict[str, str]
    build_model: BuildModel
    classical: Callable[[], JsonTable] = dict
    warnings: tuple[str, ...] = ()
    goodness: Callable[[], Goodness] = dict  # a part of `classical` that costs less alone

    @classmethod
    def exact(
        cls,
        family: str,
        parameters: Mapping[str, Array],
        priors: dict[str, str],
        build_model: BuildModel,
        warnings: Sequence[str] = (),
    ) -> Self:
        """Of independent draws from a closed form or a grid, which need no checks."""
        checks = exact_checks(len(next(iter(parameters.values()))))
        return cls(family, parameters, _one_chain(parameters), checks, priors, build_model, warnings=tuple(warnings))

    def unconverged(self) -> "FitResult":
        """For a whole that rests on a part which failed its checks."""
        return replace(self, diagnostics=self.diagnostics | {"converged": False})

    def with_draws(self, parameters: Mapping[str, Array]) -> "FitResult":
        """With these draws in place of its own, as one chain."""
        return replace(self, parameters=parameters, chains=_one_chain(parameters))

    def with_arrays(self, more: Mapping[str, Array], order: Array | None = None) -> "FitResult":
        """With further parameters by draw. Draw i is the chains' draw `order[i]`."""
        shape = next(iter(self.chains.values())).shape[:2]
        back = slice(None) if order is None else np.argsort(order)
        chains = {name: values[back].reshape(*shape, *values.shape[1:]) for name, values in more.items()}
        return replace(self, parameters={**self.parameters, **more}, chains={**self.chains, **chains})


def _one_chain(parameters: Mapping[str, Array]) -> dict[str, Array]:
    return {name: draws[None] for name, draws in parameters.items()}


class Facts(TypedDict, total=False):
    """What a fit's parameters alone do not say. The keys are those of results.json and of saved fits."""

    threshold: dict[str, float]  # this and the next three are of claim amounts; a threshold has a least and a most
    next_threshold: dict[str, float]
    as_of: float
    body: str
    periods: dict[str, Array]  # this and the next two are of arrivals
    next_exposure: float
    origin: float
    claims: float  # this and the next are of a claim probability
    exposure: float
    methods: Mapping[str, float]  # this and the next are of a triangle
    stated_loss_ratio: float


@dataclass(frozen=True)
class RowCount:
    used: int
    left_out: dict[str, int] = field(default_factory=dict)


class Fit(Traced):
    """Where several families are averaged, the attributes describe the one with most weight.

    `candidates` then holds each family's own fit, and `comparison` their weights.
    """

    family: str
    parameters: Mapping[str, Array]
    draws: int
    candidates: Mapping[str, "Fit"]  # a subclass may declare that these are of its own kind
    fitted_alone = True
    prior_update: Mapping[str, tuple[Array, Array]] | None = None  # draws under an informed prior, and the posterior
    fixed_facts: Facts = Facts()

    def facts(self) -> Facts:
        return self.fixed_facts.copy()

    def set_result(
        self,
        result: FitResult,
        rows: RowCount,
        warnings: Sequence[str] | None = None,
        candidates: Mapping[str, "Fit"] | None = None,
        comparison: Sequence[ComparisonRow] = (),
    ) -> None:
        """`warnings` take the place of the result's own."""
        self.fit_result, self.row_count = result, rows
        self.family, self.warnings = result.family, tuple(result.warnings if warnings is None else warnings)
        self.parameters = MappingProxyType({name: frozen(value) for name, value in result.parameters.items()})
        self.candidates = MappingProxyType(dict(candidates or {result.family: self}))
        # Every row of `ranking` has a candidate, so only what lists the families need know of the others.
        self.ranking = tuple(row for row in comparison if row["family"] in self.candidates)
        self.unfitted = tuple(row for row in comparison if row["family"] not in self.candidates)
        self.all_compared = (*self.ranking, *self.unfitted)
        checks = [one.diagnostics for one in self._weighted_candidates()] or [result.diagnostics]
        self.efficiency: float = min(1.0, *(np.nan_to_num(c["ess"] / c["draws"], nan=1e-3) for c in checks))
        if not all(c["converged"] for c in checks):
            self.fit_result = result.unconverged()

    def _weighted_candidates(self) -> list["Fit"]:
        return [self.candidates[row["family"]] for row in self.ranking if row["weight"]]

    def failed_families(self) -> list[str]:
        return [one.family for one in (self, *self._weighted_candidates()) if not one.diagnostics["converged"]]

    @property
    def left_out(self) -> dict[str, int]:
        """The number of rows left out for each reason."""
        return dict(self.row_count.left_out)

    @property
    def priors(self) -> dict[str, str]:
        """Each parameter's prior, in words."""
        return dict(self.fit_result.priors)

    @property
    def diagnostics(self) -> Diagnostics:
        """The sampler used, its checks, whether the data identify the family, and the priors' influence."""
        return copy.deepcopy(self.fit_result.diagnostics)

    @property
    def comparison(self) -> pd.DataFrame | None:
        """The families by weight and score, with the reason for any that is `excluded`; None if one was named."""
        return pd.DataFrame(self.all_compared).set_index("family") if self.ranking else None

    @cached_property
    def classical(self) -> JsonTable:
        """Maximum-likelihood and moment estimates, and goodness of fit."""
        return self.fit_result.classical()

    @cached_property
    def model(self) -> "pm.Model":
        """The pm.Model."""
        return self.fit_result.build_model()

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The posterior, as the DataTree that ArviZ takes."""
        import xarray as xr

        variables = self.variables()
        sizes = next((values.shape for _, values in variables.values()), (1, self.draws))
        posterior = xr.Dataset(
            variables, {"chain": np.arange(sizes[0]), "draw": np.arange(sizes[1])}, self.attributes()
        )
        return xr.DataTree.from_dict({"posterior": posterior})

    def variables(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        chains = {netcdf_name(name): values for name, values in self.fit_result.chains.items()}
        return {name: (("chain", "draw", f"{name}_dim")[: values.ndim], values) for name, values in chains.items()}

    def attributes(self) -> dict[str, object]:
        checks = {name: int(value) if isinstance(value, bool) else value for name, value in self.diagnostics.items()}
        return {"family": self.family} | {name: value for name, value in checks.items() if not isinstance(value, dict)}

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Each parameter's posterior mean, sd, median and credible interval."""
        check_level("interval", interval)
        rows = {}
        for name, draws in self.parameters.items():
            if draws.ndim == 1:
                rows[name] = summary_of(draws, interval)
            elif self.family == "histogram":
                rows |= {f"{name}[{k}]": summary_of(column, interval) for k, column in enumerate(draws.T)}
        return pd.DataFrame.from_dict(rows, orient="index", columns=list(_SUMMARY))

    def table_html(self) -> str:
        return super().table_html() or self.summary().to_html(float_format="{:.4g}".format, max_rows=60)

    def __repr__(self) -> str:
        weights = ", ".join(f"{row['family']} {row['weight']:.0%}" for row in self.ranking if row["weight"])
        return f"<{type(self).__name__}: {weights or self.family}; {self.row_count.used:,} rows, {self.draws:,} draws>"


def compared(fit: object) -> Mapping[str, Fit]:
    """Each family's own fit, where several were compared."""
    return fit.candidates if isinstance(fit, Fit) and fit.ranking else {}


class Warned(Protocol):
    @property
    def warnings(self) -> Sequence[str]: ...


def named_warnings(fits: Mapping[str, Warned]) -> list[str]:
    return [f"{name}: {warning}" for name, fit in fits.items() for warning in fit.warnings]


def netcdf_name(name: str) -> str:
    """A level's name may hold a slash, which a DataTree would read as a path."""
    return name.replace("/", "\u2215")


def summary_of(draws: Array, interval: float) -> dict[str, float]:
    if (draws == draws[0]).all():
        return dict.fromkeys(_SUMMARY, float(draws[0])) | {"sd": 0.0}
    mean = sd = np.inf
    if np.isfinite(draws).all():
        size = np.abs(draws).max()  # squares of very large or small parameters would leave the floats' range
        mean, sd = float(draws.mean()), float((draws / size).std(ddof=1) * size)
    quantiles = draw_quantiles(draws, [0.5, (1 - interval) / 2, (1 + interval) / 2])
    return dict(zip(_SUMMARY, [mean, sd, *quantiles.tolist()], strict=True))


def estimate_columns(draws: Array, interval: float, efficiency: float) -> dict[str, Array]:
    """The figures of an estimate, for each row of draws."""
    median, lower, upper = np.quantile(draws, [0.5, (1 - interval) / 2, (1 + interval) / 2], axis=-1)
    error = draws.std(axis=-1) / np.sqrt(draws.shape[-1]) / np.sqrt(efficiency)
    return {"value": draws.mean(axis=-1), "median": median, "lower": lower, "upper": upper, "mc_error": error}
