"""Mack's (1993) chain ladder, with priors that let a short triangle show its spread.

Given C[w, d], the next amount has the mean factor[d] × C[w, d] and a variance in proportion to C[w, d]. A step's
relative variance is lognormal about `volatility` times the square of its development, so a step that was seen once
borrows from the others. One `drift` moves every factor that is still to come, as a change in the handling of claims
would. The mean is the chain ladder's. Given the volatility the steps are independent, so the posterior is drawn from
directly, on a grid.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesact.distributions.family import Family
from bayesact.errors import InputError, check_number
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.engine.priors import as_distribution
from bayesact.inference.reserving.chain_ladder import LEAST_VARIANCE, ChainLadder, squared_developments
from bayesact.inference.reserving.over_dispersed import range_of
from bayesact.inference.results.fit import FitResult
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Options
from bayesact.risks.reserving.run_off import RunOff
from bayesact.risks.reserving.triangle import Triangle

if TYPE_CHECKING:
    import pymc as pm

# Incurred amounts move either way, so most of their development is scatter.
VOLATILITY = {
    "paid": {"family": "lognormal", "mu": -2.0, "sigma": 2.0},
    "incurred": {"family": "lognormal", "mu": -0.5, "sigma": 2.0},
}
PRIORS = {"volatility": None, "step_spread": 1.0, "drift": 0.5}
_LOGS = np.linspace(-20, 0, 401)  # of a step's relative variance
_VOLATILITIES = np.exp(np.linspace(-14, 6, 201))


def _latin_hypercube(rng: np.random.Generator, draws: int, count: int) -> Array:
    return rng.permuted(np.tile((np.arange(draws) + 0.5) / draws, (count, 1)), axis=1).T


@dataclass(frozen=True)
class BayesianMack:
    triangle: Triangle
    kind: str
    priors: Options

    @cached_property
    def _factors(self) -> Array:
        return ChainLadder(self.triangle).factors

    @cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """By step: how many ratios it has, their average starting amount, and each one's error at that amount."""
        before, after = self.triangle.links
        before = np.where(before > 0, before, np.nan)
        typical = np.nanmean(before, axis=0)
        return (before > 0).sum(axis=0), typical, (after / self._factors - before) / np.sqrt(before * typical)

    @cached_property
    def _priors(self) -> tuple[Family, float, float]:
        check_names("The mack model, whose priors you give,", self.priors, list(PRIORS))
        stated = {**PRIORS, "volatility": VOLATILITY[self.kind], **self.priors}
        volatility = as_distribution("volatility", stated["volatility"])
        spread = check_number("priors.step_spread", stated["step_spread"], least=0.05)
        return volatility, spread, check_number("priors.drift", stated["drift"], least=0)

    def _variances(self, uniforms: Array) -> tuple[Array, Array]:
        """The volatility and each step's relative variance, at a row of uniforms for each draw."""
        (prior, spread, _), (counts, _, errors) = self._priors, self._steps
        centres = np.log(squared_developments(self.triangle)[:, None] * _VOLATILITIES)
        freedom = (counts - 1)[:, None]
        squares = np.nansum(errors**2, axis=0)[:, None] + LEAST_VARIANCE * freedom
        likelihood = -(freedom * _LOGS + squares * np.exp(-_LOGS)) / 2
        joint = special.log_softmax(-(((_LOGS - centres[:, :, None]) / spread) ** 2) / 2, axis=2) + likelihood[:, None]
        logp = special.logsumexp(joint, axis=2).sum(axis=0) + prior.log_density(_VOLATILITIES)[0]
        if not np.isfinite(logp.max()):
            raise InputError("The prior for 'volatility' gives no weight to 1e-6 to 400. Widen it.")
        chosen = np.searchsorted(np.cumsum(special.softmax(logp + np.log(_VOLATILITIES)))[:-1], uniforms[:, -1])
        below = np.cumsum(special.softmax(joint, axis=2), axis=2)[:, :, :-1]
        places = [(step[chosen] < u[:, None]).sum(axis=1) for step, u in zip(below, uniforms.T, strict=False)]
        return _VOLATILITIES[chosen], np.exp(_LOGS[np.transpose(places)])

    def build_model(self) -> "pm.Model":
        """Of the variances and factors. The drift touches only the future, so the data say nothing of it."""
        import pymc as pm

        (prior, spread, _), (counts, _, errors) = self._priors, self._steps
        logs = np.log(prior.quantile((np.arange(200) + 0.5) / 200)[0])
        with pm.Model() as model:
            volatility = pm.LogNormal("volatility", logs.mean(), logs.std())
            about = pm.Normal.dist(pm.math.log(volatility * squared_developments(self.triangle)), spread)
            variance = pm.math.exp(pm.Truncated("log_variance", about, upper=0))
            squares = np.nansum(errors**2, axis=0) + LEAST_VARIANCE * (counts - 1)
            pm.Potential("likelihood", -((counts - 1) * pm.math.log(variance) + squares / variance).sum() / 2)
            estimation = pm.math.log1pexp(pm.math.log(variance / counts))
            pm.LogNormal("factors", np.log(self._factors) - estimation / 2, pm.math.sqrt(estimation))
            pm.Normal("drift")
        return model

    def fit(self, sampling: Sampling) -> tuple[FitResult, RunOff, Array]:
        """With each ratio's standardised residual."""
        triangle, (prior, spread, strength), (counts, typical, errors) = self.triangle, self._priors, self._steps
        begin_fit()
        uniforms = _latin_hypercube(stream(sampling.seed, "mack"), sampling.draws, 2 * len(counts) + 2)
        volatility, variance = self._variances(uniforms[:, : len(counts) + 1])
        scores = special.ndtri(uniforms[:, len(counts) + 1 :])
        estimation, drift = np.log1p(variance / counts), scores[:, -1]
        factors = self._factors * np.exp(np.sqrt(estimation) * scores[:, :-1] - estimation / 2)

        def by_cell(steps: Array) -> Array:
            return np.pad(steps, ((0, 0), (1, 0)))[:, None] * (triangle.ahead > 0)

        # A year's development drifts as much in four quarterly steps as in one.
        reach = np.cumsum(by_cell(strength * np.sqrt(variance / triangle.stride)), axis=2)
        growth = np.cumsum(by_cell(np.log(factors)), axis=2) + reach * drift[:, None, None] - reach**2 / 2
        # The growth's expectation is known. Matching it keeps the noise of a volatile triangle's draws out of the mean.
        growth += np.cumsum(by_cell(np.log(self._factors)[None]), axis=2) - np.log(np.exp(growth).mean(axis=0))
        carried = np.exp(np.diff(growth, prepend=0)) * (triangle.ahead > 0)
        mean = triangle.latest[:, None] * np.exp(growth) * (triangle.ahead > 0)
        dispersion = carried * by_cell(variance * typical)
        cells = mean, dispersion * mean, 2 * dispersion**2 * mean, carried  # a gamma's
        found = {"volatility": volatility, "drift": drift, "factors": factors, "factor_cv": np.sqrt(variance)}
        priors = {
            "volatility": range_of(prior),
            "drift": f"standard normal; a unit moves each factor by {strength:g} of its yearly scatter",
            "factor_cv": f"its square is lognormal with sigma {spread:g}, about volatility × development²",
        }
        result = FitResult.exact("mack", found, priors, self.build_model)
        residuals = np.pad(errors * (variance**-0.5).mean(axis=0), ((0, 0), (1, 0)), constant_values=np.nan)
        return result, RunOff(cells, None, True, triangle.latest, triangle.ahead), residuals
