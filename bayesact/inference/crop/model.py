"""The likelihood of yields, prices and their dependence.

Pooled units share the year's weather: unit i's normal score is w_i W plus its own noise, with W standard normal and
integrated out. The copula then joins W to the price.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesact.inference.copula.model import CopulaParameters
from bayesact.inference.crop.history import History
from bayesact.inference.crop.yield_model import YieldModel
from bayesact.inference.engine.model import Model, Parameters
from bayesact.inference.engine.optimise import Objective, curvature_from
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import from_normal_score
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter

PRICE = (Parameter("sigma", centre=np.log(0.2), spread=0.8), Parameter("drift", spread=0.1, lower=-np.inf))
COPULA = "dependence."
MOST_DENSE = 700  # parameters for which the whole curvature is worked out
_NODES, _WEIGHTS = special.roots_hermitenorm(11)


@dataclass(frozen=True)
class Series:
    """One crop, on the years of all."""

    name: str  # with a space after it, or empty
    model: YieldModel
    families: Sequence[str]
    history: History
    price: ParameterSet | None = None  # the parameters of the history's prices

    @cached_property
    def shocks(self) -> Array | None:
        """Of the price, with NaN for a gap."""
        return prices.shocks.reindex(self.model.years).to_numpy() if (prices := self.history.prices) else None

    @property
    def keys(self) -> list[str]:
        return [f"{self.name}yield.", *[f"{self.name}price."] * (self.price is not None)]

    def labelled(self, warning: str) -> str:
        return f"{self.name.strip()}: {warning}" if self.name else warning

    @property
    def present(self) -> list[Array]:
        seen = ~np.isnan(self.model.yields).all(axis=0)
        return [seen] if self.shocks is None else [seen, ~np.isnan(self.shocks)]


def shared_weather(m: Maths, scores: Tensor, loadings: Tensor, seen: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """By year: the log density of the units' copula, and the weather's mean and precision given their scores."""
    rest = 1 - loadings**2
    precision, pull = 1 + (seen * (loadings**2 / rest)).sum(axis=-2), (scores * (loadings / rest)).sum(axis=-2)
    own = (seen * m.log(rest) + scores**2 * (loadings**2 / rest)).sum(axis=-2)
    return (pull**2 / precision - own - m.log(precision)) / 2, pull / precision, precision


class CropModel(Model):
    def __init__(self, series: Sequence[Series], families: Sequence[str], copula: CopulaParameters | None) -> None:
        form = copula.form if copula else None
        self.series, self.form = series, form
        self.families = {one.name: family for one, family in zip(series, families, strict=True)}
        sets, data = dict[str, ParameterSet](), dict[str, Array]()
        for one in series:
            sets[one.keys[0]] = one.model.parameters(self.families[one.name], len(one.families) > 1)
            data |= {one.keys[0] + name: values for name, values in one.model.data.items()}
            if one.shocks is not None and one.price:
                sets[one.keys[1]], data[one.keys[1] + "shocks"] = one.price, np.nan_to_num(one.shocks)
        present = np.array([seen for one in series for seen in one.present])
        joined = form is not None and form.name != "independence"
        self.patterns = [row for row in np.unique(present.T, axis=0) if row.sum() > 1 and joined]
        masks = np.reshape([(row == present.T).all(axis=1) for row in self.patterns], (-1, present.shape[1]))
        self.parameter_sets = sets | ({COPULA: copula} if copula else {})
        self.data = data | {"present": present, "patterns": masks}
        self.latent = len(series[0].model.effects) * len(series[0].model.yields)
        kinds = [(self.families[one.name], one.model.trend.kind, one.model.effects) for one in series]
        self.graph_key = repr(("crop", kinds, form, [row.tolist() for row in self.patterns]))
        self.nuts_only = self.latent > 0
        self.several_modes = not self.latent  # as where a trend misses part of a long history

    def objective(self) -> Objective:
        """With many units, the gradient is the compiled one."""
        if not self.latent:
            return super().objective()
        compiled = self._compiled_logp()

        def curvature(z: Array) -> Array:
            if len(z) > MOST_DENSE:
                return np.ones(len(z))
            return curvature_from(lambda points: np.array([compiled(point)[1] for point in points]), z)

        return Objective(compiled, curvature, steps_per_curvature=2 * self.size)

    def starts(self) -> Array:
        """From each crop's least-squares trends."""
        if self.latent:
            return np.zeros((1, self.size))
        grid, names = np.linspace(-5, 5, 201), [parameter.name for parameter in self.free]
        along = self.values(np.tile(grid[:, None], len(names)))
        found = np.full((len(self.series[0].model.rough_trends), len(names)), 0.01)
        for one in self.series:
            for row, trend in zip(found, one.model.rough_trends, strict=True):
                for name, value in trend.items():
                    if (key := one.keys[0] + name) in along:
                        row[names.index(key)] = np.interp(value, along[key], grid)
        return found.round(4)  # so that the user's unit leaves no trace in the draws

    def _terms(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> dict[str, Tensor]:
        """`yields` and `rest` are the log likelihood by year, the second given the first."""
        found: dict[str, Tensor] = {"yields": 0.0, "rest": 0.0}
        scores: list[Tensor] = []
        for one in self.series:
            own_data = {name: data[one.keys[0] + name] for name in one.model.data}
            own, found["prior"] = one.model.by_unit(m, p[one.keys[0]], latent, own_data)
            scored = bool(self.latent or self.patterns)
            cells, score = one.model.cells(m, self.families[one.name], own, own_data, scored)
            found["yields"] = found["yields"] + cells.sum(axis=-2)
            if self.latent:
                seen, loadings = own_data["good"] + own_data["failed"], own["weather"][..., None]
                shared, mean, precision = shared_weather(m, score, loadings, seen)
                found |= {"yields": found["yields"] + shared, "cells": cells, "scores": score, "loadings": loadings}
                found |= {"weather": mean, "precision": precision}
                score = mean[..., None, :] + _NODES[:, None] / m.sqrt(precision)[..., None, :]
            scores.append(score)
            if one.shocks is not None:
                price, seen = p[one.keys[1]], data["present"][len(scores)]
                score = seen * (data[one.keys[1] + "shocks"] - price["drift"][..., None]) / price["sigma"][..., None]
                density = -(score**2) / 2 - seen * (m.log(price["sigma"])[..., None] + LOG_ROOT_TWO_PI)
                found["rest"] = found["rest"] + density
                scores.append(score[..., None, :])
        if self.patterns:
            found["rest"] = found["rest"] + self._log_copula(m, scores, p.get(COPULA, {}), data["patterns"])
        return found

    def _log_copula(self, m: Maths, scores: Sequence[Tensor], p: Values, masks: Tensor) -> Tensor:
        assert self.form is not None
        logits = [from_normal_score(m, m.clip(score, -12.0, 12.0)) for score in scores]
        values, total = {name: value[..., None, None] for name, value in p.items()}, 0.0
        for index, pattern in enumerate(self.patterns):
            density = self.form.log_probability(m, {int(k): (logits[k], None) for k in np.flatnonzero(pattern)}, values)
            if self.latent:
                density = m.log((m.exp(density) * (_WEIGHTS / _WEIGHTS.sum())[:, None]).sum(axis=-2) + 1e-300)
            total = total + masks[index] * (density if self.latent else density.sum(axis=-2))
        return total

    def log_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        found = self._terms(m, p, latent, data)
        return (found["yields"] + found["rest"]).sum(axis=-1) + found["prior"]

    @cached_property
    def _observed(self) -> Array:
        return ~np.isnan(self.series[0].model.yields)

    def pointwise(self, z: Array) -> Array:
        """The log likelihood of each year; or with pooled units, of each yield and each price given all else."""

        def work(some: Array) -> Array:
            found = self._terms(NUMPY, self.parameters_at(some), some[:, len(self.free) :], self._inputs)
            if not self.latent:
                return found["yields"] + found["rest"]
            w, score, precision = found["loadings"], found["scores"], found["precision"][:, None]
            without = precision - w**2 / (1 - w**2)
            mean = w * (found["weather"][:, None] * precision - w * score / (1 - w**2)) / without
            variance = 1 - w**2 + w**2 / without
            cells = found["cells"] + (score**2 - (score - mean) ** 2 / variance - np.log(variance)) / 2
            return np.hstack([cells[:, self._observed], *[found["rest"]] * (self.series[0].shocks is not None)])

        return self._in_batches(work, z)

    def by_unit(self, z: Array, index: int) -> dict[str, Array]:
        """One crop's parameters by draw and unit, in the user's units."""
        p, latent, one = self.parameters_at(z), z[:, len(self.free) :], self.series[index]
        own = one.model.by_unit(NUMPY, p[one.keys[0]], latent, one.model.data)[0]
        listed, shape = one.model.listed(self.families[one.name]), (len(z), len(one.model.yields))
        return {
            each.name: np.broadcast_to(each.rescale(NUMPY, own[each.name], one.model.unit), shape) for each in listed
        }
