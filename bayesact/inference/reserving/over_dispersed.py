"""The over-dispersed chain ladder, and Bornhuetter and Ferguson's method as a prior on the loss ratio.

An increment is its rises less its falls, each with a variance of `dispersion` times its mean. The quasi-likelihood is
conjugate, so the posterior is drawn from directly. As in Verrall (2004), the pattern is fitted before the loss ratio's
prior is applied to the origins' levels. An origin may be an outlier, whose latest amount says nothing of what is to
come: its payments are held up, or it had one large claim. Its level then rests on the stated loss ratio alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesact.errors import InputError, check_number
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.engine.priors import as_distribution
from bayesact.inference.reserving.chain_ladder import steps_of
from bayesact.inference.reserving.triangle import Triangle
from bayesact.inference.results.fit import FitResult, exact_checks
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.sampling.streams import stream
from bayesact.risks.reserving.run_off import RunOff

PRIOR_COUNT = 0.05  # in dispersions: what the prior adds to each period's rises and to each origin
USUAL_DOUBT, USUAL_YEARLY_CV = 0.15, 0.1  # of a loss ratio that is given as one number, and of an origin's about it
USUAL_OUTLIERS = 0.01  # the prior chance that an origin is one
_LEVELS = (np.arange(96) + 0.5) / 96


def stated_loss_ratio(stated: Any) -> Any:
    if isinstance(stated, int | float):
        if check_number("loss_ratio", stated, above=0) > 10:
            raise InputError(f"loss_ratio is a share of the premium. For {stated:g}%, write {stated / 100:g}.")
        stated = {"family": "lognormal", "mu": np.log(stated) - USUAL_DOUBT**2 / 2, "sigma": USUAL_DOUBT}
    return as_distribution("loss_ratio", stated)


def central_loss_ratio(stated: Any) -> float:
    """The number that was stated, or the mean of the prior that was."""
    return float(stated if isinstance(stated, int | float) else stated_loss_ratio(stated).quantile(_LEVELS).mean())


def _log_chance(seen: Array, expected: Array, shape: float) -> Array:
    """Of a quasi-Poisson count whose mean is gamma, less the terms in the count alone."""
    return (
        special.gammaln(seen + shape)
        - special.gammaln(shape)
        - seen * np.log1p(shape / expected)
        - shape * np.log1p(expected / shape)
    )


@dataclass(frozen=True)
class OverDispersed:
    triangle: Triangle
    loss_ratio: Any
    priors: Mapping[str, Any]
    tail: Array | None = None  # a factor for each draw

    @cached_property
    def _columns(self) -> tuple[Array, Array, Array]:
        """For each step: its rises, its falls, and the amounts that it started from."""
        before, after, _ = steps_of(self.triangle)
        return (
            np.maximum(after - before, 0).sum(axis=0),
            np.maximum(before - after, 0).sum(axis=0),
            np.maximum(before.sum(axis=0), 0),
        )

    def _patterns(self, rises: Array, falls: Array) -> tuple[Array, Array, Array]:
        """By draw: the share of the ultimate that is reached, and the shares that each period adds and takes."""
        falls = np.minimum(falls, rises + 0.99)
        reached = np.pad(np.cumprod(1 + rises - falls, axis=1), ((0, 0), (1, 0)), constant_values=1)
        reached /= reached[:, -1:]
        return (
            reached,
            np.hstack([reached[:, :1], reached[:, :-1] * rises]),
            np.pad(reached[:, :-1] * falls, ((0, 0), (1, 0))),
        )

    @cached_property
    def _pearson(self) -> tuple[Array, float, int]:
        """The residuals before scaling, their sum of squares, and its degrees of freedom."""
        triangle, (rises, falls, volume) = self.triangle, self._columns
        volume = np.maximum(volume, 1e-9 * rises)  # where a step starts from nothing, nothing is reached before it
        reached, up, down = (
            row[0]
            for row in self._patterns(*(np.divide(v, volume, 0 * v, where=volume > 0)[None] for v in (rises, falls)))
        )
        levels = np.abs(triangle.latest)[:, None] / reached[triangle.last, None]
        increments, variance = np.diff(triangle.amounts, prepend=0), levels * (up + down)
        usable = ~np.isnan(increments) & (variance > 0)
        residuals = np.where(usable, increments - levels * (up - down), np.nan) / np.sqrt(np.where(usable, variance, 1))
        freedom = int(usable.sum() - usable.any(axis=0).sum() - usable.any(axis=1).sum() + 1)
        return residuals, float(np.nansum(residuals**2)), freedom

    def _dispersions(self, draws: int, rng: np.random.Generator) -> tuple[Array, str]:
        _, squares, freedom = self._pearson
        typical = float(np.abs(self.triangle.latest).mean())
        stated = self.priors.get("dispersion", {"family": "lognormal", "mu": np.log(typical / 50), "sigma": 2.0})
        prior = as_distribution("dispersion", stated)
        grid = typical * np.exp(np.linspace(-14, 4, 3_601))
        height = (
            prior.log_density(grid)[0] + (1 - max(freedom, 0) / 2) * np.log(grid) - squares * (freedom > 0) / (2 * grid)
        )
        if not np.isfinite(height.max()):
            raise InputError("The prior for 'dispersion' is far from the size of the amounts. Widen it.")
        low, high = prior.quantile([0.025, 0.975])[0]
        return rng.choice(grid, draws, p=special.softmax(height)), f"95% within {low:.3g} to {high:.3g}"

    def _loss_ratio(self) -> Any:
        return stated_loss_ratio(self.loss_ratio)

    @property
    def outliers(self) -> float:
        if (chance := check_number("priors.outliers", self.priors.get("outliers", USUAL_OUTLIERS), least=0)) > 1:
            raise InputError(f"priors.outliers is a chance from 0 to 1, not {chance:g}.")
        return chance

    @cached_property
    def exposure(self) -> Array:
        """By draw and origin. A loss ratio is of the ultimate, but a level stops at the last period."""
        return np.asarray(self.triangle.premium) / np.reshape(1.0 if self.tail is None else self.tail, (-1, 1))

    @property
    def _yearly_shape(self) -> float:
        return check_number("priors.yearly_cv", self.priors.get("yearly_cv", USUAL_YEARLY_CV), above=0) ** -2

    def _levels(self, reached: Array, dispersion: Array, count: float, rng: np.random.Generator) -> dict[str, Array]:
        seen, known = np.maximum(self.triangle.latest, 0) / dispersion, reached[:, self.triangle.last] / dispersion
        if self.loss_ratio is None:
            return {"level": rng.gamma(seen + count) / (known + count / np.abs(self.triangle.latest).sum())}
        shape, ratios = self._yearly_shape, np.maximum(self._loss_ratio().quantile(_LEVELS)[0], 1e-9)
        expected = np.maximum(known * self.exposure, 1e-9)  # for a loss ratio of 1
        with np.errstate(divide="ignore"):
            # An outlier's amount so far is exponential about what the loss ratio expects.
            odd = np.log(self.outliers) + _log_chance(seen, expected * ratios.mean(), 1.0)
            usual = np.log1p(-self.outliers)
        heights = np.array([np.logaddexp(odd, usual + _log_chance(seen, expected * r, shape)).sum(1) for r in ratios])
        common = ratios[(heights + rng.gumbel(size=heights.shape)).argmax(axis=0)]
        level = rng.gamma(seen + shape) / (known + shape / (common[:, None] * self.exposure))
        outlier = rng.random(seen.shape) < special.expit(
            odd - usual - _log_chance(seen, expected * common[:, None], shape)
        )
        alone = rng.permutation(np.resize(ratios, len(seen)))[:, None] * rng.gamma(shape, 1 / shape, seen.shape)
        return {
            "level": np.where(outlier, alone * self.exposure, level),
            "loss_ratio": common,
            "outlier": 1.0 * outlier,
        }

    def build_model(self) -> Any:
        """Of the pattern and the levels, with the dispersion at its estimate, and no origin taken as an outlier."""
        import pymc as pm

        (rises, falls, volume), triangle = self._columns, self.triangle
        dispersion = np.median(self._dispersions(1_000, stream(0, "model"))[0])
        count = self.priors.get("count", PRIOR_COUNT)
        with pm.Model() as model:
            base = pm.Gamma("base", volume / dispersion + 1, 1)
            steps = (
                pm.Gamma("rises", rises / dispersion + count, 1) - pm.Gamma("falls", falls / dispersion + 1e-3, 1)
            ) / base
            reached = pm.math.concatenate(
                [[1.0], pm.math.cumprod(pm.math.maximum(1 + steps * (volume + rises > 0), 0.01))]
            )
            known = (reached / reached[-1])[triangle.last] / dispersion
            shape, rate = count, count / np.abs(triangle.latest).sum()
            if self.loss_ratio is not None:
                logs = np.log(self._loss_ratio().quantile(_LEVELS)[0])
                shape = self._yearly_shape
                rate = shape / (pm.LogNormal("loss_ratio", logs.mean(), logs.std()) * self.exposure.mean(axis=0))
            pm.Gamma("level", np.maximum(triangle.latest, 0) / dispersion + shape, known + rate)
        return model

    def fit(self, sampling: Sampling) -> tuple[FitResult, RunOff, Array]:
        """With each increment's standardised residual."""
        method = "over_dispersed" if self.loss_ratio is None else "bornhuetter_ferguson"
        check_names(
            f"The {method} model, whose priors you give,",
            self.priors,
            ["dispersion", "count", *["yearly_cv", "outliers"] * (self.loss_ratio is not None)],
        )
        rng, (rises, falls, volume) = stream(sampling.seed, "over-dispersed"), self._columns
        count = check_number("priors.count", self.priors.get("count", PRIOR_COUNT), above=0)
        begin_fit()
        dispersion, described = self._dispersions(sampling.draws, rng)
        phi = dispersion[:, None]
        base = np.where(volume + rises > 0, rng.gamma(volume / phi + 1), np.inf)
        reached, up, down = self._patterns(rng.gamma(rises / phi + count) / base, rng.gamma(falls / phi) / base)
        found = {"dispersion": dispersion} | self._levels(reached, phi, count, rng) | {"reached": reached}
        scale = found["level"][:, :, None] * (self.triangle.ahead > 0)
        mean = scale * (up - down)[:, None]
        cumulants = mean, phi[:, None] * scale * (up + down)[:, None], 2 * phi[:, None] ** 2 * mean
        priors = {"dispersion": described}
        if self.loss_ratio is not None:
            priors["loss_ratio"] = "95% within {:.3g} to {:.3g}".format(*self._loss_ratio().quantile([0.025, 0.975])[0])
        chains = {name: values[None] for name, values in found.items()}
        evidence = FitResult(method, found, chains, exact_checks(sampling.draws), priors, self.build_model)
        run_off = RunOff(cumulants, None, False, self.triangle.latest, self.triangle.ahead)
        if self.tail is not None and self.loss_ratio is not None:
            run_off = replace(run_off, tail=(self.tail[:, None] - 1) * found["level"])
        elif self.tail is not None:
            run_off = run_off.with_tail(self.tail)
        return evidence, run_off, self._pearson[0] / np.sqrt(np.median(dispersion))
