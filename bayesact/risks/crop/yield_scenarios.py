"""Next year's yields and prices, as weighted quasi-random points for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import interpolate, special

from bayesact.copulas.base import Copula
from bayesact.copulas.families.elliptical import Gaussian
from bayesact.copulas.families.extremes import Independence
from bayesact.distributions.base import Distribution
from bayesact.distributions.blended import BlendedDistribution
from bayesact.distributions.families.lognormal import Lognormal
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import from_normal_score, to_normal_score
from bayesact.numerics.maths import NUMPY
from bayesact.numerics.quadrature import sobol
from bayesact.numerics.threads import map_threads
from bayesact.risks.aggregate.quantiles import quantiles_at

MOST_DRAWS = 1_000
REACH, CELLS = 6.0, 768  # of a table of yields by normal score


@cache
def _refinement(nodes: int) -> Array:
    spline = interpolate.CubicSpline(np.linspace(-REACH, REACH, nodes), np.eye(nodes))
    return np.ascontiguousarray(spline(np.linspace(-REACH, REACH, CELLS + 1)).T)


@dataclass(frozen=True)
class CropForecast:
    """One crop's next year. `yields` are by unit, given that the crop does not fail."""

    name: str
    yields: Sequence[Distribution]
    failure: Array
    price: Distribution | None
    nodes: int = 0  # so many quantiles describe each yield, if it is smooth
    past_yields: Array | None = None  # by unit and year, moved to next year's level and spread
    past_prices: Array | None = None  # by year, over the expected price
    plain_past: Array | None = None  # like `past_yields`, but by a least-squares trend, which no wrong fit can bend

    @property
    def has_random_price(self) -> bool:
        return self.price is not None and self.price.family != "constant"

    def take(self, rows: Array, units: Array) -> "CropForecast":
        return replace(
            self,
            yields=[self.yields[unit].take_draws(rows) for unit in units],
            failure=self.failure[rows],
            price=self.price and self.price.take_draws(rows),
            past_yields=None if self.past_yields is None else self.past_yields[units],
            plain_past=None if self.plain_past is None else self.plain_past[units],
        )

    def expected_yields(self) -> Array:
        """By unit, over all draws. A normal yield below 0 counts as 0."""

        def mean(one: Distribution) -> Array:
            if isinstance(one, BlendedDistribution):
                return one.gather(mean)
            return one.mean() - (one.limited_mean(0.0) if one.is_signed else 0)

        return np.array([mean(one) for one in self.yields]) @ (1 - self.failure) / len(self.failure)

    def tables(self, threads: int | None) -> Array | None:
        """By draw, unit and node."""
        if not self.nodes:
            return None
        log_survival = special.log_ndtr(-np.linspace(-REACH, REACH, self.nodes))[None]

        def work(one: Distribution) -> Array:
            with np.errstate(all="ignore"):
                return one.inverse_survival(log_survival)

        return np.stack(map_threads(work, self.yields, threads), axis=1)


@dataclass(frozen=True)
class Outlook:
    """Next year's yields and prices, all with the same draws.

    The copula joins each crop's yield and then its price, where that is random. With `loadings`, by draw and unit, it
    joins the weather to the price, and units' yields load on the weather.
    """

    crops: Sequence[CropForecast]
    copula: Copula | None
    units: Sequence[str]
    loadings: Array | None = None
    areas: Array | None = None
    efficiency: float = 1.0

    @property
    def draws(self) -> int:
        return len(self.crops[0].failure)

    @property
    def crop_outlook(self) -> "Outlook":
        """So that it may stand for a fit."""
        return self

    @property
    def has_random_price(self) -> bool:
        return any(crop.has_random_price for crop in self.crops)

    @property
    def names(self) -> list[str]:
        """Of what the copula joins."""
        kinds = "yield" if self.loadings is None else "weather", "price"
        return [f"{one.name} {kind}".strip() for one in self.crops for kind in kinds[: 1 + one.has_random_price]]

    def take(self, rows: Array, units: Array) -> "Outlook":
        return replace(
            self,
            crops=[crop.take(rows, units) for crop in self.crops],
            copula=self.copula and self.copula.take_draws(rows),
            units=[self.units[unit] for unit in units],
            loadings=None if self.loadings is None else self.loadings[np.ix_(rows, units)],
            areas=None if self.areas is None else self.areas[units],
        )


@dataclass(frozen=True)
class Points:
    """Normal scores, with a column for each point."""

    scores: Array  # for each of the copula's parts
    own: Array  # of a unit, apart from the weather
    weights: Array


@dataclass(frozen=True)
class YieldScenarios:
    outlook: Outlook
    threads: int | None

    @cached_property
    def tables(self) -> list[Array | None]:
        return [crop.tables(self.threads) for crop in self.outlook.crops]

    def points(self, draw: int, rng: np.random.Generator, size: int, unlinked: bool) -> Points:
        """Stretched into the tails, which the weights undo. `unlinked` takes prices apart from yields."""
        names, copula = self.outlook.names, self.outlook.copula
        count, pooled = len(names), self.outlook.loadings is not None
        row = np.array([draw])
        copula = Independence(count) if copula is None or (unlinked and count == 2) else copula.take_draws(row)
        twice, used = unlinked and count > 2, count + pooled
        cube = sobol((count + 2) * (1 + twice), size, rng)
        stretch, plain = 1 + 0.7 / max(used, 2), special.ndtri(cube[:used])
        weights = np.exp((1 - stretch**2) / 2 * (plain**2).sum(axis=0))
        plain = np.clip(stretch * plain, -7.5, 7.5)

        def joined(lead: Array, others: Array, spare: Array) -> Array:
            if count == 1 or type(copula) in (Independence, Gaussian):
                root = copula.roots[0] if isinstance(copula, Gaussian) else np.eye(count)
                return np.einsum("jk,kn->jn", root, np.vstack([lead, others]))
            uniforms = np.vstack([spare, special.ndtr(others)])
            logits = copula.conditional_sample(0, from_normal_score(NUMPY, lead), uniforms)
            return np.clip(to_normal_score(NUMPY, logits), -8, 8)

        scores = joined(plain[0], plain[1:count], cube[count + 1])
        if twice:
            again, prices = cube[count + 2 :], [name.endswith("price") for name in names]
            scores[prices] = joined(special.ndtri(again[0]), special.ndtri(again[1:count]), again[count])[prices]
        return Points(scores, plain[-1], weights / weights.sum())

    def at(self, draw: int, points: Points, own: Array | None = None) -> tuple[Array, Array]:
        """Yields by crop, unit and point, and prices by crop and point. `own` gives each unit its own scores."""
        yields, prices, scores = [], [], iter(points.scores)
        row, loadings = np.array([draw]), self.outlook.loadings
        for crop, table in zip(self.outlook.crops, self.tables, strict=True):
            score = next(scores)[None]
            if loadings is not None:
                w = loadings[draw, :, None]
                score = w * score + np.sqrt(1 - w**2) * (points.own if own is None else own)
            yields.append(_yields_at(crop, table, draw, score))
            shock = next(scores) if crop.has_random_price else np.zeros(1)
            price = _prices_at(crop.price.take_draws(row), shock) if crop.price else 1.0
            prices.append(np.broadcast_to(np.maximum(price, 0), score.shape[1]))
        return np.array(yields), np.array(prices)


def _prices_at(price: Distribution, scores: Array) -> Array:
    if isinstance(price, Lognormal):
        return np.exp(price.parameters["mu"] + price.parameters["sigma"] * scores)
    return quantiles_at(price, from_normal_score(NUMPY, scores), 64)


def _yields_at(crop: CropForecast, table: Array | None, draw: int, scores: Array) -> Array:
    harvested: Array | float = 1.0
    if failure := crop.failure[draw]:
        above = special.ndtr(-scores) / (1 - failure)
        harvested, scores = above < 1, -special.ndtri(np.minimum(above, 1 - 1e-12))
    if table is None:
        one = crop.yields[0].take_draws(np.array([draw]))
        found = quantiles_at(one, from_normal_score(NUMPY, scores[0]), 32)[None]
    else:
        fine = np.einsum("un,nc->uc", table[draw], _refinement(crop.nodes))
        place = (np.clip(scores, -REACH, REACH - 1e-9) + REACH) * (CELLS / (2 * REACH))
        place += np.arange(len(fine))[:, None] * (CELLS + 1)
        cell = place.astype(np.intp)
        found = fine.take(cell) + np.diff(fine.ravel()).take(cell) * (place - cell)
    return np.maximum(found, 0) * harvested
