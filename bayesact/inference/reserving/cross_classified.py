"""Meyers' lognormal models of cumulative amounts (CAS Monograph 8, 2019).

log C[w, d] is normal about level[w] + development[d], with a variance that falls with d. With a changing settlement
rate, the development is multiplied by (1 − settlement)^w. With correlated accident years, the mean gains
`correlation` times the origin before's residual. With premiums, the levels are log loss ratios, and may follow a
random walk. Given those parameters and the variances the model is linear and normal, so the
levels and developments are integrated out for sampling, and then drawn exactly.

Each part of the variance is uniform from 0 to 1. That prior pulls as hard as two cells, and a short triangle has too
few to pull back. There the 1 gives way to a ceiling in proportion to the square of each step's development.
"""

import numpy as np

from bayesact.errors import InputError
from bayesact.inference.engine.fitter import Fitter, Sampling
from bayesact.inference.engine.model import VALUES_IN_A_BATCH, Model, Parameters
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import as_distribution
from bayesact.inference.reserving.chain_ladder import LEAST_VARIANCE, ChainLadder, squared_developments
from bayesact.inference.results.fit import FitResult
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter
from bayesact.numerics.sampling.streams import stream
from bayesact.numerics.types import Options
from bayesact.risks.reserving.run_off import RunOff
from bayesact.risks.reserving.triangle import Triangle

MOST_VARIANCES = 10  # with more periods, the log variance is interpolated between so many
SHORT, LONG = 7, 10  # origins of a triangle
VAGUE = np.sqrt(10)
STEP = Parameter("loss_ratio_step", centre=np.log(0.2), spread=1.0)
_CEILING = Parameter("ceiling", centre=-1.5, spread=1.0)
_OWN = {
    "changing_settlement": Parameter("settlement", spread=0.05, lower=-np.inf, upper=np.inf),
    "correlated_years": Parameter("correlation", spread=1.1, lower=-1.0, upper=1.0),
}


def _normal(priors: Options, name: str, mu: float) -> tuple[float, float]:
    if name not in priors:
        return mu, VAGUE
    if (prior := as_distribution(name, priors[name])).family != "normal":
        raise InputError(f"The prior for '{name}' must be normal, on the log scale.")
    return float(prior.parameters["mu"][0]), float(prior.parameters["sigma"][0])


def shortness(triangle: Triangle) -> float:
    """From 1 for a short triangle, evenly down to 0 for a long one.

    One of n origins has (n − 1)(n − 2) / 2 cells beyond its levels and developments. Any other shape counts as the
    triangle with as many such cells, but never as more origins than it has.
    """
    spare = max(int(triangle.seen.sum()) - sum(triangle.seen.shape) + 1, 0)
    length = min(1.5 + np.sqrt(2 * spare + 0.25), len(triangle.origins))
    return float(np.clip((LONG - length) / (LONG - SHORT), 0, 1))


def _variance_part(name: str, scale: float, short: float) -> Parameter:
    def transform(m: Maths, z: Tensor, p: Values) -> Tensor:
        return m.exp(m.log_ndtr(z) - (short * m.log1p(1 / (scale * p[_CEILING.name])) if short else 0))

    return Parameter(name, upper=1.0, transform=transform)


class CrossClassified(Model):
    compiles = False  # its PyMC model keeps the levels and developments, which the samplers never see

    def __init__(self, triangle: Triangle, method: str, priors: Options, walk: bool = False) -> None:
        self.triangle, self.method, (count, periods) = triangle, method, triangle.amounts.shape
        self.good, self.years = triangle.amounts > 0, np.arange(count) * triangle.stride / triangle.per_year
        ultimates = triangle.latest + ChainLadder(triangle).project(triangle.latest)[0]
        priced = triangle.is_priced
        self.sizes = np.asarray(triangle.premium) if priced else np.full(count, np.abs(ultimates).mean())
        self.logs = np.round(np.log(np.where(self.good, triangle.amounts / self.sizes[:, None], 1)), 10)
        level, development = _normal(priors, "level", -0.4 * priced), _normal(priors, "development", 0.0)
        self.centre, self.sd = np.repeat([level, development], [count, periods - 1], axis=0).T
        few = periods <= MOST_VARIANCES
        knots = np.arange(periods) if few else (periods - 1) * np.linspace(0, 1, MOST_VARIANCES) ** 1.5
        self.spreading = np.array([np.interp(np.arange(periods), knots, row) for row in np.eye(len(knots))])
        self.names = [f"variance_{k + 1}" for k in range(len(knots))]
        stated = dict.fromkeys(self.names * ("variance" in priors), priors.get("variance"))
        stated |= {name: prior for name, prior in priors.items() if name not in ("variance", "level", "development")}
        short = shortness(triangle) * any(name not in stated for name in self.names)
        steps = squared_developments(triangle)
        remaining = np.cumsum(np.append(steps, steps[-1] / 3)[::-1])[::-1]
        scales = -np.diff(np.interp(knots, np.arange(periods), remaining), append=0)
        listed = [_OWN[method]] + [STEP] * walk + [_CEILING] * (short > 0)
        listed += [_variance_part(name, scale, short) for name, scale in zip(self.names, scales, strict=True)]
        self.parameter_sets = {"": ParameterSet.checked(f"The {method} model", listed, {}, stated, 1.0)}
        self.steps = np.diff(np.eye(count, count + periods - 1), axis=0) / np.sqrt(np.diff(self.years))[:, None]
        if walk:  # the first level is vague, and the others follow it
            self.sd[1:count] = np.inf
        self.batch_size = VALUES_IN_A_BATCH // (2 * int(self.good.sum())) + 1
        self.levels = np.eye(count, count + periods - 1)[:, None] * np.ones((1, periods, 1))
        self.developments = np.pad(np.eye(periods, periods - 1), ((0, 0), (count, 0)))

    def _variances(self, m: Maths, p: Values) -> Tensor:
        """By development period: the sum of its own part and all later ones."""
        total, logs = LEAST_VARIANCE, 0.0
        for name, row in zip(self.names[::-1], self.spreading[::-1], strict=True):
            total = total + p[name]
            logs = logs + m.log(total)[..., None] * row
        return m.exp(logs)

    def _speeds(self, m: Maths, p: Values) -> Tensor:
        if "settlement" not in p:
            return np.ones(len(self.years))
        return m.exp(m.log1p(-p["settlement"])[..., None] * self.years)

    def _innovations(self, p: Values, values: Array) -> Array:
        """`values` are by draw, origin and period, with any further axis. Each loses its share of the one before."""
        shape = (1, *self.good.shape) + (1,) * (values.ndim - 3)
        good, found = self.good.reshape(shape), values * self.good.reshape(shape)
        if "correlation" in p:
            found = found * np.ones((len(p["correlation"]),) + (1,) * (values.ndim - 1))
            for w in range(1, len(self.years)):
                found[:, w] -= p["correlation"].reshape((-1,) + (1,) * (values.ndim - 2)) * found[:, w - 1] * good[:, w]
        return found

    def _linear(self, p: Values) -> tuple[Array, Array, Array]:
        """The coefficients' conditional mean and the root of their precision; and the log likelihood without them."""
        origin, period = np.nonzero(self.good)
        scale = self._variances(NUMPY, p)[:, period] ** -0.5
        if "correlation" in p:
            x = self._innovations(p, (self.levels + self.developments)[None])[:, self.good]
        else:
            x = self.levels[self.good] + self.developments[period] * self._speeds(NUMPY, p)[:, origin, None]
        x, y = x * scale[:, :, None], self._innovations(p, self.logs[None])[:, self.good] * scale
        if STEP.name in p:
            walk = np.broadcast_to(1 / p[STEP.name][:, None], (len(y), len(self.steps)))
            x, y = np.hstack([x, self.steps * walk[:, :, None]]), np.hstack([y, 0 * walk])
            scale = np.hstack([scale, walk])
        precision = np.nan_to_num(x.mT @ x + np.diag(self.sd**-2.0))
        precision[~np.isfinite(y + x.sum(axis=2)).all(axis=1)] = np.eye(len(self.sd))
        mean = np.linalg.solve(precision, x.mT @ y[:, :, None] + (self.centre / self.sd**2)[:, None])
        errors, scores = y - (x @ mean)[:, :, 0], (mean[:, :, 0] - self.centre) / self.sd
        squares, root = (errors**2).sum(axis=1) + (scores**2).sum(axis=1), np.linalg.cholesky(precision)
        log_volume = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        return mean[:, :, 0], root, np.log(scale).sum(axis=1) - log_volume - squares / 2

    def log_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        own = dict(p[""])
        if "settlement" in own:  # far out, the speeds would leave the floats' range
            wild = np.abs(np.log1p(-own["settlement"])) * self.years[-1] > 6
            return np.where(wild, -np.inf, self._linear(own | {"settlement": np.where(wild, 0, own["settlement"])})[2])
        return self._linear(own)[2]

    def _pymc_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        import pymc as pm

        own, count, walk = p[""], len(self.years), 0.0
        if STEP.name in own:
            level = pm.Flat("level", shape=count)
            walk += pm.logp(pm.Normal.dist(self.centre[0], self.sd[0]), level[0])
            walk += pm.logp(pm.Normal.dist(0, own[STEP.name]), self.steps[:, :count] @ level).sum()
        else:
            level = pm.Normal("level", self.centre[:count], self.sd[:count])
        development = pm.math.concatenate([pm.Normal("development", self.centre[count:], self.sd[count:]), [0.0]])
        errors = (self.logs - level[:, None] - development * self._speeds(m, own)[:, None]) * self.good
        if "correlation" in own:
            rows = [errors[0]]
            for w in range(1, count):
                rows.append(errors[w] - own["correlation"] * rows[-1] * self.good[w])
            errors = pm.math.stack(rows)
        return (pm.logp(pm.Normal.dist(0, m.sqrt(self._variances(m, own))), errors) * self.good).sum() + walk

    def starts(self) -> Array:
        """Variances that fall steadily."""
        slopes, tops = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 3.5, 12), np.linspace(0, 3.5, 12)))
        starts = np.zeros((len(tops), self.size))
        starts[:, -len(self.names) :] = -tops[:, None] - slopes[:, None] * np.linspace(0, 1, len(self.names))
        starts[:, [one.name in self.priors for one in self.free]] = 0
        return starts

    def fit(self, sampling: Sampling) -> tuple[FitResult, RunOff, Array]:
        """With each cell's standardised residual."""
        posterior, rng = Fitter(self).sample(sampling, self.method), stream(sampling.seed, "levels")
        p, count, pieces = self.parameters_at(posterior.shuffled)[""], len(self.years), []
        for rows in blocks(len(posterior.order), 100):
            mean, root, _ = self._linear({name: values[rows] for name, values in p.items()})
            pieces.append(mean + np.linalg.solve(root.mT, rng.standard_normal((*mean.shape, 1)))[:, :, 0])
        level, development = np.split(np.pad(np.vstack(pieces), ((0, 0), (0, 1))), [count], axis=1)
        centres = level[:, :, None] + development[:, None] * self._speeds(NUMPY, p)[..., None]
        variance, errors = self._variances(NUMPY, p)[:, None], self._innovations(p, self.logs - centres)
        residuals = np.where(self.good, (errors / np.sqrt(variance)).mean(axis=0), np.nan)
        future, rho = self.triangle.ahead > 0, p.get("correlation", np.zeros(len(level)))[:, None, None]
        centres[:, 1:] += rho * errors[:, :-1]
        follows = np.pad(future[:-1], ((1, 0), (0, 0)))
        spread = variance * (1 + rho**2 * follows)
        mean, excess = self.sizes[:, None] * np.exp(centres + spread / 2) * future, np.expm1(spread)
        neighbours = mean[:, :-1] * mean[:, 1:] * np.expm1(rho * variance) if "correlation" in p else None
        cumulants = mean, mean**2 * excess, mean**3 * excess**2 * (excess + 3)
        drawn = {"level": level, "development": development, "sigma": np.sqrt(variance[:, 0])}
        result = posterior.result(self.method).with_arrays(drawn, posterior.order)
        for name, k in (("level", 0), ("development", -1)):
            result.priors[name] = f"normal(mu {self.centre[k]:.3g}, sigma {self.sd[k]:.3g})"
        return result, RunOff(cumulants, neighbours, True, self.triangle.latest, self.triangle.ahead), residuals
