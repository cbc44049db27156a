"""One crop's yields: their trend and spread, and how units are pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesact.errors import InputError, check_choice, check_whole
from bayesact.inference.crop.yield_families import density_and_score
from bayesact.inference.engine.model import standardise
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.numerics import logits
from bayesact.numerics.arrays import Array
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.types import Options

TRENDS = ("none", "linear", "log_linear", "piecewise")
YEARS_FOR_A_TREND, YEARS_IN_A_PIECE = 8, 5
GROWTH_SD = 0.03
_B = Parameter("b", centre=np.log(3), spread=1.0, floor=1.0)
_MAXIMUM = Parameter("maximum", unit="scale")
_POWER = Parameter("spread_power", spread=1.5, upper=1.0, closed=True)
_FAILURE = Parameter("failure", centre=-3.5, spread=1.5, upper=1.0)
_WEATHER = Parameter("weather", spread=1.3, upper=1.0)
_CV = Parameter("cv", centre=np.log(0.2), spread=0.8)
# Its median is 0.17 apart from the weather.
_POOLED_CV = replace(_CV, centre=lambda m, p: np.log(0.17) - m.log1p(-(p["weather"] ** 2)) / 2)
_SPREADS = {"level": 0.25, "growth": 0.004, "cv": 0.2, "weather": 0.15}  # the priors' medians


def _with_last_axis(p: Values) -> dict[str, Tensor]:
    return {name: value[..., None] for name, value in p.items()}


@dataclass(frozen=True)
class Trend:
    kind: str
    edges: Array  # of its pieces, in years; the last is the year that is priced

    @classmethod
    def of(cls, kind: str, breaks: Sequence[int] | None, seen: Array, next_year: int) -> "Trend":
        check_choice("trend", kind, TRENDS)
        if breaks is not None and kind != "piecewise":
            raise InputError("'breaks' needs trend = 'piecewise'. Set that, or leave them out.")
        if kind != "none" and len(seen) < YEARS_FOR_A_TREND:
            raise InputError(
                f"There are only {len(seen)} years, and a trend needs {YEARS_FOR_A_TREND}. Set trend = 'none'."
            )
        stated = [seen[len(seen) // 2]] * (kind == "piecewise") if breaks is None else np.ravel(breaks).tolist()
        inner = sorted(check_whole("A break", year, least=0) for year in stated)
        if inner and np.bincount(np.searchsorted(inner, seen), minlength=len(inner) + 1).min() < YEARS_IN_A_PIECE:
            raise InputError(
                f"Each piece of the trend needs {YEARS_IN_A_PIECE} years of yields. Move or drop some of the breaks, "
                f"now at {', '.join(map(str, inner))}."
            )
        return cls(kind, np.array([*[seen[0] - 1_000] * (kind != "none"), *inner, next_year]))

    @property
    def names(self) -> list[str]:
        """Of each piece's growth a year, as a share of the priced year's level."""
        return [f"growth_to_{year}" for year in self.edges[1:-1]] + ["growth"] * (self.kind != "none")

    def basis(self, years: Array) -> Array:
        """For each piece, the time spent in it between the priced year and each of these."""
        return np.clip(years, self.edges[:-1, None], self.edges[1:, None]) - self.edges[1:, None]

    def log_shape(self, m: Maths, p: Values, basis: Sequence[Tensor]) -> Tensor:
        """The log of the trend over its value in the priced year. A line is kept from reaching 0."""
        rise = sum(p[name] * basis[k] for k, name in enumerate(self.names))
        if self.kind in ("none", "log_linear"):
            return rise
        return m.log((1 + rise + m.sqrt((1 + rise) ** 2 + 1e-4)) / (1 + np.sqrt(1 + 1e-4)))


@dataclass(frozen=True)
class YieldModel:
    yields: Array  # by unit and year, with NaN for a gap
    years: Array
    trend: Trend
    fixed: Mapping[str, object]
    priors: Options | None

    @cached_property
    def unit(self) -> float:
        return float(np.median(self.yields[self.yields > 0]))

    @property
    def effects(self) -> list[str]:
        """The parameters that differ by unit."""
        return [*self.trend.names, "level", "cv", "weather"] * (len(self.yields) > 1)

    def listed(self, family: str) -> list[Parameter]:
        found = [_WEATHER, _POOLED_CV] if self.effects else [_CV]
        found += [Parameter("level", spread=1.0, unit="scale")]
        found += [Parameter(name, spread=GROWTH_SD, lower=-np.inf) for name in self.trend.names]
        found += [_POWER] * (self.trend.kind != "none") + [_FAILURE] * bool((self.yields == 0).any())
        found += [_MAXIMUM if "maximum" in self.fixed else _B] * (family == "beta")
        spreads = [name for name in _SPREADS if name in self.effects]
        found += [Parameter(f"{name}_spread", centre=np.log(_SPREADS[name]), spread=0.9) for name in spreads]
        return found

    def parameters(self, family: str, among_others: bool) -> ParameterSet:
        priors = self.priors
        if among_others and family != "beta" and isinstance(priors, Mapping):
            priors = {name: prior for name, prior in priors.items() if name != "b"}
        return ParameterSet.checked("The yield", self.listed(family), self.fixed, priors, self.unit)

    @cached_property
    def data(self) -> dict[str, Array]:
        good, y = self.yields > 0, standardise(np.nan_to_num(self.yields), self.unit)
        found = {"y": y, "good": good * 1.0, "failed": (self.yields == 0) * 1.0, "basis": self.trend.basis(self.years)}
        return found | (self._rough_fits(y, good, found["basis"]) if self.effects else {})

    @cached_property
    def rough_trends(self) -> list[dict[str, float]]:
        """Of one series, by least squares: through all years and the latest third, with two kinds of spread."""
        good, curved, found = self.yields[0] > 0, self.trend.kind == "log_linear", []
        y, basis = self.data["y"][0, good], self.data["basis"][:, good]
        for first in (0, max(len(y) - max(len(y) // 3, YEARS_FOR_A_TREND), 0)):
            design, values = np.vstack([np.ones(len(y)), basis]).T[first:], (np.log(y) if curved else y)[first:]
            line = np.linalg.lstsq(design, values)[0]
            level = np.exp(line[0]) if curved else max(line[0], y.min())
            *growths, cv = np.append(line[1:], np.std(values - design @ line)) / (1 if curved else level)
            own = dict(zip(self.trend.names, growths, strict=True)) | {"level": level * self.unit, "cv": max(cv, 0.01)}
            found += [own | {"spread_power": power} for power in (0.02, 0.9)]
        return found

    def plainly_detrended(self) -> Array | None:
        """Each yield over its unit's least-squares trend, times that in the year priced. It owes nothing to a fit."""
        if self.trend.kind == "none":
            return None
        design, found = np.vstack([np.ones(len(self.years)), self.data["basis"]]).T, np.full(self.yields.shape, np.nan)
        forth, back = (np.log, np.exp) if self.trend.kind == "log_linear" else (np.positive, np.positive)
        for row, yields in zip(found, self.yields, strict=True):
            if (good := yields > 0).sum() >= YEARS_FOR_A_TREND:
                line = np.linalg.lstsq(design[good], forth(yields[good]))[0]
                trend = back(design @ line)
                np.divide(yields * max(back(line[0]), 0), trend, out=row, where=trend > yields[good].min() / 2)
        return found

    def _rough_fits(self, y: Array, good: Array, basis: Array) -> dict[str, Array]:
        """Each unit's own estimates and their precisions. They change the parametrisation, not the posterior."""
        counts, design = good.sum(axis=1), np.vstack([np.ones(len(self.years)), basis])
        means = np.where(counts, y.sum(axis=1) / np.maximum(counts, 1), 1.0)
        ridge = np.diag([1e-6, *[(0.15 / GROWTH_SD) ** 2] * len(basis)])
        inverse = np.linalg.inv(np.einsum("ut,jt,kt->ujk", good, design, design) + ridge)
        lines = np.einsum("ujk,uk->uj", inverse, y / means[:, None] @ design.T)
        errors, ends = good * (y / means[:, None] - lines @ design), np.clip(lines[:, 0], 0.5, 3)
        spare = np.maximum(counts - len(design), 0)
        variance = ((errors**2).sum(axis=1) + 2 * (errors**2).sum() / max(spare.sum(), 1) + 1e-8) / (spare + 2)
        scores = errors / np.sqrt(variance)[:, None]
        others = (scores.sum(axis=0) - scores) * good
        sizes = np.sqrt((scores**2).sum(axis=1) * (others**2).sum(axis=1)) + 1e-9
        pieces = range(1, len(design))
        centres = [*(lines[:, k] / ends for k in pieces), np.log(means), np.log(variance / ends) / 2]
        precisions = [*(ends**4 / (inverse[:, k, k] * variance) for k in pieces), counts / variance, 2.0 * spare]
        return {
            "centres": np.array([*centres, np.arctanh(np.clip((scores * others).sum(axis=1) / sizes, -0.9, 0.9))]),
            "precisions": np.array([*precisions, spare]),
            "units": np.array(float(len(y))),
            "middle": basis @ good.T / np.maximum(counts, 1),
        }

    def by_unit(self, m: Maths, p: Values, latent: Tensor, data: Values) -> tuple[dict[str, Tensor], Tensor]:
        """The parameters with an axis for the units, and the log prior density of their latent variables."""
        own, density = _with_last_axis(p), 0.0
        for index, name in enumerate(self.effects):
            z, guess = latent[..., index :: len(self.effects)], data["centres"][index]
            if name == "level" and self.trend.names:
                guess = guess - self.trend.log_shape(m, own, data["middle"])
            spread, common = own[f"{name.split('_')[0]}_spread"], own[name]
            if name == "weather":
                common = m.log((1 + common) / (1 - common)) / 2
            elif name in ("level", "cv"):
                common = m.log(common)
            # Between centred and non-centred, as the unit's own data warrant; so there is no funnel either way.
            # The weather errs all guesses alike, so they count against their own average as far as it decides that.
            sharp, count = spread**2 * data["precisions"][index], data["units"]
            shared = p["weather"][..., None] ** 2 * count**2 / (sharp.sum(axis=-1, keepdims=True) + 1e-9)
            guess = guess - (guess.sum(axis=-1, keepdims=True) / count - common) * shared / (1 + shared)
            score = (guess - common) / spread * sharp / (1 + sharp) + z / m.sqrt(1 + sharp)
            density = density - (score**2 + m.log1p(sharp)).sum(axis=-1) / 2
            value = common + spread * score
            own[name] = m.tanh(value) if name == "weather" else m.exp(value) if name in ("level", "cv") else value
        return own, density

    def path(self, m: Maths, own: Values, basis: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the coefficient of variation, by unit and year."""
        p = _with_last_axis(own)
        if not self.trend.names:
            return p["level"], p["cv"]
        shape = self.trend.log_shape(m, p, basis)
        return p["level"] * m.exp(shape), p["cv"] * m.exp((p["spread_power"] - 1) * shape)

    def moved(self, m: Maths, own: Values, y: Tensor, basis: Tensor) -> tuple[Tensor, Tensor]:
        """Yields moved to the priced year's level and spread, which the family describes; and that map's log slope."""
        if not self.trend.names:
            return y, 0.0
        p = _with_last_axis(own)
        shape = self.trend.log_shape(m, p, basis)
        log_slope = -p["spread_power"] * shape
        return p["level"] + (y - p["level"] * m.exp(shape)) * m.exp(log_slope), log_slope

    def cells(self, m: Maths, family: str, own: Values, data: Values, scored: bool) -> tuple[Tensor, Tensor]:
        """Each unit's and year's log likelihood and normal score; 0 for a gap."""
        good, p = data["good"], _with_last_axis(own)
        moved, log_slope = self.moved(m, own, data["y"], data["basis"])
        stand_in = m.minimum(p["level"], 0.99 * p["maximum"]) if "maximum" in p else p["level"]
        moved = good * moved + (1 - good) * stand_in
        if family not in ("normal", "kernel"):
            # A yield that is moved below 0 has no density, so it fades there. Were it only held above 0, a wild trend
            # could put every year at one point, and reach any likelihood.
            least = 1e-3 * (good * data["y"] + (1 - good) * stand_in)
            moved, log_slope = m.maximum(moved, least), log_slope + m.minimum(moved / least - 1, 0.0)
        density, score = density_and_score(m, family, moved, p["level"], p["cv"], p, scored)
        density = density + log_slope
        if "failure" not in p:
            return good * density, good * score
        log_failure, log_harvest = m.log(p["failure"]), m.log1p(-p["failure"])
        if scored:
            # A failed crop stands at the mean score of all failed ones.
            failed = -m.exp(-(m.ndtri_exp(log_failure) ** 2) / 2 - LOG_ROOT_TWO_PI - log_failure)
            above = logits.from_log_survival(m, log_harvest + m.log_ndtr(-score))
            score = good * logits.to_normal_score(m, above) + data["failed"] * failed
        return good * (density + log_harvest) + data["failed"] * log_failure, score
