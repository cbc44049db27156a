"""A regression with fixed, pooled and smooth terms: its priors, its parametrisation and its log density.

The gradient and the curvature are written out, so that no data set needs a graph compiled.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from bayesact.errors import InputError
from bayesact.inference.engine.conditional import Given, conditional_proposals
from bayesact.inference.engine.importance import Proposal
from bayesact.inference.engine.model import Model, Parameters
from bayesact.inference.engine.optimise import Objective, Peak, maximise
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.inference.engine.priors import as_distribution, check_priors
from bayesact.inference.engine.proposals import adaptive_proposals, near_normal_proposal
from bayesact.inference.rating.design import Design, Term
from bayesact.inference.rating.responses import Response
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values
from bayesact.numerics.parameters import Parameter, check_names
from bayesact.numerics.threads import map_threads
from bayesact.numerics.types import Options

COEFFICIENT_SD, INTERCEPT_SD = 1.5, 3.0
ROWS_AT_ONCE, POINTS_AT_ONCE = 2_048, 32
MOST_FOR_WEIGHTS = 60  # parameters, beyond which only a posterior that is close to normal can be importance-sampled
MOST_CONDITIONAL = 400  # each point of a conditional sample costs a Cholesky factor
NODES, HALF_WIDTH = 14, 9.0  # of a surrogate; the second in posterior standard deviations
STEP = 1e-4
STEPS_PER_CURVATURE = 4
ROUGH = 1e-5  # the tolerance of a climb that only leads to another, or to a check


def spread_name(term: Term) -> str:
    return f"{term.name} {'bend' if term.bends else 'spread'}"


@dataclass(frozen=True)
class Observed:
    """`y` is counted in `unit`s. Row i has the design row `kind[i]` of `matrix`."""

    design: Design
    matrix: sparse.csr_array
    kind: Array
    y: Array
    w: Array
    unit: float

    def by_kind(self, values: Array) -> Array:
        """The totals over the rows of each kind."""
        return np.bincount(self.kind, values, self.matrix.shape[0])

    def take(self, rows: Array) -> "Observed":
        return replace(self, kind=self.kind[rows], y=self.y[rows], w=self.w[rows])


class Regression(Model):
    """The latent variables stand for the coefficients. Under the priors, the fixed ones are standard normal."""

    compiles, batch_size = False, POINTS_AT_ONCE

    def __init__(self, seen: Observed, response: Response, fixed: Mapping[str, float], priors: Options | None) -> None:
        self.seen, self.response, self.fixed, self._stated = seen, response, fixed, priors
        design, self.additive = seen.design, response.family == "normal"
        # In the user's units, the coefficients are times this scale, and the intercept gains this offset.
        self._scale, self._offset = (seen.unit, 0.0) if self.additive else (1.0, float(np.log(seen.unit)))
        self.pooled = [term for term in design.terms if term.pooled]
        self.latent = len(design.names)
        self.group = np.full(self.latent, -1)
        for index, term in enumerate(self.pooled):
            self.group[design.span(term)] = index
        self._measure_columns()
        spread = Parameter("spread", spread=1.1, unit="scale" if self.additive else "none")
        spreads = [
            replace(spread, name=spread_name(term), centre=np.log(0.25 / self.sizes[design.span(term)].mean()))
            for term in self.pooled
        ]
        listed, priors = [*response.listed, *spreads], check_priors(priors or {})
        own = {name: prior for name, prior in priors.items() if name in [p.name for p in listed]}
        self.parameter_sets = {"": ParameterSet.checked(f"The {response.family} model", listed, fixed, own, seen.unit)}
        self._state_priors({name: prior for name, prior in priors.items() if name not in own}, listed)
        if response.adds_up:
            self.rows = seen.matrix, seen.by_kind(seen.y), seen.by_kind(seen.w)
        else:
            self.rows = seen.matrix[seen.kind], seen.y, seen.w
        self.transposed = self.rows[0].T.tocsr()
        self._has_rest = (seen.y != 0) | response.at_zero
        self.informative = seen.y[self._has_rest], seen.w[self._has_rest]
        self.surrogate: Callable[[Values], Array | None] = lambda p: None  # a quick stand-in for a slow rest
        self.nuts_only = bool(self.pooled) and self.size > MOST_CONDITIONAL
        self.guess, self.precision = np.zeros((2, self.latent))

    def _measure_columns(self) -> None:
        """A coefficient's prior is in proportion to the size of what it multiplies, so that units do not matter."""
        seen = self.seen
        counts = np.bincount(seen.kind, minlength=seen.matrix.shape[0])
        self.means, self.sizes = np.zeros(self.latent), np.ones(self.latent)
        first, second, filled = (counts @ part for part in (seen.matrix, seen.matrix.power(2), seen.matrix != 0))
        for term in seen.design.terms:
            span = seen.design.span(term)
            if not term.bends and len(term.categorical) < len(term.factors):
                rows = filled[span].sum() if term.categorical else counts.sum()
                square, mean = second[span].sum() / max(rows, 1), first[span].sum() / max(rows, 1)
                self.sizes[span] = np.sqrt(max(square - mean**2 * (not term.pooled), 1e-12 * square)) or 1.0
            self.means[span] = first[span] / counts.sum() * (not term.pooled)

    def _state_priors(self, stated: Options, listed: list[Parameter]) -> None:
        design, seen = self.seen.design, self.seen
        self.centre, self.sd = np.zeros(self.latent), COEFFICIENT_SD / self.sizes
        typical = np.average(seen.y, weights=seen.w) if self.additive else np.log(seen.y.sum() / seen.w.sum())
        self.centre[0], self.sd[0] = typical, INTERCEPT_SD
        spans: dict[str, slice | int] = {term.name: design.span(term) for term in design.terms if not term.pooled}
        spans |= {name: k for k, name in enumerate(design.names) if self.group[k] < 0}
        check_names("The fit, whose priors you give,", stated, [*(p.name for p in listed), *spans])
        for name in sorted(stated, key=lambda name: "[" in name):
            prior = as_distribution(name, stated[name])
            if prior.family != "normal":
                scale = "" if self.additive else ", on the log scale"
                raise InputError(f"The prior for the coefficient '{name}' must be normal{scale}.")
            mu, sigma = (prior.parameters[key][0] / self._scale for key in ("mu", "sigma"))
            self.centre[spans[name]], self.sd[spans[name]] = mu - self._offset * (name == "intercept"), sigma
        if "intercept" in stated:
            self.means[:] = 0  # the default prior is on the average policy, and a stated one on the base

    def _prior_sd(self, p: Values) -> Tensor:
        spreads = (p[spread_name(term)][..., None] * (self.group == k) for k, term in enumerate(self.pooled))
        return self.sd * (self.group < 0) + sum(spreads)

    def coefficients(self, m: Maths, p: Values, latent: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The coefficients and their log prior; and the slopes of both in each one's latent variable."""
        sd = self._prior_sd(p)
        # Between centred and non-centred, as each level's own data warrant.
        sharp = sd**2 * self.precision
        narrow = 1 / m.sqrt(1 + sharp)
        score = self.guess * sd * self.precision * narrow**2 + latent * narrow
        values = self.centre + sd * score
        values = values - (values * self.means).sum(axis=-1, keepdims=True) * (np.arange(self.latent) == 0)
        return values, (m.log(narrow) - score**2 / 2).sum(axis=-1), sd * narrow, -score * narrow

    def _rest(self, m: Maths, p: Values) -> Tensor:
        columns = {name: value[..., None] for name, value in p.items()}
        return self.response.rest(m, *self.informative, columns).sum(axis=-1)

    def log_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        own = {name: np.broadcast_to(value, len(latent)) for name, value in p[""].items()}
        values, total = self.coefficients(m, own, latent)[:2]
        columns = np.ascontiguousarray(values.T)
        for matrix, y, w in self._chunks:
            total = total + self.response.kernel(m, matrix @ columns, y, w, own).sum(axis=0)
        return total + self.rest(own)

    def _pymc_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        """The same terms, through PyTensor's sparse product, and with no chunks or surrogate."""
        import pytensor.sparse

        (values, prior, *_), (matrix, y, w) = self.coefficients(m, p[""], latent), self.rows
        eta = pytensor.sparse.structured_dot(sparse.csr_matrix(matrix), values[:, None])[:, 0]
        return self.response.kernel(m, eta, y, w, p[""]).sum() + self._rest(m, p[""]) + prior

    def _own_terms(self, z: Array) -> tuple[Values, Array, Array]:
        """For each row of z: the parameters, the coefficients, and the log prior of both."""
        p, log_prior = self._with_log_prior(z)
        own = {name: np.broadcast_to(value, len(z)) for name, value in p[""].items()}
        values, prior = self.coefficients(NUMPY, own, z[:, len(self.free) :])[:2]
        return own, values, prior + log_prior

    def log_prior(self, z: Array) -> Array:
        fixed = z[:, len(self.free) :][:, self.group < 0]
        return super().log_prior(z) - (fixed**2).sum(axis=1) / 2

    def rest(self, p: Values) -> Array:
        own = {one.name: p[one.name] for one in self.response.listed}
        if (quick := self.surrogate(own)) is not None:
            return quick
        points = np.column_stack(list(own.values())) if own else np.zeros((1, 0))
        few = len(points) < 3
        distinct, place = (points, np.arange(len(points))) if few else np.unique(points, axis=0, return_inverse=True)
        size = 1 if self.response.slow_rest else 200_000 // (len(self.informative[0]) + 1) + 1
        found = [
            np.broadcast_to(self._rest(NUMPY, dict(zip(own, distinct[rows].T, strict=True))), len(rows))
            for rows in blocks(len(distinct), size)
        ]
        return np.concatenate(found)[place]

    @cached_property
    def _chunks(self) -> list[tuple[sparse.csr_array, ...]]:
        matrix, y, w = self.rows
        starts = range(0, len(y), ROWS_AT_ONCE)
        return [(matrix[k : k + ROWS_AT_ONCE], *(v[k : k + ROWS_AT_ONCE, None] for v in (y, w))) for k in starts]

    def logp_and_gradient(self, z: Array) -> tuple[float, Array]:
        """The gradient is exact in the coefficients, and by differences in the few other parameters."""
        count, (matrix, y, w) = len(self.free), self.rows
        steps = STEP * np.eye(count, len(z))
        with np.errstate(all="ignore"):
            p, values, total = self._own_terms(np.vstack([z, z + steps, z - steps]))
            at, eta = {name: value[0] for name, value in p.items()}, matrix @ values[0]
            pull = self.transposed @ self.response.slope(eta, y, w, at)
            kernels = np.full(len(values), self.response.kernel(NUMPY, eta, y, w, at).sum())
            for k in range(len(values)):
                if any(p[one.name][k] != at[one.name] for one in self.response.listed):
                    own = {name: value[k] for name, value in p.items()}
                    kernels[k] = self.response.kernel(NUMPY, eta, y, w, own).sum()
            total = total + kernels + self.rest(p) + (values - values[0]) @ pull
            stretch, prior = self.coefficients(NUMPY, at, z[count:])[2:]
            differences = (total[1 : count + 1] - total[count + 1 :]) / (2 * STEP)
            slopes = np.append(differences, (pull - self.means * pull[0]) * stretch + prior)
        return (float(total[0]), slopes) if np.isfinite(total[0] + slopes.sum()) else (-np.inf, np.zeros(len(z)))

    def _information(self, z: Array) -> Array:
        """The likelihood's curvature in the coefficients."""
        (p, values, _), (matrix, y, w) = self._own_terms(z[None]), self.rows
        eta = matrix @ values[0]
        weights = (self.response.slope(eta - STEP, y, w, p) - self.response.slope(eta + STEP, y, w, p)) / (2 * STEP)
        return (self.transposed @ sparse.diags_array(weights) @ matrix).toarray()

    def centred_information(self, z: Array) -> Array:
        """With the intercept at the average row."""
        block = self._information(z)
        block -= np.outer(self.means, block[0])
        return block - np.outer(block[:, 0], self.means)

    def _latent_curvature(self, z: Array) -> Array:
        stretch = self.given(z[None]).stretch[0]
        return self.centred_information(z) * np.outer(stretch, stretch) + np.diag(1 - stretch**2 * self.precision)

    def _curvature(self, z: Array) -> Array:
        found = np.pad(self._latent_curvature(z), (len(self.free), 0))
        for k, step in enumerate(10 * STEP * np.eye(len(self.free), len(z))):
            below, above = (self.logp_and_gradient(point)[1] for point in (z - step, z + step))
            found[k] = found[:, k] = (below - above) / (20 * STEP)
        return found

    def objective(self) -> Objective:
        return Objective(self.logp_and_gradient, self._curvature, STEPS_PER_CURVATURE)

    def _best_given(self, free: Array) -> Array:
        """The z with the highest density, of those that begin with these free parameters."""

        def with_gradient(latent: Array) -> tuple[float, Array]:
            value, gradient = self.logp_and_gradient(np.append(free, latent))
            return value, gradient[len(free) :]

        objective = Objective(
            with_gradient, lambda latent: self._latent_curvature(np.append(free, latent)), STEPS_PER_CURVATURE
        )
        return np.append(free, maximise(objective, np.zeros(self.latent), ROUGH).z)

    def starts(self) -> Array:
        """Each climb shows better how to centre the pooled levels."""
        z = self._centre_on(self._best_given(np.zeros(len(self.free))))
        for _ in range(2 * bool(self.pooled)):
            z = self._centre_on(maximise(self.objective(), z, ROUGH).z)
        return z[None]

    def refitted(self, kept: Array, z: Array) -> Array:
        """The coefficients at the mode given some rows, with the spreads and the family's own parameters as in z."""
        part = Regression(self.seen.take(kept), self.response, self.fixed, self._stated)
        part.surrogate = lambda p: np.zeros(1)  # the rest does not depend on the coefficients
        return part.coefficient_draws(part._best_given(z[: len(self.free)])[None])[0]

    def focus_on(self, mode: Peak) -> None:
        """A slow rest gives way to a polynomial in the logs of its two parameters."""
        if not (self.response.slow_rest and self.free):
            return
        names, count = [one.name for one in self.response.listed], len(self.free)
        own = np.diag(np.linalg.inv(mode.curvature))[:count, None] ** 0.5 * HALF_WIDTH * np.eye(count, len(mode.z))
        ends = self.parameters_at(np.vstack([mode.z + own, mode.z - own]))[""]
        low, high = (np.log([pick(ends[name]) for name in names])[:, None] for pick in (np.min, np.max))
        nodes, half = chebyshev.chebpts1(NODES), (high - low) / 2 + 1e-9
        grid = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
        exact = self.rest(dict(zip(names, np.exp(low + half * (1 + grid)), strict=True)))
        terms = np.linalg.solve(chebyshev.chebvander2d(grid[0], grid[1], [NODES - 1] * 2), exact).reshape(NODES, NODES)

        def quick(p: Values) -> Array | None:
            x = (np.log([p[name] for name in names]) - low) / half - 1
            return chebyshev.chebval2d(x[0], x[1], terms) if np.abs(x).max() <= 1 else None

        # With few claims the range is wide, and the polynomial may not follow; the rest is then quick enough as it is.
        if np.abs(terms[-1]).sum() + np.abs(terms[:, -1]).sum() < 1e-3:
            self.surrogate = quick

    def proposals(self, mode: Peak, identified: bool, rng: np.random.Generator) -> Iterator[Proposal]:
        if self.pooled and self.free:
            yield from conditional_proposals(self, mode, rng)
            return
        yield near_normal_proposal(mode)
        if self.size <= MOST_FOR_WEIGHTS:
            yield from adaptive_proposals(self.logp, mode, rng)

    def given(self, free: Array) -> Given:
        """With the intercept at the average row, as in `centred_information`."""
        p = self.parameters_at(free)[""]
        origin, _, stretch, _ = self.coefficients(NUMPY, p, np.zeros((len(free), self.latent)))
        origin[:, 0] += origin @ self.means
        sd, stretch = (np.broadcast_to(values, origin.shape) for values in (self._prior_sd(p), stretch))
        return Given(sd, origin, stretch, np.broadcast_to(self.response.sharpness(p), len(free)))

    def mean_slope(self, free: Array, u: Array) -> Array:
        p, (matrix, y, w) = self.parameters_at(free)[""], self.rows
        slopes = sum(self.response.slope(matrix @ point - point @ self.means, y, w, p) for point in u)
        pull = self.transposed @ slopes / len(u)
        return pull - self.means * pull[0]

    def _centre_on(self, z: Array) -> Array:
        """Take each pooled level's own estimate from this point, and return the point in the new parametrisation."""
        (p, values, _), (matrix, y, w), count = self._own_terms(z[None]), self.rows, len(self.free)
        precision = np.maximum(np.diag(self._information(z)), 0) * (self.group >= 0)
        pull = self.transposed @ self.response.slope(matrix @ values[0], y, w, p)
        self.precision, self.guess = precision, (values[0] + pull / np.maximum(precision, 1e-12)) * (precision > 1e-12)
        at_zero, _, stretch, _ = self.coefficients(NUMPY, p, np.zeros((1, self.latent)))
        return np.append(z[:count], np.where(self.group >= 0, ((values - at_zero) / stretch)[0], z[count:]))

    def coefficient_draws(self, z: Array) -> Array:
        """By draw and coefficient, in the user's units."""
        values = self._own_terms(z)[1] * self._scale
        values[:, 0] += self._offset
        return values

    def values(self, z: Array) -> dict[str, Array]:
        return dict(zip(self.seen.design.names, self.coefficient_draws(z).T, strict=True)) | super().values(z)

    def describe_priors(self, z: Array) -> dict[str, str]:
        centres = self.centre * self._scale + self._offset * (np.arange(self.latent) == 0)
        texts = [f"normal(mu {mu:.3g}, sigma {sd:.3g})" for mu, sd in zip(centres, self.sd * self._scale, strict=True)]
        texts[0] += ", for the average row" * bool(self.means.any())
        named = zip(self.seen.design.names, np.where(self.group < 0, texts, "pooled").tolist(), strict=True)
        return dict(named) | super().describe_priors(z)

    def pointwise(self, z: Array, sets: sparse.csr_array) -> Array:
        """For each draw, the log likelihood of each of the `sets` of rows, which is a matrix of 0 and 1."""
        seen = self.seen

        def work(row: Array) -> Array:
            with np.errstate(all="ignore"):
                p, values, _ = self._own_terms(row[None])
                each = self.response.kernel(NUMPY, (seen.matrix @ values[0])[seen.kind], seen.y, seen.w, p)
                each[self._has_rest] += self.response.rest(NUMPY, *self.informative, p)
            return sets @ each

        return np.array(map_threads(work, z, None))
