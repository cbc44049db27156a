"""The over-dispersed chain ladder, and Bornhuetter and Ferguson's method as a prior on the loss ratio.

An increment is its rises less its falls, each with a variance of `dispersion` times its mean. The quasi-likelihood is
conjugate, so the posterior is drawn from directly. As in Verrall (2004), the pattern is fitted before the loss ratio's
prior is applied to the origins' levels. An origin may be an outlier, whose latest amount says nothing of what is to
come: its payments are held up, or it had one large claim. Its level then rests on the stated loss ratio alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesact.distributions.base import Distribution
from bayesact.errors import InputError, check_number
from bayesact.inference.engine.dry_run import begin_fit
from bayesact.inference.engine.fitter import Sampling
from bayesact.inference.engine.priors import as_distribution
from bayesact.inference.results.fit import FitResult
from bayesact.numerics.arrays import Array
from bayesact.numerics.parameters import check_names
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Options
from bayesact.risks.reserving.run_off import RunOff
from bayesact.risks.reserving.triangle import Triangle

if TYPE_CHECKING:
    import pymc as pm

type LossRatio = float | Options | Distribution  # as the user states it: a number, or a prior

PRIORS = ("dispersion", "count")
PRIOR_COUNT = 0.05  # in dispersions: what the prior adds to each period's rises and to each origin
USUAL_SIGMA, USUAL_YEARLY_CV = 0.15, 0.1  # of a loss ratio that is given as one number, and of an origin's about it
USUAL_OUTLIERS = 0.01  # the prior probability that an origin is one
_LEVELS = (np.arange(96) + 0.5) / 96


def _loss_ratio_prior(stated: LossRatio) -> Distribution:
    if isinstance(stated, int | float):
        if check_number("loss_ratio", stated, above=0) > 10:
            raise InputError(f"loss_ratio is a share of the premium. For {stated:g}%, write {stated / 100:g}.")
        stated = {"family": "lognormal", "mu": np.log(stated) - USUAL_SIGMA**2 / 2, "sigma": USUAL_SIGMA}
    return as_distribution("loss_ratio", stated)


def central_loss_ratio(stated: LossRatio) -> float:
    """The number that was stated, or the mean of the prior that was."""
    return float(stated if isinstance(stated, int | float) else _loss_ratio_prior(stated).quantile(_LEVELS).mean())


def range_of(prior: Distribution) -> str:
    return "95% within {:.3g} to {:.3g}".format(*prior.quantile([0.025, 0.975])[0])


def _logp(seen: Array, expected: Array, shape: float) -> Array:
    """Of a quasi-Poisson count whose mean is gamma, less the terms in the count alone."""
    ways = special.gammaln(seen + shape) - special.gammaln(shape)
    return ways - seen * np.log1p(shape / expected) - shape * np.log1p(expected / shape)


@dataclass(frozen=True)
class OverDispersed:
    triangle: Triangle
    loss_ratio: LossRatio | None
    priors: Options
    tail: Array | None = None  # a factor for each draw

    @cached_property
    def _columns(self) -> tuple[Array, Array, Array]:
        """For each step: its rises, its falls, and the amounts that it started from."""
        before, after = self.triangle.links
        rises, falls = np.maximum(after - before, 0), np.maximum(before - after, 0)
        return rises.sum(axis=0), falls.sum(axis=0), np.maximum(before.sum(axis=0), 0)

    def _patterns(self, rises: Array, falls: Array) -> tuple[Array, Array, Array]:
        """By draw: the share of the ultimate that is reached, and the shares that each period adds and takes."""
        falls = np.minimum(falls, rises + 0.99)
        reached = np.pad(np.cumprod(1 + rises - falls, axis=1), ((0, 0), (1, 0)), constant_values=1)
        reached /= reached[:, -1:]
        up = np.hstack([reached[:, :1], reached[:, :-1] * rises])
        return reached, up, np.pad(reached[:, :-1] * falls, ((0, 0), (1, 0)))

    @cached_property
    def _pearson(self) -> tuple[Array, float, int]:
        """The residuals before scaling, their sum of squares, and its degrees of freedom."""
        triangle, (rises, falls, volume) = self.triangle, self._columns
        volume = np.maximum(volume, 1e-9 * rises)  # where a step starts from nothing, nothing is reached before it
        rises, falls = (np.divide(moves, volume, 0 * moves, where=volume > 0)[None] for moves in (rises, falls))
        (reached,), (up,), (down,) = self._patterns(rises, falls)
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
        logp = prior.log_density(grid)[0] + (1 - max(freedom, 0) / 2) * np.log(grid)
        logp -= squares * (freedom > 0) / (2 * grid)
        if not np.isfinite(logp.max()):
            raise InputError("The prior for 'dispersion' is far from the size of the amounts. Widen it.")
        return rng.choice(grid, draws, p=special.softmax(logp)), range_of(prior)

    @property
    def _outliers(self) -> float:
        if (probability := check_number("priors.outliers", self.priors.get("outliers", USUAL_OUTLIERS), least=0)) > 1:
            raise InputError(f"priors.outliers is a probability from 0 to 1, not {probability:g}.")
        return probability

    @cached_property
    def _exposure(self) -> Array:
        """By draw and origin. A loss ratio is of the ultimate, but a level stops at the last period."""
        return np.asarray(self.triangle.premium) / np.reshape(1.0 if self.tail is None else self.tail, (-1, 1))

    @property
    def _yearly_shape(self) -> float:
        return check_number("priors.yearly_cv", self.priors.get("yearly_cv", USUAL_YEARLY_CV), above=0) ** -2

    def _levels(self, reached: Array, dispersion: Array, count: float, rng: np.random.Generator) -> dict[str, Array]:
        seen, known = np.maximum(self.triangle.latest, 0) / dispersion, reached[:, self.triangle.last] / dispersion
        if self.loss_ratio is None:
            return {"level": rng.gamma(seen + count) / (known + count / np.abs(self.triangle.latest).sum())}
        shape, ratios = self._yearly_shape, np.maximum(_loss_ratio_prior(self.loss_ratio).quantile(_LEVELS)[0], 1e-9)
        expected = np.maximum(known * self._exposure, 1e-9)  # for a loss ratio of 1
        with np.errstate(divide="ignore"):
            # An outlier's amount so far is exponential about what the loss ratio expects.
            odd = np.log(self._outliers) + _logp(seen, expected * ratios.mean(), 1.0)
            usual = np.log1p(-self._outliers)
        logp = np.array([np.logaddexp(odd, usual + _logp(seen, expected * r, shape)).sum(1) for r in ratios])
        common = ratios[(logp + rng.gumbel(size=logp.shape)).argmax(axis=0)]
        level = rng.gamma(seen + shape) / (known + shape / (common[:, None] * self._exposure))
        outlier = rng.random(seen.shape) < special.expit(odd - usual - _logp(seen, expected * common[:, None], shape))
        alone = rng.permutation(np.resize(ratios, len(seen)))[:, None] * rng.gamma(shape, 1 / shape, seen.shape)
        level = np.where(outlier, alone * self._exposure, level)
        return {"level": level, "loss_ratio": common, "outlier": 1.0 * outlier}

    def build_model(self) -> "pm.Model":
        """Of the pattern and the levels, with the dispersion at its estimate, and no origin taken as an outlier."""
        import pymc as pm

        (rises, falls, volume), triangle = self._columns, self.triangle
        dispersion = np.median(self._dispersions(1_000, stream(0, "model"))[0])
        count = self.priors.get("count", PRIOR_COUNT)
        with pm.Model() as model:
            base = pm.Gamma("base", volume / dispersion + 1, 1)
            net = pm.Gamma("rises", rises / dispersion + count, 1) - pm.Gamma("falls", falls / dispersion + 1e-3, 1)
            factors = pm.math.maximum(1 + net / base * (volume + rises > 0), 0.01)
            reached = pm.math.concatenate([[1.0], pm.math.cumprod(factors)])
            known = (reached / reached[-1])[triangle.last] / dispersion
            shape, rate = count, count / np.abs(triangle.latest).sum()
            if self.loss_ratio is not None:
                logs = np.log(_loss_ratio_prior(self.loss_ratio).quantile(_LEVELS)[0])
                shape = self._yearly_shape
                rate = shape / (pm.LogNormal("loss_ratio", logs.mean(), logs.std()) * self._exposure.mean(axis=0))
            pm.Gamma("level", np.maximum(triangle.latest, 0) / dispersion + shape, known + rate)
        return model

    def fit(self, sampling: Sampling) -> tuple[FitResult, RunOff, Array]:
        """With each increment's standardised residual."""
        method = "over_dispersed" if self.loss_ratio is None else "bornhuetter_ferguson"
        names = [*PRIORS, *["yearly_cv", "outliers"] * (self.loss_ratio is not None)]
        check_names(f"The {method} model, whose priors you give,", self.priors, names)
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
            priors["loss_ratio"] = range_of(_loss_ratio_prior(self.loss_ratio))
        result = FitResult.exact(method, found, priors, self.build_model)
        run_off = RunOff(cumulants, None, False, self.triangle.latest, self.triangle.ahead)
        if self.tail is not None and self.loss_ratio is not None:
            run_off = replace(run_off, tail=(self.tail[:, None] - 1) * found["level"])
        elif self.tail is not None:
            run_off = run_off.with_tail(self.tail)
        return result, run_off, self._pearson[0] / np.sqrt(np.median(dispersion))
