"""The model of a copula, alone or together with its marginals."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesact.copulas import CopulaForm
from bayesact.copulas.base import Cells
from bayesact.copulas.correlation import cholesky, pair_name
from bayesact.distributions.family import Family
from bayesact.inference.engine.maximum_likelihood import LEAST_INFORMATION
from bayesact.inference.engine.model import Model, Parameters, as_columns
from bayesact.inference.engine.optimise import Peak
from bayesact.inference.engine.parameter_set import ParameterSet
from bayesact.numerics.arrays import Array
from bayesact.numerics.logits import END, from_log_survival
from bayesact.numerics.maths import NUMPY, Maths, Tensor, Values

VALUES_IN_A_BATCH = 130_000


@dataclass(frozen=True)
class CopulaParameters(ParameterSet):
    """Under the default priors the free correlations are partial ones, so that every matrix is valid."""

    form: CopulaForm = field(kw_only=True)

    @classmethod
    def of(cls, form: CopulaForm, plain: ParameterSet) -> Self:
        return cls(plain.free, plain.known, plain.unit, plain.priors, form=form)

    def constrained(self, m: Maths, z: Sequence[Tensor], known: Values) -> tuple[Values, Tensor]:
        (values, stated), size = super().constrained(m, z, known), self.form.dimension
        if any(name.startswith("correlation[") for name in self.priors):
            root = cholesky(m, size, lambda i, j: values[pair_name(size, i, j)])
            return values, stated + 1e-300 * root[-1][-1]  # not a number where they make no valid matrix
        held = not self.free or any(name.startswith("correlation") for name in self.known)
        return values if held else self.form.base.from_free(m, size, values), stated

    def describe_priors(self, z: Array) -> dict[str, str]:
        described, even = super().describe_priors(z), "default: all valid matrices about equally likely"
        return described | {name: even for name in described if "correlation[" in name and name not in self.priors}


@dataclass(frozen=True)
class RowBlock:
    """Rows that have their points and intervals in the same parts."""

    cells: Cells  # logits; or with marginals, amounts in each one's unit
    weights: Array
    pattern: int = 0  # which probability of reaching the threshold divides them

    @property
    def width(self) -> int:
        """The values that one point of z needs. Several intervals are integrated over, at up to 64 nodes."""
        intervals = sum(high is not None for _, high in self.cells.values())
        return len(self.weights) * min(8 ** max(intervals - 1, 0), 64)


@dataclass(frozen=True)
class Marginal:
    name: str
    family: type[Family]
    unit: float
    threshold: float  # in that unit; 0 for none

    def logit(self, m: Maths, amounts: Array, p: Values) -> Tensor:
        bottom = amounts <= (self.threshold or (-np.inf if self.family.is_signed else 0))
        inside = ~bottom & np.isfinite(amounts)
        ends = np.where(bottom, -END, END)
        if not inside.any():
            return ends
        log_survival = self.family.log_survival_formula(
            m, np.where(inside, amounts, amounts[inside][0]), p
        ) - self._reach(m, p)
        logit = from_log_survival(m, log_survival)
        return logit if inside.all() else m.where(inside, logit, ends)

    def log_density(self, m: Maths, amounts: Array, p: Values) -> Tensor:
        return self.family.log_density_formula(m, amounts, p) - self._reach(m, p)

    def _reach(self, m: Maths, p: Values) -> Tensor:
        return self.family.log_survival_formula(m, np.array([self.threshold]), p) if self.threshold else 0.0


@dataclass(eq=False)
class CopulaModel(Model):
    parameter_sets: dict[str, ParameterSet]  # each marginal's under "name.", and last the copula's own under ""
    form: CopulaForm
    rows: Sequence[RowBlock]
    marginals: Sequence[Marginal] = ()
    reaching: Sequence[Sequence[RowBlock]] = ()  # for each pattern, a quadrature of the probability of the threshold
    start: Array | None = None
    identified: bool | None = True  # None leaves it to the marginals' curvature; a copula at its boundary is no defect

    @property
    def own(self) -> ParameterSet:
        return self.parameter_sets[""]

    def log_likelihood(self, m: Maths, p: Parameters, latent: Tensor, data: Values) -> Tensor:
        terms = zip(self._terms(m, p), self.rows, strict=True)
        return sum((term * rows.weights).sum(axis=-1) for term, rows in terms)

    def starts(self) -> Array:
        return super().starts() if self.start is None else self.start[None]

    def with_default_priors(self) -> Self:
        return replace(super().with_default_priors(), start=None)

    def is_identified(self, mode: Peak) -> bool:
        if self.identified is not None:
            return self.identified
        count = len(self.free) - len(self.own.free)
        return bool(np.linalg.eigvalsh(mode.curvature[:count, :count])[0] > 1 + LEAST_INFORMATION)

    @cached_property
    def batch_size(self) -> int:
        return int(VALUES_IN_A_BATCH / (max(rows.width for rows in itertools.chain(self.rows, *self.reaching)) + 100))

    def _log_rows(self, m: Maths, rows: RowBlock, p: Parameters) -> Tensor:
        cells, density = dict(rows.cells), 0.0
        for index, (low, high) in rows.cells.items() if self.marginals else ():
            marginal = self.marginals[index]
            own = as_columns(p[f"{marginal.name}."])
            if high is None:
                density = density + marginal.log_density(m, low, own)
                if len(cells) == 1:
                    return density
            cells[index] = marginal.logit(m, low, own), None if high is None else marginal.logit(m, high, own)
        constants = {name: np.array([value]) for name, value in self.own.known.items()}
        return density + self.form.log_probability(m, cells, as_columns(p[""]) | constants)

    def _log_reaching(self, m: Maths, p: Parameters) -> list[Tensor]:
        def probability(rows: RowBlock) -> Tensor:
            return (m.exp(self._log_rows(m, rows, p)) * rows.weights).sum(axis=-1, keepdims=True)

        return [m.log(sum(map(probability, terms))) for terms in self.reaching]

    def _terms(self, m: Maths, p: Parameters) -> list[Tensor]:
        reaching = self._log_reaching(m, p)
        return [self._log_rows(m, rows, p) - (reaching[rows.pattern] if reaching else 0.0) for rows in self.rows]

    def pointwise(self, z: Array) -> Array:
        """The log likelihood of one observation of each row, for each row of z."""

        def work(some: Array) -> Array:
            terms = zip(self._terms(NUMPY, self._with_log_prior(some)[0]), self.rows, strict=True)
            return np.hstack([np.broadcast_to(term, (len(some), len(rows.weights))) for term, rows in terms])

        return self._in_batches(work, z)

    def log_reaching(self, z: Array) -> Array:
        return self._in_batches(lambda some: np.hstack(self._log_reaching(NUMPY, self.parameters_at(some))), z)

    @np.errstate(all="ignore")
    def slopes(self, z: Array, rows: Sequence[RowBlock]) -> Array:
        """The gradient of the copula's log likelihood at one point, for each draw of the rows' logits."""

        def at(point: Array) -> Array:
            return replace(self, rows=rows).log_likelihood(NUMPY, self.parameters_at(point[None]), None, {})

        return np.column_stack([(at(z + step) - at(z - step)) / 2e-4 for step in 1e-4 * np.eye(len(z))])
