"""The likelihood of a copula, alone or together with its marginals, as a PyMC model and in NumPy."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesact.copulas import Form
from bayesact.copulas.base import Cells, Values
from bayesact.copulas.correlation import cholesky, pair_name
from bayesact.distributions.family import Family
from bayesact.inference.engine.compiled import compiled
from bayesact.inference.engine.model import (
    LogDensity,
    Members,
    Model,
    default_log_prior,
    finite_or_nowhere,
    gradient_function,
    pymc_coordinates,
)
from bayesact.numerics.arrays import Array, blocks
from bayesact.numerics.logits import END, from_log_survival
from bayesact.numerics.maths import LOG_ROOT_TWO_PI, NUMPY, Maths, Tensor
from bayesact.numerics.threads import map_threads

VALUES_IN_A_BATCH = 130_000


def completed(m: Maths, form: Form, own: Model, values: Values) -> tuple[Values, Tensor]:
    """A copula's parameters from the free ones; and 0, or not a number where they make no valid matrix."""
    if any(name.startswith("correlation[") for name in own.priors):
        root = cholesky(m, form.dimension, lambda i, j: values[pair_name(form.dimension, i, j)])
        return values, 1e-300 * root[-1][-1]
    stated = not own.free or any(name.startswith("correlation") for name in own.known)
    return values if stated else form.base.from_free(m, form.dimension, values), 0.0


def even_priors(described: dict[str, str], stated: Mapping[str, Any]) -> dict[str, str]:
    even = "default: all valid matrices about equally likely"
    return described | {name: even for name in described if "correlation[" in name and name not in stated}


@dataclass(frozen=True)
class RowBlock:
    """Rows that have their points and intervals in the same coordinates."""

    cells: Cells  # logits; or with marginals, amounts in each one's unit
    weights: Array
    pattern: int = 0  # which chance of reaching the threshold divides them


@dataclass(frozen=True)
class Marginal:
    name: str
    family: type[Family]
    problem: Model
    threshold: float  # in the problem's unit; 0 for none

    def logit(self, m: Maths, amounts: Array, p: Values) -> Tensor:
        bottom = amounts <= (self.threshold or (-np.inf if self.family.is_signed else 0))
        inside = ~bottom & np.isfinite(amounts)
        ends = np.where(bottom, -END, END)
        if not inside.any():
            return ends
        log_survival = self.family.log_sf(m, np.where(inside, amounts, amounts[inside][0]), p) - self._reach(m, p)
        return (
            from_log_survival(m, log_survival)
            if inside.all()
            else m.where(inside, from_log_survival(m, log_survival), ends)
        )

    def log_density(self, m: Maths, amounts: Array, p: Values) -> Tensor:
        return self.family.log_pdf(m, amounts, p) - self._reach(m, p)

    def _reach(self, m: Maths, p: Values) -> Tensor:
        return self.family.log_sf(m, np.array([self.threshold]), p) if self.threshold else 0.0


@dataclass(frozen=True)
class CopulaModel(Members):
    """The coordinates z are those of each marginal in turn, and then the copula's."""

    form: Form
    own: Model  # the copula's parameters and priors
    rows: Sequence[RowBlock]
    marginals: Sequence[Marginal] = ()
    # For each pattern, a quadrature of the chance of reaching the threshold.
    reaching: Sequence[Sequence[RowBlock]] = ()

    @cached_property
    def members(self) -> Mapping[str, Model]:  # type: ignore[override]
        return {f"{one.name}.": one.problem for one in self.marginals} | {"": self.own}

    def with_default_priors(self) -> "CopulaModel":
        marginals = [replace(one, problem=one.problem.with_default_priors()) for one in self.marginals]
        return replace(self, own=self.own.with_default_priors(), marginals=marginals)

    def _split(self, z: Sequence[Tensor]) -> list[list[Tensor]]:
        ends = np.cumsum([0, *(len(problem.free) for problem in self.members.values())])
        return [list(z[start:stop]) for start, stop in itertools.pairwise(ends)]

    def _parameters(self, m: Maths, z: Sequence[Tensor]) -> tuple[list[Values], Tensor]:
        """Each member's parameters, and the log density of the priors that the user gave."""
        found = [p.point_values(m, own, p.known) for p, own in zip(self.members.values(), self._split(z), strict=True)]
        values: list[Values] = [values for values, _ in found]
        values[-1], valid = completed(m, self.form, self.own, values[-1])
        return values, valid + sum(density for _, densities in found for density in densities)

    def _by_name(self, m: Maths, values: Sequence[Values]) -> dict[str, Tensor]:
        return self.named(m, dict(zip(self.members, values, strict=True)))

    def values(self, z: Array) -> dict[str, Array]:
        """The free parameters, in the user's units, for each row of z."""
        with np.errstate(all="ignore"):
            return self._by_name(NUMPY, self._parameters(NUMPY, list(z.T))[0])

    def describe_priors(self, z: Array) -> dict[str, str]:
        return even_priors(super().describe_priors(z), self.priors)

    def _log_rows(self, m: Maths, rows: RowBlock, values: Sequence[Values]) -> Tensor:
        cells, density = dict(rows.cells), 0.0
        for index, (low, high) in rows.cells.items() if self.marginals else ():
            marginal, p = self.marginals[index], values[index]
            if high is None:
                density = density + marginal.log_density(m, low, p)
                if len(cells) == 1:
                    return density
            cells[index] = marginal.logit(m, low, p), None if high is None else marginal.logit(m, high, p)
        return density + self.form.log_probability(m, cells, self._constants(values[-1]))

    def _constants(self, p: Values) -> Values:
        return {name: np.array([value]) if isinstance(value, float) else value for name, value in p.items()}

    def _log_reaching(self, m: Maths, values: Sequence[Values]) -> list[Tensor]:
        return [
            m.log(
                sum(
                    (m.exp(self._log_rows(m, rows, values)) * rows.weights).sum(axis=-1, keepdims=True)
                    for rows in terms
                )
            )
            for terms in self.reaching
        ]

    def terms(self, m: Maths, values: Sequence[Values]) -> list[Tensor]:
        reaching = self._log_reaching(m, values)
        return [self._log_rows(m, rows, values) - (reaching[rows.pattern] if reaching else 0.0) for rows in self.rows]

    def _in_batches(self, z: Array, work: Any) -> Array:
        def width(rows: RowBlock) -> int:
            """Several intervals are integrated over, at up to 64 points."""
            return len(rows.weights) * min(
                8 ** max(sum(high is not None for _, high in rows.cells.values()) - 1, 0), 64
            )

        cells = max(map(width, [*self.rows, *itertools.chain(*self.reaching)]))

        def one(some: Array) -> Array:
            with np.errstate(all="ignore"):
                return work(z[some], *self._parameters(NUMPY, list(z[some].T[:, :, None])))

        found = np.concatenate(map_threads(one, blocks(len(z), int(VALUES_IN_A_BATCH / (cells + 100))), None))
        return np.where(np.isfinite(found), found, -np.inf)

    def pointwise(self, z: Array) -> Array:
        """The log likelihood of one observation of each row, for each row of z."""

        def work(some: Array, values: Sequence[Values], _: Tensor) -> Array:
            terms = zip(self.terms(NUMPY, values), self.rows, strict=True)
            return np.hstack([np.broadcast_to(term, (len(some), len(rows.weights))) for term, rows in terms])

        return self._in_batches(z, work)

    def log_reaching(self, z: Array) -> Array:
        return self._in_batches(z, lambda _, values, __: np.hstack(self._log_reaching(NUMPY, values)))

    def log_likelihood(self, m: Maths, values: Sequence[Values]) -> Tensor:
        terms = zip(self.terms(m, values), self.rows, strict=True)
        return sum((term * rows.weights).sum(axis=-1, keepdims=True) for term, rows in terms)

    def log_prior(self, z: Array) -> Array:
        return default_log_prior(self, z) + np.ravel(self._parameters(NUMPY, list(z.T[:, :, None]))[1])

    def heights(self, z: Array) -> Array:
        """The model's log density at each row of z."""
        constant = (len(self.free) - len(self.priors)) * LOG_ROOT_TWO_PI

        def work(some: Array, values: Sequence[Values], user_priors: Tensor) -> Array:
            prior = default_log_prior(self, some) - constant
            return prior + np.ravel(self.log_likelihood(NUMPY, values) + user_priors)

        return self._in_batches(z, work)

    def slopes(self, z: Array, rows: Sequence[RowBlock]) -> Array:
        """The gradient of the copula's log likelihood at one point, for each draw of the rows' logits."""
        other, found = replace(self, rows=rows), []
        with np.errstate(all="ignore"):
            for step in 1e-4 * np.eye(len(z)):
                up, down = (self._parameters(NUMPY, list(at[:, None, None]))[0] for at in (z + step, z - step))
                found.append((other.log_likelihood(NUMPY, up) - other.log_likelihood(NUMPY, down)) / 2e-4)
        return np.hstack(found)

    def build_model(self) -> Any:
        import pymc as pm

        from bayesact.inference.engine.tensor_maths import PYTENSOR

        with pm.Model() as model:
            z = pymc_coordinates(self)
            values, user_priors = self._parameters(PYTENSOR, z)
            for name, value in self._by_name(PYTENSOR, values).items():
                pm.Deterministic(name, value)
            if self.priors:
                pm.Potential("priors", user_priors)
            if z:
                pm.Potential("likelihood", self.log_likelihood(PYTENSOR, values).sum())
        return model

    def compiled_density(self) -> LogDensity:
        return finite_or_nowhere(compiled(None, lambda: gradient_function(self.build_model(), [], False)), [])
