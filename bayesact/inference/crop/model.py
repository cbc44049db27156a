"""The likelihood of yields, prices and their dependence.

Pooled units share the year's weather: unit i's normal score is w_i W plus its own noise, with W standard normal and
integrated out. The copula then joins W to the price.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesact.copulas import Form
from bayesact.inference.copula.model import completed, even_priors
from bayesact.inference.crop.yield_model import YieldModel
from bayesact.inference.engine.batched import BatchedFitter
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.fitter import Fitter
from bayesact.inference.engine.latent_model import LatentModel
from bayesact.inference.engine.model import Model, Values, in_batches
from bayesact.inference.engine.optimise import Peak, find_mode
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import from_normal_score
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, NUMPY, Maths, Tensor
from bayesact.numerics.parameters import Parameter

PRICE = (Parameter("sigma", centre=np.log(0.2), spread=0.8), Parameter("drift", spread=0.1, lower=-np.inf))
COPULA = "dependence."
_NODES, _WEIGHTS = special.roots_hermitenorm(11)


@dataclass(frozen=True)
class Series:
    """One crop, on the years of all."""

    name: str  # with a space after it, or empty
    model: YieldModel
    families: Sequence[str]
    shocks: Array | None  # NaN for a gap
    price: Model | None

    @property
    def keys(self) -> list[str]:
        return [f"{self.name}yield.", *[f"{self.name}price."] * (self.shocks is not None)]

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


class _CropFitter(BatchedFitter):
    """A trend that misses part of a long history has several modes."""

    @cached_property
    def mode(self) -> Peak:
        begin_fit()
        problem = self.problem
        return find_mode(problem.heights, lambda start: BatchedFitter(problem, start).mode, problem.guesses())


class CropModel(LatentModel):
    def __init__(
        self, series: Sequence[Series], families: Sequence[str], form: Form | None, copula: Model | None
    ) -> None:
        self.series, self.form = series, form
        self.families = {one.name: family for one, family in zip(series, families, strict=True)}
        members, data = dict[str, Model](), dict[str, Array]()
        for one in series:
            members[one.keys[0]] = one.model.member(self.families[one.name], len(one.families) > 1)
            data |= {one.keys[0] + name: values for name, values in one.model.data.items()}
            if one.shocks is not None and one.price:
                members[one.keys[1]], data[one.keys[1] + "shocks"] = one.price, np.nan_to_num(one.shocks)
        present = np.array([seen for one in series for seen in one.present])
        joined = form is not None and form.name != "independence"
        self.patterns = [row for row in np.unique(present.T, axis=0) if row.sum() > 1 and joined]
        masks = np.reshape([(row == present.T).all(axis=1) for row in self.patterns], (-1, present.shape[1]))
        self.members = members | ({COPULA: copula} if copula else {})
        self.data = data | {"present": present, "patterns": masks}
        self.latent = len(series[0].model.effects) * len(series[0].model.yields)
        kinds = [(self.families[one.name], one.model.trend.kind, one.model.effects) for one in series]
        self.shape = repr(("crop", kinds, form, [row.tolist() for row in self.patterns]))

    def fitter(self) -> Fitter:
        return super().fitter() if self.latent else _CropFitter(self)

    def guesses(self) -> Array:
        """Starts for the mode, from each crop's least-squares trends."""
        grid, names = np.linspace(-5, 5, 201), [parameter.name for parameter in self.free]
        along = self.values(np.tile(grid[:, None], len(names)))
        found = np.full((len(self.series[0].model.rough_trends), len(names)), 0.01)
        for one in self.series:
            for row, trend in zip(found, one.model.rough_trends, strict=True):
                for name, value in trend.items():
                    if (key := one.keys[0] + name) in along:
                        row[names.index(key)] = np.interp(value, along[key], grid)
        return found.round(4)  # so that the user's unit leaves no trace in the draws

    def _completed(self, m: Maths, p: dict[str, Values]) -> tuple[dict[str, Values], Tensor]:
        if COPULA not in p or not self.form:
            return p, 0.0
        values, density = completed(m, self.form, self.members[COPULA], p[COPULA])
        return p | {COPULA: values}, density

    def describe_priors(self, z: Array) -> dict[str, str]:
        return even_priors(super().describe_priors(z), self.priors)

    def terms(self, m: Maths, p: Mapping[str, Values], latent: Tensor, data: Values) -> dict[str, Tensor]:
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
            height = self.form.log_probability(m, {int(k): (logits[k], None) for k in np.flatnonzero(pattern)}, values)
            if self.latent:
                height = m.log((m.exp(height) * (_WEIGHTS / _WEIGHTS.sum())[:, None]).sum(axis=-2) + 1e-300)
            total = total + masks[index] * (height if self.latent else height.sum(axis=-2))
        return total

    def log_joint(self, m: Maths, p: Mapping[str, Values], latent: Tensor, data: Values) -> Tensor:
        found = self.terms(m, p, latent, data)
        return (found["yields"] + found["rest"]).sum(axis=-1) + found["prior"]

    @cached_property
    def observed(self) -> Array:
        return ~np.isnan(self.series[0].model.yields)

    def pointwise(self, z: Array) -> Array:
        """The log likelihood of each year; or with pooled units, of each yield and each price given all else."""

        def work(some: Array) -> Array:
            found = self.terms(NUMPY, *self.at(some), self._inputs)
            if not self.latent:
                return found["yields"] + found["rest"]
            w, score, precision = found["loadings"], found["scores"], found["precision"][:, None]
            without = precision - w**2 / (1 - w**2)
            mean = w * (found["weather"][:, None] * precision - w * score / (1 - w**2)) / without
            variance = 1 - w**2 + w**2 / without
            cells = found["cells"] + (score**2 - (score - mean) ** 2 / variance - np.log(variance)) / 2
            return np.hstack([cells[:, self.observed], *[found["rest"]] * (self.series[0].shocks is not None)])

        return np.nan_to_num(in_batches(z, work, self.data), nan=-np.inf)

    def by_unit(self, z: Array, index: int) -> dict[str, Array]:
        """One crop's parameters by draw and unit, in the user's units."""
        (p, latent), one = self.at(z), self.series[index]
        own = one.model.by_unit(NUMPY, p[one.keys[0]], latent, one.model.data)[0]
        return {
            parameter.name: np.broadcast_to(
                parameter.rescale(NUMPY, own[parameter.name], one.model.unit), (len(z), len(one.model.yields))
            )
            for parameter in one.model.listed(self.families[one.name])
        }
