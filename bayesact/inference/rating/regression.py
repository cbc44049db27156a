"""A regression with fixed, pooled and smooth terms: its priors, its coordinates and its log density.

The gradient and the curvature are written out, so that no data set needs a graph compiled.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayesact.errors import InputError
from bayesact.inference.engine.latent_model import LatentModel, member_of
from bayesact.inference.engine.model import LogDensity, Values, default_log_prior
from bayesact.inference.engine.priors import as_distribution, check_priors
from bayesact.inference.rating.design import Design, Term
from bayesact.inference.rating.responses import Response
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.maths import NUMPY, Maths, Tensor
from bayesact.numerics.parameters import Parameter, check_names
from bayesact.numerics.threads import map_threads

COEFFICIENT_SD, INTERCEPT_SD = 1.5, 3.0
ROWS_AT_ONCE, POINTS_AT_ONCE = 2_048, 32
STEP = 1e-4


def spread_name(term: Term) -> str:
    return f"{term.name} {'bend' if term.bends else 'spread'}"


@dataclass(frozen=True)
class Observed:
    """`y` is counted in `unit`s. Row i has the design row `kind[i]` of `matrix`."""

    design: Design
    matrix: Any
    kind: Array
    y: Array
    w: Array
    unit: float

    def take(self, rows: Array) -> "Observed":
        return replace(self, kind=self.kind[rows], y=self.y[rows], w=self.w[rows])


class Regression(LatentModel):
    """The latent coordinates stand for the coefficients. Under the priors, the fixed ones are standard normal."""

    def __init__(self, seen: Observed, response: Response, fixed: Mapping[str, Any], priors: Any) -> None:
        self.seen, self.response, self.given = seen, response, (fixed, priors)
        design, self.additive = seen.design, response.family == "normal"
        self.pooled = [term for term in design.terms if term.pooled]
        self.latent, self.data = len(design.names), {"y": seen.y}
        self.group = np.full(self.latent, -1)
        for index, term in enumerate(self.pooled):
            self.group[design.span(term)] = index
        self._measure_columns()
        unit: Any = "scale" if self.additive else "none"
        spreads = [
            Parameter(spread_name(t), centre=np.log(0.25 / self.sizes[design.span(t)].mean()), spread=1.1, unit=unit)
            for t in self.pooled
        ]
        listed, priors = [*response.listed, *spreads], priors or {}
        check_priors(priors)
        own = {name: prior for name, prior in priors.items() if name in [p.name for p in listed]}
        self.members = {"": member_of(f"The {response.family} model", listed, fixed, own, seen.unit)}
        self._state_priors({name: prior for name, prior in priors.items() if name not in own}, listed)
        self.rows: Any
        if response.adds_up:
            self.rows = (
                seen.matrix,
                *(np.bincount(seen.kind, values, seen.matrix.shape[0]) for values in (seen.y, seen.w)),
            )
        else:
            self.rows = seen.matrix[seen.kind], seen.y, seen.w
        self.transposed = self.rows[0].T.tocsr()
        wanted = (seen.y != 0) | response.at_zero
        self.informative = seen.y[wanted], seen.w[wanted]
        self.surrogate: Any = None  # a quick stand-in for a slow rest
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

    def _state_priors(self, stated: Mapping[str, Any], listed: list[Parameter]) -> None:
        design, seen = self.seen.design, self.seen
        self.centre, self.sd = np.zeros(self.latent), COEFFICIENT_SD / self.sizes
        typical = np.average(seen.y, weights=seen.w) if self.additive else np.log(seen.y.sum() / seen.w.sum())
        self.centre[0], self.sd[0] = typical, INTERCEPT_SD
        spans: dict[str, Any] = {term.name: design.span(term) for term in design.terms if not term.pooled}
        spans |= {name: k for k, name in enumerate(design.names) if self.group[k] < 0}
        check_names("The fit, whose priors you give,", stated, [*(p.name for p in listed), *spans])
        for name in sorted(stated, key=lambda name: "[" in name):
            prior = as_distribution(name, stated[name])
            if prior.family != "normal":
                raise InputError(
                    f"The prior for the coefficient '{name}' must be "
                    f"normal{', on the log scale' * (not self.additive)}."
                )
            mu, sigma = (prior.parameters[key][0] / (seen.unit if self.additive else 1) for key in ("mu", "sigma"))
            self.centre[spans[name]], self.sd[spans[name]] = mu - self.offset * (name == "intercept"), sigma
        if "intercept" in stated:
            self.means[:] = 0  # the default prior is on the average policy, and a stated one on the base

    @property
    def offset(self) -> float:
        return 0.0 if self.additive else float(np.log(self.seen.unit))

    def prior_sd(self, p: Values) -> Tensor:
        spreads = (p[spread_name(term)][..., None] * (self.group == k) for k, term in enumerate(self.pooled))
        return self.sd * (self.group < 0) + sum(spreads)

    def coefficients(self, m: Maths, p: Values, latent: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The coefficients and their log prior; and the slopes of both in each one's own coordinate."""
        sd = self.prior_sd(p)
        # Between centred and non-centred, as each level's own data warrant.
        sharp = sd**2 * self.precision
        narrow = 1 / m.sqrt(1 + sharp)
        score = self.guess * sd * self.precision * narrow**2 + latent * narrow
        values = self.centre + sd * score
        values = values - (values * self.means).sum(axis=-1, keepdims=True) * (np.arange(self.latent) == 0)
        return values, (m.log(narrow) - score**2 / 2).sum(axis=-1), sd * narrow, -score * narrow

    def _rest(self, m: Maths, p: Values) -> Tensor:
        return self.response.rest(m, *self.informative, {name: value[..., None] for name, value in p.items()}).sum(
            axis=-1
        )

    def log_joint(self, m: Maths, p: Mapping[str, Values], latent: Tensor, data: Values) -> Tensor:
        import pytensor.sparse
        import pytensor.tensor as pt

        values, prior = self.coefficients(m, p[""], latent)[:2]
        eta = pytensor.sparse.structured_dot(sparse.csr_matrix(self.rows[0]), values[:, None])[:, 0]
        own = {name: pt.as_tensor(value) for name, value in p[""].items()}
        return self.response.kernel(m, eta, self.rows[1], self.rows[2], own).sum() + self._rest(m, own) + prior

    def _own_terms(self, z: Array) -> tuple[Values, Array, Array]:
        """For each row of z: the parameters, the coefficients, and all of the log density but the kernel."""
        p, stated = self._parameters(NUMPY, list(z.T), self._inputs)
        own = {name: np.broadcast_to(value, len(z)) for name, value in p[""].items()}
        values, prior = self.coefficients(NUMPY, own, z[:, len(self.free) :])[:2]
        return own, values, prior + stated + default_log_prior(self, z)

    def log_prior(self, z: Array) -> Array:
        fixed = z[:, len(self.free) :][:, self.group < 0]
        return super().log_prior(z) - (fixed**2).sum(axis=1) / 2

    def rest(self, p: Values) -> Array:
        own = {one.name: p[one.name] for one in self.response.listed}
        if self.surrogate and (quick := self.surrogate(own)) is not None:
            return quick
        points = np.column_stack(list(own.values())) if own else np.zeros((1, 0))
        distinct, place = (
            (points, np.arange(len(points))) if len(points) < 3 else np.unique(points, axis=0, return_inverse=True)
        )
        size = 1 if self.response.slow_rest else 200_000 // (len(self.informative[0]) + 1) + 1
        found = [
            np.broadcast_to(self._rest(NUMPY, dict(zip(own, distinct[rows].T, strict=True))), len(rows))
            for rows in blocks(len(distinct), size)
        ]
        return np.concatenate(found)[place]

    @cached_property
    def _chunks(self) -> list[Any]:
        matrix, y, w = self.rows
        starts = range(0, len(y), ROWS_AT_ONCE)
        return [(matrix[k : k + ROWS_AT_ONCE], *(v[k : k + ROWS_AT_ONCE, None] for v in (y, w))) for k in starts]

    def heights(self, z: Array) -> Array:
        def work(rows: Array) -> Array:
            with np.errstate(all="ignore"):
                p, values, total = self._own_terms(z[rows])
                columns = np.ascontiguousarray(values.T)
                for matrix, y, w in chunks:
                    total = total + self.response.kernel(NUMPY, matrix @ columns, y, w, p).sum(axis=0)
                return total + self.rest(p)

        chunks = self._chunks
        found = np.concatenate(map_threads(work, blocks(len(z), POINTS_AT_ONCE), None))
        return np.where(np.isfinite(found), found, -np.inf)

    def log_density(self, z: Array) -> tuple[float, Array]:
        """With its gradient: exact in the coefficients, and by differences in the few other parameters."""
        count, (matrix, y, w) = len(self.free), self.rows
        steps = STEP * np.eye(count, len(z))
        with np.errstate(all="ignore"):
            p, values, total = self._own_terms(np.vstack([z, z + steps, z - steps]))
            at, eta = {name: value[0] for name, value in p.items()}, matrix @ values[0]
            pull = self.transposed @ self.response.slope(eta, y, w, at)
            kernels = np.full(len(values), self.response.kernel(NUMPY, eta, y, w, at).sum())
            for k in (
                k for k in range(len(values)) if any(p[one.name][k] != at[one.name] for one in self.response.listed)
            ):
                kernels[k] = self.response.kernel(NUMPY, eta, y, w, {name: value[k] for name, value in p.items()}).sum()
            total = total + kernels + self.rest(p) + (values - values[0]) @ pull
            stretch, prior = self.coefficients(NUMPY, at, z[count:])[2:]
            slopes = np.append(
                (total[1 : count + 1] - total[count + 1 :]) / (2 * STEP),
                (pull - self.means * pull[0]) * stretch + prior,
            )
        return (float(total[0]), slopes) if np.isfinite(total[0] + slopes.sum()) else (-np.inf, np.zeros(len(z)))

    def compiled_density(self) -> LogDensity:
        return self.log_density

    def information(self, z: Array) -> Array:
        """The likelihood's curvature in the coefficients."""
        (p, values, _), (matrix, y, w) = self._own_terms(z[None]), self.rows
        eta = matrix @ values[0]
        weights = (self.response.slope(eta - STEP, y, w, p) - self.response.slope(eta + STEP, y, w, p)) / (2 * STEP)
        return (self.transposed @ sparse.diags_array(weights) @ matrix).toarray()

    def centred_information(self, z: Array) -> Array:
        """With the intercept at the average row."""
        block = self.information(z)
        block -= np.outer(self.means, block[0])
        return block - np.outer(block[:, 0], self.means)

    def curvature(self, z: Array) -> Array:
        count, found = len(self.free), np.zeros((len(z), len(z)))
        p = {name: value[0] for name, value in self._own_terms(z[None])[0].items()}
        stretch, block = self.coefficients(NUMPY, p, z[count:])[2], self.centred_information(z)
        found[count:, count:] = block * np.outer(stretch, stretch) + np.diag(1 - stretch**2 * self.precision)
        for k, step in enumerate(10 * STEP * np.eye(count, len(z))):
            found[k] = found[:, k] = (self.log_density(z - step)[1] - self.log_density(z + step)[1]) / (20 * STEP)
        return found

    def centre_on(self, z: Array) -> Array:
        """Take each pooled level's own estimate from this point, and return the point in the new coordinates."""
        (p, values, _), (matrix, y, w), count = self._own_terms(z[None]), self.rows, len(self.free)
        precision = np.maximum(np.diag(self.information(z)), 0) * (self.group >= 0)
        pull = self.transposed @ self.response.slope(matrix @ values[0], y, w, p)
        self.precision, self.guess = precision, (values[0] + pull / np.maximum(precision, 1e-12)) * (precision > 1e-12)
        at_zero, _, stretch, _ = self.coefficients(NUMPY, p, np.zeros((1, self.latent)))
        return np.append(z[:count], np.where(self.group >= 0, ((values - at_zero) / stretch)[0], z[count:]))

    def betas(self, z: Array) -> Array:
        """By draw and coefficient, in the user's units."""
        values = self._own_terms(z)[1] * (self.seen.unit if self.additive else 1)
        values[:, 0] += self.offset
        return values

    def values(self, z: Array) -> dict[str, Array]:
        return dict(zip(self.seen.design.names, self.betas(z).T, strict=True)) | super().values(z)

    def describe_priors(self, z: Array) -> dict[str, str]:
        unit = self.seen.unit if self.additive else 1
        centres = self.centre * unit + self.offset * (np.arange(self.latent) == 0)
        texts = [f"normal(mu {mu:.3g}, sigma {sd * unit:.3g})" for mu, sd in zip(centres, self.sd, strict=True)]
        texts[0] += ", for the average row" * bool(self.means.any())
        named = zip(self.seen.design.names, np.where(self.group < 0, texts, "pooled").tolist(), strict=True)
        return dict(named) | super().describe_priors(z)

    def pointwise(self, z: Array, sets: Any) -> Array:
        """For each draw, the log likelihood of each of the `sets` of rows, which is a matrix of 0 and 1."""
        seen, wanted = self.seen, (self.seen.y != 0) | self.response.at_zero

        def work(row: Array) -> Array:
            with np.errstate(all="ignore"):
                p, values, _ = self._own_terms(row[None])
                each = self.response.kernel(NUMPY, (seen.matrix @ values[0])[seen.kind], seen.y, seen.w, p)
                each[wanted] += self.response.rest(NUMPY, *self.informative, p)
            return sets @ each

        return np.array(map_threads(work, z, None))
